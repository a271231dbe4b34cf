"""The MPC's criteria for linking isolated tracklets, one function to a rule."""

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from app.review.criteria.linkage import Sightings, apparition_names, split_apparitions
from app.review.wording import count_of
from app.settings.review import RuleCode, RuleSet


@dataclass(frozen=True)
class Check:
    code: str
    rule: str
    passed: bool
    found: str
    remedy: str | None  # what would mend a failure


class _Verdict(NamedTuple):
    rule: str
    found: str
    remedy: str | None  # none where the rule is met


Apparitions = list[list[int]]

MOOT = "does not apply"


def checks(linkage: Sightings, rule_set: RuleSet) -> Iterator[Check]:
    """One rule at a time, so that a caller can stop at the first failure."""
    apparitions = split_apparitions(linkage.nights, rule_set.apparition_gap_days)
    for code in dict.fromkeys(rule_set.rules):
        rule, found, remedy = _RULES[code](linkage, apparitions, rule_set)
        yield Check(code, rule, remedy is None, found, remedy)


def check(linkage: Sightings, rule_set: RuleSet) -> list[Check]:
    return list(checks(linkage, rule_set))


def meets(linkage: Sightings, rule_set: RuleSet) -> bool:
    return all(one.passed for one in checks(linkage, rule_set))


def remedies(checks: list[Check]) -> str:
    """What would mend every failure, in one phrase; empty if nothing failed."""
    every = dict.fromkeys(check.remedy for check in checks if check.remedy)
    return "; ".join(remedy for remedy in every if not any(remedy in other for other in every if other != remedy))


def _more_nights(n: int) -> str:
    return {1: "one more night", 2: "two more nights", 3: "three more nights"}.get(n, f"{n} more nights")


def _nights(linkage: Sightings, _: Apparitions, limits: RuleSet) -> _Verdict:
    nights = len(linkage.nights)
    remedy = _more_nights(limits.min_nights - nights) if nights < limits.min_nights else None
    return _Verdict(f"At least {limits.min_nights} nights", count_of(nights, "night"), remedy)


def _arc(linkage: Sightings, _: Apparitions, limits: RuleSet) -> _Verdict:
    lacking = limits.min_arc_days - linkage.arc_days
    remedy = f"an arc {count_of(math.ceil(lacking), 'day')} longer" if lacking > 0 else None
    return _Verdict(f"An arc of at least {limits.min_arc_days:g} days", f"{linkage.arc_days:,.1f} days", remedy)


def _three_nights(linkage: Sightings, _: Apparitions, limits: RuleSet) -> _Verdict:
    rule = f"Three nights span at most {limits.three_night_max_arc_days:g} days"
    if len(linkage.nights) != 3:
        return _Verdict(rule, MOOT, None)
    remedy = _more_nights(1) if linkage.arc_days > limits.three_night_max_arc_days else None
    return _Verdict(rule, f"{linkage.arc_days:,.1f} days", remedy)


def _second_apparition(linkage: Sightings, apparitions: Apparitions, _: RuleSet) -> _Verdict:
    rule = "The second of two apparitions has more than one tracklet"
    if len(apparitions) != 2:
        return _Verdict(rule, MOOT, None)
    tracklets = sum(sighting.night >= apparitions[1][0] for sighting in linkage.sightings)
    remedy = f"one more night in {apparition_names(apparitions)[1]}" if tracklets == 1 else None
    return _Verdict(rule, count_of(tracklets, "tracklet"), remedy)


def _single_ends(linkage: Sightings, _: Apparitions, __: RuleSet) -> _Verdict:
    first, last = linkage.sightings[0].n_detections, linkage.sightings[-1].n_detections
    return _Verdict(
        "The first and last tracklets are not both single detections",
        f"{first} and {last} detections",
        "a tracklet of two or more detections at either end" if first == last == 1 else None,
    )


