"""Finding tracklets, and showing one with its detections and its orbit."""

import math
from datetime import datetime
from typing import Annotated, Any, Literal

import numpy as np
from fastapi import APIRouter, HTTPException, Request, Response
from pydantic import BaseModel, Field
from sqlalchemy import Connection, bindparam, exists, func, select

from app.api.guards.access import READER
from app.api.guards.problems import refusals
from app.api.lists import exports
from app.api.lists.cone import IN_CONE, cone_parameters
from app.api.lists.filters import Filters, without_unset, yes_or_no
from app.api.lists.paging import Order, Page, Paging, fetch_page, from_cursor_on, unindexed
from app.api.orbit_models import OrbitDetail
from app.api.orbit_queries import read_orbit
from app.api.reading import json_response, reads
from app.api.values import ARCSEC_PER_HOUR, MjdUtc, Name, Number, PathId
from app.astro.constants import ARCSEC
from app.astro.timescales import tdb_to_utc, utc_to_tdb
from app.db.sources import SOURCE
from app.db.tables.observations import detections, tracklets
from app.db.tables.orbits import members
from app.known.listing import KNOWN_AS

MAX_RADIUS_DEG = 10

router = APIRouter(tags=["tracklets"], dependencies=[READER])

_IS_MEMBER = members.c.tracklet_id == tracklets.c.id
_IS_LINKED = exists().where(_IS_MEMBER, from_cursor_on(members.c.tracklet_id))
_TRACKLETS = select(
    *tracklets.c["id", "trksub", "station", "night", "n_detections", "mjd_tdb", "v_mag", "withdrawn_at"],
    *(func.degrees(tracklets.c[name]).label(f"{name}_deg") for name in ("ra", "dec")),
    *(
        (tracklets.c[name] * (1 / ARCSEC_PER_HOUR)).label(f"{name}_arcsec_per_hour")
        for name in ("rate_east", "rate_north")
    ),
    select(members.c.orbit_id).where(_IS_MEMBER).label("orbit_id"),
    SOURCE,
    KNOWN_AS,
)
_FILTERS = Filters(
    _TRACKLETS,
    {
        "cone": IN_CONE,
        "start": tracklets.c.mjd_tdb >= bindparam("start"),
        "stop": tracklets.c.mjd_tdb <= bindparam("stop"),
        "trksub": tracklets.c.trksub == bindparam("trksub"),
        "station": tracklets.c.station == bindparam("station"),
        "linked": _IS_LINKED,
        "not_linked": ~_IS_LINKED,
        "withdrawn": tracklets.c.withdrawn_at.is_not(None),
        "not_withdrawn": tracklets.c.withdrawn_at.is_(None),
    },
)
_BY_ID, _FEW_BY_ID = Order("id", (tracklets.c.id,)), Order("id", (unindexed(tracklets.c.id),))
_DETECTIONS = select(
    *detections.c["mjd_utc", "correlation", "mag", "band", "catalogue"],
    *(func.degrees(detections.c[name]).label(f"{name}_deg") for name in ("ra", "dec")),
    *((detections.c[name] * (1 / ARCSEC)).label(f"{name}_arcsec") for name in ("sigma_east", "sigma_north")),
).order_by(detections.c.position)


class TrackletQuery(Paging):
    trksub: Name | None = Field(None, description="Exact, with its letter case; several tracklets may share one")
    station: Name | None = None
    ra_deg: Number | None = Field(None, ge=0, le=360, description="The centre of a cone, ICRF")
    dec_deg: Number | None = Field(None, ge=-90, le=90)
    radius_deg: Number | None = Field(None, gt=0, le=MAX_RADIUS_DEG)
    start: MjdUtc | None = Field(None, description="Earliest mean time: UTC, as ISO 8601 or an MJD")
    stop: MjdUtc | None = Field(None, description="Latest mean time")
    linked: bool | None = Field(None, description="Whether it is a member of a current orbit")
    withdrawn: bool | None = Field(None, description="Whether it has left its source")
    format: Literal["json", "csv"] = "json"


