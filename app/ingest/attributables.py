"""Tracklets' attributables: the weighted straight-line fit of their unit vectors, and of their observer, in time."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.astro.compiled import Floats, Ints
from app.astro.constants import DAY_S, TAU
from app.astro.observers import local_night
from app.astro.photometry import v_magnitude
from app.astro.timescales import utc_to_tdb
from app.formats.observations import FIELDS, Observations
from app.ingest.cleaning import Groups, unit_vectors
from app.ingest.sites import locate
from app.ingest.weights import uncertainties
from app.settings.ingest import IngestSettings

Columns = dict[str, NDArray[Any]]
# The detections table keeps the rest of an observation, under the same names.
_NOT_PER_DETECTION = ("trksub", "station", "is_ades", "file", "line", "last_line", "n_lines", "designation")
REPORTED_FIELDS = tuple(name for name in FIELDS if name not in _NOT_PER_DETECTION)


class Tables(NamedTuple):
    """Columns named as in the database, in order of id. Null is NaN or empty text."""

    tracklets: Columns
    detections: Columns


class _LineFit:
    """Least squares of vectors against time within each tracklet, about its weighted mean time."""

    def __init__(self, groups: Groups, times: Floats, weights: Floats) -> None:
        self.starts, self.owner, self.weights = groups.starts, groups.owner, weights
        self.total_weight = self.sum(weights)
        elapsed = times - times[self.starts][self.owner]
        mean_elapsed = self.sum(weights * elapsed) / self.total_weight
        self.epoch = times[self.starts] + mean_elapsed
        self.offsets = elapsed - mean_elapsed[self.owner]
        spread = self.sum(weights * self.offsets**2)
        self.spread = np.where(spread > 0, spread, np.nan)

    def sum(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.starts)

    def solve(self, vectors: Floats) -> tuple[Floats, Floats]:
        """Value and slope at the epoch; the slope is NaN without two distinct times."""
        mean = self.sum(self.weights[:, None] * vectors) / self.total_weight[:, None]
        moments = (self.weights * self.offsets)[:, None] * (vectors - mean[self.owner])
        return mean, self.sum(moments) / self.spread[:, None]


def _motion(rows: Observations, fit: _LineFit) -> Columns:
    seen = unit_vectors(rows)
    mean, slope = fit.solve(seen)
    ra, dec = np.arctan2(mean[:, 1], mean[:, 0]) % TAU, np.arctan2(mean[:, 2], np.hypot(mean[:, 0], mean[:, 1]))
    east = np.stack([-np.sin(ra), np.cos(ra), np.zeros_like(ra)], axis=-1)
    north = np.stack([-np.sin(dec) * np.cos(ra), -np.sin(dec) * np.sin(ra), np.cos(dec)], axis=-1)
    residuals = seen - mean[fit.owner] - np.nan_to_num(slope)[fit.owner] * fit.offsets[:, None]
    on_sky = sum(np.einsum("ij,ij->i", residuals, axis[fit.owner]) ** 2 for axis in (east, north))
    length = np.linalg.norm(mean, axis=1)
    return {
        "mjd_tdb": fit.epoch,
        "ra": ra % TAU,  # the first % gives TAU itself for a tiny negative angle
        "dec": dec,
        "rate_east": np.einsum("ij,ij->i", slope, east) / length,
        "rate_north": np.einsum("ij,ij->i", slope, north) / length,
        "sigma_position": fit.total_weight**-0.5,
        "sigma_rate": fit.spread**-0.5,
        "chi2": fit.sum(fit.weights * on_sky),
    }


def _mean_v_magnitude(rows: Observations, fit: _LineFit) -> Floats:
    magnitudes = v_magnitude(rows["mag"], rows["band"])
    count = fit.sum(np.isfinite(magnitudes).astype(np.float64))
    return fit.sum(np.nan_to_num(magnitudes)) / np.where(count > 0, count, np.nan)


def measure(groups: Groups, ids: Ints, settings: IngestSettings) -> Tables:
    """The table rows of these tracklets. Text comes as bytes."""
    rows, starts, owner = groups.rows, groups.starts, groups.owner
    mjd_tdb = utc_to_tdb(rows["mjd_utc"]) + np.nan_to_num(rows["leap_s"]) / DAY_S
    observers = locate(rows, mjd_tdb)
    errors = uncertainties(rows, groups.sizes[owner], settings)
    fit = _LineFit(groups, mjd_tdb, 2.0 / (errors.sigma_east**2 + errors.sigma_north**2))
    position, velocity = fit.solve(observers.position)
    velocity = np.where(np.isnan(velocity), observers.velocity[starts], velocity)
    tracklets: Columns = {
        "id": ids,
        "trksub": rows["trksub"][starts],
        "station": rows["station"][starts],
        "night": local_night(observers.longitude[starts], rows["mjd_utc"][starts]).astype(np.int64),
        "n_detections": groups.sizes,
        **_motion(rows, fit),
        **{f"observer_{axis}": position[:, index] for index, axis in enumerate("xyz")},
        **{f"observer_v{axis}": velocity[:, index] for index, axis in enumerate("xyz")},
        "v_mag": _mean_v_magnitude(rows, fit),
    }
    detections: Columns = {
        "tracklet_id": ids[owner],
        "position": np.arange(len(rows)) - starts[owner],
        "mjd_tdb": mjd_tdb,
        **errors._asdict(),
        **{f"observer_{axis}": observers.position[:, index] for index, axis in enumerate("xyz")},
        **{name: rows[name] for name in REPORTED_FIELDS},
    }
    return Tables(tracklets, detections)
