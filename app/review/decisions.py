"""What an admin can decide about a candidate.

pending <-> approved -> exported -> accepted <-> refused -> pending; and from any not with the MPC, rejected, which
can go back to pending.
Each decision takes the linker's lock, so it sees no half-settled orbit and no other decision in progress.
"""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from sqlalchemy import Connection, func, select, update

from app.db import orbits as orbit_store
from app.db.planning import planning_anew
from app.db.tables.observations import tracklets
from app.db.tables.review import batch_links, candidates
from app.errors import ArclinkError
from app.jobs import queue
from app.jobs.tasks import Task
from app.review.candidates import events
from app.review.candidates.reading import read_candidate
from app.review.candidates.record import Candidate
from app.review.candidates.restoring import lift_rejection
from app.review.errors import ConflictError
from app.review.objections import objections
from app.review.obstacles import ALLOWED_FROM, obstacle_to
from app.review.upkeep import sync
from app.review.upkeep.attributed_candidates import gather_for
from app.settings.review import ReviewSettings
from app.vocabulary import ReviewState

MAX_COMMENT = 2000
FAILED = "failed: "  # starts the comment of a refit that could not be done

Outcome = Literal["accepted", "refused"]


@dataclass(frozen=True)
class Decision:
    orbit_id: int
    actor: str
    revision: int | None = None  # the one the actor saw; none takes the candidate as it is
    comment: str = ""


def possible_actions(candidate: Candidate) -> set[str]:
    return {action for action in ALLOWED_FROM if action != "skipped" and obstacle_to(candidate, action) is None}


def approve(connection: Connection, decision: Decision, settings: ReviewSettings, force: bool = False) -> None:
    candidate = _claim(connection, decision, "approved")
    against = objections(connection, candidate, settings)
    if against and not force:
        raise ConflictError(f"linkage {decision.orbit_id} was not approved. {'. '.join(against)}")
    record_approvals(connection, {decision.orbit_id: against}, decision.actor, decision.comment)


def record_approvals(connection: Connection, overridden: Mapping[int, list[str]], actor: str, comment: str) -> None:
    """Of candidates that have no obstacle, each with the objections that it overrides. Hold `lock_orbits`."""
    by_comment = defaultdict(list)
    for orbit_id, against in overridden.items():
        by_comment[f"{comment.strip()}\nOverridden: {'. '.join(against)}" if against else comment].append(orbit_id)
    for text, ids in by_comment.items():
        events.record(connection, ids, "approved", actor, text.strip(), state=ReviewState.APPROVED)


def reject(connection: Connection, decision: Decision) -> None:
    """Unless it is reopened, the linker will not make this set again. Its tracklets are free for others."""
    check_reason(decision.comment)
    _claim(connection, decision, "rejected")
    record_rejections(connection, [decision.orbit_id], decision.actor, decision.comment)


def record_rejections(connection: Connection, orbit_ids: Sequence[int], actor: str, reason: str) -> None:
    """Of candidates that have no obstacle. Hold `lock_orbits`."""
    with planning_anew(connection):
        events.record(connection, orbit_ids, "rejected", actor, reason.strip(), state=ReviewState.REJECTED)
        orbit_store.reject_all(connection, orbit_ids)
    sync.refresh(connection, orbit_ids)
    gather_for(connection, orbit_ids)


def reopen(connection: Connection, decision: Decision) -> None:
    """A rejected candidate is a linkage again only when a worker has fitted it."""
    candidate = _claim(connection, decision, "reopened")
    _record(connection, decision, "reopened", state=ReviewState.PENDING)
    if candidate.state == ReviewState.REJECTED:
        lift_rejection(connection, decision.orbit_id)


def skip(connection: Connection, decision: Decision) -> None:
    """To the end of the queue. It decides nothing, so another admin's page stays good."""
    _claim(connection, decision, "skipped")
    own = candidates.c.orbit_id == decision.orbit_id
    connection.execute(update(candidates).where(own).values(skipped_at=func.clock_timestamp()))
    events.log(connection, [decision.orbit_id], "skipped", decision.actor, decision.comment.strip())


