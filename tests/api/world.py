"""A small database of made-up rows, and a client for it."""

import math
from datetime import UTC, datetime, timedelta

import numpy as np
from fastapi.testclient import TestClient
from sqlalchemy import insert

from app.astro.elements import to_states
from app.astro.orbit_classes import orbit_class
from app.astro.timescales import utc_to_tdb
from app.db.tables.graph import cycles, edges
from app.db.tables.observations import detections, tracklets
from app.db.tables.orbits import members, orbit_history, orbits
from app.db.tokens import Role, create_token
from app.review.upkeep import sync
from app.service import create_app
from app.settings import Settings

N_ORBITS, N_TRACKLETS = 40, 1500
MERGED, TRIPLE, HYPERBOLIC = 38, 39, 40  # orbit ids
WITHDRAWN = 1500
HOSTILE = ["=1+1", "+A1", "-2+3", "@SUM(1)", "<b>x</b>", "a'; --", 'a,"b', "%_\\"]
FIRST_HOSTILE = 1001
FIRST_UPDATE = datetime(2024, 1, 1, tzinfo=UTC)
AXES = ("x", "y", "z", "vx", "vy", "vz")


def member_ids(orbit_id):
    return list(range(4 * orbit_id - 3, 4 * orbit_id + 1))


def night_of(tracklet_id):
    """An even orbit's four tracklets fall in one month, which the MPC accepts; an odd one's are years apart."""
    orbit_index, place = divmod(tracklet_id - 1, 4)
    return 58000 + place * (7 if orbit_index % 2 else 400)


def tracklet_row(tracklet_id, rng):
    hostile = tracklet_id - FIRST_HOSTILE
    return {
        "id": tracklet_id,
        "trksub": HOSTILE[hostile] if 0 <= hostile < len(HOSTILE) else f"T{tracklet_id:04}",
        "station": "F51" if tracklet_id % 3 else "G96",
        "night": night_of(tracklet_id),
        "n_detections": 2,
        "mjd_tdb": float(utc_to_tdb(night_of(tracklet_id) + 0.41)),
        "ra": rng.normal(0, 0.15) % math.tau if tracklet_id % 2 else rng.uniform(0, math.tau),
        "dec": rng.normal(0, 0.15) if tracklet_id % 2 else rng.choice([-1, 1]) * rng.uniform(1.3, math.pi / 2),
        "rate_east": math.radians(0.24),
        "rate_north": math.radians(-0.12),
        "sigma_position": 1e-6,
        "chi2": 0,
        "withdrawn_at": FIRST_UPDATE if tracklet_id == WITHDRAWN else None,
    } | {f"observer_{axis}": 0.5 for axis in AXES}


def detection_rows(tracklet):
    for position, mjd in enumerate(tracklet["night"] + np.array([0.4, 0.42])):
        place = {"tracklet_id": tracklet["id"], "position": position, "ra": tracklet["ra"], "dec": tracklet["dec"]}
        weights = {"sigma_east": math.radians(0.2 / 3600), "sigma_north": 1e-6, "correlation": 0}
        yield place | weights | {"mjd_utc": mjd, "mjd_tdb": mjd} | {f"observer_{axis}": 0.5 for axis in "xyz"}


