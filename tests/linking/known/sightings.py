"""A catalogue's orbits, and their tracklets as the n-body integrator places them."""

import numpy as np

from app.astro.constants import ARCSEC
from app.astro.ephemeris import predict, sky_axes
from app.astro.observers import observer_state
from app.astro.timescales import utc_to_tdb
from worker.linking.known.errors import KNOWN_ORBIT, runoff_of
from worker.linking.sky.attributable import TRACKLET

EPOCH = 60_000.0


def catalogue_of(states, uncertainty=0):
    orbits = np.zeros(len(states), KNOWN_ORBIT)
    for k, name in enumerate(("x", "y", "z", "vx", "vy", "vz")):
        orbits[name] = states[:, k]
    orbits["a"] = 1 / (2 / np.linalg.norm(states[:, :3], axis=1) - np.sum(states[:, 3:] ** 2, axis=1) / 2.959122e-4)
    orbits["epoch"] = orbits["first_observed"] = orbits["last_observed"] = EPOCH
    orbits["h_mag"], orbits["runoff"] = np.nan, runoff_of(np.array(uncertainty))
    return orbits


def tracklets_of(states, times):
    """One for each state and its time, after the empty row 0."""
    rows = np.zeros(len(states) + 1, TRACKLET)
    rows["sigma_position"], rows["sigma_rate"], rows["v_mag"], rows["n_detections"] = (
        0.1 * ARCSEC,
        5 * ARCSEC,
        np.nan,
        3,
    )
    for row, state, mjd_utc in zip(rows[1:], states, times, strict=True):
        q, q_dot = observer_state("F51", mjd_utc)
        row["t"], row["night"] = utc_to_tdb(mjd_utc), mjd_utc // 1
        seen = predict(state, EPOCH, row["t"], q, q_dot)
        e, east, north = sky_axes(seen.ra, seen.dec)
        vectors = {"e": e, "eta": seen.rate_east * east + seen.rate_north * north, "q": q, "q_dot": q_dot}
        for name, vector in vectors.items():
            row[f"{name}_x"], row[f"{name}_y"], row[f"{name}_z"] = vector[0]
    return rows
