"""Approving or rejecting many candidates together, under the guards that one has."""

import hashlib
from collections import Counter
from collections.abc import Sequence
from typing import Literal

from pydantic import BaseModel, Field
from sqlalchemy import Connection

from app.db import orbits as orbit_store
from app.db.clauses import LARGEST_ID, among
from app.db.planning import planning_anew
from app.db.tables.orbits import orbits
from app.review import queue
from app.review.candidates.record import Candidate, candidates_where
from app.review.decisions import check_comment, check_reason, record_approvals, record_rejections
from app.review.errors import ConflictError
from app.review.objections import objections_of
from app.review.obstacles import obstacle_to
from app.review.warnings import Code, warnings_of
from app.settings.review import ReviewSettings

Action = Literal["approve", "reject"]
Chosen = Sequence[int] | queue.Selection

DONE: dict[Action, str] = {"approve": "approved", "reject": "rejected"}


class Preview(BaseModel):
    """What a decision on some candidates would do."""

    action: Action
    ready: list[int] = Field(description="Those that nothing stands against")
    objections: dict[int, list[str]] = Field(description="Those that only an override approves, with the reasons")
    obstacles: dict[int, str] = Field(description="Those that cannot be decided, with the reason")
    warnings: dict[Code, int] = Field(description="How many of the ready ones have each warning")
    seen: str = Field(description="Stands for all this. Send it back, and nothing is saved if any of it has changed")

    def decided(self, force: bool) -> list[int]:
        return [*self.ready, *(self.objections if force else ())]


def _read(connection: Connection, ids: Sequence[int]) -> dict[int, Candidate]:
    rows = candidates_where(connection, among(orbits.c.id, (n for n in ids if 0 < n <= LARGEST_ID)))
    return {row.orbit_id: row for row in rows}


def preview(connection: Connection, action: Action, chosen: Chosen, settings: ReviewSettings) -> Preview:
    with planning_anew(connection):
        ids = queue.all_ids(connection, chosen) if isinstance(chosen, queue.Selection) else list(dict.fromkeys(chosen))
        rows = _read(connection, ids)
        reasons = {n: obstacle_to(rows[n], DONE[action]) if n in rows else "there is no such linkage" for n in ids}
        obstacles = {n: reason for n, reason in reasons.items() if reason}
        possible = [rows[n] for n in ids if n not in obstacles]
        objections = objections_of(connection, possible, settings) if action == "approve" else {}
        ready = [row.orbit_id for row in possible if row.orbit_id not in objections]
        rule_set = chosen.rule_set if isinstance(chosen, queue.Selection) else settings.rule_set
        warned = warnings_of(connection, ready, rule_set, only_quick=True)
    warnings = Counter(code for codes in warned.values() for code in codes)
    facts = action, sorted((row.orbit_id, row.revision, objections.get(row.orbit_id)) for row in possible)
    seen = hashlib.sha256(repr(facts).encode()).hexdigest()[:16]
    return Preview(
        action=action, ready=ready, objections=objections, obstacles=obstacles, warnings=dict(warnings), seen=seen
    )


def decide(
    connection: Connection,
    action: Action,
    chosen: Chosen,
    settings: ReviewSettings,
    *,
    actor: str,
    comment: str = "",
    force: bool = False,
    seen: str | None = None,
) -> Preview:
    """Decide those that can be, and say which those were. `seen` is that of the preview which the actor agreed to."""
    check_comment(comment)
    if action == "reject":
        check_reason(comment)
    orbit_store.lock_orbits(connection)
    plan = preview(connection, action, chosen, settings)
    if seen not in (None, plan.seen):
        raise ConflictError("some of these linkages have changed since the preview; nothing was saved")
    if action == "reject":
        record_rejections(connection, plan.ready, actor, comment)
    else:
        with planning_anew(connection):
            record_approvals(connection, {n: plan.objections.get(n, []) for n in plan.decided(force)}, actor, comment)
    return plan
