"""Two-body objects whose every distance and state is known, for tests in which Python runs the kernels' own code."""

import math

import numpy as np

from app.astro.brightness import apparent_minus_absolute
from app.astro.constants import LIGHT_SPEED
from app.astro.elements import to_states
from app.astro.kepler import propagate_states
from tests.linking.surveys import exact_catalogue
from worker.linking.ladder import anchor_fit, thirds
from worker.linking.ladder.family import fit_family
from worker.linking.orbits import transfer
from worker.linking.sky.attributable import attributable, axes
from worker.linking.sky.sky_index import vectors

H_MAG = 17.0
# Each is near opposition at EPOCH.
BELT = to_states(2.7, 0.12, 0.15, 1.0, 5.9, 0.6)[0]
NEO = to_states(1.6, 0.4, 0.25, 1.0, 5.8, 0.35)[0]
TNO = to_states(44.0, 0.08, 0.1, 1.0, 5.9, 0.6)[0]

ELEMENTS = {
    "belt": (2.7, 0.1, 0.1),
    "Hungaria": (1.9, 0.07, 0.35),
    "Trojan": (5.2, 0.05, 0.2),
    "NEO": (1.6, 0.5, 0.2),
    "TNO": (44.0, 0.1, 0.1),
}
BY_CLASS = {name: to_states(*shape, 1.0, 0.5, 0.1)[0] for name, shape in ELEMENTS.items()}


def records(count, dtype):
    """Rows whose fields are attributes, as they are in a kernel."""
    return np.zeros(count, dtype).view(np.recarray)


def flat(state):
    return np.array([*state.r, *state.v])


def central_differences(function, x, steps):
    """[output, input]."""
    moves = np.diag(np.broadcast_to(steps, len(x)))
    return np.transpose([(np.array(function(x + move)) - function(x - move)) / (2 * move.sum()) for move in moves])


def assert_unit_gaussian(draws):
    """Their second moments [draw, axis] are the identity, within four sigmas of the sampling error."""
    draws = np.asarray(draws)
    np.testing.assert_allclose(draws.T @ draws / len(draws), np.eye(draws.shape[1]), atol=4 * np.sqrt(2 / len(draws)))


def misses(state, epoch, a):
    """The angle between an attributable's direction and where a two-body orbit is seen then."""
    (e, _, q, _), line = np.array(a.sight), np.zeros(3)
    for _ in range(4):
        line = propagate_states(state, a.t - np.linalg.norm(line) / LIGHT_SPEED - epoch)[0, :3] - q
    return np.linalg.norm(line / np.linalg.norm(line) - e)


class Seen:
    """Sightings, with ids from 1, on these days after EPOCH. `states` is one for all of them, or one for each."""

    def __init__(self, states, days):
        states = np.broadcast_to(states, (len(days), 6))
        self.catalogue = exact_catalogue(states, days)
        self.rows = self.catalogue.tracklets.view(np.recarray)
        q, e, rho = vectors(self.rows[1:], "q"), vectors(self.rows[1:], "e"), np.zeros(len(days))
        for _ in range(5):
            emitted = propagate_states(states, np.array(days) - rho / LIGHT_SPEED)
            rho = np.linalg.norm(emitted[:, :3] - q, axis=1)
        r = np.linalg.norm(emitted[:, :3], axis=1)
        self.rows.v_mag[1:] = H_MAG + apparent_minus_absolute(r, rho, np.arccos(np.sum(emitted[:, :3] * e, axis=1) / r))
        self.rho = np.append(np.nan, rho)  # by id
        self.emitted = np.vstack([np.full(6, np.nan), emitted])  # by id: the state when the light left

    def __getitem__(self, tracklet):
        return attributable(self.rows[tracklet])

    @property
    def background(self):
        return self.catalogue.background

    def noisy(self, tracklet, rng, scale=1.0):
        """Its attributable with an error in its rate, of the stated size times `scale`."""
        a = self[tracklet]
        (along, across), (x, y) = axes(a.sight), rng.normal(0, scale * transfer.rate_sigma(a), 2).tolist()
        return a._replace(sight=a.sight._replace(eta=a.sight.eta + x * along + y * across))

    def true_range(self):
        """Of tracklets 1 and 2 as an anchor."""
        return anchor_fit.Range(math.log(self.rho[1]), (self.rho[2] - self.rho[1]) / (self.rows.t[2] - self.rows.t[1]))


def family_and_trial(seen, least_log_odds=-7.5):
    """Of tracklets 1 and 2 as an anchor."""
    family = fit_family(seen.rows, seen.background, 1, 2, seen.true_range(), 16.0)
    return family, thirds.Trial(seen.rows, seen.background, family, thirds.start_at(family), least_log_odds)
