"""The ladder's approximations and indexes, against exact formulas and brute force. Python runs the kernels' code."""

import math

import numpy as np
import pytest

from app.astro.constants import ARCSEC, GM_SUN, TAU
from app.astro.elements import ECLIPTIC_TO_ICRF, to_states
from app.astro.kepler import eccentricity_vector, propagate_states
from app.astro.vectors import Vec, state_of
from tests.linking.surveys import exact_catalogue, simulated
from worker.linking.ladder import _cloud, _screen, _signatures, _tiling
from worker.linking.ladder._rung5_follow import sign_tracklets
from worker.linking.odds import _ranging
from worker.linking.odds.background import log_trials
from worker.linking.odds.population import FAMILIES, attributable_density, phase_density
from worker.linking.orbits.least_squares import _weigh_eccentricity, condense
from worker.linking.sky import _gate
from worker.linking.sky.attributable import attributable
from worker.linking.sky.catalogue import DETECTION, Catalogue

ELEMENTS = {
    "belt": (2.7, 0.1, 0.1),
    "Hungaria": (1.9, 0.07, 0.35),
    "Trojan": (5.2, 0.05, 0.2),
    "NEO": (1.6, 0.5, 0.2),
    "TNO": (44.0, 0.1, 0.1),
}
STATES = {name: to_states(*np.array([[*shape, 1.0, 0.5, 0.1]]).T)[0] for name, shape in ELEMENTS.items()}


@pytest.mark.parametrize("name", ELEMENTS)
def test_the_vectorised_prior_is_the_mixture_of_its_families(name):
    a, e, i = ELEMENTS[name]
    exact = sum(
        f.share
        / (f.spread_a * f.scale_e**2 * f.scale_i**2)
        * math.exp(
            -0.5
            * ((math.log(a / f.a) / f.spread_a) ** 2 + (e / f.scale_e) ** 2 + (2 * math.sin(i / 2) / f.scale_i) ** 2)
        )
        for f in FAMILIES
    )
    assert phase_density(state_of(STATES[name])) == pytest.approx(2 * exact / (GM_SUN * a) ** 1.5 / TAU**3.5, rel=0.02)


def seen(name):
    return attributable(exact_catalogue(STATES[name], [0.0]).tracklets.view(np.recarray)[1])


@pytest.mark.parametrize("name", ["belt", "Hungaria"])
def test_the_ranging_grids_agree_where_the_coarse_one_resolves_the_prior(name):
    assert _ranging.density(seen(name)) == pytest.approx(attributable_density(seen(name).sight), rel=0.15)


def test_distant_objects_keep_their_share_whatever_the_rates_error():
    """The density summed over all rates cannot depend on how well one of them is measured."""
    a = seen("TNO")
    along = Vec(*a.sight.eta) / np.linalg.norm(a.sight.eta)
    across, rows = Vec(*np.cross(a.sight.e, along)), np.flatnonzero(_ranging.DISTANCES > 25)
    steps = np.arange(-150, 151, 12) * ARCSEC

    def total(sigma):
        sights = (a.sight._replace(eta=a.sight.eta + x * along + y * across) for x in steps for y in steps)
        return sum(_ranging._distant_weight(a._replace(sight=s, sigma_rate=sigma), row) for s in sights for row in rows)

    assert total(10 * ARCSEC) == pytest.approx(total(30 * ARCSEC), rel=0.03)


def test_a_dense_field_has_more_trials_at_any_gap():
    linker, _ = simulated(objects=0, unrelated=400, years=3)
    rows, detections = linker.catalogue.tracklets[1:], linker.catalogue.detections
    field = np.repeat(rows[:1], 50)
    field["e_x"] += 1e-3 * np.random.default_rng(0).standard_normal(50)
    catalogue = Catalogue().extended([(rows, detections), (field, detections[:0])])
    crowded, sparse = (
        log_trials(catalogue.tracklets.view(np.recarray), catalogue.background, k, 900.0) for k in (1, 200)
    )
    assert crowded > sparse + 5


@pytest.mark.parametrize("name", ["belt", "NEO"])
def test_a_cloud_moves_as_keplers_equation_says(name):
    cloud = np.zeros(_cloud.CLOUD_SIZE)
    for k in range(_cloud.SAMPLES):
        _cloud._put(cloud, k, state_of(STATES[name]))
    longest = _cloud.longest_step(cloud)
    for _ in range(60):
        _cloud.advance(cloud, -2.0, longest)
    assert np.array(_cloud.sample(cloud, 7).r) == pytest.approx(propagate_states(STATES[name], -120.0)[0, :3], abs=5e-5)


