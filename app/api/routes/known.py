"""The tracklets that are known objects."""

from typing import Annotated, Literal

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, Field
from sqlalchemy import Connection, bindparam

from app.api.guards.access import READER
from app.api.lists import exports
from app.api.lists.filters import Filters, without_unset
from app.api.lists.paging import Order, Page, Paging, fetch_page
from app.api.orbit_models import Grade
from app.api.reading import json_response, reads
from app.api.values import Name
from app.formats.mpc_codes import packed
from app.known.listing import KNOWN, KNOWN_TRACKLETS

router = APIRouter(tags=["tracklets"], dependencies=[READER])

_FILTERS = Filters(KNOWN_TRACKLETS, {name: KNOWN.c[name] == bindparam(name) for name in ("designation", "grade")})
_BY_ID = Order("id", (KNOWN.c.tracklet_id,))


class KnownQuery(Paging):
    designation: Name | None = Field(None, description="Packed or not")
    grade: Grade | None = None
    format: Literal["json", "csv"] = "json"


class KnownTracklet(BaseModel):
    tracklet_id: int
    trksub: str
    station: str
    night: int
    designation: str = Field(description="Packed")
    false_probability: float
    grade: Grade
    offset_arcsec: float | None = Field(description="From the catalogue's orbit; null if it carries the designation")


@router.get(
    "/known/tracklets",
    response_model=Page[KnownTracklet],
    responses={200: {"content": exports.CSV}},
    openapi_extra=KnownQuery.described(),
)
@reads
def list_known_tracklets(
    connection: Connection, request: Request, query: Annotated[KnownQuery, KnownQuery.given()]
) -> Response:
    """Tracklets that carry a designation, or are attributed to an orbit of the loaded catalogue, in id order."""
    values = without_unset(designation=query.designation and packed(query.designation), grade=query.grade)
    rows = fetch_page(request, connection, _FILTERS.select(values), _BY_ID, query, values)
    if query.format == "csv":
        return exports.csv_response("known-tracklets", KnownTracklet, rows.items, rows.headers)
    return json_response(items=rows.items, next=rows.next)
