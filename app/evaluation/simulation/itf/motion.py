"""Where each object is when its tracklets begin."""

import contextlib

import numpy as np

from app.astro import kepler, nbody
from app.astro.compiled import Floats
from app.astro.timescales import utc_to_tdb
from app.evaluation.simulation.itf.sample import Sample

# Jupiter's pull, about 1e-8 au/day², moves an asteroid by 0.01" in this time.
_TWO_BODY_DAYS = 3.0


def states_at_starts(sample: Sample) -> Floats:
    """Heliocentric states by sighting, under the pull of the planets wherever that could be measured."""
    objects, owner = sample.objects, sample.sightings.owner
    mjd_tdb = utc_to_tdb(sample.sightings.start)
    elapsed = mjd_tdb - objects.epoch[owner]
    states = kepler.propagate_states(objects.states[owner], elapsed)
    by_owner, bounds = np.argsort(owner, kind="stable"), np.append(0, np.cumsum(sample.counts()))
    for index in np.unique(owner[np.abs(elapsed) > _TWO_BODY_DAYS]):
        own = by_owner[bounds[index] : bounds[index + 1]]
        with contextlib.suppress(nbody.PropagationError):  # the rare one that would hit a planet passes through
            states[own] = nbody.propagate(objects.states[index], objects.epoch[index], mjd_tdb[own])
    return states
