"""What chance has to work with: the tracklets of each stratum, and how many of them a link could have led to.

Grading takes this census before it weighs any explanation. A stratum is a class of crowding and brightness (`terms`).
"""

import math
from typing import NamedTuple

import numpy as np

from app.astro.compiled import Floats, Ints, helper, kernel
from app.astro.kepler import advance_bound, inverse_axis
from app.astro.vectors import State, Vec, dot, norm, vec_of
from worker.linking.catalogue import Catalogue
from worker.linking.odds.terms import BRIGHTNESSES, CROWDINGS, PIECE_GAP, REACHES, stratum_of, trials_and_reach
from worker.linking.prior.background import Background
from worker.linking.prior.populations import sky_share
from worker.linking.prior.ranging import DISTANCES, SPEEDS, fill_weights, speeds_at
from worker.linking.sky.attributable import SAME_NIGHT, Attributable, Tracklets, attributable, state_at
from worker.linking.sky.sky_index import TILE, SkyIndex, cap_span, first_night_after, runs, sight_on

_TRACKS = 3000  # that are followed; the exposures that matter are then good to a tenth
_NEIGHBOURS = 20  # in a track's cap on its own night: so many that the object itself adds little when it returns
_WIDEST_CAP = 0.25  # radians; in a sparse sky, a wider cap would count other fields


class Census(NamedTuple):
    tracklets: Floats  # [crowding, brightness]
    # [crowding, reach]: the sum of evidence over trials that a tracklet can expect from links to unrelated ones. It is
    # near 1 in a steady survey, and 0 where the telescope never came back.
    exposure: Floats


def evenly(ids: Ints, most: int) -> Ints:
    """A sample of about `most`, or down to half as many: the multiples of a power of two.

    So it stays the same from one night to the next, and its noise does not move grades back and forth.
    """
    stride = 2 ** (len(ids) // most).bit_length()
    return ids[ids % stride == 0]


@helper
def _count_in_cap(index: SkyIndex, night: int, centre: Vec, radius: float) -> tuple[int, int]:
    """With the id of one of them."""
    count, one = 0, 0
    for start, stop in runs(cap_span(index, night, centre, radius)):
        for place in range(start, stop):
            chord = sight_on(index.tiles[place // TILE], place % TILE).e - centre
            if dot(chord, chord) < radius**2:
                count, one = count + 1, index.ids[place]
    return count, one


@helper
def _likeliest_state(a: Attributable, weights: Floats) -> State:
    """By ranging. `weights` is room for its grid."""
    fill_weights(a, weights)
    best_row, best_speed = 0, 0
    for row in range(len(DISTANCES)):
        for speed in range(SPEEDS):
            if weights[row, speed] > weights[best_row, best_speed]:
                best_row, best_speed = row, speed
    lowest, step = speeds_at(a.sight, best_row)
    return state_at(a.sight, DISTANCES[best_row], lowest + best_speed * step)


@helper
def _add_exposure(
    tracklets: Tracklets, background: Background, index: SkyIndex, tracklet: int, state: State, total: Floats
) -> None:
    """Unrelated tracklets of a later night have evidence that sums, on average, to their whole-sky count there."""
    a, stratum = attributable(tracklets[tracklet]), stratum_of(tracklets, background, tracklet)
    radius = min(math.sqrt(_NEIGHBOURS / (math.pi * background.sky_density[tracklet])), _WIDEST_CAP)
    for night in range(first_night_after(index, a.t + SAME_NIGHT), first_night_after(index, a.t + PIECE_GAP)):
        ahead = advance_bound(state, index.nights[night].t - a.t).r - vec_of(index.earth[night])
        count, one = _count_in_cap(index, night, ahead / norm(ahead), radius)
        if count and tracklets[one].t > a.t + SAME_NIGHT:
            whole_sky = count / (math.pi * radius**2 * sky_share(attributable(tracklets[one]).sight))
            trials, reach = trials_and_reach(tracklets, background, tracklet, one)
            crowding = max(stratum, stratum_of(tracklets, background, one)) // BRIGHTNESSES
            total[crowding, reach] += whole_sky / trials


@kernel
def count_sky(tracklets: Tracklets, background: Background, index: SkyIndex, tracks: Ints) -> tuple[Floats, Floats]:
    """The tracklets [stratum], and the summed exposure [crowding, reach] of those that are followed."""
    counts, exposure = np.zeros(CROWDINGS * BRIGHTNESSES), np.zeros((CROWDINGS, REACHES))
    for tracklet in index.ids:
        counts[stratum_of(tracklets, background, tracklet)] += 1
    weights = np.empty((len(DISTANCES), SPEEDS))
    for tracklet in tracks:
        state = _likeliest_state(attributable(tracklets[tracklet]), weights)
        if inverse_axis(state) > 0:  # else it is an artefact, and leads nowhere
            _add_exposure(tracklets, background, index, tracklet, state, exposure)
    return counts, exposure


def take_census(catalogue: Catalogue) -> Census:
    """Each crowding has one made-up track with an exposure of 1, so that a rare one has some."""
    ids = np.flatnonzero(catalogue.usable)
    tracks = evenly(ids, _TRACKS)
    counts, exposure = count_sky(catalogue.tracklets, catalogue.background, catalogue.index, tracks)
    counts = counts.reshape(CROWDINGS, BRIGHTNESSES)
    followed = counts.sum(axis=1, keepdims=True) * len(tracks) / max(len(ids), 1)
    return Census(counts, (exposure + 1 / REACHES) / (followed + 1))
