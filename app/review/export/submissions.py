"""Batches of approved candidates, as identifications files for a person to upload to the MPC."""

import math
from collections.abc import Sequence
from typing import Any, Literal

from sqlalchemy import Connection, Select, func, insert, select

from app.astro.constants import GM_SUN, MJD_ZERO_JD, TAU
from app.db.clauses import LARGEST_ID, Record, among
from app.db.orbits import lock_orbits
from app.db.tables.known import IS_DESIGNATED
from app.db.tables.observations import detections, tracklets
from app.db.tables.orbits import CLASS_IS_UNCERTAIN, orbits
from app.db.tables.review import batch_links, batches, candidates
from app.formats.identifications import (
    CometaryOrbit,
    Header,
    Link,
    TrackletName,
    check_header,
    read_identifications,
    write_identifications,
)
from app.review.candidates import events
from app.review.candidates.clauses import IS_UNCOMPARED
from app.review.candidates.departures import LINK_IS_PROBABLY_ACCEPTED
from app.review.criteria.provenance import MPC_NAME
from app.review.errors import ConflictError, NotFoundError
from app.review.export import astrometry
from app.review.obstacles import CAN_BE_SENT
from app.review.queue import RANK
from app.review.upkeep import known_matches, sync
from app.settings.review import ReviewSettings
from app.vocabulary import ReviewState

MAX_BATCH = 100  # as the MPC advises
ASK_FOR_REPLY = "REPLY_EMAIL"  # in the comment, this has the MPC write about each link that fails

_APPROVED = candidates.c.state == ReviewState.APPROVED


def ready(connection: Connection, limit: int = MAX_BATCH) -> Sequence[Record]:
    """The approved candidates that the next batch would take."""
    return connection.execute(_ready().limit(limit)).all()


def usual_header(connection: Connection, settings: ReviewSettings) -> Header:
    """The submitter of the settings, or else of the last batch: the MPC wants one spelling every time."""
    document = connection.scalar(select(batches.c.document).order_by(batches.c.id.desc()).limit(1))
    last = read_identifications(document).header if document else Header("", "")
    return Header(settings.submitter_name or last.name, settings.submitter_email or last.email, ASK_FOR_REPLY)


def export(
    connection: Connection, header: Header, actor: str, orbit_ids: Sequence[int] | None = None, limit: int = MAX_BATCH
) -> int | None:
    """Make a batch of exactly these candidates, or else of the best approved ones. None if there is nothing to take.

    Approved candidates that have since lost a tracklet, or turn out to be known objects, go back to review instead.
    """
    check_header(header)
    if not 0 < (limit if orbit_ids is None else len(set(orbit_ids))) <= MAX_BATCH:
        raise ConflictError(f"a batch holds 1 to {MAX_BATCH} linkages")
    while known_matches.compare_some(connection, _APPROVED):
        pass
    lock_orbits(connection)
    sync.return_withdrawn(connection)
    query = _ready().where(~IS_UNCOMPARED)
    if orbit_ids is None:
        chosen = connection.execute(query.limit(limit)).all()
    else:
        possible = (n for n in orbit_ids if 0 < n <= LARGEST_ID)
        chosen = connection.execute(query.where(among(orbits.c.id, possible))).all()
        if missing := sorted(set(orbit_ids) - {candidate.orbit_id for candidate in chosen}):
            raise ConflictError(
                f"nothing was exported: linkage {', '.join(map(str, missing))} is not approved, is exported already, "
                "has lost a tracklet, or has changed with the catalogue of known objects"
            )
    return _store_batch(connection, header, actor, chosen) if chosen else None


def export_all(connection: Connection, header: Header, actor: str, limit: int = MAX_BATCH) -> list[int]:
    """As many batches as the approved candidates fill."""
    return list(iter(lambda: export(connection, header, actor, limit=limit), None))


def linkages_in(connection: Connection, batch_ids: Sequence[int]) -> list[int]:
    return list(connection.scalars(select(batch_links.c.orbit_id).where(among(batch_links.c.batch_id, batch_ids))))


def list_batches(connection: Connection) -> Sequence[Record]:
    """Newest first, with how many links each has and how they were answered."""
    return connection.execute(
        select(
            *batches.c["id", "created_by", "created_at"],
            func.count().label("n_links"),
            *(
                func.count().filter(batch_links.c.outcome == word).label(f"n_{word}")
                for word in ("accepted", "refused")
            ),
            func.count().filter(batch_links.c.outcome.is_(None)).label("n_waiting"),
            func.count().filter(LINK_IS_PROBABLY_ACCEPTED).label("n_probably_accepted"),
        )
        .join(batch_links)
        .group_by(batches.c.id)
        .order_by(batches.c.id.desc())
    ).all()


