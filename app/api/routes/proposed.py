"""Linkages that contributors propose, for a worker to fit from scratch."""

from datetime import datetime
from typing import Annotated, Any, Literal

import numpy as np
from fastapi import APIRouter, HTTPException, Request, Response
from pydantic import BaseModel, ConfigDict, Field, StrictInt
from sqlalchemy import Connection, select

from app.api.dependencies import Configured, Database
from app.api.guards.access import CONTRIBUTOR, Contributor
from app.api.guards.limits import at_most
from app.api.guards.problems import refusals
from app.api.intake import File, file_body, take_in
from app.api.lists.paging import Order, Page, Paging, fetch_page
from app.api.naming import NamingError, resolve
from app.api.orbit_models import ClassIsUncertain, ClassProbability, Fit, Residuals
from app.api.orbit_queries import with_degrees
from app.api.reading import reads
from app.api.values import MAX_ID, Comment, Name, PathId
from app.astro.orbit_classes import class_probabilities
from app.db.tables.access import proposed_linkages
from app.db.tables.orbits import SUPPORTED_CLASS
from app.db.tokens import Identity
from app.formats.identifications import IdentificationsError, Link, TrackletName, read_identifications, read_triple
from app.jobs.tasks import Task

Status = Literal["queued", "linked", "declined", "misfit", "failed"]

router = APIRouter(tags=["proposed linkages"], dependencies=[CONTRIBUTOR], responses=refusals(403))

_EXAMPLE_TRIPLES = [["P10abcd", "20190828", "F51"], ["P10efgh", "20190903", "F51"], ["C0xyz12", "20190905", "G96"]]
_EXAMPLE_FILE = {
    "header": {"name": "A. Name", "email": "a@example.org"},
    "links": {"link_0": {"trksubs": _EXAMPLE_TRIPLES}},
}


class Proposal(BaseModel):
    model_config = ConfigDict(extra="forbid")

    tracklets: list[Annotated[StrictInt, Field(ge=1, le=MAX_ID)] | tuple[Name, Name, Name]] = Field(
        description="Each is an id, or [trkSub, time, station] as in an identifications file",
        examples=[[11, 502, 977, 1310], _EXAMPLE_TRIPLES],
    )
    comment: Comment | None = None


class ProposedFit(Fit):
    members: list[Residuals]
    class_probability: ClassProbability = 1.0
    class_is_uncertain: ClassIsUncertain = False


class ProposedLinkage(BaseModel):
    id: int
    status: Status = Field(description="declined: it fits but was not stored; misfit: no orbit fits all of it")
    reason: str | None
    tracklet_ids: list[int]
    misfit_ids: list[int] = Field(description="The tracklets that do not fit, where the others do")
    orbit_id: int | None = Field(description="The orbit that took the set")
    fit: ProposedFit | None = Field(description="The orbit and grade of exactly this set")
    comment: str | None
    submitted_by: str
    created_at: datetime
    finished_at: datetime | None


class LinkAnswer(BaseModel):
    link: str = Field(description="Its key in the file")
    problem: str | None = Field(None, description="Why it was not taken")
    proposed_linkage: ProposedLinkage | None = None


class LinkAnswers(BaseModel):
    items: list[LinkAnswer]


class ProposedQuery(Paging):
    status: Status | None = None
    submitted_by: Name | None = None


def _answers(model: type[BaseModel], *statuses: int) -> dict[int | str, dict[str, Any]]:
    return {200: {"model": model, "description": "Nothing new was queued"}} | refusals(*statuses)


@router.post("/proposed-linkages", status_code=202, responses=_answers(ProposedLinkage, 400, 413))
def propose_linkage(
    proposal: Proposal,
    caller: Contributor,
    connection: Database,
    settings: Configured,
    request: Request,
    response: Response,
) -> ProposedLinkage:
    """Queue a set of tracklets for a fit, then poll `Location`. The same set, in any order, is the same proposal."""
    try:
        names = [
            name if isinstance(name, int) else read_triple(list(name), f"tracklets[{n}]")
            for n, name in enumerate(proposal.tracklets)
        ]
        tracklet_ids = resolve(connection, names, settings.api.max_proposed_tracklets)
    except (IdentificationsError, NamingError) as error:
        raise HTTPException(422, str(error)) from None
    proposed, is_new = _propose(connection, tracklet_ids, caller, proposal.comment)
    response.status_code = 202 if is_new else 200
    response.headers["Location"] = request.url_for("show_proposed_linkage", proposed_id=proposed.id).path
    return proposed


