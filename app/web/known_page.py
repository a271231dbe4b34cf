"""The tracklets that are known objects, and the candidates that hold them."""

from typing import Annotated, Literal

from fastapi import Query, Request, Response
from sqlalchemy import func, select

from app.api.dependencies import Database
from app.db.clauses import LARGEST_ID, among
from app.db.tables.orbits import orbits
from app.db.tables.review import candidates
from app.formats.mpc_codes import name_of
from app.known.listing import KNOWN, KNOWN_TRACKLETS, count_known
from app.review.candidates.clauses import IS_KNOWN, IS_LIVE
from app.vocabulary import GradeName
from app.web.logins import Viewer
from app.web.rendering import page_router, render

_PAGE_SIZE = 100

router = page_router("/review/known")


@router.get("")
def show_known(
    request: Request,
    _: Viewer,
    connection: Database,
    grade: Literal[GradeName, "any"] = "any",
    after: Annotated[int, Query(ge=0, le=LARGEST_ID)] = 0,
) -> Response:
    query = KNOWN_TRACKLETS.where(KNOWN.c.tracklet_id > after).order_by(KNOWN.c.tracklet_id).limit(_PAGE_SIZE + 1)
    rows = connection.execute(query if grade == "any" else query.where(KNOWN.c.grade == grade)).all()
    held = select(func.unnest(candidates.c.tracklet_ids).label("id"), candidates.c.orbit_id).join(orbits)
    held_by = held.where(IS_LIVE, IS_KNOWN).subquery()
    holders = connection.execute(select(held_by).where(among(held_by.c.id, (row.tracklet_id for row in rows))))
    return render(
        request,
        "known.html",
        rows=rows[:_PAGE_SIZE],
        holders=dict(holders.all()),
        counts=count_known(connection),
        grade=grade,
        after=rows[_PAGE_SIZE - 1].tracklet_id if len(rows) > _PAGE_SIZE else None,
        name_of=name_of,
    )
