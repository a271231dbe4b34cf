"""Orbits as the API shows them. A CSV has its columns in the order of the fields, so a new one goes last."""

from datetime import datetime
from typing import Annotated, Any

from pydantic import BaseModel, Field, create_model

from app.api.lists.paging import Page
from app.db.records import ORBIT_FIELDS, IsLinkage, MemberRecord, StateVector
from app.review.queue import State
from app.vocabulary import GradeName, OrbitStatusName

Grade = GradeName
Status = OrbitStatusName
ClassProbability = Annotated[float, Field(description="That `orbit_class` is right, by the orbit's covariance")]
ClassIsUncertain = Annotated[bool, Field(description="`class_probability` is under 0.9")]


class Elements(BaseModel):
    """Osculating heliocentric elements in the ecliptic J2000 frame; a and q in au."""

    a: float | None = Field(description="Negative for a hyperbola, null for a parabola")
    e: float
    i_deg: float
    node_deg: float
    peri_deg: float
    mean_anomaly_deg: float
    q: float


def _as_stored(*names: str) -> Any:
    """A base with these of an orbit's fields, as `OrbitRecord` states them."""
    fields: dict[str, Any] = {name: (ORBIT_FIELDS[name].annotation, ORBIT_FIELDS[name]) for name in names}
    return create_model("AsStored", **fields)


_Fitted: Any = _as_stored(
    *("epoch_mjd_tdb", "h_mag", "orbit_class", "grade", "false_probability", "rms_arcsec", "normalised_rms"),
    *("n_tracklets", "n_nights", "n_detections", "arc_days"),
)


class Fit(_Fitted, Elements):
    grade: Grade  # which lists its words in the schema


class _Identified(BaseModel):
    id: int


class Orbit(Fit, _Identified):
    status: Status
    merged_into: int | None
    version: int = Field(
        description="Rises with every change of members, grade or status, and when a relink moves a by over 0.01%"
    )
    is_linkage: IsLinkage
    eligible_under: list[str] = Field(description="The rule sets whose MPC criteria it meets")
    review_state: State | None
    known_as: str | None = Field(description="The packed designation of the known object that it is")
    updated_at: datetime
    class_probability: ClassProbability = 1.0
    class_is_uncertain: ClassIsUncertain = False


class OrbitPage(Page[Orbit]):
    synced_to: datetime | None = Field(
        description="With `changed_since`: keep the first page's, and send it as the next poll's `changed_since`"
    )


class Residuals(MemberRecord):
    """Observed minus computed, for each detection in time order."""


class Member(Residuals):
    trksub: str
    station: str
    night: int
    withdrawn_at: datetime | None
    mjd_utc: list[float]
    source: str | None = Field(None, description="The sources that hold it; once withdrawn, the one that brought it")


class Version(BaseModel):
    version: int
    event: str
    tracklet_ids: list[int]
    grade: Grade
    run_id: int | None
    at: datetime


class RuleCheck(BaseModel):
    code: str
    rule: str
    passed: bool
    found: str
    remedy: str | None


class Eligibility(BaseModel):
    rule_set: str
    eligible: bool
    checks: list[RuleCheck] = Field(description="Empty once the orbit has ended")


class OrbitDetail(Orbit):
    sigmas: Elements = Field(description="One standard deviation of each element")
    state: StateVector
    covariance: list[list[float]] = Field(description="Of the state")
    members: list[Member] = Field(description="In time order; empty once the orbit has ended")
    history: list[Version]
    run_id: int | None
    created_at: datetime
