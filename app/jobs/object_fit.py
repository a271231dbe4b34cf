"""The fit of one object's observations: what is asked of `worker.fitting`, and what it answers."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.settings.linking import LinkingSettings


class FitRequest(NamedTuple):
    # Columns named as in the database, with tracklet ids from 1.
    tracklets: dict[str, NDArray[Any]]
    detections: dict[str, NDArray[Any]]
    settings: LinkingSettings
    epoch_mjd_tdb: float | None = None  # by default, the 0 h nearest the middle tracklet


class ObjectFit(NamedTuple):
    epoch_mjd_tdb: float
    state: NDArray[np.float64]  # heliocentric ICRF
    covariance: NDArray[np.float64]  # (6, 6)
    h_mag: float  # NaN without magnitudes
    rms_arcsec: float
    normalised_rms: float
    # For each detection of the request, in its order:
    residuals_arcsec: NDArray[np.float64]  # observed minus computed, [detection, east or north]
    used: NDArray[np.bool_]
    misfits: dict[int, str]  # by tracklet id: why it was left out
