"""Finds the known orbit that passes through a linkage's tracklets. Arrays in, no database.

Similar elements only make a short list: the members of a family share theirs. Position decides.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from app.astro.compiled import Floats, Ints
from app.astro.constants import GM_SUN, TAU, YEAR
from app.astro.ephemeris import predict, sky_axes
from app.astro.kepler import propagate_states
from app.astro.nbody import PropagationError, propagate_with_partials

# Orbits are compared by shape: angular momentum (in the Earth's) and eccentricity vector, six numbers in all.
_SIGMAS = 5.0
_SHAPE_SLACK = 0.003  # what the planets change in half a year, a close encounter aside
_SLACK_PER_SIGMA = 0.1  # a long error ellipsoid is also curved
_ALWAYS_TRIED = 2  # the nearest in shape within _ENCOUNTER_REACH, wherever two-body motion puts them
_ENCOUNTER_REACH = 0.15
_DRIFT_PER_YEAR = 0.03  # of two-body motion along the orbit, radians, with a wide margin
_MOST_TRIED = 5000  # two seconds of integration, for an orbit that says little
# A quick search takes milliseconds however little the orbit says. These limits bind only for arcs of a few days.
_QUICK_NEIGHBOURS = 300  # in shape, of each year
_QUICK_TRIED = 20
_MIN_NIGHTS = 2


class Observed(NamedTuple):
    """A linkage: its orbit, and one detection from each tracklet."""

    epoch: float
    state: Floats
    covariance: Floats  # (6, 6)
    night: Ints
    mjd_tdb: Floats
    ra: Floats
    dec: Floats
    observer: Floats  # (n, 3)


class Match(NamedTuple):
    position: int  # in the catalogue
    n_tracklets: int
    offset: float  # the median over those tracklets


class _Year(NamedTuple):
    """The known orbits whose epochs fall in one year."""

    epoch: float
    indices: Ints
    shapes: KDTree

    def within(self, shape: Floats, reach: float, most: int | None) -> Ints:
        """The places in `indices` of the orbits this near in shape: all, or the `most` nearest."""
        if most is None:
            return np.array(self.shapes.query_ball_point(shape, reach), np.int64)
        distances, places = self.shapes.query(shape, most, distance_upper_bound=reach)
        return np.atleast_1d(places)[np.atleast_1d(distances) < math.inf]


class KnownOrbits:
    def __init__(self, epochs: Floats, states: Floats) -> None:
        self.epochs, self.states = epochs, states
        # Counted from the commonest epoch, so that most of the file is compared at exactly its own.
        dates, counts = np.unique(epochs, return_counts=True)
        years = np.rint((epochs - dates[counts.argmax()]) / YEAR)
        groups = (np.flatnonzero(years == year) for year in np.unique(years))
        self._years = [
            _Year(float(np.median(epochs[group])), group, KDTree(_shape(states[group]), balanced_tree=False))
            for group in groups
        ]

    def match(
        self, linkage: Observed, radius: float, *, quick: bool = False, suspects: Sequence[int] = ()
    ) -> Match | None:
        """The best known orbit within `radius` of at least half the tracklets, on two nights or more.

        `suspects` are positions in the catalogue, which are tried whatever their shape.
        """
        tried = sorted({*self.short_list(linkage, quick=quick), *suspects})
        confirmed = (self._confirm(index, linkage, radius) for index in tried)
        return max(filter(None, confirmed), key=lambda match: (match.n_tracklets, -match.offset), default=None)

    def short_list(self, linkage: Observed, *, quick: bool = False) -> list[int]:
        by_year = self._similar(linkage, quick)
        indices, misfits, distances = (np.concatenate(parts) for parts in zip(*by_year, strict=True))
        nearest = np.argsort(distances)[:_ALWAYS_TRIED]
        plausible = np.flatnonzero(misfits < _SIGMAS)
        plausible = plausible[self._in_phase(indices[plausible], linkage)]
        best = plausible[np.argsort(misfits[plausible])[: _QUICK_TRIED if quick else _MOST_TRIED]]
        return [int(index) for index in indices[np.union1d(nearest, best)]]

    def _similar(self, linkage: Observed, quick: bool) -> Iterator[tuple[Ints, Floats, Floats]]:
        """For each year: orbits of like shape, with their difference in standard deviations and plainly."""
        shapes, covariances = _shapes_at(linkage, np.array([year.epoch for year in self._years]))
        variances, axes = np.linalg.eigh(covariances)
        slack = _SHAPE_SLACK + _SLACK_PER_SIGMA * np.sqrt(variances[:, -1:].clip(0))
        sigmas = np.sqrt(variances.clip(0) + slack**2)
        for year, shape, axis, sigma in zip(self._years, shapes, axes, sigmas, strict=True):
            near = year.within(shape, _SIGMAS * sigma[-1], _QUICK_NEIGHBOURS if quick else None)
            if not len(near):
                near = year.within(shape, _ENCOUNTER_REACH, 1)
            difference = year.shapes.data[near] - shape
            misfit = np.linalg.norm(difference @ axis / sigma, axis=1)
            yield year.indices[near], misfit, np.linalg.norm(difference, axis=1)

    def _in_phase(self, indices: Ints, linkage: Observed) -> Ints:
        """Which of them are roughly at the linkage's place on the orbit."""
        dt = linkage.epoch - self.epochs[indices]
        apart = np.linalg.norm(propagate_states(self.states[indices], dt)[:, :3] - linkage.state[:3], axis=1)
        stride = np.linalg.norm(linkage.state[3:]) / _mean_motion(linkage.state)  # au in a radian of mean anomaly
        allowed = stride * _DRIFT_PER_YEAR * (1 + np.abs(dt) / YEAR)
        return np.flatnonzero(apart < allowed + _SIGMAS * math.sqrt(np.trace(linkage.covariance[:3, :3])))

    def _confirm(self, index: int, linkage: Observed, radius: float) -> Match | None:
        try:
            place = predict(self.states[index], self.epochs[index], linkage.mjd_tdb, linkage.observer)
        except PropagationError:
            return None
        offsets = np.linalg.norm(sky_axes(place.ra, place.dec)[0] - sky_axes(linkage.ra, linkage.dec)[0], axis=1)
        # The radius holds at 1 au and beyond. Nearer, the same error in space covers more sky.
        within = offsets < radius / np.clip(place.distance, 0.1, 1.0)
        if 2 * within.sum() < len(within) or len(set(linkage.night[within])) < _MIN_NIGHTS:
            return None
        return Match(index, int(within.sum()), float(np.median(offsets[within])))


