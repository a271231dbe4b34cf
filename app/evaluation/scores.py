"""Completeness, purity, orbit accuracy and calibration of linkages against a truth."""

import bisect
import itertools
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import TypeVar

import numpy as np
from pydantic import BaseModel

from app.astro import nbody
from app.errors import ArclinkError
from app.evaluation.linkages import GRADES, ClaimedLinkage
from app.evaluation.reach import Kind, Moment, is_anchored, is_eligible, kind_of
from app.evaluation.similarity import d_criterion
from app.evaluation.truth import TrueObject, Truth
from app.vocabulary import Grade

MIN_TRACKLETS = 4  # of a findable object, and of a linkage that finds it
ACCURATE_D = 0.2  # the paper's limit for an accurate orbit
BAND_EDGES = (0.0, 1e-4, 1e-3, 1e-2, 0.1, 0.5, 1.0)  # of the false-link probability

Key = TypeVar("Key")


class Recovery(BaseModel):
    """How many of a group of objects were found. A ratio is None where it would divide by zero."""

    findable: int
    found: int
    whole: int
    completeness: float | None
    whole_fraction: float | None


class Accuracy(BaseModel):
    """The D-criterion between found objects' orbits and their true ones."""

    orbits: int
    median: float
    mean: float
    maximum: float
    accurate: int  # with D below ACCURATE_D


class Band(BaseModel):
    """Linkages of either grade with low <= false-link probability < high; the last band includes 1."""

    low: float
    high: float
    linkages: int
    predicted_false: float
    counted_false: int


class FalseCount(BaseModel):
    """Of a group of linkages. There is no prediction unless each has a false-link probability."""

    linkages: int
    predicted_false: float | None
    counted_false: int


class Singles(BaseModel):
    """Single detections in secure linkages."""

    of_found_objects: int  # in the truth
    joined_their_object: int  # of those
    joined: int  # any secure linkage
    wrong: int  # of those: of another object than most of the linkage's tracklets


class Score(Recovery):
    """Tentative linkages enter only the fields that name them, and the calibration."""

    linkages: int
    false_linkages: int
    purity: float | None
    false_linkage_names: list[str]
    by_class: dict[str, Recovery]
    tentative_linkages: int
    tentative_false_linkages: int
    completeness_with_tentative: float | None
    d_criterion: Accuracy | None
    calibration: list[Band]
    min_tracklets: int = MIN_TRACKLETS
    # Two parts of the findable objects; None unless the truth has the time of each of their tracklets.
    anchored: Recovery | None = None
    eligible: Recovery | None = None
    singles: Singles | None = None  # None where the truth has no single detections
    # By the value of a Kind. Each is empty unless the truth has the time of every tracklet that it concerns.
    by_kind: dict[str, Recovery] = {}
    false_by_kind: dict[str, dict[str, FalseCount]] = {}  # by the linkage's own kind, then by its grade


def score(linkages: Sequence[ClaimedLinkage], truth: Truth, min_tracklets: int = MIN_TRACKLETS) -> Score:
    """Judge linkages, whose trkSubs must all be in the truth."""
    counts = truth.tracklet_counts()
    trksubs_of = _findable_objects(truth, counts, min_tracklets)
    findable = set(trksubs_of)
    secure = [linkage for linkage in linkages if linkage.grade == Grade.SECURE]
    false = {linkage.name for linkage in linkages if true_object(linkage, truth) is None}
    false_secure = [linkage.name for linkage in secure if linkage.name in false]
    found = found_objects(secure, truth, min_tracklets)
    moments_of = _moments(trksubs_of, truth)

    def recovery_where(holds: Callable[[Sequence[Moment]], bool]) -> Recovery | None:
        if moments_of is None:
            return None
        return _recovery({body for body, moments in moments_of.items() if holds(moments)}, found, counts)

    return Score(
        **_recovery(findable, found, counts).model_dump(),
        linkages=len(secure),
        false_linkages=len(false_secure),
        purity=_ratio(len(secure) - len(false_secure), len(secure)),
        false_linkage_names=false_secure,
        by_class={
            name: _recovery({body for body in findable if body.orbit_class == name}, found, counts)
            for name in sorted({body.orbit_class for body in findable})
        },
        tentative_linkages=len(linkages) - len(secure),
        tentative_false_linkages=len(false) - len(false_secure),
        completeness_with_tentative=_ratio(len(found_objects(linkages, truth, min_tracklets)), len(findable)),
        d_criterion=_accuracy(orbit_errors(found)),
        calibration=calibration(linkages, false),
        min_tracklets=min_tracklets,
        anchored=recovery_where(is_anchored),
        eligible=recovery_where(is_eligible),
        singles=_singles(secure, found, truth) if truth.single_detections else None,
        by_kind={kind: _recovery(bodies, found, counts) for kind, bodies in _by_kind(moments_of).items()},
        false_by_kind=_false_by_kind(linkages, false, truth),
    )


def _by_kind(moments_of: dict[Key, list[Moment]] | None) -> dict[str, set[Key]]:
    """Every kind, if the times are known."""
    if moments_of is None:
        return {}
    groups: dict[str, set[Key]] = {kind.value: set() for kind in Kind}
    for key, moments in moments_of.items():
        groups[kind_of(moments)].add(key)
    return groups


