"""What cannot be done with a candidate, even by force. Decisions, previews and exports all go by this."""

from typing import NamedTuple

from sqlalchemy import ColumnElement, and_

from app.review.candidates.clauses import HAS_UNDESIGNATED_MEMBER, HAS_WITHDRAWN_MEMBER, IS_LIVE, OPEN_STATES
from app.review.candidates.record import Candidate
from app.vocabulary import OrbitStatus, ReviewState

# By action, as the history words it: the states in which it can be taken.
ALLOWED_FROM = {
    "approved": (ReviewState.PENDING,),
    "rejected": OPEN_STATES,
    "refitted": OPEN_STATES,
    "reopened": (ReviewState.APPROVED, ReviewState.REFUSED, ReviewState.REJECTED),
    "skipped": (ReviewState.PENDING,),
    "accepted": (ReviewState.EXPORTED, ReviewState.REFUSED),
    "refused": (ReviewState.EXPORTED, ReviewState.ACCEPTED),
}


class _Need(NamedTuple):
    """Of a live candidate, both to be approved and to be exported."""

    clause: ColumnElement[bool]
    field: str  # of `Candidate`, which has that clause's answer
    wanted: bool
    otherwise: str


_NEEDS = (
    _Need(
        HAS_WITHDRAWN_MEMBER, "has_withdrawn", False, "a tracklet was withdrawn, and the next linking run will refit it"
    ),
    _Need(
        HAS_UNDESIGNATED_MEMBER,
        "has_undesignated",
        True,
        "all its observations are of {0.known_name} already, so there is nothing to send",
    ),
)
CAN_BE_SENT = and_(IS_LIVE, *(need.clause if need.wanted else ~need.clause for need in _NEEDS))


def obstacle_to(candidate: Candidate, action: str) -> str | None:
    if candidate.state not in ALLOWED_FROM[action]:
        return f"it is {candidate.state}"
    if action in ("accepted", "refused"):
        return None  # the MPC takes accepted tracklets out of the ITF, which ends the orbit here
    if candidate.state == ReviewState.REJECTED:
        return "a tracklet was withdrawn" if candidate.has_withdrawn else None
    if not candidate.is_live:
        return "it is waiting for a refit" if candidate.status == OrbitStatus.REJECTED else "it is no longer a linkage"
    if candidate.dropping_id is not None:
        return "it is waiting for a refit"
    for need in _NEEDS if action == "approved" else ():
        if getattr(candidate, need.field) != need.wanted:
            return need.otherwise.format(candidate)
    return None
