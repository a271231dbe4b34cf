"""The gate against dense algebra, and against brute force."""

import numpy as np
import pytest

from app.astro.kepler import propagate_states
from app.astro.vectors import Vec, state_of
from tests.linking.exact import BELT, NEO, TNO, Seen
from tests.linking.surveys import simulated
from worker.linking.ladder.cloud import CLOUD_SIZE, SAMPLES, _put, forecast_of
from worker.linking.maths.offsets import Offset, Symmetric4
from worker.linking.sky.attributable import attributable
from worker.linking.sky.gate import Forecast, _chi2, _holds, frame_toward, gate_of, sift


def test_the_gates_first_test_loses_nothing_that_its_second_holds():
    linker, _ = simulated(objects=0, unrelated=1500, years=0.02)
    sky, rng, held = linker.catalogue.index, np.random.default_rng(0), 0
    sky = sky._replace(nights=sky.nights.view(np.recarray))
    for tracklet in sky.ids[: sky.starts[0, -1] : 40]:
        s, cloud = (
            attributable(linker.catalogue.tracklets.view(np.recarray)[tracklet]).sight,
            np.zeros(CLOUD_SIZE),
        )
        mixing = rng.standard_normal((6, 6)) * np.array([0.1, 0.1, 0.1, 4e-4, 4e-4, 4e-4])
        for k in range(SAMPLES):
            centre = np.array([*(s.q + 1.5 * s.e), *(s.q_dot + 1.5 * s.eta)])
            _put(cloud, k, state_of(centre + rng.standard_normal(6) @ mixing))
        gate = gate_of(forecast_of(cloud, state_of(sky.earth[0]), 0.0), sky, 0, 24.0)
        places = np.empty(len(sky.ids), np.int64)
        expected = {place for place in range(sky.starts[0, -1]) if _holds(gate, sky, place)}
        assert set(places[: sift(gate, sky, 0, places)]) == expected
        held += len(expected)
    assert held > 100


def test_the_gate_s_two_parts_are_the_forecast_s_whole_chi_square():
    rng, sky = np.random.default_rng(0), Seen(BELT, [0]).catalogue.index
    root = rng.standard_normal((4, 4)) * np.array([[1e-2], [1e-2], [1e-3], [1e-3]])
    covariance = Symmetric4(*(root @ root.T)[np.tril_indices(4)])
    forecast = Forecast(frame_toward(Vec(1.0, 0, 0)), state_of(BELT), Offset(0, 0, 0, 0), covariance, 0.5, 0.0)
    gate = gate_of(forecast, sky._replace(nights=sky.nights.view(np.recarray)), 0, 24.0)
    for normal in rng.standard_normal((5, 4)):
        miss = root @ normal
        left = miss[2:] - np.reshape(gate.gain, (2, 2)) @ miss[:2]
        assert _chi2(gate.position, *miss[:2]) + _chi2(gate.rate, *left) == pytest.approx(normal @ normal, rel=1e-3)


@pytest.mark.parametrize("state", [BELT, NEO, TNO], ids=["belt", "NEO", "TNO"])
def test_an_exact_orbit_s_gate_holds_its_object_all_night_and_no_neighbour(state):
    neighbour = state + [0, 0, 1e-3 * np.linalg.norm(state[:3]), 0, 0, 0]
    sky = Seen([state] * 3 + [neighbour], [0.1, 0.3, 0.5, 0.3]).catalogue.index
    sky, places = sky._replace(nights=sky.nights.view(np.recarray)), np.empty(4, np.int64)
    cloud = np.zeros(CLOUD_SIZE)
    for k in range(SAMPLES):
        _put(cloud, k, state_of(propagate_states(state, 0.3)[0]))
    gate = gate_of(forecast_of(cloud, state_of(sky.earth[0]), 0.0), sky, 0, 24.0)
    assert sorted(sky.ids[places[: sift(gate, sky, 0, places)]]) == [1, 2, 3]
