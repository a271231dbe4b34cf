"""The dashboard: the last nightly run, the backlog, the state of the review, and the linkages' elements."""

from typing import Literal

import numpy as np
from fastapi import Request, Response
from sqlalchemy import select

from app import plots
from app.api.dependencies import Configured, Database
from app.db.counts import by_grade, group_linkages
from app.db.known_passes import pass_progress
from app.db.tables.orbits import IS_LINKAGE, orbits
from app.jobs.queue import live_workers
from app.known import catalogue
from app.known.listing import count_known
from app.operations.state import status
from app.review import queue
from app.review.candidates.departures import count_discoveries, probably_accepted
from app.review.upkeep import known_matches
from app.vocabulary import Grade
from app.web.logins import Viewer
from app.web.rendering import page_router, render

router = page_router()


@router.get("/")
def show_dashboard(request: Request, _: Viewer, connection: Database, settings: Configured) -> Response:
    known = queue.Selection(rule_set=settings.review.rule_set, state="any", known="yes")
    return render(
        request,
        "dashboard.html",
        offered=queue.count(connection, queue.Selection.usual(settings.review)),
        counts=queue.count_by_state(connection),
        grades=by_grade(group_linkages(connection)),
        nightly=status.last_nightly(connection),
        backlog=status.backlog(connection),
        n_workers=len(live_workers(connection)),
        catalogue=catalogue.current_catalogue(connection),
        n_known=queue.count(connection, known),
        n_probably_accepted=len(probably_accepted(connection)),
        n_discoveries=count_discoveries(connection),
        known_tracklets=count_known(connection),
        attributing=pass_progress(connection),
        n_uncompared=known_matches.count_uncompared(connection),
    )


@router.get("/review/plots/{name}.png")
def plot_elements(_: Viewer, connection: Database, name: Literal["a-e", "a-i", "h-a"]) -> Response:
    rows = connection.execute(
        select(*orbits.c["a", "e", "i", "h_mag"]).where(IS_LINKAGE, orbits.c.grade == Grade.SECURE)
    )
    a, e, i, h_mag = np.array(list(map(tuple, rows)), dtype=float).reshape(-1, 4).T
    axes = plots.new_axes(4.6, 3.6)
    if name == "a-e":
        plots.plot_a_e(axes, a, e)
    elif name == "a-i":
        plots.plot_a_i(axes, a, e, i)
    else:
        plots.plot_h_a(axes, a, e, h_mag)
    return Response(plots.to_png(axes, dpi=200), media_type="image/png")
