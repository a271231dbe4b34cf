"""The linking methods. All that differs between `auto` and `paper` is in the two values made here.

Other code asks a `Method` what to do, and never which one it is.
"""

import functools
import math
from typing import NamedTuple

from app.jobs.stages import ANCHORS, STAGES
from app.settings.linking import LinkingSettings
from app.vocabulary import MethodName

PAPER_MIN_TRACKLETS = 4  # its Algorithm 2 keeps no smaller set
PAPER_LINKAGE_BONUS = 1e3  # more than any 3-cycle's -log10 M


class FitRules(NamedTuple):
    """An infinite value turns its rule off."""

    two_body_slack: float = 1.0  # multiplies the chi-square that a preliminary orbit may have
    sigma_eccentricity: float = math.inf  # of a prior that holds a short arc in place
    outlier_chi2: float = math.inf
    max_rms_arcsec: float = math.inf
    max_normalised_rms: float = math.inf
    max_member_chi2: float = math.inf


class GrowthRules(NamedTuple):
    """How an orbit gains tracklets."""

    closeness: tuple[float, float]  # the paper's epsilon 1 and 2; zeros leave the limits to the orbit's covariance
    min_detections: int  # of a tracklet that joins
    max_rounds: int | None
    max_tries: int | None  # failed candidates a round, likeliest first; each costs an n-body fit
    halves_batches: bool  # if the certain candidates fail together, the likelier half of them is tried
    takes_closed: bool  # it may claim tracklets of a linkage that left no doubt
    takes_singles: bool


class RankRules(NamedTuple):
    """Who wins a tracklet."""

    # The rank is the log evidence, so poor odds bar a linkage or a member, and a close rival casts doubt. Otherwise it
    # comes from the 3-cycle that the orbit grew from, which only the search can give again.
    is_odds: bool
    min_tracklets: int = 0  # for an orbit to be a linkage
    linkage_bonus: float = 0.0  # by which a linkage outranks the orbits that are none


class ClosingRules(NamedTuple):
    """When a linkage leaves no doubt, so that no search starts from its tracklets."""

    must_be_secure: bool
    min_nights: int = 0
    min_tracklets: int = 0


class Method(NamedTuple):
    name: MethodName
    corrects_astrometry: bool  # star catalogues' biases are taken out, and errors are widened where needed
    is_polished: bool  # all pairs are judged by least squares and odds, not by chi4 and M
    fit: FitRules
    growth: GrowthRules
    rank: RankRules
    closing: ClosingRules

    @property
    def stages(self) -> list[str]:
        """Their names, in order."""
        return [stage.name for stage in STAGES.values() if stage.only_for in (None, self.name)]

    @property
    def has_anchors(self) -> bool:
        """Without them the all-pairs search is the only one, so it always runs, and over linked tracklets too."""
        return ANCHORS in self.stages


def _auto(settings: LinkingSettings) -> Method:
    return Method(
        MethodName.AUTO,
        corrects_astrometry=True,
        is_polished=True,
        fit=FitRules(
            # Weeks of a distant object leave its radial motion free, and the fit would wander off unbound. This is
            # wider than any population, so it moves an orbit that the data determine by a small part of its error.
            sigma_eccentricity=0.5,
            outlier_chi2=settings.outlier_chi2,
            max_normalised_rms=settings.max_normalised_rms,
            max_member_chi2=settings.max_member_chi2,
        ),
        growth=GrowthRules(
            closeness=(0.0, 0.0),
            min_detections=0,
            max_rounds=30,  # an orbit's arc can double in each
            max_tries=5,
            halves_batches=True,
            takes_closed=True,
            takes_singles=True,
        ),
        rank=RankRules(is_odds=True),
        closing=ClosingRules(must_be_secure=True, min_nights=4),
    )


def _paper(settings: LinkingSettings) -> Method:
    return Method(
        MethodName.PAPER,
        corrects_astrometry=False,
        is_polished=False,
        fit=FitRules(two_body_slack=20.0, max_rms_arcsec=settings.max_rms_arcsec),  # its R_LS is the only test
        growth=GrowthRules(
            closeness=(settings.close_direction, settings.close_rate),
            min_detections=settings.deep_min_detections,
            max_rounds=None,
            max_tries=None,
            halves_batches=False,
            takes_closed=False,
            takes_singles=False,
        ),
        rank=RankRules(is_odds=False, min_tracklets=PAPER_MIN_TRACKLETS, linkage_bonus=PAPER_LINKAGE_BONUS),
        closing=ClosingRules(must_be_secure=False, min_tracklets=PAPER_MIN_TRACKLETS),
    )


@functools.lru_cache(maxsize=8)
def method_of(settings: LinkingSettings) -> Method:
    return {MethodName.AUTO: _auto, MethodName.PAPER: _paper}[settings.method](settings)


def method_named(name: str) -> Method:
    """With its default limits."""
    return method_of(LinkingSettings(method=MethodName(name)))
