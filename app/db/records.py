"""A fitted orbit as it passes between workers and the database."""

from pydantic import BaseModel


class MemberRecord(BaseModel):
    """A row of `members`, less its orbit."""

    tracklet_id: int
    h_mag: float | None
    residual_east_arcsec: list[float]
    residual_north_arcsec: list[float]
    used: list[bool]


class OrbitRecord(BaseModel):
    """The fitted columns of `orbits`, with the members in id order."""

    is_linkage: bool
    epoch_mjd_tdb: float
    state: list[float]
    covariance: list[float]
    a: float
    e: float
    i: float
    node: float
    peri: float
    mean_anomaly: float
    q: float
    h_mag: float | None
    orbit_class: str
    rms_arcsec: float
    normalised_rms: float
    n_tracklets: int
    n_nights: int
    n_detections: int
    arc_days: float
    single_nights: int = 0
    single_arc_days: float = 0.0
    rank: float = 0.0
    log_odds: float = 0.0
    false_probability: float
    grade: str
    members: list[MemberRecord]
    _terms: bytes = b""  # its row of `explanations`

    @property
    def tracklet_ids(self) -> list[int]:
        return [member.tracklet_id for member in self.members]