def _wanted_nights(n_apparitions: int, limits: RuleSet) -> list[list[int]]:
    """The patterns that pass: least nights in each apparition, from the best down."""
    if n_apparitions == 1:
        return [[limits.min_nights]]
    if n_apparitions == 2:
        return [[limits.main_nights, limits.second_nights]]
    patterns = [[limits.main_nights] + [limits.other_nights] * (n_apparitions - 1)]
    if 0 < limits.two_pairs_from_apparitions <= n_apparitions:
        patterns.append([2, 2] + [1] * (n_apparitions - 2))
    return patterns


def _describe(pattern: tuple[int, ...]) -> str:
    return "+".join(map(str, pattern))


@functools.lru_cache(maxsize=4096)  # a hundred thousand linkages have a few hundred patterns
def _lacking_nights(counts: tuple[int, ...], patterns: tuple[tuple[int, ...], ...]) -> tuple[str, dict[int, int]]:
    """The rule in words, and the nights that each apparition lacks of the nearest pattern."""
    best_first = sorted(range(len(counts)), key=lambda n: (-counts[n], -n))
    gaps = (
        {n: wanted - counts[n] for n, wanted in zip(best_first, pattern, strict=True) if wanted > counts[n]}
        for pattern in patterns
    )
    rule = f"Nights by apparition: at least {' or '.join(map(_describe, patterns))}"
    return rule, min(gaps, key=lambda gap: sum(gap.values()))


def _apparitions(_: Sightings, apparitions: Apparitions, limits: RuleSet) -> _Verdict:
    counts = tuple(map(len, apparitions))
    rule, lacking = _lacking_nights(counts, tuple(map(tuple, _wanted_nights(len(counts), limits))))
    if not lacking:
        return _Verdict(rule, _describe(counts), None)
    names = apparition_names(apparitions)
    steps = [f"{_more_nights(lacking[n])} in {names[n]}" for n in sorted(lacking)]
    return _Verdict(rule, _describe(counts), " and ".join(steps))


def _bound(linkage: Sightings, _: Apparitions, __: RuleSet) -> _Verdict:
    remedy = "a longer arc, or a report as a comet" if linkage.e >= 1 else None
    return _Verdict("The fit converges on a bound orbit", f"e = {linkage.e:.3f}", remedy)


def _weak_elements(linkage: Sightings, limits: RuleSet) -> list[str]:
    if linkage.sigma is None:
        return ["unknown uncertainties"]
    measures = (
        ("σ(a)", linkage.sigma.a, limits.max_sigma_a),
        ("σ(q)", linkage.sigma.q, limits.max_sigma_q),
        ("σ(i)", math.degrees(linkage.sigma.i), limits.max_sigma_i_deg),
        ("σ(e)", linkage.sigma.e, limits.max_sigma_e),
        ("e", linkage.e, limits.max_e),
    )
    return [f"{name} = {value:.2g}, limit {limit:g}" for name, value, limit in measures if not value < limit]


def _short_arc(linkage: Sightings, _: Apparitions, limits: RuleSet) -> _Verdict:
    days = limits.three_night_short_arc_days if len(linkage.nights) <= 3 else limits.short_arc_days
    rule = f"An arc under {days:g} days has an RMS within {limits.max_rms_arcsec:g}″ or a well-determined orbit"
    if linkage.arc_days >= days:
        return _Verdict(rule, MOOT, None)
    weak = _weak_elements(linkage, limits) if linkage.rms_arcsec > limits.max_rms_arcsec else []
    enough_days = min(days, limits.short_arc_days)  # another night makes it more than three
    remedy = f"one more night, for an arc of {enough_days:g} days or more" if weak else None
    return _Verdict(rule, "; ".join([f"RMS {linkage.rms_arcsec:.2f}″", *weak]), remedy)


_RULES: dict[RuleCode, Callable[[Sightings, Apparitions, RuleSet], _Verdict]] = {
    "nights": _nights,
    "arc": _arc,
    "three-nights": _three_nights,
    "second-apparition": _second_apparition,
    "single-ends": _single_ends,
    "apparitions": _apparitions,
    "bound": _bound,
    "short-arc": _short_arc,
}