def _false_by_kind(
    linkages: Sequence[ClaimedLinkage], false_names: set[str], truth: Truth
) -> dict[str, dict[str, FalseCount]]:
    def count(names: set[str], grade: str) -> FalseCount:
        group = [linkage for linkage in linkages if linkage.name in names and linkage.grade == grade]
        stated = [linkage.false_probability for linkage in group if linkage.false_probability is not None]
        return FalseCount(
            linkages=len(group),
            predicted_false=sum(stated) if len(stated) == len(group) else None,
            counted_false=sum(linkage.name in false_names for linkage in group),
        )

    trksubs_of = {linkage.name: linkage.trksubs - truth.single_detections or linkage.trksubs for linkage in linkages}
    return {
        kind: {grade: count(names, grade) for grade in GRADES}
        for kind, names in _by_kind(_moments(trksubs_of, truth)).items()
    }


def _singles(secure: Sequence[ClaimedLinkage], found: dict[TrueObject, ClaimedLinkage], truth: Truth) -> Singles:
    joined = wrong = 0
    for linkage in secure:
        singles = linkage.trksubs & truth.single_detections
        votes = Counter(truth.object_of[trksub] for trksub in sorted(linkage.trksubs - singles or singles))
        joined += len(singles)
        wrong += sum(truth.object_of[trksub] != votes.most_common(1)[0][0] for trksub in singles)
    return Singles(
        of_found_objects=sum(truth.object_of[trksub] in found for trksub in truth.single_detections),
        joined_their_object=sum(len(linkage.trksubs & truth.single_detections) for linkage in found.values()),
        joined=joined,
        wrong=wrong,
    )


def _findable_objects(truth: Truth, counts: Counter[str], min_tracklets: int) -> dict[TrueObject, list[str]]:
    """Each object with enough trkSubs that are not single detections, and those trkSubs."""
    trksubs_of = defaultdict(list)
    for trksub, body in truth.object_of.items():
        if counts[body.name] >= min_tracklets and trksub not in truth.single_detections:
            trksubs_of[body].append(trksub)
    return {body: trksubs for body, trksubs in trksubs_of.items() if len(trksubs) >= min_tracklets}


def _moments(trksubs_of: Mapping[Key, Collection[str]], truth: Truth) -> dict[Key, list[Moment]] | None:
    """None where the truth lacks any of the times."""
    if not (truth.moment_of and all(trksub in truth.moment_of for own in trksubs_of.values() for trksub in own)):
        return None
    return {key: [truth.moment_of[trksub] for trksub in trksubs] for key, trksubs in trksubs_of.items()}


def true_object(linkage: ClaimedLinkage, truth: Truth) -> TrueObject | None:
    """The one object behind a pure linkage; None for a false one."""
    if unknown := sorted(trksub for trksub in linkage.trksubs if trksub not in truth.object_of):
        raise ArclinkError(f"trkSub {unknown[0]!r} of linkage {linkage.name} is not in the truth")
    bodies = {truth.object_of[trksub] for trksub in linkage.trksubs}
    return bodies.pop() if len(bodies) == 1 else None


def found_objects(
    linkages: Iterable[ClaimedLinkage], truth: Truth, min_tracklets: int = MIN_TRACKLETS
) -> dict[TrueObject, ClaimedLinkage]:
    """Each object that has a pure linkage of enough tracklets, single detections aside, with its longest one."""
    return {
        body: linkage
        for linkage in sorted(linkages, key=lambda linkage: len(linkage.trksubs))
        if len(linkage.trksubs - truth.single_detections) >= min_tracklets and (body := true_object(linkage, truth))
    }


def orbit_errors(found: dict[TrueObject, ClaimedLinkage]) -> list[float]:
    """D at the truth's epoch, wherever both orbits are known."""
    errors = []
    for body, linkage in found.items():
        if body.orbit and linkage.orbit:
            try:
                orbit = linkage.orbit.at(body.orbit.epoch_mjd_tdb)
            except (nbody.PropagationError, ValueError):
                orbit = linkage.orbit  # one that hits a planet on the way is compared as it stands
            errors.append(d_criterion(orbit, body.orbit))
    return errors


def calibration(linkages: Iterable[ClaimedLinkage], false_names: set[str]) -> list[Band]:
    """False linkages predicted and counted in each band; empty where no linkage has a probability."""
    bands = [
        Band(low=low, high=high, linkages=0, predicted_false=0, counted_false=0)
        for low, high in itertools.pairwise(BAND_EDGES)
    ]
    for linkage in linkages:
        if linkage.false_probability is not None:
            band = bands[bisect.bisect_right(BAND_EDGES[1:-1], linkage.false_probability)]
            band.linkages += 1
            band.predicted_false += linkage.false_probability
            band.counted_false += linkage.name in false_names
    return bands if any(band.linkages for band in bands) else []


def _ratio(part: int, total: int) -> float | None:
    return part / total if total else None


def _recovery(findable: set[TrueObject], found: dict[TrueObject, ClaimedLinkage], counts: Counter[str]) -> Recovery:
    bodies = findable & found.keys()
    whole = sum(len(found[body].trksubs) == counts[body.name] for body in bodies)
    return Recovery(
        findable=len(findable),
        found=len(bodies),
        whole=whole,
        completeness=_ratio(len(bodies), len(findable)),
        whole_fraction=_ratio(whole, len(bodies)),
    )


def _accuracy(errors: list[float]) -> Accuracy | None:
    if not errors:
        return None
    return Accuracy(
        orbits=len(errors),
        median=float(np.median(errors)),
        mean=float(np.mean(errors)),
        maximum=max(errors),
        accurate=sum(error < ACCURATE_D for error in errors),
    )