def read_batch(connection: Connection, batch_id: int) -> Record:
    query = select(batches).where(batches.c.id == batch_id)
    batch = connection.execute(query).first() if 0 < batch_id <= LARGEST_ID else None
    if batch is None:
        raise NotFoundError(f"there is no batch {batch_id}")
    return batch


def read_links(connection: Connection, batch_id: int) -> Sequence[Record]:
    """The batch's links in the file's order."""
    own = batch_links.c.batch_id == read_batch(connection, batch_id).id
    links = select(batch_links, LINK_IS_PROBABLY_ACCEPTED.label("is_probably_accepted"), candidates.c.known_name)
    links = links.join_from(batch_links, candidates).where(own)
    return connection.execute(links.order_by(batch_links.c.position)).all()


def batch_file(connection: Connection, batch_id: int, extension: Literal["json", "psv", "obs"]) -> str:
    """The identifications as first exported, or the observations of the tracklets they name."""
    if extension == "json":
        return str(read_batch(connection, batch_id).document)
    linkages = {link.orbit_id: link.tracklet_ids for link in read_links(connection, batch_id)}
    return astrometry.write(connection, linkages, extension)


def waiting(connection: Connection, batch_id: int) -> list[int]:
    """The batch's linkages that have no answer yet. They stay so until the transaction ends."""
    lock_orbits(connection)
    return [link.orbit_id for link in read_links(connection, batch_id) if link.outcome is None]


def cometary_orbit(orbit: Record) -> CometaryOrbit:
    """With the perihelion passage nearest the epoch."""
    anomaly = math.remainder(orbit.mean_anomaly, TAU) if orbit.e < 1 else orbit.mean_anomaly
    epoch_jd = orbit.epoch_mjd_tdb + MJD_ZERO_JD
    return CometaryOrbit(
        arg_pericenter=math.degrees(orbit.peri),
        eccentricity=orbit.e,
        epoch=epoch_jd,
        inclination=math.degrees(orbit.i),
        lon_asc_node=math.degrees(orbit.node),
        pericenter_distance=orbit.q,
        pericenter_time=epoch_jd - anomaly / math.sqrt(GM_SUN / abs(orbit.a) ** 3),
    )


def _ready() -> Select[*tuple[Any, ...]]:
    return (
        select(
            *candidates.c["orbit_id", "tracklet_ids", "known_designation", "known_name"],
            *orbits.c["epoch_mjd_tdb", "a", "e", "i", "node", "peri", "mean_anomaly", "q"],
            *orbits.c["orbit_class", "n_nights", "arc_days", "false_probability"],
            CLASS_IS_UNCERTAIN,
        )
        .join_from(candidates, orbits)
        .where(_APPROVED, CAN_BE_SENT, candidates.c.orbit_version == orbits.c.version)
        .order_by(*RANK, orbits.c.id)
    )


def _link(connection: Connection, key: str, candidate: Record) -> Link:
    """A known object's has no orbit: the MPC's own rests on more observations."""
    names = _tracklet_names(connection, candidate.tracklet_ids)
    if candidate.known_designation:
        return Link(key, names, designations=(candidate.known_designation,))
    return Link(key, names, orbit=cometary_orbit(candidate))


def _store_batch(connection: Connection, header: Header, actor: str, chosen: Sequence[Record]) -> int:
    links = [_link(connection, f"link_{position}", candidate) for position, candidate in enumerate(chosen)]
    batch = insert(batches).values(document=write_identifications(header, links), created_by=actor)
    batch_id: int = connection.execute(batch.returning(batches.c.id)).scalar_one()
    rows = [
        {"position": position, "orbit_id": candidate.orbit_id, "tracklet_ids": candidate.tracklet_ids}
        | {"designation": candidate.known_designation}
        for position, candidate in enumerate(chosen)
    ]
    connection.execute(insert(batch_links).values(batch_id=batch_id), rows)
    ids = [candidate.orbit_id for candidate in chosen]
    events.record(connection, ids, "exported", actor, f"in batch {batch_id}", state=ReviewState.EXPORTED)
    return batch_id


def _tracklet_names(connection: Connection, tracklet_ids: Sequence[int]) -> tuple[TrackletName, ...]:
    """Of those that the ITF may hold, each by the time of a real observation."""
    first = detections.alias("first")
    rows = connection.execute(
        select(MPC_NAME, func.coalesce(first.c.reported_mjd_utc, first.c.mjd_utc), tracklets.c.station)
        .join_from(tracklets, first, (first.c.tracklet_id == tracklets.c.id) & (first.c.position == 0))
        .where(among(tracklets.c.id, tracklet_ids), ~IS_DESIGNATED)
        .order_by(first.c.mjd_utc, tracklets.c.id)
    )
    return tuple(TrackletName(*row) for row in rows)