def _shape(states: Floats) -> Floats:
    r, v = states[..., :3], states[..., 3:]
    momentum = np.cross(r, v)
    eccentricity = np.cross(v, momentum) / GM_SUN - r / np.linalg.norm(r, axis=-1, keepdims=True)
    return np.concatenate([momentum / math.sqrt(GM_SUN), eccentricity], axis=-1)


def _mean_motion(state: Floats) -> float:
    inverse_a = 2 / np.linalg.norm(state[:3]) - state[3:] @ state[3:] / GM_SUN
    return max(math.sqrt(GM_SUN * abs(inverse_a) ** 3), TAU / (1e6 * YEAR))


def _shapes_at(linkage: Observed, epochs: Floats) -> tuple[Floats, Floats]:
    """The linkage's osculating shape (n, 6) at each epoch, and its covariance (n, 6, 6)."""
    try:
        states, partials = propagate_with_partials(linkage.state, linkage.epoch, epochs)
    except PropagationError:
        states, partials = np.tile(linkage.state, (len(epochs), 1)), np.tile(np.eye(6), (len(epochs), 1, 1))
    steps = np.repeat([1e-5, 1e-7], 3)
    change = _shape(states[:, None] + np.diag(steps)) - _shape(states[:, None] - np.diag(steps))
    jacobians = (change / (2 * steps[:, None])).transpose(0, 2, 1) @ partials
    return _shape(states), jacobians @ linkage.covariance @ jacobians.transpose(0, 2, 1)
