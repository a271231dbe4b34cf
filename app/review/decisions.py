"""What an admin can decide about a candidate.

pending <-> approved -> exported -> accepted <-> refused -> pending; and from any not with the MPC, rejected, which
can go back to pending.
Each decision takes the linker's lock, so it sees no half-settled orbit and no other decision in progress.
"""

import re
from dataclasses import dataclass
from typing import Literal

from sqlalchemy import Connection, func, select, update

from app.db import orbits as orbit_store
from app.db.tables.observations import tracklets
from app.db.tables.review import batch_links, candidates
from app.errors import ArclinkError
from app.jobs import queue
from app.jobs.tasks import Task
from app.review import concerns
from app.review.candidates import events
from app.review.candidates.reading import read_candidate
from app.review.candidates.record import Candidate
from app.review.candidates.restoring import lift_rejection
from app.review.errors import ConflictError
from app.review.upkeep import sync
from app.review.upkeep.attributed_candidates import gather_for
from app.settings.review import ReviewSettings
from app.vocabulary import OrbitStatus, ReviewState

MAX_COMMENT = 2000
FAILED = "failed: "  # starts the comment of a refit that could not be done

Outcome = Literal["accepted", "refused"]

# By action, as the history words it: the states in which it can be taken.
_ALLOWED_FROM = {
    "approved": (ReviewState.PENDING,),
    "rejected": (ReviewState.PENDING, ReviewState.APPROVED, ReviewState.REFUSED),
    "refitted": (ReviewState.PENDING, ReviewState.APPROVED, ReviewState.REFUSED),
    "reopened": (ReviewState.APPROVED, ReviewState.REFUSED, ReviewState.REJECTED),
    "skipped": (ReviewState.PENDING,),
    "accepted": (ReviewState.EXPORTED, ReviewState.REFUSED),
    "refused": (ReviewState.EXPORTED, ReviewState.ACCEPTED),
}


@dataclass(frozen=True)
class Decision:
    orbit_id: int
    actor: str
    revision: int | None = None  # the one the actor saw; none takes the candidate as it is
    comment: str = ""


def possible_actions(candidate: Candidate) -> set[str]:
    return {action for action in _ALLOWED_FROM if action != "skipped" and obstacle_to(candidate, action) is None}


def approve(connection: Connection, decision: Decision, settings: ReviewSettings, force: bool = False) -> None:
    candidate = _claim(connection, decision, "approved")
    objections = concerns.objections(connection, candidate, settings)
    if objections and not force:
        raise ConflictError(f"linkage {decision.orbit_id} was not approved. {'. '.join(objections)}")
    comment = approval_comment(decision.comment, objections)
    events.record(connection, [decision.orbit_id], "approved", decision.actor, comment, state=ReviewState.APPROVED)


def approval_comment(comment: str, overridden: list[str]) -> str:
    return f"{comment.strip()}\nOverridden: {'. '.join(overridden)}".strip() if overridden else comment.strip()


def reject(connection: Connection, decision: Decision) -> None:
    """Unless it is reopened, the linker will not make this set again. Its tracklets are free for others."""
    if not decision.comment.strip():
        raise ArclinkError("a rejection needs a reason")
    _claim(connection, decision, "rejected")
    _record(connection, decision, "rejected", state=ReviewState.REJECTED)
    orbit_store.reject(connection, decision.orbit_id)
    sync.refresh(connection, [decision.orbit_id])
    gather_for(connection, [decision.orbit_id])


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


def obstacle_to(candidate: Candidate, action: str) -> str | None:
    if candidate.state not in _ALLOWED_FROM[action]:
        return f"it is {candidate.state}"
    if action in ("accepted", "refused"):
        return None  # the MPC takes accepted tracklets out of the ITF, which ends the orbit here
    if candidate.state == ReviewState.REJECTED:
        return "a tracklet was withdrawn" if candidate.has_withdrawn else None
    if not candidate.is_live:
        return "it is waiting for a refit" if candidate.status == OrbitStatus.REJECTED else "it is no longer a linkage"
    if candidate.dropping_id is not None:
        return "it is waiting for a refit"
    if action == "approved" and candidate.has_withdrawn:
        return "a tracklet was withdrawn, and the next linking run will refit it"
    if action == "approved" and not candidate.has_undesignated:
        return f"all its observations are of {candidate.known_name} already, so there is nothing to send"
    return None
