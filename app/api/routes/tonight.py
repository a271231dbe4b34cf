"""What to observe tonight."""

from typing import Annotated, Literal

from fastapi import APIRouter, HTTPException, Response
from sqlalchemy import Connection

from app.api.dependencies import Configured
from app.api.guards.access import READER
from app.api.guards.limits import at_most
from app.api.lists import exports
from app.api.lists.query_strings import QueryString
from app.api.reading import reads
from app.errors import ArclinkError
from app.observing.tonight.models import Tonight, Wishes
from app.observing.tonight.search import plan_night

router = APIRouter(tags=["orbits"], dependencies=[READER])


class TonightQuery(Wishes, QueryString):
    format: Literal["json", "csv"] = "json"


@router.get(
    "/tonight",
    response_model=Tonight,
    responses={200: {"content": exports.CSV}},
    openapi_extra=TonightQuery.described(),
)
@reads
def show_tonight(
    connection: Connection, query: Annotated[TonightQuery, TonightQuery.given()], settings: Configured
) -> Response | Tonight:
    """The linkages that a station can observe in one night, by what one more tracklet would do for them."""
    if "limit" not in query.model_fields_set:
        query.limit = min(query.limit, settings.api.max_page_size)
    at_most(settings.api.max_page_size, query.limit, "linkages")
    try:
        plan = plan_night(connection, query, settings.review)
    except ArclinkError as error:
        raise HTTPException(422, str(error)) from None
    if query.format == "csv":
        download = {"Content-Disposition": f'attachment; filename="{plan.file_name()}"'}
        return Response(plan.as_csv(), media_type="text/csv", headers=download)
    return plan
