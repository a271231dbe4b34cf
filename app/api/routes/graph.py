"""A tracklet's place in the graph: its edges and 3-cycles."""

from typing import Annotated, Any

import numpy as np
from fastapi import APIRouter, Request
from pydantic import BaseModel, Field
from sqlalchemy import Connection, or_, select

from app.api.guards.access import READER
from app.api.guards.problems import refusals
from app.api.lists.paging import Order, Page, Paging, fetch_page
from app.api.orbit_models import Elements
from app.api.orbit_queries import with_degrees
from app.api.reading import reads
from app.api.routes.tracklets import read_tracklet
from app.api.values import PathId
from app.astro.elements import to_elements
from app.db.tables.graph import cycles, edges

router = APIRouter(tags=["tracklets"], dependencies=[READER], responses=refusals(404))


class Edge(BaseModel):
    """One accepted two-body orbit through the tracklets i > j. A pair may have several."""

    i: int
    j: int
    solution: int
    is_anchor: bool
    chi: float = Field(description="The paper's chi4, or the root of the polished chi-square")
    rms: float | None = Field(description="The paper's indicator, in radians; null once polished")
    epoch_mjd_tdb: float
    state: list[float] = Field(description="Heliocentric ICRF, au and au/day")
    elements: Elements


class Cycle(BaseModel):
    """Three tracklets i > j > k, each pair of which is an edge."""

    i: int
    j: int
    k: int
    norm: float = Field(description="Lower is better: the paper's M, or under `auto` minus the log odds")
    epoch_mjd_tdb: float | None
    state: list[float] | None = Field(description="Of the least-squares orbit; null where none was accepted")
    elements: Elements | None


@router.get("/tracklets/{tracklet_id}/edges", response_model=Page[Edge], openapi_extra=Paging.described())
@reads
def list_edges(
    connection: Connection, request: Request, tracklet_id: PathId, paging: Annotated[Paging, Paging.given()]
) -> dict[str, Any]:
    """The stored link2 solutions that join this tracklet to another."""
    read_tracklet(connection, tracklet_id)
    statement = select(edges).where(or_(edges.c.i == tracklet_id, edges.c.j == tracklet_id))
    rows = fetch_page(request, connection, statement, Order("edges", tuple(edges.primary_key)), paging)
    for edge in rows.items:
        edge["state"] = [edge[axis] for axis in ("x", "y", "z", "vx", "vy", "vz")]
    return {"items": [_with_elements(edge) for edge in rows.items], "next": rows.next}


@router.get("/tracklets/{tracklet_id}/cycles", response_model=Page[Cycle], openapi_extra=Paging.described())
@reads
def list_cycles(
    connection: Connection, request: Request, tracklet_id: PathId, paging: Annotated[Paging, Paging.given()]
) -> dict[str, Any]:
    """The stored 3-cycles that hold this tracklet."""
    read_tracklet(connection, tracklet_id)
    statement = select(cycles).where(or_(*(corner == tracklet_id for corner in cycles.primary_key)))
    rows = fetch_page(request, connection, statement, Order("cycles", tuple(cycles.primary_key)), paging)
    return {"items": [_with_elements(cycle) for cycle in rows.items], "next": rows.next}


def _with_elements(row: dict[str, Any]) -> dict[str, Any]:
    return row | {"elements": row["state"] and with_degrees(to_elements(np.array(row["state"]))._asdict())}
