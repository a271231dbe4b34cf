"""The review queue, decisions on one candidate or thousands, and batches for the MPC."""

import contextlib
from collections.abc import Iterator
from typing import Annotated, Literal, Self

from fastapi import APIRouter, HTTPException, Query, Request, Response
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator
from sqlalchemy import Connection

from app.api.dependencies import Configured, Database
from app.api.guards.access import ADMIN
from app.api.guards.problems import refusals
from app.api.values import Comment, Count, Id, Name, Number, PathId
from app.db.tokens import Identity
from app.errors import ArclinkError
from app.formats.identifications import Header
from app.review import bulk, decisions, queue
from app.review.criteria import rule_sets
from app.review.errors import ConflictError, NotFoundError
from app.review.export import submissions
from app.review.export.doubts import export_doubts
from app.review.warnings import Code, warnings_of
from app.settings.review import ReviewSettings
from app.vocabulary import GradeName

router = APIRouter(tags=["review"], dependencies=[ADMIN], responses=refusals(403))

Admin = Annotated[Identity, ADMIN]
Answer = Literal["yes", "no", "any"]


class Filter(BaseModel):
    """What is not given is as the review pages offer it: pending, secure, eligible and not a known object."""

    model_config = ConfigDict(extra="forbid")

    state: queue.State | Literal["any"] | None = None
    grade: Literal[GradeName, "any"] | None = None
    eligible: Answer | None = None
    known: Answer | Literal["discovery"] | None = None
    rule_set: Name | None = None
    min_nights: int | None = None
    orbit_class: Name | None = None
    search: Name | None = Field(None, description="A trkSub, linkage number or known object")
    warning: Code | Literal["some", "none", "any"] | None = None
    a_min: Number | None = None
    a_max: Number | None = None
    e_min: Number | None = None
    e_max: Number | None = None
    i_min: Number | None = Field(None, description="Degrees")
    i_max: Number | None = Field(None, description="Degrees")
    h_min: Number | None = None
    h_max: Number | None = None
    order: queue.Order | None = None

    def selection(self, connection: Connection, settings: ReviewSettings) -> queue.Selection:
        given = self.model_dump(exclude_none=True, include=set(Filter.model_fields))
        selection = queue.Selection.usual(settings, **given)
        rule_sets.named(connection, selection.rule_set)
        return selection


class CandidateQuery(Filter):
    limit: int = Field(100, ge=1, le=1000)
    offset: Count = 0


class Candidate(BaseModel):
    orbit_id: int
    state: queue.State
    revision: int
    grade: str
    false_probability: float
    eligible: bool
    known_name: str | None
    orbit_class: str
    n_nights: int
    arc_days: float
    is_probably_accepted: bool = Field(description="It was exported, and its tracklets have left the ITF")
    warnings: list[Code]
    known_designation: str | None = Field(description="Packed. If it has one, it is exported as a link to that")
    is_attribution: bool = Field(description="Tracklets at a catalogue's orbit, and no linkage of arclink's")
    is_discovery: bool = Field(description="It was sent as new, and the designation is the MPC's answer")


class Candidates(BaseModel):
    total: int
    items: list[Candidate]
    next: str | None = Field(description="The path of the following page. Decisions meanwhile shift the pages")


class BulkDecision(BaseModel):
    model_config = ConfigDict(extra="forbid")

    action: bulk.Action
    linkages: list[Id] | None = Field(None, description="These, or else all that match `filter`")
    filter: Filter | None = None
    comment: Comment = Field("", description="A rejection needs one")
    force: bool = Field(False, description="Also approve those with objections")
    preview: bool = Field(False, description="Only say what would be done")
    seen: Name | None = Field(None, description="A preview's; if anything has changed since, nothing is saved")

    @model_validator(mode="after")
    def _names_its_candidates(self) -> Self:
        if (self.linkages is None) == (self.filter is None):
            raise ValueError("give either linkages or filter")
        return self


class BulkAnswer(bulk.Preview):
    n_decided: int


