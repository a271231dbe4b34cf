"""What one more night would do for a linkage: make it eligible, or secure."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from sqlalchemy import Connection, select

from app.db.clauses import among
from app.db.columns import read_arrays
from app.db.tables.observations import tracklets
from app.db.tables.orbits import members
from app.review.criteria import eligibility, rules
from app.review.criteria.linkage import Sighting, Sightings, split_apparitions
from app.settings.review import RuleSet

Gain = Literal["eligible and secure", "eligible", "secure", "none"]

MOST_NIGHTS = 3  # looked ahead
_DETECTIONS = 3  # in each new tracklet
_COUNTING_RULES = ("nights", "apparitions")
# For the chance that an unrelated asteroid passes for the one sought. This is a crowded ecliptic field; that its
# motion must match too is not counted.
_ASTEROIDS_PER_SQUARE_DEGREE = 500
_SEARCHED_SIGMAS, _LEAST_SIGMA_ARCSEC = 3, 1.0


@dataclass(frozen=True)
class Prospect:
    """A linkage before a night."""

    forms: list[Sightings]  # itself, and itself without uploaded tracklets if it has any: each must meet the rules
    night: int
    rule_set: RuleSet

    def is_eligible_after(self, n_nights: int) -> bool:
        """With a tracklet on each of so many nights in a row. The fit is taken to stay as good as it is."""
        nights = range(self.night, self.night + n_nights)
        return all(rules.meets(_observed_on(form, nights), self.rule_set) for form in self.forms)

    def nights_to_eligible(self) -> int | None:
        return next((n for n in range(1, MOST_NIGHTS + 1) if self.is_eligible_after(n)), None)

    def is_tested(self) -> bool:
        return _is_tested(sorted(self.forms[0].nights), self.night, self.rule_set.apparition_gap_days)


def _is_tested(nights: list[int], tonight: int, gap_days: float) -> bool:
    """Whether finding it tonight speaks for the whole linkage.

    Most false linkages join real pieces of different apparitions, and a piece is found again in its own apparition
    whether or not the join is right.
    """
    nearest = min(abs(tonight - night) for night in nights)
    return nearest > gap_days or (nearest > 0 and len(split_apparitions(nights, gap_days)) == 1)


def read_best_cases(
    connection: Connection, orbit_ids: Sequence[int], tonight: int, rule_set: RuleSet
) -> dict[int, tuple[bool, bool]]:
    """For many linkages, cheaply: whether tonight may leave each eligible, and whether it tests it.

    Only the rules that count nights are tried, and those once for each pattern of nights by apparition.
    """
    counting = rule_set.model_copy(update={"rules": tuple(code for code in rule_set.rules if code in _COUNTING_RULES)})
    query = select(members.c.orbit_id, tracklets.c.night).join_from(members, tracklets)
    owners, all_nights = read_arrays(connection, query.where(among(members.c.orbit_id, orbit_ids)))
    nights_of = defaultdict(list)
    for orbit_id, night in zip(owners.tolist(), all_nights.tolist(), strict=True):
        nights_of[orbit_id].append(night)
    passes: dict[tuple[int, ...], bool] = {}
    cases = {}
    for orbit_id, nights in nights_of.items():
        pattern = tuple(map(len, split_apparitions([*nights, tonight], rule_set.apparition_gap_days)))
        if pattern not in passes:
            sightings = [Sighting(night, _DETECTIONS) for night in sorted([*nights, tonight])]
            passes[pattern] = rules.meets(Sightings(sightings, arc_days=0, rms_arcsec=0, e=0, sigma=None), counting)
        cases[orbit_id] = passes[pattern], _is_tested(nights, tonight, rule_set.apparition_gap_days)
    return cases


def read_prospects(
    connection: Connection, orbit_ids: Sequence[int], night: int, rule_set: RuleSet
) -> dict[int, Prospect]:
    linkages = eligibility.read_linkages(connection, orbit_ids, [rule_set])
    rests = eligibility.without_uploads(connection, linkages)
    return {
        orbit_id: Prospect([linkage, rests[orbit_id]] if orbit_id in rests else [linkage], night, rule_set)
        for orbit_id, linkage in linkages.items()
    }


def false_probability_if_found(now: float, sigma_major_arcsec: float, sigma_minor_arcsec: float) -> float:
    """By Bayes's rule: a true linkage is found in its ellipse, and a false one only if another asteroid is there."""
    axes_deg = (
        _SEARCHED_SIGMAS * max(sigma, _LEAST_SIGMA_ARCSEC) / 3600 for sigma in (sigma_major_arcsec, sigma_minor_arcsec)
    )
    by_chance = -math.expm1(-_ASTEROIDS_PER_SQUARE_DEGREE * math.pi * math.prod(axes_deg))
    return now * by_chance / (now * by_chance + (1 - now))


class Change(NamedTuple):
    """A linkage's standing before and after the night."""

    is_eligible: bool
    is_secure: bool
    will_be_eligible: bool
    will_be_secure: bool

    @property
    def gain(self) -> Gain:
        turns_secure = self.will_be_secure and not self.is_secure
        if self.will_be_eligible and not self.is_eligible:
            return "eligible and secure" if turns_secure else "eligible"
        return "secure" if turns_secure else "none"

    @property
    def tier(self) -> int:
        """0 if the night gives it all that it lacks for the MPC, 1 if a part of that, and 2 if nothing."""
        if self.gain == "none":
            return 2
        return 0 if self.will_be_eligible and self.will_be_secure else 1


def _observed_on(linkage: Sightings, nights: range) -> Sightings:
    sightings = [*linkage.sightings, *(Sighting(night, _DETECTIONS) for night in nights)]
    sightings.sort(key=lambda sighting: sighting.night)
    old = linkage.sightings or sightings[:1]
    longer = (sightings[-1].night - old[-1].night) + (old[0].night - sightings[0].night)
    return replace(linkage, sightings=sightings, arc_days=linkage.arc_days + longer)
