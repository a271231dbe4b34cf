"""How hard an object is to link, and whether it is within the MPC's rules, going by its times alone."""

import itertools
from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple

from app.review.criteria import rules
from app.review.criteria.linkage import Sighting, Sightings, split_apparitions
from app.settings.review import RuleSet

# Part of the score's definition, so that scores stay comparable whatever gap a search is set to.
ANCHOR_DAYS = 120  # a longer gap also starts a new apparition
# The MPC's other rules need the detections or a fitted orbit.
_RULES_ON_NIGHTS = RuleSet(rules=("nights", "arc", "three-nights", "second-apparition", "apparitions"))


class Moment(NamedTuple):
    """When a tracklet was taken."""

    mjd: float
    night: int  # at its station, from noon to noon


class Kind(StrEnum):
    """Nights by apparition, from the easiest to link to the hardest."""

    THREE_NIGHTS = "three_nights"  # or more, in one apparition
    TWO_PAIRS = "two_pairs"  # 2+2, 2+2+1 and so on
    ONE_PAIR = "one_pair"  # 2+1+1 and so on
    NO_PAIR = "no_pair"  # 1+1+1+1 and so on


def kind_of(moments: Sequence[Moment]) -> Kind:
    sizes = [len(nights) for nights in split_apparitions((moment.night for moment in moments), ANCHOR_DAYS)]
    if max(sizes) >= 3:
        return Kind.THREE_NIGHTS
    return {0: Kind.NO_PAIR, 1: Kind.ONE_PAIR}.get(sizes.count(2), Kind.TWO_PAIRS)


def is_anchored(moments: Sequence[Moment]) -> bool:
    return any(later.mjd - earlier.mjd <= ANCHOR_DAYS for earlier, later in itertools.pairwise(sorted(moments)))


def is_eligible(moments: Sequence[Moment]) -> bool:
    moments = sorted(moments)
    sightings = [Sighting(moment.night, n_detections=2) for moment in moments]
    arc_days = moments[-1].mjd - moments[0].mjd
    return rules.meets(Sightings(sightings, arc_days, rms_arcsec=0.0, e=0.0, sigma=None), _RULES_ON_NIGHTS)
