"""Sources of exact objects, and their voters, with Python running the kernels' own code."""

import numpy as np

from app.astro.kepler import propagate_states
from tests.linking.exact import family_and_trial, flat
from tests.linking.surveys import EPOCH
from worker.linking.ladder.bands import BANDS, WEIGHTS_SHAPE, weigh_bands
from worker.linking.ladder.years.screen import Sought
from worker.linking.ladder.years.search import find_voters, new_work
from worker.linking.ladder.years.signing import MAIN_BAND, sign_tracklets
from worker.linking.ladder.years.source import WEIGHTS_SIZE, anchor_source, in_icrf, lone_source
from worker.linking.ladder.years.tiling import index_signatures


def of_anchor(seen):
    """Tracklets 1 and 2, with the weights."""
    weights = np.empty(WEIGHTS_SIZE)
    return anchor_source(family_and_trial(seen)[0], 1.0, weights), weights


def of_lone(seen):
    """Tracklet 1, with the weights."""
    weights, grid = np.empty(WEIGHTS_SIZE), np.empty(WEIGHTS_SHAPE)
    weigh_bands(seen[1], grid, np.empty(BANDS))
    return lone_source(seen[1], grid, MAIN_BAND, 1.0, weights), weights


def state_at(source, x, y):
    """At EPOCH, as `Seen` takes it. Unlike numba, NumPy would keep the time in single precision."""
    epoch, state = in_icrf(source._replace(t=np.float64(source.t)), *np.float64([x, y, 0, 0]))
    return propagate_states(flat(state).astype(float), EPOCH - float(epoch))[0]


def voters_among(seen, ids, source, weights, closed=()):
    """With the index that their places are in. Every tracklet counts as a match."""
    signatures = sign_tracklets(seen.catalogue.tracklets, np.array(ids))
    index = index_signatures(signatures[np.unique(signatures["id"], return_index=True)[1]], seen.catalogue)
    work, is_open = new_work(index), ~np.isin(np.arange(len(seen.rows)), closed)
    screen = work.screen._replace(candidates=work.screen.candidates.view(np.recarray))
    work = work._replace(weights=weights, screen=screen, voters=work.voters.view(np.recarray))
    work.matches[: len(ids)] = range(len(ids))
    with np.errstate(all="ignore"):
        count, is_whole = find_voters(
            source, Sought(index, seen.background, is_open, (EPOCH, EPOCH), 0.5), len(ids), 1e-5, work
        )
    assert is_whole
    return work.voters[:count], index
