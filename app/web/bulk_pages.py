"""Deciding on many candidates of the queue: a preview, and then the decision that it showed."""

from typing import Annotated, Literal

from fastapi import Form, Request, Response

from app.api.dependencies import Configured, Database
from app.review import bulk, decisions
from app.review.criteria import rule_sets
from app.review.errors import ConflictError
from app.web.logins import DecidingAdmin
from app.web.queue_page import View
from app.web.rendering import page_router, redirect, render

router = page_router("/review/decisions")

Scope = Annotated[Literal["ticked", "all"], Form()]
Ticked = Annotated[list[int] | None, Form()]
_MOST_LISTED = 50


def _chosen(scope: str, ticked: list[int] | None, view: View) -> bulk.Chosen:
    if scope == "ticked" and not ticked:
        raise ConflictError("tick at least one linkage, or choose all that match")
    return view.selection if scope == "all" else ticked or []


@router.post("/preview")
def preview(
    request: Request,
    _: DecidingAdmin,
    connection: Database,
    settings: Configured,
    view: View,
    action: Annotated[bulk.Action, Form()],
    scope: Scope = "ticked",
    linkage: Ticked = None,
) -> Response:
    rule_sets.named(connection, view.selection.rule_set)
    return render(
        request,
        "preview.html",
        plan=bulk.preview(connection, action, _chosen(scope, linkage, view), settings.review),
        scope=scope,
        ticked=linkage if linkage and scope == "ticked" else [],
        query=view.query,
        most_listed=_MOST_LISTED,
        max_comment=decisions.MAX_COMMENT,
    )


@router.post("")
def decide(
    request: Request,
    admin: DecidingAdmin,
    connection: Database,
    settings: Configured,
    view: View,
    action: Annotated[bulk.Action, Form()],
    seen: Annotated[str, Form()],
    scope: Scope = "ticked",
    linkage: Ticked = None,
    comment: Annotated[str, Form()] = "",
    force: Annotated[bool, Form()] = False,
) -> Response:
    request.state.comment = comment  # shown again if the decision is turned down
    if force and not comment.strip():
        raise ConflictError("say why the objections are overridden")
    chosen = _chosen(scope, linkage, view)
    plan = bulk.decide(
        connection, action, chosen, settings.review, actor=admin.name, comment=comment, force=force, seen=seen
    )
    return redirect("/review/queue", **view.query, done=bulk.DONE[action], count=len(plan.decided(force)))
