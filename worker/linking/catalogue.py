"""The tracklets and detections that a worker keeps in memory, and the indexes over them.

This is the step before any search: stored columns become the rows that kernels read.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.astro.compiled import Bools, Floats, Ints
from app.astro.ephemeris import sky_axes
from worker.linking.prior.background import Background, build_background
from worker.linking.sky.attributable import TRACKLET, Tracklets
from worker.linking.sky.debiasing import biases_of, places_of
from worker.linking.sky.scatter import TIMING_ERROR, measured_sigmas
from worker.linking.sky.sky_index import SkyIndex, build_index

DETECTION = np.dtype(
    [(name, np.float64) for name in ("t", "ra", "dec", "q_x", "q_y", "q_z", "sigma_east", "sigma_north", "correlation")]
)
Detections = NDArray[Any]
Columns = Mapping[str, NDArray[Any]] | NDArray[Any]  # named like the database's; NaN for null

_TRUSTED_DOF = 4.0  # the nominal uncertainty counts as this many degrees of freedom against a tracklet's own scatter
_MAX_WIDENING = 4.0  # of a sigma by scatter; without a limit, a bad tracklet would fit any orbit
_SHARPNESS = (0.4, 1.5)  # a search has no tails to allow for a bad night, so it trusts less than grading does
_MAX_SIGMA_RATE = 1.5e-3  # 300" a day; a looser tracklet can be attributed, but starts no search


def _widening(tracklets: Columns, rate: Floats) -> Floats:
    """How much less precise each tracklet is than its weights say, from its scatter and from timing errors.

    The factor's square is (4 + chi2) / (4 + dof), where a straight line through n detections leaves dof = 2n - 4, plus
    the variance of one second's motion over that of a detection.
    """
    n = tracklets["n_detections"]
    by_scatter = (_TRUSTED_DOF + tracklets["chi2"]) / (_TRUSTED_DOF + np.maximum(2 * n - 4, 0))
    by_timing = (rate * TIMING_ERROR / tracklets["sigma_position"]) ** 2 / n
    return np.sqrt(np.clip(by_scatter, 1, _MAX_WIDENING**2) + np.nan_to_num(by_timing))


def _has(columns: Columns, name: str) -> bool:
    return name in (columns if isinstance(columns, Mapping) else columns.dtype.names or ())


def _station_numbers(codes: NDArray[Any]) -> Ints:
    """The characters of each code as the bytes of a number, unless they come so."""
    return codes if codes.dtype.kind == "i" else codes.astype("S4").view("<i4").astype(np.int64)


def _biases(tracklets: Columns, detections: Columns) -> tuple[Floats, Floats]:
    """Catalogues come by name, or by their place in BIASED_NAMES."""
    given = detections["catalogue"]
    where = tracklets["ra"], tracklets["dec"], tracklets["mjd_tdb"]
    return biases_of(*where, tracklets["n_detections"], given if given.dtype.kind == "i" else places_of(given))


def to_rows(tracklets: Columns, detections: Columns, widen: bool) -> tuple[Tracklets, Detections]:
    """Kernel rows from columns in id order, each tracklet's detections together.

    `widen` adds what `auto` does to the stored numbers: wider errors where needed, and no star-catalogue biases.
    """
    rows, n = np.zeros(len(tracklets["ra"]), TRACKLET), tracklets["n_detections"]
    is_debiased = widen and _has(detections, "catalogue")
    bias, detection_bias = _biases(tracklets, detections) if is_debiased else np.zeros((2, 1, 2))
    e, east, north = sky_axes(tracklets["ra"] - bias[:, 0], tracklets["dec"] - bias[:, 1])
    rate = np.hypot(tracklets["rate_east"], tracklets["rate_north"])
    # A stationary tracklet still needs a direction of motion for its axes.
    eta = np.where(rate == 0, 1e-12, tracklets["rate_east"])[:, None] * east + tracklets["rate_north"][:, None] * north
    for k, axis in enumerate("xyz"):
        rows[f"e_{axis}"], rows[f"eta_{axis}"] = e[:, k], eta[:, k]
        rows[f"q_{axis}"], rows[f"q_dot_{axis}"] = tracklets[f"observer_{axis}"], tracklets[f"observer_v{axis}"]
    widening = _widening(tracklets, rate) if widen else np.ones(len(rows))
    rows["t"], rows["night"], rows["v_mag"] = tracklets["mjd_tdb"], tracklets["night"], tracklets["v_mag"]
    rows["sigma_position"] = tracklets["sigma_position"] * widening
    rows["sigma_rate"] = tracklets["sigma_rate"] * widening
    rows["scatter"] = tracklets["chi2"] * n * tracklets["sigma_position"] ** 2
    rows["n_detections"], rows["first_detection"] = n, np.cumsum(n) - n
    rows["station"] = _station_numbers(tracklets["station"]) if _has(tracklets, "station") else 0

    points = np.zeros(len(detections["ra"]), DETECTION)
    points["t"], points["correlation"] = detections["mjd_tdb"], detections["correlation"]
    points["ra"], points["dec"] = detections["ra"] - detection_bias[:, 0], detections["dec"] - detection_bias[:, 1]
    for name in ("sigma_east", "sigma_north"):
        points[name] = detections[name] * np.repeat(widening, n)
    for axis in "xyz":
        points[f"q_{axis}"] = detections[f"observer_{axis}"]
    return rows, points


@dataclass(frozen=True)
class Catalogue:
    """Rows by tracklet id. Row 0 is no tracklet."""

    tracklets: Tracklets = field(default_factory=lambda: np.zeros(1, TRACKLET))
    detections: Detections = field(default_factory=lambda: np.zeros(0, DETECTION))
    present: Bools = field(default_factory=lambda: np.zeros(1, np.bool_))  # not withdrawn

    @property
    def last_id(self) -> int:
        return len(self.tracklets) - 1

    def extended(self, parts: list[tuple[Tracklets, Detections]]) -> "Catalogue":
        """With these rows, which take the next ids. Nothing in the result is withdrawn."""
        tracklets = np.concatenate([self.tracklets, *(rows for rows, _ in parts)])
        tracklets["first_detection"] = np.cumsum(tracklets["n_detections"]) - tracklets["n_detections"]
        detections = np.concatenate([self.detections, *(points for _, points in parts)])
        return Catalogue(tracklets, detections, np.arange(len(tracklets)) > 0)

    def without(self, withdrawn: Ints) -> "Catalogue":
        """The catalogue in which just these are withdrawn."""
        present = np.arange(len(self.tracklets)) > 0
        present[withdrawn] = False
        return self if np.array_equal(present, self.present) else Catalogue(self.tracklets, self.detections, present)

    @cached_property
    def usable(self) -> Bools:
        """Present, and with a rate."""
        return self.present & np.isfinite(self.tracklets["sigma_rate"])

    @cached_property
    def searchable(self) -> Bools:
        """Usable, and with a rate good enough to start a search."""
        return self.usable & (self.tracklets["sigma_rate"] < _MAX_SIGMA_RATE)

    @cached_property
    def singles(self) -> Bools:
        """Present, and of one detection."""
        return self.present & (self.tracklets["n_detections"] == 1)

    @cached_property
    def has_singles(self) -> bool:
        return bool(self.singles.any())

    @cached_property
    def singles_index(self) -> SkyIndex:
        return build_index(self.tracklets, np.flatnonzero(self.singles))

    def index_of(self, chosen: Bools) -> SkyIndex:
        """Of the usable tracklets among those chosen, by id."""
        return build_index(self.tracklets, np.flatnonzero(chosen & self.usable))

    @cached_property
    def index(self) -> SkyIndex:
        return self.index_of(self.usable)

    @cached_property
    def measured_sigmas(self) -> Floats:
        return measured_sigmas(self.tracklets, self.present)

    @cached_property
    def sharpness(self) -> Floats:
        """By id: the measured errors over the published ones, as far as a search trusts them."""
        published = self.tracklets["sigma_position"] * np.sqrt(self.tracklets["n_detections"])
        return np.clip(self.measured_sigmas / np.maximum(published, 1e-30), *_SHARPNESS)

    @cached_property
    def background(self) -> Background:
        return build_background(self.tracklets, np.flatnonzero(self.usable))
