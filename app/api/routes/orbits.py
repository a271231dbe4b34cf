"""Listing orbits, and showing one."""

from dataclasses import asdict
from typing import Annotated

from fastapi import APIRouter, HTTPException, Request, Response
from sqlalchemy import Connection, select

from app.api import orbit_queries
from app.api.dependencies import Configured
from app.api.guards.access import READER
from app.api.guards.problems import refusals
from app.api.lists import exports
from app.api.lists.paging import fetch_page
from app.api.orbit_models import Eligibility, Orbit, OrbitDetail, OrbitPage, RuleCheck
from app.api.orbit_queries import OrbitQuery
from app.api.reading import json_response, reads
from app.api.values import Name, PathId
from app.db.tables.orbits import orbits
from app.errors import ArclinkError
from app.review.criteria import rule_sets
from app.review.criteria.eligibility import checklist
from app.settings import Settings

router = APIRouter(tags=["orbits"], dependencies=[READER])


@router.get(
    "/orbits",
    response_model=OrbitPage,
    responses={200: {"content": exports.CSV | exports.PLAIN_TEXT}},
    openapi_extra=OrbitQuery.described(),
)
@reads
def list_orbits(
    connection: Connection, request: Request, query: Annotated[OrbitQuery, OrbitQuery.given()], settings: Configured
) -> Response:
    """Orbits that pass every filter. Bounds are inclusive. CSV and MPCORB give the next page in a `Link` header."""
    if query.epoch_mjd_tt and query.format != "mpcorb":
        raise HTTPException(422, "epoch_mjd_tt goes with format=mpcorb")
    synced_to = orbit_queries.settled_time(connection) if query.changed_since else None
    rule_set, order = _rule_set(connection, query.rule_set, settings), orbit_queries.order_of(query)
    if query.format == "mpcorb":
        statement = orbit_queries.select_orbits(query, rule_set).add_columns(orbits.c.state, orbit_queries.MEMBER_TIMES)
        return exports.mpcorb_response(fetch_page(request, connection, statement, order, query), query.epoch_mjd_tt)
    values = orbit_queries.filter_values(query, rule_set)
    rows = fetch_page(request, connection, orbit_queries.ORBIT_FILTERS.select(values), order, query, values)
    if query.format == "csv":
        return exports.csv_response("orbits", Orbit, rows.items, rows.headers)
    return json_response(items=rows.items, next=rows.next, synced_to=synced_to)


@router.get("/orbits/{orbit_id}", responses=refusals(404))
@reads
def show_orbit(connection: Connection, orbit_id: PathId) -> OrbitDetail:
    """One orbit with its covariance, members, residuals and history."""
    return orbit_queries.read_orbit(connection, orbit_id)


@router.get("/orbits/{orbit_id}/eligibility", responses=refusals(404))
@reads
def show_eligibility(
    connection: Connection, orbit_id: PathId, settings: Configured, rule_set: Name | None = None
) -> Eligibility:
    """Each of the MPC's criteria, whether the orbit meets it, and what would mend a failure."""
    if connection.scalar(select(orbits.c.id).where(orbits.c.id == orbit_id)) is None:
        raise orbit_queries.no_such_orbit(orbit_id)
    rule_set = _rule_set(connection, rule_set, settings)
    checks = [RuleCheck(**asdict(check)) for check in checklist(connection, orbit_id, rule_set)]
    return Eligibility(
        rule_set=rule_set, eligible=bool(checks) and all(check.passed for check in checks), checks=checks
    )


def _rule_set(connection: Connection, name: str | None, settings: Settings) -> str:
    if name is None:
        return settings.review.rule_set
    try:
        rule_sets.named(connection, name)
    except ArclinkError as error:
        raise HTTPException(422, f"rule_set: {error}") from None
    return name
