"""What about a candidate needs a person's eye, as clauses for a query of candidates and their orbits."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

from sqlalchemy import (
    ColumnElement,
    Connection,
    Integer,
    any_,
    case,
    cast,
    exists,
    func,
    literal_column,
    or_,
    select,
    union_all,
)

from app.astro.constants import ARCSEC, DAY_S, TAU
from app.db.clauses import among
from app.db.sources import HAS_UPLOADS, IS_ONLY_UPLOADED
from app.db.tables.observations import detections, tracklets
from app.db.tables.orbits import last_members, members, orbits, rivals
from app.db.tables.review import batch_links, candidates
from app.review.candidates.clauses import IS_LIVE, IS_MEMBER, SHARES_SENT_TRACKLET
from app.settings.review import RuleSet

Code = Literal["neo", "distant", "bright", "poor-fit", "rival", "sent-before", "uploaded", "twin", "lone-tracklet"]

# The MPC refuses a detection this close to another.
_TWIN_ANGLE = 2 * ARCSEC
_TWIN_DAYS = 2 / DAY_S
_TWIN_REACH = 0.01  # between the centres of their tracklets
# The MPC holds what is brighter. It names the populations without bounds, so these are the customary ones.
BRIGHTNESS_LIMITS = (("q", 1.3, 17.0), ("q", 1.666, 16.5), ("a", 2.82, 16.0), ("a", 3.7, 15.5), ("a", 5.5, 14.0))
_POOR_FIT = 1.5  # normalised rms; real linkages have about 0.5, as the weights are cautious
_CLOSE_RIVAL = math.log(1e4)  # in rank; one within 100 makes the linkage tentative

OTHER = tracklets.alias("other")


def _is_twin() -> ColumnElement[bool]:
    """Whether the tracklet OTHER repeats a detection of the row of `tracklets`."""
    mine, theirs = detections.alias(), detections.alias()
    pairs = mine.join(theirs, func.abs(mine.c.mjd_utc - theirs.c.mjd_utc) < _TWIN_DAYS)
    repeats = (
        exists()
        .select_from(pairs)
        .where(
            mine.c.tracklet_id == tracklets.c.id,
            theirs.c.tracklet_id == OTHER.c.id,
            func.abs(mine.c.dec - theirs.c.dec) < _TWIN_ANGLE,
            func.sin(mine.c.dec) * func.sin(theirs.c.dec)
            + func.cos(mine.c.dec) * func.cos(theirs.c.dec) * func.cos(mine.c.ra - theirs.c.ra)
            > math.cos(_TWIN_ANGLE),
        )
        .correlate(tracklets, OTHER)
    )
    same_night = (OTHER.c.night == tracklets.c.night) & (OTHER.c.station == tracklets.c.station)
    # The box that tracklets_sky_idx serves: the neighbouring zones, on either side of RA 0.
    zone, other_zone = (func.floor(table.c.dec * literal_column("100")) for table in (tracklets, OTHER))
    reach = _TWIN_REACH / func.cos(tracklets.c.dec)
    boxes = (
        other_zone.in_([zone - 1, zone, zone + 1]) & OTHER.c.ra.between(ra - reach, ra + reach)
        for ra in (tracklets.c.ra - TAU, tracklets.c.ra, tracklets.c.ra + TAU)
    )
    return or_(*boxes) & same_night & (OTHER.c.id != tracklets.c.id) & OTHER.c.withdrawn_at.is_(None) & repeats


IS_TWIN = _is_twin()
_N_TWINS = select(func.count()).select_from(OTHER).where(IS_TWIN).correlate(tracklets).scalar_subquery()


def _has_member(condition: ColumnElement[bool]) -> ColumnElement[bool]:
    """Counted, as PostgreSQL would answer an EXISTS for all orbits at once, which for twins takes hours."""
    own = select(func.count()).select_from(tracklets).where(IS_MEMBER, condition)
    return IS_LIVE & (own.correlate(candidates).scalar_subquery() > 0)


def _is_alone_in_its_apparition() -> ColumnElement[bool]:
    is_near = func.abs(OTHER.c.night - tracklets.c.night) <= RuleSet().apparition_gap_days
    company = exists().where(OTHER.c.id == any_(candidates.c.tracklet_ids), OTHER.c.id != tracklets.c.id, is_near)
    return ~company.correlate(candidates, tracklets)


class _Warning(NamedTuple):
    label: str
    holds: ColumnElement[bool]
    is_quick: bool = True  # to tell for all candidates; only such warnings order the queue


_H_LIMIT = case(*((orbits.c[name] < bound, limit) for name, bound, limit in BRIGHTNESS_LIMITS))
_HAS_CLOSE_RIVAL = exists().where(rivals.c.orbit_id == orbits.c.id, rivals.c.rank > orbits.c.rank - _CLOSE_RIVAL)
_WITH_UPLOADS = union_all(
    *(
        select(table.c.orbit_id).join(tracklets).where(IS_ONLY_UPLOADED).correlate(None)
        for table in (members, last_members)
    )
)
_IS_NEW = candidates.c.known_designation.is_(None)  # the MPC's holds on new objects do not apply to a known one
_WAS_SENT = exists().where(SHARES_SENT_TRACKLET, batch_links.c.orbit_id != orbits.c.id)

WARNINGS: dict[Code, _Warning] = {
    "neo": _Warning("near-Earth", _IS_NEW & (orbits.c.q < 1.3)),
    "distant": _Warning("beyond Neptune", orbits.c.a > 30),
    "bright": _Warning("too bright to be new", _IS_NEW & func.coalesce(orbits.c.h_mag < _H_LIMIT, False)),
    "poor-fit": _Warning("poor fit", ~candidates.c.is_attribution & (orbits.c.normalised_rms > _POOR_FIT)),
    "rival": _Warning("has a rival", _HAS_CLOSE_RIVAL.correlate(orbits)),
    "sent-before": _Warning("a tracklet was sent before", _WAS_SENT.correlate(orbits, candidates)),
    "uploaded": _Warning("uploaded tracklet", HAS_UPLOADS & orbits.c.id.in_(_WITH_UPLOADS)),
    "twin": _Warning("repeated detection", _has_member(_N_TWINS > 0), is_quick=False),
    "lone-tracklet": _Warning("lone tracklet", _IS_NEW & _has_member(_is_alone_in_its_apparition()), is_quick=False),
}
_QUICK = [warning.holds for warning in WARNINGS.values() if warning.is_quick]
HAS_QUICK_WARNING = or_(*_QUICK)
N_QUICK_WARNINGS = sum((cast(holds, Integer) for holds in _QUICK[1:]), cast(_QUICK[0], Integer))


def warnings_of(connection: Connection, orbit_ids: Sequence[int], only_quick: bool = False) -> dict[int, list[Code]]:
    codes = [code for code, warning in WARNINGS.items() if warning.is_quick or not only_quick]
    query = select(orbits.c.id, *(WARNINGS[code].holds.label(None) for code in codes)).join_from(candidates, orbits)
    rows = connection.execute(query.where(among(orbits.c.id, orbit_ids)))
    return {orbit_id: [code for code, holds in zip(codes, row, strict=True) if holds] for orbit_id, *row in rows}
