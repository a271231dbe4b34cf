"""Each observation's observer: from the record where it gives a position, else from the station list."""

from typing import NamedTuple

import numpy as np

from app.astro import observers
from app.astro.compiled import Bools, Floats
from app.astro.constants import AU_KM
from app.astro.planets import earth_state
from app.formats.observations import SITE_FIELDS, Observations

_SPACECRAFT_DISTANCES = (1e-12, 200.0)  # zero is a placeholder; occultations give points inside the Earth
_ROVING_RADII = (0.99 * observers.EARTH_RADIUS, 1.02 * observers.EARTH_RADIUS)


class Observers(NamedTuple):
    position: Floats  # heliocentric
    velocity: Floats  # a spacecraft is given the Earth's
    longitude: Floats  # zero for a spacecraft


def _offsets(rows: Observations) -> tuple[Floats, Bools]:
    """Geocentric positions (NaN where unknown), and whether each is ICRF rather than Earth-fixed."""
    codes, which = np.unique(rows["station"].copy().view(np.uint32), return_inverse=True)
    entries = [observers.stations().get(code.decode()) for code in codes.view("S4")]
    offsets = np.array([entry.site if entry and entry.site else (np.nan,) * 3 for entry in entries])
    offsets = offsets.reshape(-1, 3)[which]
    inertial = np.zeros(len(rows), dtype=bool)
    given = np.flatnonzero(rows["site_system"] != b"")
    for system in np.unique(rows["site_system"][given]):
        chosen = given[rows["site_system"][given] == system]
        first, second, third = (rows[name][chosen] for name in SITE_FIELDS)
        if system == b"WGS84":
            site = observers.geodetic_site(np.radians(first), np.radians(second), third)
            offsets[chosen] = np.where(np.abs(second)[:, None] <= 90, site, 0.0)
        elif system == b"ITRF":
            offsets[chosen] = observers.cylindrical_site(np.radians(first), second, third) / AU_KM
        else:
            offsets[chosen] = np.stack([first, second, third], axis=-1) / (AU_KM if system == b"ICRF_KM" else 1.0)
            inertial[chosen] = True
    return offsets, inertial


def site_faults(rows: Observations) -> dict[str, Bools]:
    """The rows whose observer cannot be placed, by reason."""
    offsets, inertial = _offsets(rows)
    distance = np.linalg.norm(offsets, axis=1)
    lowest = np.where(inertial, _SPACECRAFT_DISTANCES[0], _ROVING_RADII[0])
    highest = np.where(inertial, _SPACECRAFT_DISTANCES[1], _ROVING_RADII[1])
    unplaced = np.isnan(distance)
    faults = {
        "impossible observer position": (rows["site_system"] != b"") & ((distance < lowest) | (distance > highest))
    }
    for code in np.unique(rows["station"][unplaced]):
        name = code.decode()
        known = name in observers.stations()
        reason = f"station {name} has no fixed site and no position is given" if known else f"unknown station {name}"
        faults[reason] = unplaced & (rows["station"] == code)
    return faults


def locate(rows: Observations, mjd_tdb: Floats) -> Observers:
    offsets, inertial = _offsets(rows)
    turned, spin = observers.site_state(offsets, rows["mjd_utc"])
    earth, earth_velocity = earth_state(mjd_tdb)
    return Observers(
        earth + np.where(inertial[:, None], offsets, turned),
        earth_velocity + np.where(inertial[:, None], 0.0, spin),
        np.where(inertial, 0.0, np.arctan2(offsets[:, 1], offsets[:, 0])),
    )
