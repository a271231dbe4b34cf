"""Listing orbits, and showing one."""

from datetime import datetime
from typing import Annotated, Any

from fastapi import APIRouter, Depends, HTTPException, Query, Request, Response

from app.api import exports, orbit_queries
from app.api.access import READER
from app.api.dependencies import Configured, Snapshot, look_up
from app.api.orbit_models import Orbit, OrbitDetail, OrbitPage
from app.api.orbit_queries import OrbitQuery, existing_rule_set
from app.api.paging import fetch_page
from app.api.problems import refusals
from app.api.values import Name, PathId
from app.db.tables.orbits import orbits

router = APIRouter(tags=["orbits"], dependencies=[READER])


async def _synced_to(request: Request) -> datetime | None:
    return await look_up(request, orbit_queries.settled_time) if "changed_since" in request.query_params else None


@router.get("/orbits", response_model=OrbitPage, responses={200: {"content": exports.CSV | exports.PLAIN_TEXT}})
def list_orbits(
    request: Request,
    query: Annotated[OrbitQuery, Query()],
    synced_to: Annotated[datetime | None, Depends(_synced_to)],
    connection: Snapshot,
    settings: Configured,
) -> Response | dict[str, Any]:
    """Orbits that pass every filter. Bounds are inclusive. CSV and MPCORB give the next page in a `Link` header."""
    if query.epoch_mjd_tt and query.format != "mpcorb":
        raise HTTPException(422, "epoch_mjd_tt goes with format=mpcorb")
    rule_set = existing_rule_set(connection, query.rule_set) if query.rule_set else settings.review.rule_set
    statement = orbit_queries.select_orbits(query, rule_set)
    if query.format == "mpcorb":
        statement = statement.add_columns(orbits.c.state, orbit_queries.MEMBER_TIMES)
    rows = fetch_page(request, connection, statement, orbit_queries.order_of(query), query)
    if query.format == "mpcorb":
        return exports.mpcorb_response(rows, query.epoch_mjd_tt)
    if query.format == "csv":
        return exports.csv_response("orbits", Orbit, rows.items, rows.headers)
    return {"items": rows.items, "next": rows.next, "synced_to": synced_to}


@router.get("/orbits/{orbit_id}", responses=refusals(404))
def show_orbit(
    orbit_id: PathId, connection: Snapshot, settings: Configured, rule_set: Name | None = None
) -> OrbitDetail:
    """One orbit with its covariance, members, residuals and history, and the MPC's criteria by `rule_set`."""
    chosen = existing_rule_set(connection, rule_set) if rule_set else settings.review.rule_set
    return orbit_queries.read_orbit(connection, orbit_id, chosen)
