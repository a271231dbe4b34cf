"""Each tracklet's error as the data show it, for the false-link probability.

Published weights are cautious on purpose: real detections scatter 2 to 15 times less (benchmarks/residuals.py). That
does a fit no harm, but odds that assume such errors take a loose chance fit for a good one, and give a tight true fit
too little credit.
"""

import numpy as np
from scipy.special import digamma

from app.astro.compiled import Bools, Floats, Ints
from app.astro.constants import ARCSEC, DAY_S
from worker.linking.sky.attributable import Tracklets

TYPICAL_DOF = 8  # that the station's typical scatter counts for, beside a tracklet's own
_MAGNITUDE_STEP = 0.5  # finer classes follow the error better, and hold fewer tracklets each
_TRACKLETS_TO_TRUST = 10  # of one brightness, for them to count as much as the rest of their station
_LEAST_SCATTER = 0.01 * ARCSEC  # the finest that 80 columns can print
_LEAST_ERROR = 0.03 * ARCSEC  # the best star catalogues and dynamics leave this much
TIMING_ERROR = 1.0 / DAY_S  # an allowance for every station's clock; it matters only for fast objects


def _group_means(groups: Ints, values: Floats, counted: Bools, extra: float) -> Floats:
    """For each row the mean of its group's counted values, as if there were `extra` zeros among them."""
    places = np.unique(groups, return_inverse=True)[1]
    return (np.bincount(places, np.where(counted, values, 0.0)) / (np.bincount(places, counted) + extra))[places]


def _typical_variance(tracklets: Tracklets, dof: Floats, present: Bools) -> Floats:
    """The geometric mean for the station and brightness. A station that shows no scatter keeps its weights."""
    station, counted, half = tracklets["station"], present & (dof > 0), np.maximum(dof, 2) / 2
    stated = np.log(np.maximum(tracklets["sigma_position"] ** 2 * tracklets["n_detections"], _LEAST_SCATTER**2))
    # The log of a chi-square over its degrees of freedom has the mean digamma(dof / 2) - log(dof / 2).
    own = np.log(np.maximum(tracklets["scatter"] / (2 * half), _LEAST_SCATTER**2)) - digamma(half) + np.log(half)
    trust = _group_means(station, np.ones(len(own)), counted, 1)  # n / (n + 1)
    typical = _group_means(station, own, counted, 1) + (1 - trust) * stated
    brightness = np.nan_to_num(tracklets["v_mag"] / _MAGNITUDE_STEP).clip(0, 255).astype(np.int64)
    station_and_brightness = station << 8 | brightness
    return np.exp(typical + _group_means(station_and_brightness, own - typical, counted, _TRACKLETS_TO_TRUST))


def measured_sigmas(tracklets: Tracklets, present: Bools) -> Floats:
    """By id: the error of one detection on each axis, from scatter about the tracklets' straight lines."""
    dof = np.maximum(2.0 * tracklets["n_detections"] - 4, 0)
    own = np.where(dof > 0, tracklets["scatter"], 0.0)
    variance = (TYPICAL_DOF * _typical_variance(tracklets, dof, present) + own) / (TYPICAL_DOF + dof)
    rate2 = np.nan_to_num(tracklets["eta_x"] ** 2 + tracklets["eta_y"] ** 2 + tracklets["eta_z"] ** 2)
    return np.sqrt(variance + _LEAST_ERROR**2 + rate2 * TIMING_ERROR**2)
