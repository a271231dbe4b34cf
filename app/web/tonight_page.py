"""What to observe tonight."""

from fastapi import Request, Response

from app.api.dependencies import Configured, Database
from app.api.guards.limits import at_most
from app.errors import SettingsError
from app.observing.tonight.models import Wishes
from app.observing.tonight.search import plan_night
from app.review.criteria import rule_sets
from app.settings import Settings
from app.web.logins import Viewer
from app.web.rendering import download, page_router, render

router = page_router()


@router.get("/tonight")
def show_tonight(request: Request, _: Viewer, connection: Database, settings: Configured) -> Response:
    """Only the form, until it names a station."""
    wishes, plan, problem = _wishes(request, settings), None, None
    try:
        plan = plan_night(connection, wishes, settings.review) if wishes.station else None
    except SettingsError as error:  # shown beside the form, which keeps the rest of what was typed
        problem = str(error)
    return render(
        request,
        "tonight.html",
        422 if problem else 200,
        wishes=wishes,
        plan=plan,
        problem=problem,
        query=wishes.model_dump(exclude_unset=True),
        rule_set=wishes.rule_set or settings.review.rule_set,
        rule_sets=list(rule_sets.available(connection)),
        max_limit=settings.api.max_page_size,
    )


@router.get("/tonight.csv")
def download_tonight(request: Request, _: Viewer, connection: Database, settings: Configured) -> Response:
    plan = plan_night(connection, _wishes(request, settings), settings.review)
    return download(plan.as_csv(), plan.file_name(), "text/csv")


def _wishes(request: Request, settings: Settings) -> Wishes:
    given = {name: value for name in Wishes.model_fields if (value := request.query_params.get(name))}
    wishes = Wishes.model_validate({"station": ""} | given)
    if "limit" in given:
        at_most(settings.api.max_page_size, wishes.limit, "linkages")
    return wishes
