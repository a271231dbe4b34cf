"""Which objects are within a linker's reach, and which within the MPC's rules, going by their times alone."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from app.review.criteria import rules
from app.review.criteria.linkage import Sighting, Sightings
from app.settings.review import RuleSet

# Part of the score's definition, so that scores stay comparable whatever gap a search is set to.
ANCHOR_DAYS = 120
# The MPC's other rules need the detections or a fitted orbit.
_RULES_ON_NIGHTS = RuleSet(rules=("nights", "arc", "three-nights", "second-apparition", "apparitions"))


class Moment(NamedTuple):
    """When a tracklet was taken."""

    mjd: float
    night: int  # at its station, from noon to noon


def is_anchored(moments: Sequence[Moment]) -> bool:
    return any(later.mjd - earlier.mjd <= ANCHOR_DAYS for earlier, later in itertools.pairwise(sorted(moments)))


def is_eligible(moments: Sequence[Moment]) -> bool:
    moments = sorted(moments)
    sightings = [Sighting(moment.night, n_detections=2) for moment in moments]
    arc_days = moments[-1].mjd - moments[0].mjd
    return rules.meets(Sightings(sightings, arc_days, rms_arcsec=0.0, e=0.0, sigma=None), _RULES_ON_NIGHTS)
