"""Reasons to think twice before sending a linkage to the MPC."""

import math
from collections.abc import Sequence

from sqlalchemy import Connection, exists, func, literal_column, or_, select

from app.astro.constants import ARCSEC, DAY_S, TAU
from app.db.observations import among
from app.db.tables.observations import detections, tracklets
from app.db.tables.review import batch_links, candidates
from app.review import eligibility, rules
from app.review.linkage import apparition_names, split_apparitions
from app.review.sql import SHARES_SENT_TRACKLET, Record
from app.settings.review import ReviewSettings

# The MPC refuses a detection this close to another.
_TWIN_ANGLE = 2 * ARCSEC
_TWIN_DAYS = 2 / DAY_S
_TWIN_REACH = 0.01  # between the centres of their tracklets


def objections(connection: Connection, candidate: Record, settings: ReviewSettings) -> list[str]:
    """What an approval has to override."""
    checks = eligibility.checklist(connection, candidate.orbit_id, settings.rule_set)
    found = []
    if remedies := rules.remedies(checks):
        found.append(f"It does not meet {settings.rule_set}: it needs {remedies}")
    if candidate.grade == "tentative" and not settings.offer_tentative:
        found.append("It is tentative")
    if candidate.n_nights < settings.min_nights:
        found.append(f"It has fewer than {settings.min_nights} nights")
    if candidate.known_designation:
        found.append(f"It is the known object {candidate.known_name}")
    return found + _earlier_exports(connection, candidate.orbit_id)


def _earlier_exports(connection: Connection, orbit_id: int) -> list[str]:
    unchanged = batch_links.c.tracklet_ids == candidates.c.tracklet_ids
    links = connection.execute(
        select(*batch_links.c["batch_id", "orbit_id", "outcome"])
        .join(candidates, SHARES_SENT_TRACKLET | unchanged)
        .where(candidates.c.orbit_id == orbit_id)
        .order_by(batch_links.c.batch_id)
    )
    return [
        f"The MPC refused these same tracklets in batch {link.batch_id}"
        if link.outcome == "refused"
        else f"It shares tracklets with linkage {link.orbit_id}, exported in batch {link.batch_id}"
        for link in links
    ]


def advice(connection: Connection, candidate: Record, nights: Sequence[int], gap_days: float) -> list[str]:
    """What the MPC discourages or handles by hand. None of it stops an approval."""
    notes = orbit_advice(candidate.a, candidate.q, candidate.h_mag)
    apparitions = split_apparitions(nights, gap_days)
    lone = [
        name
        for name, dates in zip(apparition_names(apparitions), apparitions, strict=True)
        if len(dates) == 1 and nights.count(dates[0]) == 1
    ]
    if lone:
        notes.append(f"The MPC discourages a lone tracklet in an apparition ({', '.join(lone)})")
    notes += [
        f"{own} has a detection within 2″ and 2 s of one in {other}, which the MPC refuses"
        for own, other in _twins(connection, candidate.tracklet_ids)
    ]
    return notes


def orbit_advice(a: float, q: float, h_mag: float | None) -> list[str]:
    notes = []
    if q < 1.3:
        notes.append("A new near-Earth object waits at the MPC for a circular issued by hand")
    if a > 30:
        notes.append("The MPC's automatic fit will probably fail on a trans-Neptunian object")
    limit = _brightness_limit(a, q)
    if h_mag is not None and h_mag < limit:
        notes.append(f"The MPC holds an object brighter than H = {limit:g} on such an orbit, as it may be known")
    return notes


def _brightness_limit(a: float, q: float) -> float:
    """The limits are the MPC's. It names the populations without bounds, so these are the customary ones."""
    populations = ((q < 1.3, 17.0), (q < 1.666, 16.5), (a < 2.82, 16.0), (a < 3.7, 15.5), (a < 5.5, 14.0))
    return next((limit for is_member, limit in populations if is_member), -math.inf)


def _twins(connection: Connection, tracklet_ids: Sequence[int]) -> Sequence[Record]:
    """Pairs of trkSubs: a member, and another tracklet that repeats one of its detections."""
    other, mine, theirs = tracklets.alias(), detections.alias(), detections.alias()
    pairs = mine.join(theirs, func.abs(mine.c.mjd_utc - theirs.c.mjd_utc) < _TWIN_DAYS)
    repeats = (
        exists()
        .select_from(pairs)
        .where(
            mine.c.tracklet_id == tracklets.c.id,
            theirs.c.tracklet_id == other.c.id,
            func.abs(mine.c.dec - theirs.c.dec) < _TWIN_ANGLE,
            func.sin(mine.c.dec) * func.sin(theirs.c.dec)
            + func.cos(mine.c.dec) * func.cos(theirs.c.dec) * func.cos(mine.c.ra - theirs.c.ra)
            > math.cos(_TWIN_ANGLE),
        )
    )
    same_night = (other.c.night == tracklets.c.night) & (other.c.station == tracklets.c.station)
    # The box that tracklets_sky_idx serves: the neighbouring zones, on either side of RA 0.
    zone, other_zone = (func.floor(table.c.dec * literal_column("100")) for table in (tracklets, other))
    reach = _TWIN_REACH / func.cos(tracklets.c.dec)
    boxes = (
        other_zone.in_([zone - 1, zone, zone + 1]) & other.c.ra.between(ra - reach, ra + reach)
        for ra in (tracklets.c.ra - TAU, tracklets.c.ra, tracklets.c.ra + TAU)
    )
    return connection.execute(
        select(tracklets.c.trksub, other.c.trksub)
        .join_from(
            tracklets, other, or_(*boxes) & same_night & (other.c.id != tracklets.c.id) & other.c.withdrawn_at.is_(None)
        )
        .where(among(tracklets.c.id, tracklet_ids), repeats)
        .order_by(tracklets.c.id, other.c.id)
    ).all()
