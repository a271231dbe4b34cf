"""Why a candidate should not go to the MPC. An admin can override these."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from sqlalchemy import Connection, select

from app.db.clauses import among
from app.db.tables.review import batch_links, candidates
from app.review.candidates.clauses import LINK_SHARES_TRACKLET, LINK_STANDS
from app.review.candidates.record import Candidate
from app.review.criteria import eligibility, rules
from app.review.criteria.provenance import objections_to_tracklets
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
        .join_from(candidates, batch_links, LINK_SHARES_TRACKLET)
        .where(among(candidates.c.orbit_id, orbit_ids), LINK_STANDS | unchanged)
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
