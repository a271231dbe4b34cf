"""What an admin can decide about a candidate.

pending <-> approved -> exported -> accepted <-> refused -> pending; and from any not with the MPC, rejected.
Each decision takes the linker's lock, so it sees no half-settled orbit and no other decision in progress.
"""

import re
from dataclasses import dataclass
from typing import Literal

from sqlalchemy import Connection, func, select, update

from app.db import orbits as orbit_store
from app.db import queue
from app.db.tables.observations import tracklets
from app.db.tables.review import batch_links, candidates
from app.errors import ArclinkError
from app.review import concerns, events, sync
from app.review.candidate import read_candidate
from app.review.errors import ConflictError
from app.review.sql import Record
from app.settings.review import ReviewSettings

REFIT_TASK = "review.refit_without"
MAX_COMMENT = 2000
FAILED = "failed: "  # starts the comment of a refit that could not be done

Outcome = Literal["accepted", "refused"]

_ALLOWED_FROM = {
    "approved": ("pending",),
    "rejected": ("pending", "approved", "refused"),
    "refitted": ("pending", "approved", "refused"),
    "reopened": ("approved", "refused"),
    "accepted": ("exported", "refused"),
    "refused": ("exported", "accepted"),
}


@dataclass(frozen=True)
class Decision:
    orbit_id: int
    actor: str
    revision: int | None = None  # the one the actor saw; none takes the candidate as it is
    comment: str = ""


def possible_actions(candidate: Record) -> set[str]:
    return {action for action in _ALLOWED_FROM if _obstacle(candidate, action) is None}


def approve(connection: Connection, decision: Decision, settings: ReviewSettings, force: bool = False) -> None:
    candidate = _claim(connection, decision, "approved")
    objections = ". ".join(concerns.objections(connection, candidate, settings))
    if objections and not force:
        raise ConflictError(f"linkage {decision.orbit_id} was not approved. {objections}")
    comment = f"{decision.comment.strip()}\nOverridden: {objections}" if objections else decision.comment
    events.record(connection, [decision.orbit_id], "approved", decision.actor, comment.strip(), state="approved")


def reject(connection: Connection, decision: Decision) -> None:
    """Final: the linker will not make this set again, and its tracklets are free for others."""
    if not decision.comment.strip():
        raise ArclinkError("a rejection needs a reason")
    _claim(connection, decision, "rejected")
    _record(connection, decision, "rejected", state="rejected")
    orbit_store.reject(connection, decision.orbit_id)
    sync.refresh(connection, [decision.orbit_id])


def reopen(connection: Connection, decision: Decision) -> None:
    _claim(connection, decision, "reopened")
    _record(connection, decision, "reopened", state="pending")


def drop_tracklet(connection: Connection, decision: Decision, tracklet_id: int) -> None:
    """Queue a refit without one member. Nothing else can be decided until a worker has done it."""
    candidate = _claim(connection, decision, "refitted")
    if tracklet_id not in candidate.tracklet_ids:
        raise ConflictError(f"tracklet {tracklet_id} is not in linkage {decision.orbit_id}")
    trksub = connection.scalar(select(tracklets.c.trksub).where(tracklets.c.id == tracklet_id))
    comment = f"{trksub} (tracklet {tracklet_id})\n{decision.comment.strip()}".strip()
    events.record(
        connection, [decision.orbit_id], "dropped", decision.actor, comment, state="pending", dropping_id=tracklet_id
    )
    queue.defer(connection, REFIT_TASK, priority=queue.INTERACTIVE, orbit_id=decision.orbit_id, tracklet_id=tracklet_id)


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
        result = "the other tracklets do not make a linkage"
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


def _claim(connection: Connection, decision: Decision, action: str) -> Record:
    if len(decision.comment) > MAX_COMMENT or re.search("[\0\ud800-\udfff]", decision.comment):
        raise ArclinkError(f"a comment is UTF-8 text of at most {MAX_COMMENT:,} characters")
    orbit_store.lock_orbits(connection)
    candidate = read_candidate(connection, decision.orbit_id)
    if decision.revision not in (None, candidate.revision):
        history = events.history(connection, decision.orbit_id)
        last = f" (last {history[0].action} by {history[0].actor or 'arclink'})" if history else ""
        raise ConflictError(f"linkage {decision.orbit_id} has changed since you looked{last}; nothing was saved")
    if obstacle := _obstacle(candidate, action):
        raise ConflictError(f"linkage {decision.orbit_id} cannot be {action}: {obstacle}")
    return candidate


def _obstacle(candidate: Record, action: str) -> str | None:
    if candidate.state not in _ALLOWED_FROM[action]:
        return f"it is {candidate.state}"
    if action in ("accepted", "refused"):
        return None  # the MPC takes accepted tracklets out of the ITF, which ends the orbit here
    if not candidate.is_live:
        return "it is no longer a linkage"
    if candidate.dropping_id is not None:
        return "it is waiting for a refit"
    if action == "approved" and candidate.has_withdrawn:
        return "a tracklet was withdrawn, and the next linking run will refit it"
    return None
