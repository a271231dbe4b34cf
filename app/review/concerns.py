"""Reasons to think twice before sending a linkage to the MPC."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

from sqlalchemy import Connection, select

from app.db.clauses import Record, among
from app.db.tables.observations import tracklets
from app.db.tables.review import batch_links, candidates
from app.review.candidates.record import Candidate
from app.review.criteria import eligibility, rules
from app.review.criteria.linkage import apparition_names, split_apparitions
from app.review.criteria.provenance import objections_to_tracklets
from app.review.warnings import BRIGHTNESS_LIMITS, IS_TWIN, OTHER
from app.settings.review import ReviewSettings
from app.vocabulary import Grade, ReviewState


def objections(connection: Connection, candidate: Candidate, settings: ReviewSettings) -> list[str]:
    """What an approval has to override."""
    return objections_of(connection, [candidate], settings).get(candidate.orbit_id, [])


def objections_of(
    connection: Connection, chosen: Sequence[Candidate], settings: ReviewSettings
) -> dict[int, list[str]]:
    """By orbit, for those that have any."""
    ids = [candidate.orbit_id for candidate in chosen]
    checklists = eligibility.checklists(connection, ids, settings.rule_set)
    to_tracklets, sent = objections_to_tracklets(connection, ids), _earlier_exports(connection, ids)
    found = {
        n: [*_to_linkage(candidate, checklists.get(n, []), settings), *to_tracklets.get(n, ()), *sent.get(n, ())]
        for n, candidate in zip(ids, chosen, strict=True)
    }
    return {orbit_id: own for orbit_id, own in found.items() if own}


def _to_linkage(candidate: Candidate, checks: list[rules.Check], settings: ReviewSettings) -> Iterator[str]:
    if remedies := rules.remedies(checks):
        rule_set = (
            f"the rules for a link to {candidate.known_name}" if candidate.known_designation else settings.rule_set
        )
        yield f"It does not meet {rule_set}: it needs {remedies}"
    if candidate.grade == Grade.TENTATIVE and not settings.offer_tentative:
        yield "It is tentative"
    if candidate.n_nights < settings.min_nights and not candidate.known_designation:
        yield f"It has fewer than {settings.min_nights} nights"


def _earlier_exports(connection: Connection, orbit_ids: Sequence[int]) -> dict[int, list[str]]:
    unchanged = batch_links.c.tracklet_ids == candidates.c.tracklet_ids
    links = connection.execute(
        select(candidates.c.orbit_id.label("candidate_id"), *batch_links.c["batch_id", "orbit_id", "outcome"])
        .join_from(candidates, batch_links, batch_links.c.tracklet_ids.bool_op("&&")(candidates.c.tracklet_ids))
        .where(
            among(candidates.c.orbit_id, orbit_ids),
            batch_links.c.outcome.is_distinct_from(ReviewState.REFUSED) | unchanged,
        )
        .order_by(batch_links.c.batch_id)
    )
    found = defaultdict(list)
    for link in links:
        found[link.candidate_id].append(
            f"The MPC refused these same tracklets in batch {link.batch_id}"
            if link.outcome == ReviewState.REFUSED
            else f"It shares tracklets with linkage {link.orbit_id}, exported in batch {link.batch_id}"
        )
    return found


def advice(connection: Connection, candidate: Candidate, nights: Sequence[int], gap_days: float) -> list[str]:
    """What the MPC discourages or handles by hand. None of it stops an approval."""
    notes = [] if candidate.known_designation else orbit_advice(candidate.a, candidate.q, candidate.h_mag)
    apparitions = split_apparitions(nights, gap_days)
    lone = [
        name
        for name, dates in zip(apparition_names(apparitions), apparitions, strict=True)
        if len(dates) == 1 and nights.count(dates[0]) == 1
    ]
    if lone and not candidate.known_designation:
        notes.append(f"The MPC discourages a lone tracklet in an apparition ({', '.join(lone)})")
    notes += [
        f"{own} has a detection within 2″ and 2 s of one in {other}, which the MPC refuses"
        for own, other in _twins(connection, candidate.tracklet_ids)
    ]
    return notes


def orbit_advice(a: float, q: float, h_mag: float | None) -> list[str]:
    notes = []
    if q < 1.3:
        notes.append("A new near-Earth object waits at the MPC for a circular issued by hand")
    if a > 30:
        notes.append("The MPC's automatic fit will probably fail on a trans-Neptunian object")
    limit = _brightness_limit(a, q)
    if h_mag is not None and h_mag < limit:
        notes.append(f"The MPC holds an object brighter than H = {limit:g} on such an orbit, as it may be known")
    return notes


def _brightness_limit(a: float, q: float) -> float:
    return next((limit for name, bound, limit in BRIGHTNESS_LIMITS if {"a": a, "q": q}[name] < bound), -math.inf)


def _twins(connection: Connection, tracklet_ids: Sequence[int]) -> Sequence[Record]:
    """Pairs of trkSubs: a member, and another tracklet that repeats one of its detections."""
    pairs = select(tracklets.c.trksub, OTHER.c.trksub).join_from(tracklets, OTHER, IS_TWIN)
    return connection.execute(
        pairs.where(among(tracklets.c.id, tracklet_ids)).order_by(tracklets.c.id, OTHER.c.id)
    ).all()