def test_the_gates_first_test_loses_nothing_that_its_second_holds():
    linker, _ = simulated(objects=0, unrelated=1500, years=0.02)
    sky, rng, held = linker.catalogue.index, np.random.default_rng(0), 0
    sky = sky._replace(nights=sky.nights.view(np.recarray))
    for tracklet in sky.ids[: sky.starts[0, -1] : 40]:
        s, cloud = (
            attributable(linker.catalogue.tracklets.view(np.recarray)[tracklet]).sight,
            np.zeros(_cloud.CLOUD_SIZE),
        )
        mixing = rng.standard_normal((6, 6)) * np.array([0.1, 0.1, 0.1, 4e-4, 4e-4, 4e-4])
        for k in range(_cloud.SAMPLES):
            centre = np.array([*(s.q + 1.5 * s.e), *(s.q_dot + 1.5 * s.eta)])
            _cloud._put(cloud, k, state_of(centre + rng.standard_normal(6) @ mixing))
        gate = _gate.gate_of(_cloud.forecast_of(cloud, state_of(sky.earth[0]), 0.0), sky, 0, 24.0)
        places = np.empty(len(sky.ids), np.int64)
        expected = {place for place in range(sky.starts[0, -1]) if _gate._holds(gate, sky, place)}
        assert set(places[: _gate.sift(gate, sky, 0, places)]) == expected
        held += len(expected)
    assert held > 50


def test_the_signature_index_reads_nearly_all_that_brute_force_matches():
    linker, _ = simulated(objects=0, unrelated=3000)
    signatures = sign_tracklets(linker.catalogue.tracklets, np.arange(1, 3001))
    index, lanes = _tiling.index_signatures(signatures), np.empty(_screen.LANES, np.float32)
    matches = _signatures.Matches(np.empty(_screen.LANES, np.int64), lanes, np.empty(9000, np.int64), np.empty(9000))
    n_expected = n_got = 0
    for a in signatures.view(np.recarray)[::400]:
        b = {name: signatures[name].astype(float) for name in signatures.dtype.names}
        covariance = np.array([[a["".join(sorted(u + v))] + b["".join(sorted(u + v))] for u in "xyz"] for v in "xyz"]).T
        d, dt = np.array([a[axis] - b[axis] for axis in "xyz"]).T, b["t"] - a.t
        chi2 = np.sum(d * np.linalg.solve(covariance, d[:, :, None])[:, :, 0], axis=1)
        ahead = (a.longitude + a.n * dt - b["longitude"] + np.pi) % TAU - np.pi
        chi2 += ahead**2 / (a.var_l + 2 * dt * a.cov_ln + dt**2 * a.var_n + b["var_l"])
        chi2 += (a.h_mag - b["h_mag"]) ** 2 / (a.var_h + b["var_h"])
        count, is_whole = _signatures.find_matches(index, a, matches)
        got, expected = set(index.ids[matches.places[:count]]), set(signatures["id"][chi2 < 12])
        assert is_whole and got <= set(signatures["id"][chi2 < 15.1])
        n_expected, n_got = n_expected + len(expected), n_got + len(expected & got)
    assert n_got >= 0.97 * n_expected > 300


@pytest.mark.parametrize("e", [0.05, 0.3, 0.7])
def test_the_screens_anomalies(e):
    for mean_anomaly in np.linspace(-3, 3, 9):
        x, y, _ = to_states(*np.array([[2.0, e, 0, 0, 0, mean_anomaly]]).T)[0, :3] @ ECLIPTIC_TO_ICRF
        true_anomaly = _screen._angle(x, y)
        assert true_anomaly == pytest.approx(math.atan2(y, x), abs=1e-3)
        lag = _screen._lag(e * math.cos(true_anomaly), e * math.sin(true_anomaly), math.sqrt(1 - e * e))
        assert true_anomaly - lag == pytest.approx(mean_anomaly, abs=4e-3)


def test_the_screens_cubic_and_its_derivatives():
    c, (x, y) = tuple(np.random.default_rng(0).standard_normal(10)), (0.7, -1.3)

    def exact(x, y):
        return sum(coefficient * x**i * y**j for coefficient, (i, j) in zip(c, _screen._POWERS, strict=True))

    slopes = (exact(x + 1e-7, y) - exact(x, y)) / 1e-7, (exact(x, y + 1e-7) - exact(x, y)) / 1e-7
    assert _screen._value(c, x, y) == pytest.approx((exact(x, y), *slopes), rel=1e-5)


def test_the_eccentricity_priors_derivatives():
    state, system = STATES["NEO"], np.empty((3, 7))
    _weigh_eccentricity(state_of(state), 0.5, system)
    at = np.array(eccentricity_vector(state_of(state)))
    slopes = [(np.array(eccentricity_vector(state_of(state + 1e-9 * unit))) - at) / 1e-9 for unit in np.eye(6)]
    assert system == pytest.approx(np.column_stack([*slopes, at]) / 0.5, rel=1e-4, abs=1e-5)


@pytest.mark.parametrize("seconds", [5.0, 40.0, 3600.0])
def test_a_tracklet_s_rate_is_weighed_by_its_own_span_however_short(seconds):
    sigma, detections = 1e-6, np.zeros(2, DETECTION)
    detections["t"] = 58_000.123 + np.array([0.0, seconds / 86_400])
    detections["sigma_east"] = detections["sigma_north"] = sigma
    equations, rows = np.zeros((2, 2, 7)), np.zeros((1, 4, 7))
    equations[1, 0, 6] = 3 * sigma
    condense(detections, np.ones(2, bool), np.zeros(2, np.int64), equations, rows, np.empty(1))
    assert rows[0, 2, 6] == pytest.approx(3 / np.sqrt(2), rel=1e-4)
