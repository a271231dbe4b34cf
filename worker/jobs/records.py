"""From a linkage to the record that is stored."""

import math

import numpy as np
from scipy.special import expit

from app.astro.constants import ARCSEC
from app.astro.elements import orbit_class, to_elements
from app.db.records import MemberRecord, OrbitRecord
from app.settings.linking import LinkingSettings
from worker.linking.odds.significance import LOG_TYPICAL_SHARE
from worker.linking.orbits.join import Linkage, Linker, mean_h

PAPER_MIN_TRACKLETS = 4
_PAPER_LINKAGE_BONUS = 1e3  # a linkage outranks every three-tracklet orbit, whatever their norms


def grade_of(false_probability: float, settings: LinkingSettings) -> str:
    return "secure" if false_probability < settings.secure_probability else "tentative"


def norm_rank(rank: float) -> float:
    """The part of a stored rank that came from the 3-cycle's norm, under the paper's method."""
    return rank - _PAPER_LINKAGE_BONUS if rank > _PAPER_LINKAGE_BONUS / 2 else rank


def _known(value: float) -> float | None:
    return None if math.isnan(value) else float(value)


def to_record(linker: Linker, linkage: Linkage) -> OrbitRecord:
    """Its probability is provisional, until it is graded with all other orbits."""
    fit, weight = linkage.fit, linkage.significance
    member_h, residuals = fit.member_h(linker.catalogue), fit.residuals / ARCSEC
    elements = {name: float(value) for name, value in to_elements(fit.state)._asdict().items()}
    is_linkage = not linker.is_paper or len(fit.ids) >= PAPER_MIN_TRACKLETS
    false_probability = float(expit(-weight.log_odds - LOG_TYPICAL_SHARE))
    return OrbitRecord(
        is_linkage=is_linkage,
        epoch_mjd_tdb=fit.epoch,
        state=fit.state.tolist(),
        covariance=(fit.covariance_root @ fit.covariance_root.T).ravel().tolist(),
        **elements,
        h_mag=_known(mean_h(member_h)),
        orbit_class=orbit_class(elements["a"], elements["e"], elements["i"]),
        rms_arcsec=fit.rms_arcsec,
        normalised_rms=fit.normalised_rms,
        n_tracklets=len(fit.ids),
        n_nights=weight.n_nights,
        n_detections=len(fit.detections),
        arc_days=float(np.ptp(fit.detections["t"])),
        rank=linkage.rank + _PAPER_LINKAGE_BONUS * (linker.is_paper and is_linkage),
        log_odds=weight.log_odds,
        false_probability=false_probability,
        grade=grade_of(false_probability, linker.settings),
        members=[
            MemberRecord(
                tracklet_id=int(fit.ids[place]),
                h_mag=_known(member_h[place]),
                residual_east_arcsec=residuals[fit.owner == place, 0].tolist(),
                residual_north_arcsec=residuals[fit.owner == place, 1].tolist(),
                used=fit.used[fit.owner == place].tolist(),
            )
            for place in np.argsort(fit.ids)
        ],
    )
