"""The linking method and its limits. A database keeps those of its first run, until it is relinked."""

from pydantic import BaseModel, ConfigDict, Field

from app.vocabulary import MethodName

# Rises with every release whose search or odds would give other linkages, so that older results are due for a relink.
SEARCH_VERSION = 4
# By search version: its defaults that are no longer the defaults.
FORMER_DEFAULTS: dict[int, dict[str, object]] = {1: {"min_third_log_odds": -10.0}}


class LinkingSettings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    method: MethodName = Field(
        MethodName.AUTO, description="`auto` is the best; `paper` is the paper's procedure with nothing added."
    )
    secure_probability: float = Field(
        0.01, gt=0, lt=1, description="A linkage less likely than this to be false is graded secure."
    )
    deep_min_detections: int = Field(3, ge=2, description="Detections that a tracklet needs for the all-pairs search.")

    deep_max_tracklets: int = Field(
        20_000, ge=0, description="auto: the all-pairs search runs unasked while no more than these are unlinked."
    )
    lone_max_pairs: float = Field(
        2e10,
        ge=0,
        description="auto: unasked, a run follows only so many lone tracklets that their number times that of all "
        "tracklets is this.",
    )
    anchor_max_gap_days: float = Field(
        120.0, gt=0, le=200, description="auto: the longest time between an anchor's tracklets."
    )
    distant_anchor_max_gap_days: float = Field(
        400.0, gt=0, le=1200, description="auto: the same for an object beyond 9 au, for which a year is a short arc."
    )
    max_pair_chi2: float = Field(
        16.0, gt=0, description="auto: the limit on an edge's chi-square, with 2 degrees of freedom."
    )
    min_anchor_log_odds: float = Field(-3.0, description="auto: the least log odds of an anchor.")
    min_edge_log_ratio: float = Field(4.0, description="auto: the least log likelihood ratio of an all-pairs edge.")
    min_third_log_odds: float = Field(
        -7.5, description="auto: the least log odds of an anchor with a third, to look for a fourth."
    )
    min_seed_log_odds: float = Field(-2.0, description="auto: the least log odds of a set that gets an n-body fit.")
    min_orbit_log_odds: float = Field(2.0, description="auto: the least log odds of an orbit that is kept.")
    outlier_chi2: float = Field(14.0, gt=0, description="auto: a detection further off than this may be rejected.")
    max_member_chi2: float = Field(
        30.0, gt=0, description="auto: the limit on a member's chi-square in position and rate."
    )
    max_normalised_rms: float = Field(
        2.0, gt=0, description="auto: the limit on an orbit's residuals over their uncertainties."
    )

    max_chi4: float = Field(5.0, gt=0, description="paper: the limit on an edge's chi4.")
    max_edge_rms: float = Field(0.1, gt=0, description="paper: the limit on an edge's rms, in radians.")
    max_log10_norm: float = Field(-1.5, description="paper: the limit on a 3-cycle's log10 M.")
    max_rms_arcsec: float = Field(0.5, gt=0, description="paper: the limit on an orbit's residuals.")
    close_elements: float = Field(
        0.01, gt=0, description="paper: 3-cycles are close within this in relative a, in e, and in i in radians."
    )
    close_angles: float = Field(
        0.3, gt=0, description="paper: and within this many radians in node and argument of perihelion."
    )
    close_direction: float = Field(1e-5, gt=0, description="paper: epsilon 1, on a prediction's squared miss.")
    close_rate: float = Field(0.01, gt=0, description="paper: epsilon 2, on its relative squared miss in rate.")
