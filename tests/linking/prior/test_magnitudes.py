"""Magnitudes against those of a true orbit, and their odds against SciPy's distributions."""

import math

import pytest
from scipy import stats

from app.astro.vectors import Vec
from tests.linking.exact import H_MAG, NEO, Seen
from worker.linking.prior.magnitudes import absolute_magnitude, log_brightness_ratio


def test_an_absolute_magnitude_is_the_one_that_made_the_apparent():
    seen = Seen(NEO, [60])
    assert absolute_magnitude(seen[1].v_mag, Vec(*seen.emitted[1, :3]), seen[1].sight.q) == pytest.approx(H_MAG)


@pytest.mark.parametrize("difference", [0.0, -0.4, 3.0])
def test_the_brightness_ratio_is_student_s_t_over_chance(difference):
    expected = stats.t(4, scale=0.35 * math.sqrt(1 + 1 / 3)).pdf(difference) / 0.45
    assert log_brightness_ratio(difference, 3.0) == pytest.approx(math.log(expected))
    assert log_brightness_ratio(math.nan, 3.0) == 0
