"""The MPC's criteria for linking tracklets to a designation. It publishes no limit on nights, arc or RMS for these."""

from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import Connection, any_, func, select

from app.db.clauses import among
from app.db.sources import IS_ONLY_UPLOADED
from app.db.tables.known import IS_DESIGNATED
from app.db.tables.observations import tracklets
from app.db.tables.orbits import orbits
from app.db.tables.review import candidates, known_objects
from app.review.candidates.clauses import CARRIED_DESIGNATIONS, IS_KNOWN, IS_LIVE
from app.review.criteria.populations import NEO_Q, TNO_A
from app.review.criteria.rules import MOOT, Check
from app.review.wording import count_of

_ONE_TRACKLET_DAYS = 0.75  # the MPC takes a shorter arc for one tracklet


class Identification(NamedTuple):
    """Tracklets that are said to be a known object."""

    times: list[float]  # of those that the ITF may hold
    n_uploaded: int  # more, that only a contributor vouches for
    designations: set[str]  # that its observations carry
    only_apparition: tuple[float, float] | None  # the object's first and last MJD, if it has one and the catalogue says
    a: float
    q: float


def _check(code: str, rule: str, found: str, remedy: str | None) -> Check:
    return Check(code, rule, remedy is None, found, remedy)


def _itf_tracklet(link: Identification) -> Check:
    remedy = "a snapshot that holds its uploaded tracklets" if link.n_uploaded else "a tracklet without a designation"
    found = count_of(len(link.times), "tracklet")
    return _check("itf-tracklet", "It adds a tracklet of the ITF to the object", found, None if link.times else remedy)


def _one_object(link: Identification) -> Check:
    remedy = "the tracklets of all but one designation dropped" if len(link.designations) > 1 else None
    found = ", ".join(sorted(link.designations)) or "none"
    return _check("one-object", "Its observations carry at most one designation", found, remedy)


def _extension(link: Identification, gap_days: float) -> Check:
    """An object of one apparition is the only one that the MPC is wary of extending."""
    is_tno, is_neo = link.a > TNO_A, link.q < NEO_Q
    if is_tno:
        rule, reach, remedy = "It does not extend a TNO of one apparition", 1.0, "a report to the MPC by hand"
    elif is_neo:
        rule, reach, remedy = "One tracklet does not extend an NEO of one apparition", 1.0, "the MPC's recovery page"
    else:
        rule, reach = "One tracklet does not give the object its second apparition", gap_days
        remedy = "one more night outside the object's only apparition"
    if link.only_apparition is None:
        return _check("extension", rule, MOOT, None)
    first, last = link.only_apparition
    beyond = [t for t in link.times if not first - reach <= t <= last + reach]
    fails = bool(beyond) and (is_tno or max(beyond) - min(beyond) < _ONE_TRACKLET_DAYS)
    return _check("extension", rule, f"{count_of(len(beyond), 'tracklet')} beyond it", remedy if fails else None)


def check(link: Identification, gap_days: float) -> list[Check]:
    return [_itf_tracklet(link), _one_object(link), _extension(link, gap_days)]


def read_identifications(connection: Connection, orbit_ids: Sequence[int]) -> dict[int, Identification]:
    """Of those that are live candidates and known objects."""
    own = select().where(tracklets.c.id == any_(candidates.c.tracklet_ids), ~IS_DESIGNATED).correlate(candidates)
    times = own.add_columns(func.array_agg(tracklets.c.mjd_tdb)).where(~IS_ONLY_UPLOADED).label("times")
    n_uploaded = own.add_columns(func.count()).where(IS_ONLY_UPLOADED).label("n_uploaded")
    has_one = (known_objects.c.designation == candidates.c.known_designation) & (known_objects.c.n_oppositions == 1)
    query = (
        select(*orbits.c["id", "a", "q"], times, n_uploaded, CARRIED_DESIGNATIONS.label("carried"))
        .add_columns(*known_objects.c["first_observed", "last_observed"])
        .select_from(candidates.join(orbits).outerjoin(known_objects, has_one))
        .where(among(orbits.c.id, orbit_ids), IS_LIVE, IS_KNOWN)
    )
    return {
        row.id: Identification(
            row.times or [],
            row.n_uploaded,
            set(row.carried or ()),
            (row.first_observed, row.last_observed) if row.last_observed else None,
            row.a,
            row.q,
        )
        for row in connection.execute(query)
    }
