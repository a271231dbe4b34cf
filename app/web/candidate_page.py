"""One candidate: its page, plots and observations, and the forms that decide it."""

from typing import Annotated

from fastapi import Depends, Form, Request, Response
from sqlalchemy import Connection

from app.api.dependencies import Configured, Database
from app.jobs.queue import live_workers
from app.review import decisions, queue
from app.review.candidates.reading import read_candidate, read_detections, read_members
from app.review.criteria import rule_sets
from app.review.criteria.linkage import split_apparitions
from app.review.decisions import Decision, Outcome
from app.review.display.dossier import read_dossier
from app.review.display.facts import orbit_facts
from app.review.export import astrometry
from app.web import candidate_plots
from app.web.logins import DecidingAdmin, Viewer
from app.web.queue_page import Notice, View
from app.web.rendering import download, page_router, redirect, render

router = page_router("/review/candidates/{orbit_id}")


def _decision(
    request: Request,
    admin: DecidingAdmin,
    orbit_id: int,
    revision: Annotated[int, Form()],
    comment: Annotated[str, Form()] = "",
) -> Decision:
    request.state.comment = comment  # shown again if the decision is turned down
    return Decision(orbit_id, admin.name, revision, comment.replace("\r\n", "\n"))


Decided = Annotated[Decision, Depends(_decision)]


@router.get("")
def show_candidate(
    request: Request, _: Viewer, connection: Database, settings: Configured, orbit_id: int, view: View, notice: Notice
) -> Response:
    dossier = read_dossier(connection, orbit_id, settings.review, view.selection.rule_set)
    candidate, (before, after) = dossier.candidate, queue.neighbours(connection, view.selection, orbit_id)
    return render(
        request,
        "candidate.html",
        **vars(dossier),
        query=view.query,
        before=before,
        after=after,
        rule_sets=list(rule_sets.available(connection)),
        no_workers=(candidate.dropping_id or candidate.is_restoring) and not live_workers(connection),
        facts=orbit_facts(candidate, dossier.members),
        detections=read_detections(connection, candidate.tracklet_ids),
        max_comment=decisions.MAX_COMMENT,
        notice=notice,
    )


@router.get("/plots/{name}.png")
def plot_candidate(_: Viewer, connection: Database, orbit_id: int, name: candidate_plots.Name, view: View) -> Response:
    candidate = read_candidate(connection, orbit_id)
    members = read_members(connection, candidate)
    gap_days = rule_sets.named(connection, view.selection.rule_set).apparition_gap_days
    apparitions = split_apparitions((member.night for member in members), gap_days)
    subject = candidate_plots.Subject(
        candidate, members, read_detections(connection, candidate.tracklet_ids), apparitions
    )
    return Response(candidate_plots.draw(name, subject), media_type="image/png")


@router.get("/observations.{extension}")
def download_observations(_: Viewer, connection: Database, orbit_id: int, extension: astrometry.Extension) -> Response:
    linkages = {orbit_id: read_candidate(connection, orbit_id).tracklet_ids}
    return download(astrometry.write(connection, linkages, extension), f"linkage-{orbit_id}.{extension}")


@router.post("/approve")
def approve(
    decision: Decided, connection: Database, settings: Configured, view: View, force: Annotated[bool, Form()] = False
) -> Response:
    onward = _onward(connection, view, decision, "approved")
    decisions.approve(connection, decision, settings.review, force)
    return onward


@router.post("/reject")
def reject(decision: Decided, connection: Database, view: View) -> Response:
    onward = _onward(connection, view, decision, "rejected")
    decisions.reject(connection, decision)
    return onward


@router.post("/drop")
def drop(decision: Decided, connection: Database, view: View, tracklet_id: Annotated[int, Form()]) -> Response:
    decisions.drop_tracklet(connection, decision, tracklet_id)
    return redirect(f"/review/candidates/{decision.orbit_id}", **view.query)


@router.post("/reopen")
def reopen(decision: Decided, connection: Database, view: View) -> Response:
    decisions.reopen(connection, decision)
    return redirect(f"/review/candidates/{decision.orbit_id}", **view.query, done="reopened", linkage=decision.orbit_id)


@router.post("/skip")
def skip(decision: Decided, connection: Database, view: View) -> Response:
    onward = _onward(connection, view, decision, "skipped")
    decisions.skip(connection, decision)
    return onward


@router.post("/note")
def note(decision: Decided, connection: Database, view: View) -> Response:
    decisions.add_note(connection, decision)
    return redirect(f"/review/candidates/{decision.orbit_id}", **view.query, done="noted", linkage=decision.orbit_id)


@router.post("/outcome")
def record_outcome(
    decision: Decided, connection: Database, view: View, outcome: Annotated[Outcome, Form()]
) -> Response:
    decisions.record_outcome(connection, decision, outcome)
    return redirect(f"/review/candidates/{decision.orbit_id}", **view.query, done=outcome, linkage=decision.orbit_id)


def _onward(connection: Connection, view: View, decision: Decision, done: str) -> Response:
    """To the next candidate in the queue as it stood, or after the last to the queue."""
    read_candidate(connection, decision.orbit_id)
    _, after = queue.neighbours(connection, view.selection, decision.orbit_id)
    path = f"/review/candidates/{after}" if after else "/review/queue"
    return redirect(path, **view.query, done=done, linkage=decision.orbit_id)