class Remark(BaseModel):
    model_config = ConfigDict(extra="forbid")

    comment: Comment = ""


class Export(BaseModel):
    model_config = ConfigDict(extra="forbid")

    name: Name | None = Field(None, description="Default: the settings', else the last batch's")
    email: Name | None = None
    comment: Comment = submissions.ASK_FOR_REPLY


class Exported(BaseModel):
    batch_ids: list[int]
    warnings: list[str]


@contextlib.contextmanager
def _as_refusals() -> Iterator[None]:
    try:
        yield
    except ValidationError as error:
        raise HTTPException(422, "; ".join(f"{f['loc'][-1]}: {f['msg']}" for f in error.errors())) from None
    except ArclinkError as error:
        status = 404 if isinstance(error, NotFoundError) else 409 if isinstance(error, ConflictError) else 422
        raise HTTPException(status, str(error).encode(errors="replace").decode()) from None


@router.get("/candidates", responses=refusals(404))
def list_candidates(
    request: Request, connection: Database, settings: Configured, query: Annotated[CandidateQuery, Query()]
) -> Candidates:
    """The review queue. What needs a person's eye comes first."""
    with _as_refusals():
        selection = query.selection(connection, settings.review)
    rows = queue.page(connection, selection, query.limit, query.offset)
    warnings = warnings_of(connection, [row.orbit_id for row in rows], selection.rule_set)
    items = [Candidate(**row._asdict(), warnings=warnings[row.orbit_id]) for row in rows]
    total, offset = queue.count(connection, selection), query.offset + query.limit
    following = f"{request.url.path}?{request.url.include_query_params(offset=offset).query}"
    return Candidates(total=total, items=items, next=following if offset < total else None)


@router.post("/candidates/decisions", responses=refusals(400, 404, 409, 413))
def decide_on_candidates(body: BulkDecision, admin: Admin, connection: Database, settings: Configured) -> BulkAnswer:
    """Approve or reject many together. Those with an obstacle are left out, and unless forced those with objections."""
    with _as_refusals():
        chosen = body.filter.selection(connection, settings.review) if body.filter else body.linkages or []
        if body.preview:
            return BulkAnswer(**dict(bulk.preview(connection, body.action, chosen, settings.review)), n_decided=0)
        terms = body.model_dump(include={"comment", "force", "seen"})
        plan = bulk.decide(connection, body.action, chosen, settings.review, actor=admin.name, **terms)
    return BulkAnswer(**dict(plan), n_decided=len(plan.decided(body.force)))


@router.post("/candidates/{orbit_id}/{step}", status_code=204, responses=refusals(400, 404, 409, 413))
def act_on_candidate(
    orbit_id: PathId, step: Literal["note", "skip", "reopen"], body: Remark, admin: Admin, connection: Database
) -> None:
    """Leave a note, send it to the end of the queue, or put it back in review. Reopening also undoes a rejection."""
    act = {"note": decisions.add_note, "skip": decisions.skip, "reopen": decisions.reopen}[step]
    with _as_refusals():
        act(connection, decisions.Decision(orbit_id, admin.name, comment=body.comment))


@router.post("/batches", responses=refusals(400, 413))
def export_batches(body: Export, admin: Admin, connection: Database, settings: Configured) -> Exported:
    """Put all approved candidates in as many batches as they need. Nothing is sent to the MPC."""
    usual = submissions.usual_header(connection, settings.review)
    with _as_refusals():
        header = Header(body.name or usual.name, body.email or usual.email, body.comment)
        batch_ids = submissions.export_all(connection, header, admin.name)
    warnings = export_doubts(connection, submissions.linkages_in(connection, batch_ids)) if batch_ids else []
    return Exported(batch_ids=batch_ids, warnings=warnings)


@router.get("/batches/{batch_id}", response_model=dict, responses=refusals(404))
def download_batch(batch_id: PathId, connection: Database) -> Response:
    """Its identifications file, byte for byte as it was made."""
    with _as_refusals():
        return Response(submissions.batch_file(connection, batch_id, "json"), media_type="application/json")
