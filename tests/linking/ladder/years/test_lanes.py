"""The single-precision forms, against the exact ones."""

import math

import numpy as np
import pytest

from tests.linking.exact import records
from worker.linking.ladder.years.lanes import angle, misfit, shorten
from worker.linking.prior.misfits import log_misfit


def test_the_angle_is_atan2():
    for true in np.linspace(-3.1, 3.1, 63):
        assert angle(np.float32(2 * math.cos(true)), np.float32(2 * math.sin(true))) == pytest.approx(true, abs=1e-4)


@pytest.mark.parametrize("dof", [4, 8])
def test_the_misfit_is_that_of_the_prior(dof):
    assert math.log(misfit(np.float32(11), dof)) == pytest.approx(log_misfit(11.0, dof), abs=1e-4)


def test_a_full_list_keeps_the_likeliest_in_their_order():
    rows = records(450, [("odds", np.float32)])
    rows.odds = odds = np.exp(np.random.default_rng(0).uniform(-8, 8, 450)).astype(np.float32)
    count, least = shorten(rows, 450, 300, 0.0)
    assert 280 < count <= 300 and rows.odds[:count].tolist() == odds[odds > least].tolist()
