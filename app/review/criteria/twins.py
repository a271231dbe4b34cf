"""Tracklets that repeat a detection of another, which the MPC refuses."""

import math

from sqlalchemy import ColumnElement, exists, func, literal_column, or_, select

from app.astro.constants import ARCSEC, DAY_S, TAU
from app.db.tables.observations import detections, tracklets

# The MPC's limits
TWIN_ARCSEC, TWIN_SECONDS = 2, 2
_REACH = 0.01  # radians between the centres of their tracklets

TWIN = tracklets.alias("twin")


def _is_twin() -> ColumnElement[bool]:
    angle = TWIN_ARCSEC * ARCSEC
    mine, theirs = detections.alias(), detections.alias()
    pairs = mine.join(theirs, func.abs(mine.c.mjd_utc - theirs.c.mjd_utc) < TWIN_SECONDS / DAY_S)
    repeats = (
        exists()
        .select_from(pairs)
        .where(
            mine.c.tracklet_id == tracklets.c.id,
            theirs.c.tracklet_id == TWIN.c.id,
            func.abs(mine.c.dec - theirs.c.dec) < angle,
            func.sin(mine.c.dec) * func.sin(theirs.c.dec)
            + func.cos(mine.c.dec) * func.cos(theirs.c.dec) * func.cos(mine.c.ra - theirs.c.ra)
            > math.cos(angle),
        )
        .correlate(tracklets, TWIN)
    )
    same_night = (TWIN.c.night == tracklets.c.night) & (TWIN.c.station == tracklets.c.station)
    # The box that tracklets_sky_idx serves: the neighbouring zones, on either side of RA 0.
    zone, other_zone = (func.floor(table.c.dec * literal_column("100")) for table in (tracklets, TWIN))
    reach = _REACH / func.cos(tracklets.c.dec)
    boxes = (
        other_zone.in_([zone - 1, zone, zone + 1]) & TWIN.c.ra.between(ra - reach, ra + reach)
        for ra in (tracklets.c.ra - TAU, tracklets.c.ra, tracklets.c.ra + TAU)
    )
    return or_(*boxes) & same_night & (TWIN.c.id != tracklets.c.id) & TWIN.c.withdrawn_at.is_(None) & repeats


IS_TWIN = _is_twin()  # the tracklet TWIN repeats a detection of the row of `tracklets`
HAS_TWIN = select(func.count()).select_from(TWIN).where(IS_TWIN).correlate(tracklets).scalar_subquery() > 0
