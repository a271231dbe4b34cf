"""The times to which a catalogue is integrated."""

import numpy as np

from worker.linking.known.sweep import knots_of


def test_each_night_is_at_a_knot_or_between_two_close_ones():
    times = np.cumsum(np.random.default_rng(5).choice([1.0, 3.0, 40.0], 200))
    knots = knots_of(times, 16.0)
    between = times > knots.times[knots.before]
    assert (knots.times[knots.before] <= times).all() and len(knots.times) < 150
    assert (np.diff(knots.times)[knots.before[between]] <= 16).all()
    assert (times[between] < knots.times[knots.before[between] + 1]).all()
