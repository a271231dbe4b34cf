"""A fitted orbit as it passes between workers and the database. This is the one statement of its fields.

The columns of `orbits`, the arrays of `Fits` and review's `Candidate` follow from it, and the API chooses from it.
A new field needs a migration that adds its column, and a default, which is what earlier releases' orbits get.
"""

from typing import Annotated

from pydantic import BaseModel, Field

from app.db.stored_fields import Size

Word = Annotated[str, Size(16)]
IsLinkage = Annotated[
    bool, Field(description="False for the three-tracklet orbits of the paper's method, and for attributed ones")
]
StateVector = Annotated[
    list[float], Size(6), Field(description="Heliocentric ICRF position (au) and velocity (au/day) at the epoch")
]


class OrbitFields(BaseModel):
    """The fitted columns of `orbits`, but for `state`: a candidate has that name for its review state."""

    epoch_mjd_tdb: float
    # Osculating heliocentric elements, ecliptic J2000, in au and radians.
    a: float
    e: float
    i: float
    node: float
    peri: float
    mean_anomaly: float
    q: float
    h_mag: float | None
    orbit_class: Word
    rms_arcsec: float
    normalised_rms: float
    n_tracklets: int
    n_nights: int
    n_detections: int
    arc_days: float
    single_nights: int = 0  # what `n_nights` owes to single detections
    single_arc_days: float = 0.0  # what `arc_days` owes to them
    rank: float = 0.0  # the higher wins a tracklet
    log_odds: float = 0.0  # by which the search kept it
    false_probability: float
    grade: Word
    is_linkage: IsLinkage
    covariance: Annotated[list[float], Size(36)]  # of the state, by rows


class MemberRecord(BaseModel):
    """A row of `members`, less its orbit."""

    tracklet_id: int
    h_mag: float | None
    # Observed minus computed, one entry per detection in time order.
    residual_east_arcsec: list[float]
    residual_north_arcsec: list[float]
    used: list[bool] = Field(description="False for a detection left out as an outlier")


class OrbitRecord(OrbitFields):
    """The fitted columns of `orbits`, with the members in id order."""

    state: StateVector
    members: list[MemberRecord]
    _terms: bytes = b""  # its row of `explanations`

    @property
    def tracklet_ids(self) -> list[int]:
        return [member.tracklet_id for member in self.members]


ORBIT_FIELDS = {name: field for name, field in OrbitRecord.model_fields.items() if name != "members"}
MEMBER_FIELDS = {name: field for name, field in MemberRecord.model_fields.items() if name != "tracklet_id"}
