"""How a tracklet that was left out misses the orbit, in numbers and in words."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from app.astro.compiled import Floats
from app.astro.constants import ARCSEC, DAY_S
from app.astro.ephemeris import predict, sky_axes
from app.astro.nbody import PropagationError
from worker.linking.catalogue import Catalogue
from worker.linking.orbits.fit import Fit

_SIGNIFICANT = 3.5  # sigmas on two axes, which chance passes once in 450
_LONGEST_CLOCK_ERROR = 1.1  # days: a wrong date
_TRACK_CURVATURE = 0.02  # the share of a long miss by which the track may have bent away from a straight line


class Miss(NamedTuple):
    """Vectors on the sky are east and north, in radians and days."""

    times: Floats
    residuals: Floats  # observed minus computed, (n, 2); NaN if the orbit cannot be followed this far
    covariance: Floats  # (2, 2), of the prediction
    rate: Floats  # predicted


def residuals_from(fit: Fit, catalogue: Catalogue, tracklet: int) -> Miss:
    row = catalogue.tracklets[tracklet]
    seen = catalogue.detections[row["first_detection"] :][: row["n_detections"]]
    observers = np.column_stack([seen[f"q_{axis}"] for axis in "xyz"])
    velocities = np.tile([row[f"q_dot_{axis}"] for axis in "xyz"], (len(seen), 1))
    root = fit.covariance_root
    try:
        due = predict(fit.state, fit.epoch, seen["t"], observers, velocities, root @ root.T)
    except PropagationError:
        return Miss(seen["t"], np.full((len(seen), 2), np.nan), np.zeros((2, 2)), np.zeros(2))
    # The angle between the two places, split by its direction, which holds however far apart they are.
    ahead, *aside = (np.sum(axis * sky_axes(seen["ra"], seen["dec"])[0], axis=1) for axis in sky_axes(due.ra, due.dec))
    angle = np.arctan2(np.hypot(*aside), ahead)
    residuals = np.column_stack(aside) / np.sinc(angle / math.pi)[:, None]
    rate = np.array([due.rate_east.mean(), due.rate_north.mean()])
    return Miss(seen["t"], residuals, due.sky_covariance.mean(axis=0), rate)


def reason_for(miss: Miss, tracklet: Any, scapegoats: Sequence[str]) -> str:
    """`tracklet` is its row of the catalogue, and `scapegoats` name the members in whose place it would fit."""
    if np.isnan(miss.residuals).any():
        return "the orbit cannot be followed to its time"
    faults = list(_faults(miss, tracklet)) or ["near the orbit, but it cannot be fitted together with the others"]
    if scapegoats:
        faults.append(f"but it would fit in place of {' or '.join(scapegoats)}")
    return "; ".join(faults)


def _faults(miss: Miss, tracklet: Any) -> Iterator[str]:
    offset, elapsed = miss.residuals.mean(axis=0), miss.times - miss.times.mean()
    has_rate = math.isfinite(tracklet["sigma_rate"])
    drift = elapsed @ miss.residuals / (elapsed @ elapsed) if has_rate else np.zeros(2)
    drift_sigmas = math.hypot(*drift) / tracklet["sigma_rate"] if has_rate else 0.0
    covariance = miss.covariance + tracklet["sigma_position"] ** 2 * np.eye(2)
    if (sigmas := _sigmas(offset, covariance)) > _SIGNIFICANT:
        clock = _clock_error(offset, covariance, miss.rate) if drift_sigmas < _SIGNIFICANT else ""
        yield f"{_angle_text(math.hypot(*offset))} from the orbit ({sigmas:,.0f} sigma){clock}"
    if drift_sigmas > _SIGNIFICANT and math.hypot(*offset) < math.radians(1):  # further off, the axes differ too
        yield f"its motion differs by {_angle_text(math.hypot(*drift) / 24)} an hour ({drift_sigmas:,.0f} sigma)"
    stray = np.linalg.norm(miss.residuals - offset - np.outer(elapsed, drift), axis=1).max()
    if stray > _SIGNIFICANT * tracklet["sigma_position"]:
        yield f"its detections stray by up to {_angle_text(stray)} from a steady motion"


def _sigmas(offset: Floats, covariance: Floats) -> float:
    return math.sqrt(abs(offset @ np.linalg.solve(covariance, offset)))


def _clock_error(offset: Floats, covariance: Floats, rate: Floats) -> str:
    """A clause, if the offset is along the track: the object was there, but at another time."""
    late = -float(offset @ rate / (rate @ rate))
    allowance = (_TRACK_CURVATURE**2 * (offset @ offset)) * np.eye(2)
    if abs(late) > _LONGEST_CLOCK_ERROR or _sigmas(offset + late * rate, covariance + allowance) > _SIGNIFICANT:
        return ""
    seconds = abs(late) * DAY_S
    amount = f"{seconds:.0f} s" if seconds < 1000 else f"{seconds / 3600:.2f} h"
    return f", along the track, as if its times were {amount} {'late' if late > 0 else 'early'}"


def _angle_text(angle: float) -> str:
    return f'{angle / ARCSEC:.1f}"' if angle < math.radians(0.25) else f"{math.degrees(angle):.2f} degrees"
