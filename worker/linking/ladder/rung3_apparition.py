"""Rung 3: follow an anchor through its own apparition. Three nights give an orbit, whose covariance finds the rest.

A distant object moves so little that all years count as its apparition.
"""

import math
from typing import NamedTuple

import numpy as np

from app.astro.compiled import Bools, Floats, Ints, helper, kernel
from app.astro.vectors import state_of
from worker.linking.catalogue import Catalogue
from worker.linking.integrals.edges import Edges
from worker.linking.ladder.cloud import CLOUD_SIZE, Cloud, advance, forecast_of, longest_step
from worker.linking.ladder.family import APPARITION, Family, family_of, gap_to, is_distant, sample_family, whole
from worker.linking.ladder.seeds import (
    MOST_THIRDS,
    SEED,
    SEEDS_PER_ANCHOR,
    Limits,
    Seeds,
    choose_seeds,
    clear,
    log_doubt,
)
from worker.linking.ladder.thirds import THIRD, Thirds, Trial, start_at, try_third
from worker.linking.prior.background import Background
from worker.linking.prior.ranging import DISTANT
from worker.linking.sky.attributable import SAME_NIGHT, Tracklets, attributable
from worker.linking.sky.gate import gate_of, sift
from worker.linking.sky.sky_index import SkyIndex, first_night_after

_GATE_CHI2 = 28.0  # four degrees of freedom, with room for a cloud's bending; wider means more tries
_MOST_TRIES = 200  # in each direction of time; a belt anchor in the whole ITF needs a few
_CONVINCING = 8.0  # log odds of a third, about 3,000 to 1; a lower limit ends a sweep sooner, perhaps on strangers
_ENOUGH = 3  # convincing thirds in one direction: the orbit that they make will search better than the anchor


class _Work(NamedTuple):
    sky: SkyIndex
    is_open: Bools  # by id
    cloud: Cloud
    places: Ints
    thirds: Thirds


def has_other_years(sky: SkyIndex, t: Floats) -> Bools:
    """Whether any night is beyond the apparition of an anchor at each of these times."""
    first, last = sky.nights["t"].min(initial=math.inf), sky.nights["t"].max(initial=-math.inf)
    return np.maximum(t - first, last - t) > APPARITION


def may_be_distant(anchors: Edges) -> Bools:
    """By their stored states. Those are heliocentric and DISTANT is from the observer, so 2 au are allowed."""
    return anchors["x"] ** 2 + anchors["y"] ** 2 + anchors["z"] ** 2 > (DISTANT - 2) ** 2


def reaches_a_night(anchors: Edges, catalogue: Catalogue, sky: SkyIndex) -> Bools:
    """Whether this rung would follow each anchor to any of the index's nights."""
    t, nights = catalogue.tracklets["t"], sky.nights["t"]
    first, last = np.minimum(t[anchors["i"]], t[anchors["j"]]), np.maximum(t[anchors["i"]], t[anchors["j"]])
    is_near = np.searchsorted(nights, last + APPARITION) > np.searchsorted(nights, first - APPARITION)
    return is_near | (may_be_distant(anchors) & (len(nights) > 0))


@helper
def _reach(family: Family) -> float:
    return math.inf if is_distant(family) else APPARITION


@helper
def _sweep(work: _Work, trial: Trial, sense: int, count: int) -> tuple[int, bool]:
    """Append the thirds before or after the first tracklet. Returns their new count, and False if the tries ran out."""
    sky, cloud, family = work.sky, work.cloud, trial.family
    start, other = family.pair.first.t, family.pair.second.t
    end = max(start, other) if sense > 0 else min(start, other)  # of the anchor, in this direction
    t, tries, convincing = start, _MOST_TRIES, 0
    sample_family(family, whole(), cloud)
    longest, night = longest_step(cloud), first_night_after(sky, start) + (0 if sense > 0 else -1)
    while (
        0 <= night < len(sky.nights) and sense * (sky.nights[night].t - end) < _reach(family) and convincing < _ENOUGH
    ):
        advance(cloud, sky.nights[night].t - t, longest)
        t = sky.nights[night].t
        gate = gate_of(forecast_of(cloud, state_of(sky.earth[night]), t - start), sky, night, _GATE_CHI2)
        for place in work.places[: sift(gate, sky, night, work.places)]:
            tracklet, before = sky.ids[place], count
            a = attributable(trial.tracklets[tracklet])
            if not (work.is_open[tracklet] and gap_to(family, a.t) > SAME_NIGHT) or convincing >= _ENOUGH:
                continue
            tries -= 1
            if tries < 0:
                return count, False
            count = try_third(trial, tracklet, a, work.thirds, count)
            convincing += count > before and work.thirds[before].log_odds > _CONVINCING
        night += sense
    return count, True


@kernel
def apparition_seeds(
    tracklets: Tracklets, background: Background, sky: SkyIndex, is_open: Bools, anchors: Edges, limits: Limits
) -> tuple[Seeds, int]:
    """SEEDS_PER_ANCHOR rows for each anchor, and how many anchors were cut short."""
    work = _Work(sky, is_open, np.empty(CLOUD_SIZE), np.empty(4 * _MOST_TRIES, np.int64), np.empty(MOST_THIRDS, THIRD))
    seeds, cut_short = np.zeros(SEEDS_PER_ANCHOR * len(anchors), SEED), 0
    for n in range(len(anchors)):
        family, count, is_whole = family_of(tracklets, background, anchors[n]), 0, True
        if not family.log_odds > -math.inf:
            continue
        trial = Trial(tracklets, background, family, start_at(family), limits.third - log_doubt(family))
        for sense in (-1, 1):
            count, was_finished = _sweep(work, trial, sense, count)
            is_whole &= was_finished
        cut_short += not is_whole
        best = seeds[SEEDS_PER_ANCHOR * n : SEEDS_PER_ANCHOR * (n + 1)]
        clear(best, limits.seed)
        choose_seeds(trial, work.thirds[:count], limits, best)
    return seeds, cut_short
