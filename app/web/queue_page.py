"""The queue, and the filters that follow an admin from it through the candidates."""

from dataclasses import dataclass
from typing import Annotated, get_args

from fastapi import Depends, Query, Request, Response

from app.api.dependencies import Configured, Database
from app.astro.orbit_classes import ORBIT_CLASSES
from app.review import queue
from app.review.candidates.clauses import OPEN_STATES
from app.review.criteria import eligibility, rule_sets
from app.review.display import listing
from app.review.display.finding import tracklets_named
from app.review.queue import Selection
from app.review.warnings import warnings_of
from app.web.logins import Viewer
from app.web.rendering import download, page_router, render

PAGE_SIZE = 50

router = page_router("/review")


@dataclass(frozen=True)
class _View:
    selection: Selection
    query: dict[str, str]  # what the address said, for the links that keep it


def _view(request: Request, settings: Configured) -> _View:
    given = {name: value for name in Selection.model_fields if (value := request.query_params.get(name))}
    return _View(Selection.usual(settings.review, **given), given)


View = Annotated[_View, Depends(_view)]


def _notice(done: str = "", linkage: int = 0) -> tuple[int, str] | None:
    """What the last form did. Only our own words are shown, whatever the address says."""
    return (
        (linkage, done)
        if done in ("approved", "rejected", "reopened", "accepted", "refused", "skipped", "noted") and linkage
        else None
    )


Notice = Annotated[tuple[int, str] | None, Depends(_notice)]


@router.get("/queue")
def show_queue(
    request: Request,
    _: Viewer,
    connection: Database,
    view: View,
    notice: Notice,
    page: Annotated[int, Query(ge=1)] = 1,
    done: str = "",
    count: int | None = None,
) -> Response:
    rule_sets.named(connection, view.selection.rule_set)
    total = queue.count(connection, view.selection)
    n_pages = max(1, -(-total // PAGE_SIZE))
    page = min(page, n_pages)
    rows = queue.page(connection, view.selection, PAGE_SIZE, (page - 1) * PAGE_SIZE)
    failing = [row.orbit_id for row in rows if not row.eligible]
    return render(
        request,
        "queue.html",
        selection=view.selection,
        query=view.query,
        rows=rows,
        checklists=eligibility.checklists(connection, failing, view.selection.rule_set),
        total=total,
        page=page,
        n_pages=n_pages,
        counts=queue.count_by_state(connection),
        rule_sets=list(rule_sets.available(connection)),
        classes=ORBIT_CLASSES,
        orders=get_args(queue.Order),
        notice=notice,
        tally=(count, done) if count is not None and done in ("approved", "rejected") else None,
        warnings=warnings_of(connection, [row.orbit_id for row in rows], view.selection.rule_set),
        open_states=OPEN_STATES,
        found=tracklets_named(connection, view.selection.search) if view.selection.search else [],
    )


@router.get("/queue.csv")
def download_queue(_: Viewer, connection: Database, view: View) -> Response:
    rule_sets.named(connection, view.selection.rule_set)
    return download(listing.queue_csv(connection, view.selection), "candidates.csv", "text/csv")
