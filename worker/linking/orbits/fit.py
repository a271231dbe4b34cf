"""The n-body orbit of a set of tracklets: outlier rejection, and the tests that it must pass.

This is the paper's "LS orbit", and `fit_orbit` is the difCor of its Algorithm 2. Every stored orbit is such a fit.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from app.astro.compiled import Bools, Floats, Ints
from app.astro.constants import ARCSEC
from app.astro.nbody import PropagationError, propagate
from app.astro.planets import planet_table
from app.jobs.methods import method_of
from app.settings.linking import LinkingSettings
from worker.linking.catalogue import Catalogue, Detections
from worker.linking.orbits.least_squares import RESIDUAL, Linearised, condense, correct_orbit

_HOPELESS_CHI2 = 100.0  # per detection, at which a fit gives up; 10 sigmas leave room for outliers that are yet to go


@dataclass(frozen=True)
class Fit:
    ids: Ints  # in time order
    epoch: float
    state: Floats  # [6]
    detections: Detections  # in time order
    owner: Ints  # of each detection, as a place in `ids`
    used: Bools  # by detection: not rejected
    linearised: Linearised
    triangle: Floats  # [7, 7]: the weighted equations, reduced
    sigma_eccentricity: float = math.inf  # of the prior that is among those equations

    @cached_property
    def members(self) -> frozenset[int]:
        return frozenset(self.ids.tolist())

    @property
    def residuals(self) -> Floats:
        """Observed minus computed, [detection, east or north]."""
        return -self.linearised.equations[:, :, RESIDUAL]

    @cached_property
    def detection_chi2(self) -> Floats:
        d = self.detections
        x, y = self.residuals[:, 0] / d["sigma_east"], self.residuals[:, 1] / d["sigma_north"]
        return x**2 + (y - d["correlation"] * x) ** 2 / (1 - d["correlation"] ** 2)

    @property
    def rms_arcsec(self) -> float:
        """Per axis."""
        return float(np.sqrt(np.mean(self.residuals[self.used] ** 2)) / ARCSEC)

    @property
    def normalised_rms(self) -> float:
        """The root of chi-square over its degrees of freedom: two for each detection, less the orbit's six."""
        return float(np.sqrt(self.detection_chi2[self.used].sum() / max(2 * self.used.sum() - 6, 1)))

    @cached_property
    def covariance_root(self) -> Floats:
        """Its columns are independent one-sigma changes of the state. Residuals above their sigmas widen it."""
        return np.linalg.inv(self.triangle[:RESIDUAL, :RESIDUAL]) * max(self.normalised_rms, 1.0)

    @cached_property
    def condensed(self) -> tuple[Floats, Floats]:
        """Each member's four normalised equations in position and rate, and the log volume of their noise."""
        rows, log_noise = np.zeros((len(self.ids), 4, RESIDUAL + 1)), np.empty(len(self.ids))
        condense(self.detections, self.used, self.owner, self.linearised.equations, rows, log_noise)
        return rows, log_noise

    @property
    def member_chi2(self) -> Floats:
        """In position and rate together."""
        return np.sum(self.condensed[0][:, :, RESIDUAL] ** 2, axis=1)

    def member_h(self, catalogue: Catalogue) -> Floats:
        """Each member's absolute magnitude; NaN where it has no magnitude."""
        correction = np.bincount(self.owner, self.linearised.h_minus_v) / np.bincount(self.owner)
        return catalogue.tracklets["v_mag"][self.ids] + correction


def in_time_order(catalogue: Catalogue, ids: Iterable[int]) -> Ints:
    ordered = np.array(sorted(ids), dtype=np.int64)
    return ordered[np.argsort(catalogue.tracklets["t"][ordered], kind="stable")]


def _gather(catalogue: Catalogue, ids: Ints) -> tuple[Detections, Ints]:
    """The tracklets' detections in time order, and the place in `ids` that each belongs to."""
    counts, firsts = catalogue.tracklets["n_detections"][ids], catalogue.tracklets["first_detection"][ids]
    owner = np.repeat(np.arange(len(ids)), counts)
    within_tracklet = np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]
    detections = catalogue.detections.take(firsts[owner] + within_tracklet)
    order = np.argsort(detections["t"], kind="stable")
    return detections.take(order), owner[order]


