"""Moving a piece as a whole: onto a nearby orbit, which it fits as well as its own and which no other year shares."""

import numpy as np

from app.astro.compiled import Floats
from app.astro.ephemeris import at_emission
from app.astro.kepler import propagate_states
from app.evaluation.decoy.pieces import Pieces
from app.evaluation.decoy.scramble import NUDGE, Motions, rate_on_sky, unit_vectors

# Of the orbital speed. It turns a belt orbit's plane by up to 2 degrees: ten times what a tracklet of another year
# would tolerate, and little beside the spread of the population.
_KICK = (0.02, 0.04)
_LARGEST_TURN = 0.2  # of the speed past the observer, which for a close approach is the smaller one


def _across(rng: np.random.Generator, sight: Floats) -> Floats:
    """A random unit vector at right angles to each line of sight."""
    return unit_vectors(np.cross(sight, rng.standard_normal(sight.shape)))


def _kicked(rng: np.random.Generator, states: Floats, relative: Floats) -> Floats:
    """`relative` has each orbit's position and velocity as one of its observers saw them."""
    sight, count = relative[:, :3], len(states)
    distance, passing, speed = (np.linalg.norm(v, axis=1) for v in (sight, relative[:, 3:], states[:, 3:]))
    kick = np.minimum(speed * rng.uniform(*_KICK, count), _LARGEST_TURN * passing)
    shift = distance * rng.uniform(*NUDGE, count)
    return states + np.hstack([shift[:, None] * _across(rng, sight), kick[:, None] * _across(rng, sight)])


def _seen(states: Floats, observers: Floats) -> tuple[Floats, Floats]:
    """Directions and their rates."""
    position, velocity = at_emission(states, observers[:, :3])
    sight = position - observers[:, :3]
    distance = np.linalg.norm(sight, axis=1, keepdims=True)
    return sight / distance, rate_on_sky(velocity - observers[:, 3:], sight / distance) / distance


def with_pieces_moved(
    rng: np.random.Generator, pieces: Pieces, real: Motions, scrambled: Motions, observers: Floats
) -> Motions:
    """The scrambled tracklets, except that those of a piece keep their residuals from its new orbit.

    `observers` has each tracklet's heliocentric state, (n, 6).
    """
    held = np.flatnonzero(pieces.piece_of >= 0)
    owner, observers = pieces.piece_of[held], observers[held]
    elapsed = real.mjd_tdb[held] - pieces.epochs[owner]
    before = propagate_states(pieces.states[owner], elapsed)
    one_of_each = np.unique(owner, return_index=True)[1]
    after = propagate_states(_kicked(rng, pieces.states, (before - observers)[one_of_each])[owner], elapsed)
    (old_direction, old_rate), (new_direction, new_rate) = _seen(before, observers), _seen(after, observers)
    direction, rate = scrambled.direction.copy(), scrambled.rate.copy()
    direction[held] = unit_vectors(real.direction[held] + new_direction - old_direction)
    rate[held] = rate_on_sky(real.rate[held] + new_rate - old_rate, direction[held])
    return Motions(real.mjd_tdb, direction, rate)