def orbit_row(orbit_id, rng):
    a, e = (-4.0, 1.5) if orbit_id == HYPERBOLIC else (round(rng.uniform(0.9, 5.5), 1), rng.uniform(0, 0.6))
    i, node, peri, mean_anomaly = rng.uniform(0, [0.6, math.tau, math.tau, math.tau])
    nights = [night_of(member) for member in member_ids(orbit_id)]
    elements = {"a": a, "e": e, "i": i, "node": node, "peri": peri, "mean_anomaly": mean_anomaly}
    return elements | {
        "id": orbit_id,
        "status": "merged" if orbit_id == MERGED else "current",
        "merged_into": 1 if orbit_id == MERGED else None,
        "version": 1,
        "is_linkage": orbit_id != TRIPLE,
        "epoch_mjd_tdb": 58010 + rng.uniform(),
        "state": to_states(**elements)[0].tolist(),
        "covariance": np.diag([1e-10, 4e-10, 1e-12, 1e-15, 1e-15, 1e-16]).ravel().tolist(),
        "q": a * (1 - e),
        "h_mag": None if orbit_id % 5 == 0 else rng.uniform(14, 22),
        "orbit_class": orbit_class(a, e, i),
        "rms_arcsec": 0.15,
        "normalised_rms": 0.8,
        "n_tracklets": 4,
        "n_nights": 4 + orbit_id % 3,
        "n_detections": 8,
        "arc_days": nights[-1] - nights[0] + 0.02,
        "false_probability": 0.2 if orbit_id % 4 == 0 else 1e-5,
        "class_probability": 0.5 if orbit_id % 3 == 0 else 1.0,
        "grade": "tentative" if orbit_id % 4 == 0 else "secure",
        "updated_at": FIRST_UPDATE + timedelta(days=orbit_id // 2, microseconds=1),
    }


def fill(engine):
    rng = np.random.default_rng(5)
    tracklet_rows = [tracklet_row(n, rng) for n in range(1, N_TRACKLETS + 1)]
    orbit_rows = [orbit_row(n, rng) for n in range(1, N_ORBITS + 1)]
    residuals = {"residual_east_arcsec": [0.1, -0.2], "residual_north_arcsec": [0.0, 3.0], "used": [True, False]}
    state = orbit_rows[0]["state"]
    solution = {"is_anchor": True, "epoch_mjd_tdb": 58000, "chi": 1.5} | dict(zip(AXES, state, strict=True))
    tables = {
        tracklets: tracklet_rows,
        detections: [row for tracklet in tracklet_rows for row in detection_rows(tracklet)],
        orbits: orbit_rows,
        members: [
            {"tracklet_id": member, "orbit_id": n} | residuals
            for n in range(1, N_ORBITS + 1)
            for member in member_ids(n)
            if n != MERGED
        ],
        orbit_history: [
            {"orbit_id": n, "version": 1, "event": "created", "tracklet_ids": member_ids(n), "grade": "secure"}
            for n in range(1, N_ORBITS + 1)
        ],
        edges: [{"i": i, "j": j, "solution": n} | solution for i, j, n in [(2, 1, 0), (2, 1, 1), (3, 1, 0), (3, 2, 0)]],
        cycles: [
            {"i": i, "j": j, "k": k, "norm": 2.0, "state": state if i == 3 else None}
            for i, j, k in [(3, 2, 1), (4, 3, 2), (9, 8, 3), (9, 8, 7)]
        ],
    }
    with engine.begin() as connection:
        for table, rows in tables.items():
            connection.execute(insert(table), rows)
        sync.refresh(connection, range(1, N_ORBITS + 1))


def make_tokens(engine):
    """Headers by role."""
    with engine.begin() as connection:
        return {role: {"Authorization": f"Bearer {create_token(connection, f'a {role}', role)}"} for role in Role}


def make_client(engine, headers=None, **api):
    settings = Settings(api={"requests_per_minute": 10**6, "writes_per_minute": 10**6} | api)
    return TestClient(create_app(engine, settings), "http://testserver/api/v1", headers=headers)


def get(client, path, **query):
    response = client.get(path, params=query)
    assert response.status_code == 200, response.text
    return response.json()


def walk(client, path, **query):
    """The items of every page."""
    page = get(client, path, **query)
    items = page["items"]
    while page["next"]:
        page = client.get(page["next"].removeprefix("/api/v1")).json()
        items += page["items"]
    return items


def refusal(response):
    assert 400 <= response.status_code < 500, response.text
    return response.status_code, response.json()["detail"]