def _correct(
    ids: Ints,
    epoch: float,
    state: Floats,
    detections: Detections,
    owner: Ints,
    used: Bools,
    max_chi2: float,
    sigma_eccentricity: float,
) -> Fit | None:
    n, state = len(detections), np.array(state, dtype=np.float64)
    linearised = Linearised(np.empty((n, 2, RESIDUAL + 1)), np.empty(n))
    system = np.empty((2 * n + (3 if sigma_eccentricity < math.inf else 0), RESIDUAL + 1))
    if not correct_orbit(
        planet_table(), detections, used, state, float(epoch), max_chi2 * n, linearised, system, sigma_eccentricity
    ):
        return None
    return Fit(ids, epoch, state, detections, owner, used, linearised, system[: RESIDUAL + 1], sigma_eccentricity)


def _without_outliers(fit: Fit, limit: float) -> Bools | None:
    """`used` less the worst detection past the limit, of those whose tracklet would keep most of its own.

    A long fit loses up to one in a hundred at once, each of another tracklet, or its cost would grow as the square.
    """
    if not (fit.detection_chi2[fit.used] > limit).any():
        return None
    kept, counts = np.bincount(fit.owner, fit.used), np.bincount(fit.owner)
    can_spare_one = 2 * (kept - 1) > counts
    chi2 = np.where(fit.used & can_spare_one[fit.owner], fit.detection_chi2, 0.0)
    worst = np.argsort(-chi2, kind="stable")[: 1 + len(chi2) // 100]
    worst = worst[np.unique(fit.owner[worst], return_index=True)[1]]
    used = fit.used.copy()
    used[worst[chi2[worst] > limit]] = False
    return used if chi2.max() > limit else None


def converge(
    catalogue: Catalogue,
    settings: LinkingSettings,
    ids: Iterable[int],
    epoch: float,
    state: Floats,
    max_chi2: float = _HOPELESS_CHI2,
) -> Fit | None:
    """The least-squares orbit, however poor, or None if the corrections do not converge."""
    ordered, rules = in_time_order(catalogue, ids), method_of(settings).fit
    (detections, owner), prior = _gather(catalogue, ordered), rules.sigma_eccentricity
    fit = _correct(ordered, epoch, state, detections, owner, np.ones(len(owner), np.bool_), max_chi2, prior)
    while fit and (used := _without_outliers(fit, rules.outlier_chi2)) is not None:
        fit = _correct(ordered, epoch, fit.state, detections, owner, used, max_chi2, prior)
    return fit


def is_acceptable(fit: Fit, settings: LinkingSettings) -> bool:
    rules = method_of(settings).fit
    return (
        fit.normalised_rms <= rules.max_normalised_rms
        and fit.rms_arcsec <= rules.max_rms_arcsec
        and bool(np.all(fit.member_chi2 <= rules.max_member_chi2))
    )


def fit_orbit(
    catalogue: Catalogue, settings: LinkingSettings, ids: Iterable[int], epoch: float, state: Floats
) -> Fit | None:
    """An acceptable orbit from a starting one, or None."""
    fit = converge(catalogue, settings, ids, epoch, state)
    return fit if fit and is_acceptable(fit, settings) else None


def at_standard_epoch(catalogue: Catalogue, fit: Fit) -> Fit:
    """The same orbit at the 0h TDB nearest its middle tracklet, so that equal sets give equal records."""
    epoch = float(np.rint(catalogue.tracklets["t"][fit.ids[len(fit.ids) // 2]]))
    if epoch == fit.epoch:
        return fit
    try:
        state = propagate(fit.state, fit.epoch, np.array([epoch]))[0]
    except PropagationError:
        return fit
    moved = _correct(fit.ids, epoch, state, fit.detections, fit.owner, fit.used, _HOPELESS_CHI2, fit.sigma_eccentricity)
    return moved or fit
