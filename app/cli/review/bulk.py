"""What `arclink review approve` and `reject` do for many candidates at once."""

from collections.abc import Iterator
from typing import NamedTuple

import typer
from sqlalchemy import Connection

from app.review import bulk, decisions
from app.review.decisions import Decision
from app.review.display.text import printable
from app.review.warnings import WARNINGS
from app.review.wording import count_of
from app.settings.review import ReviewSettings

_MOST_LISTED = 20


class Terms(NamedTuple):
    """Of a decision, as the command's options give them."""

    action: bulk.Action
    actor: str
    comment: str
    force: bool
    revision: int | None
    is_preview: bool
    seen: str | None


def _left_out(plan: bulk.Preview, force: bool) -> Iterator[str]:
    reasons = plan.obstacles | ({} if force else {n: ". ".join(why) for n, why in plan.objections.items()})
    if reasons:
        yield f"Left out: {len(reasons):,}" + ("" if force or not plan.objections else "; --force overrides objections")
    yield from (f"  {n}: {printable(reason)}" for n, reason in list(reasons.items())[:_MOST_LISTED])
    if len(reasons) > _MOST_LISTED:
        yield f"  and {len(reasons) - _MOST_LISTED:,} more"


def _preview_lines(plan: bulk.Preview, force: bool) -> Iterator[str]:
    yield f"Would {plan.action} {count_of(len(plan.decided(force)), 'linkage')}."
    if plan.warnings:
        yield "Warnings: " + ", ".join(f"{WARNINGS[code].label} {count:,}" for code, count in plan.warnings.items())
    yield from _left_out(plan, force)
    yield f"Nothing was saved. To decide exactly this, give --seen {plan.seen} in place of --preview."


def _decide_one(connection: Connection, settings: ReviewSettings, linkage: int, terms: Terms) -> None:
    decision = Decision(linkage, terms.actor, terms.revision, terms.comment)
    if terms.action == "approve":
        decisions.approve(connection, decision, settings, terms.force)
    else:
        decisions.reject(connection, decision)


def decide(connection: Connection, settings: ReviewSettings, chosen: bulk.Chosen, terms: Terms) -> list[str]:
    """Returns what to print once it is committed. Of linkages given by number, all are decided or none."""
    action, force = terms.action, terms.force
    if terms.is_preview:
        return list(_preview_lines(bulk.preview(connection, action, chosen, settings), force))
    if terms.revision is not None:
        if not isinstance(chosen, list) or terms.seen:
            raise typer.BadParameter("--revision is for linkages given by number; for many, use --preview and --seen")
        for linkage in (decided := list(dict.fromkeys(chosen))):
            _decide_one(connection, settings, linkage, terms)
        return [_done(action, decided)]
    plan = bulk.decide(
        connection, action, chosen, settings, actor=terms.actor, comment=terms.comment, force=force, seen=terms.seen
    )
    decided = plan.decided(force)
    if isinstance(chosen, list) and (refused := sorted(set(chosen) - set(decided))):
        _decide_one(connection, settings, refused[0], terms)  # raises the reason, which rolls the others back
    return [_done(action, decided), *_left_out(plan, force)]


def _done(action: bulk.Action, decided: list[int]) -> str:
    is_one_rejection = action == "reject" and len(decided) == 1
    which = f"linkage {decided[0]}" if is_one_rejection else count_of(len(decided), "linkage")
    return f"{bulk.DONE[action].capitalize()} {which}."
