"""Period, perihelion, U, Tisserand parameter and MOID, against JPL's elements and calculations of their own."""

import csv
import math

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.spatial import KDTree

from app.astro.constants import GM_SUN, TAU
from app.astro.elements import ECLIPTIC_TO_ICRF, to_elements, to_states
from app.astro.orbit_facts import body_state, facts_of, moid, uncertainty_parameter
from app.astro.planets import EARTH

NO_ERROR = np.zeros((6, 6))
EARTH_STATE = body_state(EARTH, 60_000.0)


def by_eccentric_anomaly(state, anomalies):
    a, e, i, node, peri, *_ = to_elements(state)
    return to_states(a, e, i, node, peri, anomalies - e * np.sin(anomalies))[:, :3]


@pytest.fixture(scope="module")
def earth_s_orbit():
    """A tree of 400,000 points, which are 0.00002 au apart."""
    return KDTree(by_eccentric_anomaly(EARTH_STATE, np.linspace(0, TAU, 400_000)), leafsize=256)


def moid_by_sampling(state, tree):
    anomalies = np.linspace(0, TAU, 1500)
    distances = tree.query(by_eccentric_anomaly(state, anomalies), eps=1e-3)[0]
    starts = anomalies[(distances <= np.roll(distances, 1)) & (distances <= np.roll(distances, -1))]

    def distance(anomaly):
        return tree.query(by_eccentric_anomaly(state, np.array([anomaly])))[0][0]

    return min(minimize_scalar(distance, bounds=(x - 0.005, x + 0.005), options={"xatol": 1e-8}).fun for x in starts)


@pytest.mark.slow
@pytest.mark.parametrize(
    "elements",
    [
        (2.7, 0.1, 0.2, 1.0, 2.0, 3.0),
        (0.92, 0.19, 0.058, 3.57, 2.21, 1.0),  # like Apophis
        (1.27, 0.89, 0.39, 4.63, 5.62, 0.3),  # like Phaethon
        (1.01, 0.02, 0.001, 0.0, 1.0, 2.0),  # nearly the Earth's own
        (17.8, 0.967, 2.83, 1.02, 1.94, 0.7),  # like Halley's comet
    ],
)
def test_the_moid_agrees_with_dense_sampling(elements, earth_s_orbit):
    state = to_states(*elements)[0]
    assert moid(state, EARTH_STATE) == pytest.approx(moid_by_sampling(state, earth_s_orbit), abs=1e-5)


def test_two_circles_in_one_plane_are_their_radii_apart():
    inner, outer = to_states([1.0, 1.5], 0.0, 0.3, 1.0, 0.0, [0.0, 2.0])
    assert moid(inner, outer) == pytest.approx(0.5)


@pytest.mark.slow
def test_period_and_perihelion_are_jpl_s(shared_data):
    with (shared_data / "jpl/orbits.csv").open(newline="") as file:
        rows = [row for row in csv.DictReader(file) if float(row["e"]) < 1]
    for row in rows:
        state = np.array([float(row[name]) for name in ("x", "y", "z", "vx", "vy", "vz")]).reshape(2, 3)
        facts = facts_of((state @ ECLIPTIC_TO_ICRF.T).ravel(), NO_ERROR, float(row["mjd_tdb"]))
        assert facts.period_years * 365.25 == pytest.approx(float(row["P"]), rel=1e-6)
        assert facts.perihelion_mjd_tdb == pytest.approx(float(row["tp_mjd"]), abs=0.01)
    assert len(rows) == 27


def test_an_orbit_like_jupiter_s_has_a_tisserand_parameter_of_three():
    assert facts_of(to_states(5.2034, 0.0, 0.0, 0.0, 0.0, 1.0)[0], NO_ERROR, 60_000.0).tisserand == pytest.approx(3)
    assert facts_of(to_states(-2.0, 1.5, 0.1, 0.0, 0.0, 0.1)[0], NO_ERROR, 60_000.0) is None


@pytest.mark.parametrize(("runoff_arcsec", "u"), [(0.9, 0), (1.1, 1), (80, 3), (90, 4), (7000, 6), (2e5, 9), (1e9, 9)])
def test_u_follows_the_mpc_s_table(runoff_arcsec, u):
    """Only the speed at perihelion is in doubt, so only the period is: dP / P = 3 a v dv / mu."""
    a, state = 2.5, to_states(2.5, 0.1, 0.2, 1.0, 2.0, 0.0)[0]
    years, speed = a**1.5, np.linalg.norm(state[3:])
    sigma_days = runoff_arcsec / (10 / years * math.degrees(0.01720209895) / years * 3600 * 3)
    change = np.append(np.zeros(3), state[3:] / speed) * sigma_days / (years * 365.25) * GM_SUN / (3 * a * speed)
    assert uncertainty_parameter(state, np.outer(change, change)) == u
