"""Simulated detections as 80-column text. Every record has the same form, so whole columns are filled at once."""

import numpy as np
from numpy.typing import NDArray

from app.astro.compiled import Floats
from app.astro.timescales import MJD_ZERO
from app.evaluation.simulation.telescope import BAND, STATION

_TEMPLATE = f"     nnnnnnn  Cyyyy oo dd.ddddd hh mm ss.sss+DD MM SS.SS         vv.v {BAND}U     {STATION}\n"
_MJD_ZERO = np.datetime64(MJD_ZERO)


def _columns(letter: str) -> list[int]:
    return [column for column, mark in enumerate(_TEMPLATE[: _TEMPLATE.rindex("v") + 1]) if mark == letter]


def format_records(trksub: NDArray[np.str_], mjd_utc: Floats, ra: Floats, dec: Floats, mag: Floats) -> bytes:
    """One line per detection; a trkSub has seven characters."""
    day, day_fraction = np.divmod(np.rint(mjd_utc * 1e5).astype(np.int64), 100_000)
    date = _MJD_ZERO + day.astype("timedelta64[D]")
    month = date.astype("datetime64[M]")
    ra_ms = np.rint(np.degrees(ra) * 240_000).astype(np.int64) % 86_400_000
    dec_cas = np.rint(np.degrees(np.abs(dec)) * 360_000).astype(np.int64)  # hundredths of an arcsecond
    numbers = {
        "y": month.astype(np.int64) // 12 + 1970,
        "o": month.astype(np.int64) % 12 + 1,
        "d": ((date - month).astype(np.int64) + 1) * 100_000 + day_fraction,
        "h": ra_ms // 3_600_000,
        "m": ra_ms // 60_000 % 60,
        "s": ra_ms % 60_000,
        "D": dec_cas // 360_000,
        "M": dec_cas // 6000 % 60,
        "S": dec_cas % 6000,
        "v": np.rint(np.clip(mag, 10, 35) * 10).astype(np.int64),
    }
    lines = np.tile(np.frombuffer(_TEMPLATE.encode(), np.uint8), (len(trksub), 1))
    lines[:, _columns("n")] = trksub.astype("S7").view(np.uint8).reshape(-1, 7)
    lines[dec < 0, _TEMPLATE.index("+")] = ord("-")
    for letter, values in numbers.items():
        for power, column in enumerate(reversed(_columns(letter))):
            lines[:, column] = ord("0") + values // 10**power % 10
    return lines.tobytes()
