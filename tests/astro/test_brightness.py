"""Magnitudes against the full form of the H-G system's phase functions (Bowell et al. 1989)."""

import numpy as np

from app.astro.brightness import apparent_minus_absolute


def phase_function(phase, a, b, c):
    weight, sine = np.exp(-90.56 * np.tan(phase / 2) ** 2), np.sin(phase)
    near_opposition = 1 - c * sine / (0.119 + 1.341 * sine - 0.754 * sine**2)
    return weight * near_opposition + (1 - weight) * np.exp(-a * np.tan(phase / 2) ** b)


def test_the_short_form_is_within_four_hundredths_of_a_magnitude():
    phase = np.radians(np.arange(121.0))
    reflected = 0.85 * phase_function(phase, 3.332, 0.631, 0.986) + 0.15 * phase_function(phase, 1.862, 1.218, 0.238)
    error = np.abs(apparent_minus_absolute(2.0, 5.0, phase) - (5 - 2.5 * np.log10(reflected)))
    assert error[0] == 0 and error.max() < 0.04 and error[20:].max() < 0.005
