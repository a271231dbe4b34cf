"""From a linkage to the record that is stored."""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit

from app.astro.constants import ARCSEC
from app.astro.elements import to_elements
from app.astro.orbit_classes import orbit_class
from app.db.fits import MEMBER, PACKED_TERM, RESIDUAL, Fits, Rows, blank_orbits, starts_of
from app.db.records import OrbitRecord
from app.jobs.methods import PAPER_LINKAGE_BONUS
from app.settings.linking import LinkingSettings
from app.vocabulary import Grade
from worker.linking.growth.linker import Linkage, Linker
from worker.linking.odds.explanations import explain
from worker.linking.odds.significance import LOG_TYPICAL_SHARE
from worker.linking.sky.attributable import SAME_NIGHT


def grade_of(false_probability: float, settings: LinkingSettings) -> str:
    return Grade.SECURE if false_probability < settings.secure_probability else Grade.TENTATIVE


def norm_rank(rank: float) -> float:
    """The part of a stored rank that came from the 3-cycle's norm, under the paper's method."""
    return rank - PAPER_LINKAGE_BONUS if rank > PAPER_LINKAGE_BONUS / 2 else rank


def _added_by_singles(linker: Linker, linkage: Linkage) -> tuple[int, float]:
    """To its nights, and to its arc in days."""
    fit, tracklets = linkage.fit, linker.catalogue.tracklets
    n_nights = 1 + int(np.count_nonzero(np.diff(tracklets["t"][fit.ids]) > SAME_NIGHT))
    of_tracklets = fit.detections["t"][tracklets["n_detections"][fit.ids][fit.owner] > 1]
    return max(n_nights - linkage.significance.n_nights, 0), float(np.ptp(fit.detections["t"]) - np.ptp(of_tracklets))


def _orbit_rows(linker: Linker, linkages: Sequence[Linkage]) -> Rows:
    rows, fits = blank_orbits(len(linkages)), [linkage.fit for linkage in linkages]
    rows["epoch_mjd_tdb"], rows["state"] = [fit.epoch for fit in fits], [fit.state for fit in fits]
    roots = np.array([fit.covariance_root for fit in fits])
    rows["covariance"] = (roots @ roots.swapaxes(1, 2)).reshape(len(rows), -1)
    for name, values in to_elements(rows["state"])._asdict().items():
        rows[name] = values
    rows["orbit_class"] = [orbit_class(*shape) for shape in rows[["a", "e", "i"]].tolist()]
    rows["normalised_rms"] = [fit.normalised_rms for fit in fits]
    rows["n_tracklets"], rows["n_detections"] = [len(fit.ids) for fit in fits], [len(fit.owner) for fit in fits]
    times, starts = np.concatenate([fit.detections["t"] for fit in fits]), starts_of(rows["n_detections"])
    rows["arc_days"] = np.maximum.reduceat(times, starts) - np.minimum.reduceat(times, starts)
    rows["n_nights"] = [linkage.significance.n_nights for linkage in linkages]
    if linker.catalogue.has_singles:
        rows["single_nights"], rows["single_arc_days"] = zip(
            *(_added_by_singles(linker, one) for one in linkages), strict=True
        )
        rows["n_nights"] += rows["single_nights"]
    rows["log_odds"] = [linkage.significance.log_odds for linkage in linkages]
    rows["is_linkage"] = rows["n_tracklets"] >= linker.method.rank.min_tracklets
    rows["rank"] = [linkage.rank for linkage in linkages] + linker.method.rank.linkage_bonus * rows["is_linkage"]
    rows["false_probability"] = expit(-rows["log_odds"] - LOG_TYPICAL_SHARE)
    rows["grade"] = [grade_of(chance, linker.settings) for chance in rows["false_probability"].tolist()]
    return rows


def to_fits(linker: Linker, linkages: Sequence[Linkage]) -> Fits:
    """Of one or more linkages. Their probabilities are provisional, until they are graded with all other orbits."""
    orbits, fits = _orbit_rows(linker, linkages), [linkage.fit for linkage in linkages]
    sizes = orbits["n_tracklets"].astype(np.int64)
    orbit_of = np.repeat(np.arange(len(fits)), sizes)  # by member
    member_of = np.concatenate([fit.owner for fit in fits]) + np.repeat(starts_of(sizes), orbits["n_detections"])

    members = np.empty(len(orbit_of), MEMBER)
    members["tracklet_id"] = np.concatenate([fit.ids for fit in fits])
    members["h_mag"] = np.concatenate([fit.member_h(linker.catalogue) for fit in fits])
    members["n_detections"] = np.bincount(member_of)
    is_known = np.isfinite(members["h_mag"])
    with np.errstate(invalid="ignore"):  # NaN where no member has a magnitude
        orbits["h_mag"] = np.bincount(orbit_of, np.where(is_known, members["h_mag"], 0)) / np.bincount(
            orbit_of, is_known
        )

    residuals = np.empty(len(member_of), RESIDUAL)
    east, north = np.concatenate([fit.residuals for fit in fits]).T / ARCSEC
    residuals["residual_east_arcsec"], residuals["residual_north_arcsec"] = east, north
    residuals["used"] = np.concatenate([fit.used for fit in fits])
    squares, used, owner = east**2 + north**2, residuals["used"], orbit_of[member_of]
    orbits["rms_arcsec"] = np.sqrt(np.bincount(owner, squares * used) / (2 * np.bincount(owner, used)))  # per axis

    ids = members["tracklet_id"]  # a fit has them in time order
    by_id, by_member_id = np.lexsort((ids, orbit_of)), np.lexsort((ids[member_of], owner))
    terms = [explain(linker.catalogue, fit).view(PACKED_TERM) for fit in fits]
    term_counts = np.array(list(map(len, terms)))
    return Fits(orbits, sizes, members[by_id], residuals[by_member_id], term_counts, np.concatenate(terms))


def to_record(linker: Linker, linkage: Linkage) -> OrbitRecord:
    """Its probability is provisional, until it is graded with all other orbits."""
    return to_fits(linker, [linkage]).record(0)
