"""Fills an empty database with generated tracklets and orbits, far faster than linking could.

The tracklets are unrelated but physical: near the ecliptic, around opposition, a tenth of them in deep fields.
Each orbit's members are five of them, taken at random, so reading an orbit touches scattered rows as it would in use.
"""

import numpy as np
from sqlalchemy import Connection, Engine, text

from app.astro.constants import ARCSEC, TAU
from app.astro.elements import ECLIPTIC_TO_ICRF, to_states
from app.astro.observers import observer_state
from app.astro.orbit_classes import orbit_class
from app.astro.timescales import utc_to_tdb
from app.db.copying.bulk import copy_columns, copy_rows
from app.db.tables.observations import tracklets
from app.db.tables.orbits import orbits
from app.review.upkeep import sync

FIRST_NIGHT, N_NIGHTS = 55_200, 5000
N_DEEP_FIELDS, DEEP_FIELD_RADIUS = 20, np.radians(0.7)
MEMBERS = 5

_DETECTIONS = """
    INSERT INTO detections (tracklet_id, position, mjd_utc, mjd_tdb, ra, "dec", sigma_east, sigma_north, correlation,
                            observer_x, observer_y, observer_z, mag, band)
    SELECT id, n, mjd_tdb + dt - 0.0008, mjd_tdb + dt, ra + dt * rate_east / cos("dec"), "dec" + dt * rate_north,
           1e-6, 1e-6, 0, observer_x + dt * observer_vx, observer_y + dt * observer_vy, observer_z + dt * observer_vz,
           v_mag, 'V'
    FROM tracklets, LATERAL (SELECT n, 0.015 * (n - 1.5) AS dt FROM generate_series(0, 3) n) step ORDER BY id, n"""
_MEMBERS = f"""
    INSERT INTO members (tracklet_id, orbit_id, h_mag, residual_east_arcsec, residual_north_arcsec, used)
    SELECT id, (rank - 1) / {MEMBERS} + 1, 17 + random(), ARRAY[random(), random(), random(), random()],
           ARRAY[random(), random(), random(), random()], '{{t, t, t, t}}'
    FROM (SELECT id, row_number() OVER (ORDER BY random()) AS rank FROM tracklets) shuffled
    WHERE rank <= {MEMBERS} * (SELECT count(*) FROM orbits) ORDER BY rank"""
_HISTORY = """
    INSERT INTO orbit_history (orbit_id, version, event, tracklet_ids, grade)
    SELECT orbit_id, 1, 'created', array_agg(tracklet_id ORDER BY tracklet_id), 'secure' FROM members GROUP BY 1"""


def fill(engine: Engine, n_tracklets: int, n_orbits: int) -> None:
    rng = np.random.default_rng(1)
    with engine.begin() as connection:
        _add_tracklets(connection, rng, n_tracklets)
        _add_orbits(connection, rng, n_orbits)
        for statement in ("SELECT setseed(0.5)", _DETECTIONS, _MEMBERS, _HISTORY, "ANALYZE"):
            connection.execute(text(statement))
        sync.refresh(connection, range(1, n_orbits + 1))
        # Random members hardly ever meet the MPC's criteria; of real linkages, a good share do.
        connection.execute(text("UPDATE candidates SET eligible_under = '{mpc-2026}' WHERE random() < 0.3"))
    with engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
        connection.execute(text("VACUUM ANALYZE"))


def _add_tracklets(connection: Connection, rng: np.random.Generator, n: int) -> None:
    is_deep = rng.random(n) < 0.1
    field = rng.integers(0, N_DEEP_FIELDS, n)
    night = np.where(is_deep, rng.integers(0, N_NIGHTS, N_DEEP_FIELDS)[field], rng.integers(0, N_NIGHTS, n))
    in_time_order = np.argsort(night)  # as an ingest numbers them
    is_deep, night = is_deep[in_time_order], night[in_time_order]
    mjd_utc = FIRST_NIGHT + np.arange(N_NIGHTS) + 0.42
    observer = np.hstack(observer_state("F51", mjd_utc))[night]
    x, y, _ = (observer[:, :3] @ ECLIPTIC_TO_ICRF).T
    longitude = np.arctan2(y, x) + rng.normal(0, np.where(is_deep, DEEP_FIELD_RADIUS, 0.4))
    latitude = rng.normal(0, np.where(is_deep, DEEP_FIELD_RADIUS, 0.15))
    ecliptic = [np.cos(longitude) * np.cos(latitude), np.sin(longitude) * np.cos(latitude), np.sin(latitude)]
    x, y, z = ECLIPTIC_TO_ICRF @ ecliptic
    columns = {
        "id": np.arange(1, n + 1),
        "trksub": np.array([f"{number:07x}" for number in rng.permutation(n)]),
        "station": np.full(n, "F51"),
        "night": FIRST_NIGHT + night,
        "n_detections": np.full(n, 4),
        "mjd_tdb": utc_to_tdb(mjd_utc)[night],
        "ra": np.arctan2(y, x) % TAU,
        "dec": np.arcsin(z),
        "rate_east": np.radians(rng.normal(-0.2, 0.05, n)),
        "rate_north": np.radians(rng.normal(0, 0.08, n)),
        "sigma_position": np.full(n, 0.1 * ARCSEC),
        "sigma_rate": np.full(n, 6 * ARCSEC),
        "chi2": np.zeros(n),
        "v_mag": rng.uniform(20.5, 23, n),
    }
    axes = ("x", "y", "z", "vx", "vy", "vz")
    copy_columns(connection, tracklets, columns | {f"observer_{a}": v for a, v in zip(axes, observer.T, strict=True)})


def _add_orbits(connection: Connection, rng: np.random.Generator, n: int) -> None:
    is_neo = rng.random(n) < 0.01
    a, e = rng.uniform(2.1, 3.3, n), np.where(is_neo, rng.uniform(0.6, 0.8, n), rng.uniform(0, 0.3, n))
    elements = {"a": a, "e": e, "i": rng.rayleigh(0.13, n)}
    elements |= {name: rng.uniform(0, TAU, n) for name in ("node", "peri", "mean_anomaly")}
    false_probability = 10 ** rng.uniform(-9, -0.3, n)
    columns = elements | {
        "status": np.full(n, "current"),
        "version": np.full(n, 1),
        "is_linkage": np.full(n, True),
        "epoch_mjd_tdb": rng.uniform(FIRST_NIGHT, FIRST_NIGHT + N_NIGHTS, n),
        "state": to_states(**elements),
        "covariance": np.tile(np.diag([1e-12] * 3 + [1e-17] * 3).ravel(), (n, 1)),
        "q": a * (1 - e),
        "h_mag": rng.normal(18.5, 1, n),
        "orbit_class": np.array(list(map(orbit_class, a, e, elements["i"]))),
        "rms_arcsec": rng.uniform(0.05, 0.3, n),
        "normalised_rms": rng.uniform(0.5, 1.3, n),
        "n_tracklets": np.full(n, MEMBERS),
        "n_nights": rng.integers(3, MEMBERS + 1, n),
        "n_detections": np.full(n, 4 * MEMBERS),
        "arc_days": rng.uniform(10, N_NIGHTS, n),
        "false_probability": false_probability,
        "log_odds": 10 - np.log(false_probability),
        "grade": np.where(false_probability < 0.01, "secure", "tentative"),
    }
    copy_rows(connection, orbits, list(columns), zip(*(column.tolist() for column in columns.values()), strict=True))
    connection.execute(text("UPDATE orbits SET updated_at = now() - random() * interval '365 days'"))