class Tracklet(BaseModel):
    """Position and rates are those of a straight line through the detections, at their mean time."""

    id: int
    trksub: str
    station: str
    night: int = Field(description="The station's local night, as an MJD")
    n_detections: int
    mjd_utc: float
    ra_deg: float
    dec_deg: float
    rate_east_arcsec_per_hour: float | None
    rate_north_arcsec_per_hour: float | None
    v_mag: float | None
    orbit_id: int | None
    withdrawn_at: datetime | None
    source: str | None = Field(None, description="The sources that hold it; once withdrawn, the one that brought it")
    known_as: str | None = Field(None, description="The packed designation of the known object that it securely is")


class Detection(BaseModel):
    mjd_utc: float
    ra_deg: float
    dec_deg: float
    sigma_east_arcsec: float = Field(description="As fits use it: the reported one with a floor, else the station's")
    sigma_north_arcsec: float
    correlation: float
    mag: float | None
    band: str | None
    catalogue: str | None


class TrackletDetail(Tracklet):
    detections: list[Detection]


@router.get(
    "/tracklets",
    response_model=Page[Tracklet],
    responses={200: {"content": exports.CSV}},
    openapi_extra=TrackletQuery.described(),
)
@reads
def list_tracklets(
    connection: Connection, request: Request, query: Annotated[TrackletQuery, TrackletQuery.given()]
) -> Response:
    """Tracklets that pass every filter, in id order."""
    values = _filter_values(query)
    order = _FEW_BY_ID if query.radius_deg or query.trksub is not None else _BY_ID
    rows = fetch_page(request, connection, _FILTERS.select(values), order, query, values)
    _to_utc(rows.items)
    if query.format == "csv":
        return exports.csv_response("tracklets", Tracklet, rows.items, rows.headers)
    return json_response(items=rows.items, next=rows.next)


@router.get("/tracklets/{tracklet_id}", response_model=TrackletDetail, responses=refusals(404))
@reads
def show_tracklet(connection: Connection, tracklet_id: PathId) -> dict[str, Any]:
    """One tracklet with its detections."""
    tracklet = read_tracklet(connection, tracklet_id)
    _to_utc([tracklet])
    rows = connection.execute(_DETECTIONS.where(detections.c.tracklet_id == tracklet_id))
    return tracklet | {"detections": [row._asdict() for row in rows]}


@router.get("/tracklets/{tracklet_id}/orbit", responses=refusals(404))
@reads
def show_tracklet_orbit(connection: Connection, tracklet_id: PathId) -> OrbitDetail:
    """The current orbit that the tracklet is a member of."""
    orbit_id = read_tracklet(connection, tracklet_id)["orbit_id"]
    if orbit_id is None:
        raise HTTPException(404, f"tracklet {tracklet_id} is in no orbit")
    return read_orbit(connection, orbit_id)


def read_tracklet(connection: Connection, tracklet_id: int) -> dict[str, Any]:
    row = connection.execute(_TRACKLETS.where(tracklets.c.id == tracklet_id)).first()
    if row is None:
        raise HTTPException(404, f"there is no tracklet {tracklet_id}")
    return row._asdict()


def _to_utc(items: list[dict[str, Any]]) -> None:
    for item, mjd_utc in zip(
        items, tdb_to_utc(np.array([item.pop("mjd_tdb") for item in items])).tolist(), strict=True
    ):
        item["mjd_utc"] = mjd_utc


def _cone(query: TrackletQuery) -> dict[str, object]:
    given = [math.radians(angle) for angle in (query.ra_deg, query.dec_deg, query.radius_deg) if angle is not None]
    if len(given) in (1, 2):
        raise HTTPException(422, "a cone needs all of ra_deg, dec_deg and radius_deg")
    return cone_parameters(*given) if given else {}


def _filter_values(query: TrackletQuery) -> dict[str, object]:
    if query.start is not None and query.stop is not None and query.stop < query.start:
        raise HTTPException(422, "stop is before start")
    choices = without_unset(
        cone=query.radius_deg,
        start=None if query.start is None else float(utc_to_tdb(query.start)),
        stop=None if query.stop is None else float(utc_to_tdb(query.stop)),
        trksub=query.trksub,
        station=query.station and query.station.upper(),
    )
    return choices | yes_or_no(linked=query.linked, withdrawn=query.withdrawn) | _cone(query)