def add_note(connection: Connection, decision: Decision) -> None:
    """In any state, and whatever the revision."""
    check_comment(decision.comment)
    if not decision.comment.strip():
        raise ArclinkError("a note needs some text")
    read_candidate(connection, decision.orbit_id)
    events.log(connection, [decision.orbit_id], "noted", decision.actor, decision.comment.strip())


def drop_tracklet(connection: Connection, decision: Decision, tracklet_id: int) -> None:
    """Queue a refit without one member. Nothing else can be decided until a worker has done it."""
    candidate = _claim(connection, decision, "refitted")
    if tracklet_id not in candidate.tracklet_ids:
        raise ConflictError(f"tracklet {tracklet_id} is not in linkage {decision.orbit_id}")
    trksub = connection.scalar(select(tracklets.c.trksub).where(tracklets.c.id == tracklet_id))
    comment = f"{trksub} (tracklet {tracklet_id})\n{decision.comment.strip()}".strip()
    events.record(
        connection,
        [decision.orbit_id],
        "dropped",
        decision.actor,
        comment,
        state=ReviewState.PENDING,
        dropping_id=tracklet_id,
    )
    queue.defer(
        connection, Task.REFIT_WITHOUT, priority=queue.INTERACTIVE, orbit_id=decision.orbit_id, tracklet_id=tracklet_id
    )


def is_dropping(connection: Connection, orbit_id: int, tracklet_id: int) -> bool:
    return connection.scalar(select(candidates.c.dropping_id).where(candidates.c.orbit_id == orbit_id)) == tracklet_id


def finish_drop(connection: Connection, orbit_id: int, failure: str | None = None) -> None:
    """Open the candidate to decisions again, and say what became of it."""
    candidate = read_candidate(connection, orbit_id)
    if failure:
        result = FAILED + failure
    elif candidate.is_live:
        result = f"{candidate.n_tracklets} tracklets, RMS {candidate.rms_arcsec:.2f}″, {candidate.grade}"
    else:
        result = "it has no tracklet left" if candidate.is_attribution else "the other tracklets do not make a linkage"
    events.record(connection, [orbit_id], "refitted", None, result, dropping_id=None)


def record_outcome(connection: Connection, decision: Decision, outcome: Outcome) -> None:
    """Note the MPC's answer to the candidate's last export, or correct it."""
    candidate = _claim(connection, decision, outcome)
    own = batch_links.c.orbit_id == decision.orbit_id
    last = select(func.max(batch_links.c.batch_id)).where(own).scalar_subquery()
    answered = update(batch_links).where(own, batch_links.c.batch_id == last).values(outcome=outcome)
    sent_ids = connection.execute(answered.returning(batch_links.c.tracklet_ids)).scalar_one()
    _record(connection, decision, outcome, state=outcome)
    if outcome == "refused" and candidate.is_live and sent_ids != candidate.tracklet_ids:
        events.send_back(connection, [decision.orbit_id], "its tracklets have changed since the export")


def _record(connection: Connection, decision: Decision, action: str, state: str) -> None:
    events.record(connection, [decision.orbit_id], action, decision.actor, decision.comment.strip(), state=state)


def check_comment(comment: str) -> None:
    if len(comment) > MAX_COMMENT or re.search("[\0\ud800-\udfff]", comment):
        raise ArclinkError(f"a comment is UTF-8 text of at most {MAX_COMMENT:,} characters")


def check_reason(comment: str) -> None:
    if not comment.strip():
        raise ArclinkError("a rejection needs a reason")


def _claim(connection: Connection, decision: Decision, action: str) -> Candidate:
    check_comment(decision.comment)
    orbit_store.lock_orbits(connection)
    candidate = read_candidate(connection, decision.orbit_id)
    if decision.revision not in (None, candidate.revision):
        history = events.history(connection, decision.orbit_id)
        last = f" (last {history[0].action} by {history[0].actor or 'arclink'})" if history else ""
        raise ConflictError(f"linkage {decision.orbit_id} has changed since you looked{last}; nothing was saved")
    if obstacle := obstacle_to(candidate, action):
        raise ConflictError(f"linkage {decision.orbit_id} cannot be {action}: {obstacle}")
    return candidate
