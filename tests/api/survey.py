"""Observations of made-up asteroids, as a contributor would upload them."""

import numpy as np

from app.api.values import from_mjd
from app.astro.brightness import apparent_minus_absolute
from app.astro.constants import ARCSEC
from app.astro.elements import to_states
from app.astro.ephemeris import predict
from app.astro.observers import observer_position
from app.astro.timescales import utc_to_tdb

EPOCH = 58018.0  # 2017 September 22, when the Earth is at longitude 0
NIGHTS = (58003, 58012, 58021, 58040, 58055)
ELEMENTS = {  # a, e, i, node, peri, mean anomaly: each is near opposition at the epoch
    "a": (2.6, 0.12, 0.10, 0.3, 5.7, 0.2),
    "b": (3.0, 0.08, 0.20, 3.0, 2.9, 0.5),
}


def observations(name):
    """ADES CSV with the tracklets name0, name1... of four detections each."""
    mjd_utc = np.add.outer(NIGHTS, 0.40 + 0.015 * np.arange(4)).ravel()
    seen = predict(to_states(*ELEMENTS[name])[0], EPOCH, utc_to_tdb(mjd_utc), observer_position("F51", mjd_utc))
    noise = np.random.default_rng(ord(name)).normal(0, 0.1 * ARCSEC, (2, len(mjd_utc)))
    ra_deg, dec_deg = np.degrees([seen.ra, seen.dec] + noise)
    mags = 18 + apparent_minus_absolute(seen.sun_distance, seen.distance, seen.phase)
    lines = ["trkSub,stn,obsTime,ra,dec,mag,band"] + [
        f"{name}{n // 4},F51,{from_mjd(mjd):%Y-%m-%dT%H:%M:%S.%f}Z,{ra_deg[n]:.7f},{dec_deg[n]:.7f},{mags[n]:.1f},V"
        for n, mjd in enumerate(mjd_utc)
    ]
    return "\n".join(lines).encode() + b"\n"


def triples(name, numbers=range(5)):
    return [[f"{name}{n}", f"{from_mjd(NIGHTS[n]):%Y%m%d}", "F51"] for n in numbers]