@router.post(
    "/proposed-linkages/identifications",
    status_code=202,
    responses=_answers(LinkAnswers, 400, 413, 415),
    openapi_extra=file_body("application/json", {"type": "object", "examples": [_EXAMPLE_FILE]}),
)
def propose_identifications(
    content: File, caller: Contributor, connection: Database, settings: Configured, response: Response
) -> LinkAnswers:
    """Propose each link of an MPC identifications file. Its orbits are not used. One bad link stops no other."""
    try:
        links = read_identifications(content, "the body", with_orbits=False).links
    except IdentificationsError as error:
        raise HTTPException(422, str(error)) from None
    at_most(settings.api.max_proposed_links, len(links), "links")
    answers = {link.key: LinkAnswer(link=link.key) for link in links}
    sets = []
    for link in links:
        try:
            sets.append((resolve(connection, _names(link), settings.api.max_proposed_tracklets), link.key))
        except NamingError as error:
            answers[link.key].problem = str(error)
    response.status_code = 200
    for tracklet_ids, key in sorted(sets):  # in one order, so that two overlapping files cannot deadlock
        answers[key].proposed_linkage, is_new = _propose(connection, tracklet_ids, caller, None)
        response.status_code = 202 if is_new else response.status_code
    return LinkAnswers(items=list(answers.values()))


@router.get("/proposed-linkages", openapi_extra=ProposedQuery.described())
@reads
def list_proposed_linkages(
    connection: Connection, request: Request, query: Annotated[ProposedQuery, ProposedQuery.given()]
) -> Page[ProposedLinkage]:
    """Newest first."""
    chosen = query.model_dump(include={"status", "submitted_by"}, exclude_none=True)
    order = Order("-id", (proposed_linkages.c.id,), descending=True)
    rows = fetch_page(request, connection, select(proposed_linkages).filter_by(**chosen), order, query)
    return Page(items=[_shown(row) for row in rows.items], next=rows.next)


@router.get("/proposed-linkages/{proposed_id}", responses=refusals(404))
@reads
def show_proposed_linkage(connection: Connection, proposed_id: PathId) -> ProposedLinkage:
    """The orbit and grade once a worker has fitted the set, or the tracklets that do not fit."""
    return _read(connection, proposed_id)


def _names(link: Link) -> tuple[TrackletName, ...]:
    if link.designations:
        raise NamingError("it names a designated object, and only isolated tracklets can be fitted")
    return link.tracklets


def _propose(
    connection: Connection, tracklet_ids: list[int], caller: Identity, comment: str | None
) -> tuple[ProposedLinkage, bool]:
    values = {"tracklet_ids": tracklet_ids, "comment": comment, "submitted_by": caller.name}
    proposed_id, is_new = take_in(connection, proposed_linkages.c.tracklet_ids, values, Task.FIT_PROPOSAL)
    return _read(connection, proposed_id), is_new


def _read(connection: Connection, proposed_id: int) -> ProposedLinkage:
    row = connection.execute(select(proposed_linkages).where(proposed_linkages.c.id == proposed_id)).first()
    if row is None:
        raise HTTPException(404, f"there is no proposed linkage {proposed_id}")
    return _shown(row._asdict())


def _shown_fit(record: dict[str, Any]) -> dict[str, Any]:
    [probability] = class_probabilities(np.array([record["state"]]), np.array([record["covariance"]])).tolist()
    return with_degrees(record) | {
        "class_probability": probability,
        "class_is_uncertain": probability < SUPPORTED_CLASS,
    }


def _shown(row: dict[str, Any]) -> ProposedLinkage:
    return ProposedLinkage.model_validate(row | {"fit": row["record"] and _shown_fit(row["record"])})
