"""Migration 0009 imports `app.astro.class_odds`, whose results must never change."""

import numpy as np

from app.astro import orbit_classes
from app.astro.elements import to_states

# a, e and i in degrees, each near a cut between classes.
SHAPES = np.array([(1.5, 0.13, 5), (1.9, 0.1, 16.5), (2.0, 0.165, 5), (3.69, 0.1, 5), (5.02, 0.05, 10), (30, 0.1, 5)])
STATES = to_states(SHAPES[:, 0], SHAPES[:, 1], np.radians(SHAPES[:, 2]), 1.0, 2.0, 0.5)
COVARIANCES = np.tile(np.diag([1e-4] * 3 + [1e-9] * 3).ravel(), (len(STATES), 1))
OF_RELEASE_E91A6EE = [46, 64, 43, 33, 40, 35]


def test_it_gives_what_the_release_gave_whatever_the_classes_are_now(monkeypatch):
    from app.astro.class_odds import class_probabilities

    monkeypatch.setattr(orbit_classes, "_class_cuts", lambda a, e, i: (("new", a > 0),))
    assert (64 * class_probabilities(STATES, COVARIANCES)).tolist() == OF_RELEASE_E91A6EE
