"""64-bit hashes of observations. Fingerprints are stored, so what goes into them must never change."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.astro.compiled import Ints
from app.formats.observations import LONG_CATALOGUE, SHORT_CATALOGUE, Observations, is_absent

Hashes = NDArray[np.uint64]

# Each number in units small enough to show any change that a file can state. Text has no unit.
_MEASURED = {
    **{"mjd_utc": 1e-9, "leap_s": 1e-4, "ra": 1e-11, "dec": 1e-11, "mag": 1e-4, "band": None, "catalogue": None},
    **{"rms_ra_arcsec": 1e-6, "rms_dec_arcsec": 1e-6, "rms_correlation": 1e-6},
    **{"site_system": None, "site_1": 1e-6, "site_2": 1e-6, "site_3": 1e-6},
}


def _mix(state: Hashes, word: Hashes) -> Hashes:
    """The SplitMix64 finaliser (Steele, Lea and Flood 2014), over the state and one more word."""
    mixed = (state ^ word) + np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return mixed ^ (mixed >> np.uint64(31))


def _mix_text(state: Hashes, text: NDArray[Any], n_words: int) -> Hashes:
    for word in text.astype(f"S{8 * n_words}").view("<u8").reshape(-1, n_words).T:
        state = _mix(state, word)
    return state


def name_hashes(rows: Observations) -> Hashes:
    """Equal for rows with one trkSub and station."""
    return _mix_text(_mix_text(np.zeros(len(rows), dtype=np.uint64), rows["trksub"], 4), rows["station"], 1)


def _catalogues(rows: Observations) -> NDArray[Any]:
    """Stored fingerprints of 80-column records hold the short spelling."""
    is_respelled = (rows["catalogue"] == LONG_CATALOGUE.encode()) & ~rows["is_ades"]
    return np.where(is_respelled, SHORT_CATALOGUE.encode(), rows["catalogue"])


def fingerprints(rows: Observations, starts: Ints) -> Ints:
    """One for each run of rows: equal where the names and all that was measured are equal."""
    state = name_hashes(rows)
    for name, unit in _MEASURED.items():
        column = _catalogues(rows) if name == "catalogue" else rows[name]
        if unit is None:
            state = _mix_text(state, column, 1)
        else:
            steps = np.where(is_absent(column), -(2.0**62), np.rint(column / unit))
            state = _mix(state, steps.astype(np.int64).view(np.uint64))
    return np.add.reduceat(state, starts).view(np.int64)
