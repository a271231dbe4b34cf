"""For grading: anchors as sets to be weighed. The real ones among them are the pieces that chance joins most often."""

import math

import numpy as np

from app.astro.compiled import Floats, kernel
from worker.linking.integrals.edges import Edges
from worker.linking.ladder.anchor_fit import log_anchor_density
from worker.linking.ladder.family import family_of, is_distant
from worker.linking.odds.terms import TERM, Terms, put_object
from worker.linking.prior.background import Background, log_density
from worker.linking.sky.attributable import Tracklets

TERMS_OF_PAIR = 7  # three as one object, and two for each tracklet alone


@kernel
def explain_anchors(tracklets: Tracklets, background: Background, anchors: Edges) -> tuple[Terms, Floats]:
    """Terms by [anchor, term], and each anchor's log odds, which are not finite if it has no orbit."""
    terms, log_odds, ids = np.empty((len(anchors), TERMS_OF_PAIR), TERM), np.empty(len(anchors)), np.empty(2, np.int64)
    for k in range(len(anchors)):
        family = family_of(tracklets, background, anchors[k])
        log_odds[k], evidence = family.log_odds, -math.inf
        if math.isfinite(family.log_odds):
            evidence = log_anchor_density(family.pair, family.fit)
            evidence -= log_density(tracklets, background, family.i) + log_density(tracklets, background, family.j)
        ids[0], ids[1] = (family.i, family.j) if family.pair.first.t < family.pair.second.t else (family.j, family.i)
        place = put_object(tracklets, background, ids, evidence, is_distant(family), 0, terms[k], 0)
        for end in range(2):
            place = put_object(tracklets, background, ids[end : end + 1], 0.0, False, 1, terms[k], place)
    return terms, log_odds
