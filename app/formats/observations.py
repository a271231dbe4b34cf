"""The record that every observation reader yields and every writer takes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# Text is ASCII, and empty where absent; an absent number is NaN.
OBSERVATION = np.dtype(
    [
        ("trksub", "S25"),  # else the packed designation, else another id that the record has
        ("station", "S4"),
        ("mjd_utc", "f8"),
        ("leap_s", "f8"),  # how far into a leap second; mjd_utc then holds that day's last instant
        ("ra", "f8"),
        ("dec", "f8"),
        ("mag", "f8"),
        ("band", "S8"),
        ("catalogue", "S16"),  # its ADES name
        ("mode", "S3"),
        ("note", "S2"),  # columns 13 and 14 of an 80-column record
        ("rms_ra_arcsec", "f8"),  # includes cos(dec)
        ("rms_dec_arcsec", "f8"),
        ("rms_correlation", "f8"),
        ("rms_mag", "f8"),
        ("rms_time_s", "f8"),
        ("precision_arcsec", "f8"),  # the step of the last digit, where it is an arcsecond or more
        ("obs_id", "S25"),
        ("trk_id", "S12"),
        ("perm_id", "S25"),
        ("prov_id", "S25"),
        ("site_system", "S7"),  # one of SITE_SYSTEMS, where the record says where the observer was
        ("site_1", "f8"),
        ("site_2", "f8"),
        ("site_3", "f8"),
        ("is_ades", "?"),  # else 80-column
        ("file", "i4"),  # where it was read: the file's index, its first and last lines, and how many it took
        ("line", "i4"),
        ("last_line", "i4"),  # other lines may stand between the two of a pair
        ("n_lines", "i1"),
        ("trk_mpc", "S12"),
        ("reported_mjd_utc", "f8"),  # of one of the records, where mjd_utc is the mean of several
        ("designation", "S12"),  # packed; only where the record's fields say that it is one
    ]
)
Observations = NDArray[Any]
FIELDS: tuple[str, ...] = OBSERVATION.names or ()
SITE_FIELDS = ("site_1", "site_2", "site_3")
SITE_SYSTEMS = (b"ICRF_KM", b"ICRF_AU", b"WGS84", b"ITRF")
MAG_RANGE = (-5.0, 35.0)  # of ADES
# The one catalogue whose name is longer than the 8 characters that ADES's own schema allows, and a spelling that fits.
LONG_CATALOGUE, SHORT_CATALOGUE = "Gaia_2016", "Gaia2016"

_BLANK = np.zeros(1, OBSERVATION)
for _name in FIELDS:
    if OBSERVATION[_name].kind == "f":
        _BLANK[_name] = np.nan


def blank_observations(count: int) -> Observations:
    return np.repeat(_BLANK, count)


def is_absent(column: NDArray[Any]) -> NDArray[np.bool_]:
    """Where a column holds the value that blank_observations gives it."""
    if column.dtype.kind == "f":
        return np.asarray(np.isnan(column))
    return np.asarray(column == column.dtype.type())


def join(parts: list[Observations]) -> Observations:
    """np.concatenate, without its slow copy of one field at a time."""
    raw = np.dtype((np.void, OBSERVATION.itemsize))
    return np.concatenate([part.view(raw) for part in (_BLANK[:0], *parts)]).view(OBSERVATION)


def select(rows: Observations, which: NDArray[Any]) -> Observations:
    """rows[which] for a mask or indices, likewise faster."""
    return np.take(rows, np.flatnonzero(which) if which.dtype.kind == "b" else which)
