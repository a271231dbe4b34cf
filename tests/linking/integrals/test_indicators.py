"""rms against single detections, and chi4 against Monte Carlo."""

import math

import numpy as np
import pytest
from scipy.optimize import fsolve

from app.astro.kepler import propagate_states
from app.astro.vectors import Vec, state_of
from tests.linking.exact import BELT, Seen, flat
from worker.linking.integrals import indicators, link2
from worker.linking.sky.attributable import axes, offset


def test_rms_is_that_of_the_detections_one_by_one():
    seen, rng = Seen(BELT, [0, 400]), np.random.default_rng(0)
    sight, times, wrong = (
        seen[2].sight,
        np.array([-0.03, -0.01, 0.01, 0.03]),
        seen.emitted[2] + [2e-6, 0, 3e-6, 0, 1e-4, 1e-4],
    )
    errors = rng.normal(0, 1e-6, (2, 4, 2))  # [tracklet, detection, axis]
    line = np.column_stack([np.ones(4), times])
    errors -= line @ np.linalg.pinv(line) @ errors  # what a straight line leaves
    seen.rows.scatter[1:] = np.sum(errors**2, axis=(1, 2))
    seen.rows.sigma_rate = seen.rows.sigma_position / times.std()

    e, eta, q, q_dot = np.array(sight)
    predicted = wrong[:3] - q + np.outer(times, wrong[3:] - q_dot)
    observed = e + np.outer(times, eta) + errors[1] @ axes(sight)
    squares = np.sum(np.cross(predicted / np.linalg.norm(predicted, axis=1, keepdims=True), observed) ** 2)
    expected = math.sqrt((squares + np.sum(errors[0] ** 2)) / 8)
    assert indicators.rms(seen.rows[1], seen.rows[2], sight, state_of(wrong)) == pytest.approx(expected, rel=1e-3)
    behind = state_of([*(sight.q - sight.e), *wrong[3:]])
    assert indicators.rms(seen.rows[1], seen.rows[2], sight, behind) == math.pi


def test_chi4_has_the_covariance_that_noise_gives_link2():
    seen, rng, scale = Seen(BELT, [0, 400]), np.random.default_rng(0), 1e-4  # small errors keep link2 linear
    exact = indicators.Solution(seen[1], seen[2], *seen.rho[1:])
    assert indicators.chi4(exact) < 1e-3
    link = exact._replace(second=seen[2]._replace(t=seen[2].t + 20))  # link2 knows no times, but the prediction does
    sigmas = np.repeat([seen[1].sigma_position, seen[1].sigma_rate], 2)

    def with_errors(sight, errors):
        e, eta = np.array(sight[:2]) + np.reshape(errors, (2, 2)) @ axes(sight)
        e /= np.linalg.norm(e)
        return sight._replace(e=Vec(*e.tolist()), eta=Vec(*(eta - (eta @ e) * e).tolist()))

    def prediction(errors):
        s1, s2 = map(with_errors, (link.first.sight, link.second.sight), errors)
        rhos = fsolve(
            lambda rhos: np.array(link2.equations(s1, s2, *rhos.tolist())) * [1e6, 1e9], seen.rho[1:], xtol=1e-10
        )
        [there] = propagate_states(flat(link2.states(s1, s2, *rhos)[0]), indicators.flight_time(link))
        return np.array(offset(link.second.sight, state_of(there)))

    d, normals = prediction(np.zeros((2, 4))), rng.standard_normal((60, 8))
    normals = np.linalg.qr(normals)[0] * math.sqrt(60)  # with exactly unit covariance, so that few draws will do
    changes = np.array([prediction(scale * sigmas * normal.reshape(2, 4)) - d for normal in normals]) / scale
    expected = math.sqrt(d @ np.linalg.solve(changes.T @ changes / 60 + np.diag(sigmas**2), d))
    assert expected > 1 and indicators.chi4(link) == pytest.approx(expected, rel=0.01)
