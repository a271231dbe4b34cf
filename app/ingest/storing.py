"""Ingesting files into the database, all of them or none."""

from collections.abc import Collection

import numpy as np
from sqlalchemy import Connection, Engine, delete, exists, func, insert, select, text, update

from app.db import runs
from app.db.clauses import among
from app.db.copying.bulk import copy_columns, copy_rows
from app.db.orbits import lock_orbits
from app.db.sources import HAS_UPLOADS, UPLOAD_PREFIX
from app.db.tables.observations import detections, former_holdings, holdings, ingests, sources, tracklets
from app.db.tables.orbits import members
from app.errors import ArclinkError
from app.formats.ledger import printable
from app.ingest.attributables import measure
from app.ingest.designating import designate_new, designate_stored
from app.ingest.differences import Comparison, Differences
from app.ingest.hashing import fingerprints
from app.ingest.numbering import Arrivals
from app.ingest.reading import Inputs, Progress, Reading
from app.ingest.reports import FileReport, IngestReport, load_report, save_notes
from app.jobs.locks import Lock, take
from app.review.upkeep import sync
from app.settings.ingest import IngestSettings

FILES_SOURCE, SNAPSHOT_SOURCE = "files", "itf"
_ALWAYS_PLAUSIBLE = 10  # tracklets that may leave a small source, if they are at most half of it
_ANALYZE_SHARE = 0.1


class SnapshotRefusedError(ArclinkError):
    """A snapshot would withdraw an implausible share of its source."""

    exit_code = 3


def ingest_files(
    engine: Engine,
    inputs: Inputs,
    settings: IngestSettings,
    *,
    source: str | None = None,
    snapshot: bool = False,
    force: bool = False,
    content_hash: str | None = None,
    progress: Progress | None = None,
) -> IngestReport:
    """Store the files' tracklets in one transaction. As a snapshot, they replace all that the source had."""
    source = printable(source or (SNAPSHOT_SOURCE if snapshot else FILES_SOURCE))
    with Reading(settings, progress) as reading, Arrivals() as arrivals:
        reading.read(inputs)
        with engine.begin() as connection:
            reading.progress("Waiting for other ingests")
            take(connection, Lock.INGEST)
            source_id = _source_id(connection, source)
            found = Comparison(connection, reading, source_id, snapshot).run(arrivals)
            if not force:
                _refuse_implausible(found, source, settings.max_withdrawn_share)
            touched = sorted(found.released | found.taken_up.keys())
            held_before = _fingerprints(connection, source_id, touched)
            found.counts.withdrawn = _update_holdings(connection, source_id, found)
            files = [FileReport.of(ledger).model_dump() for ledger in reading.ledgers]
            entry = insert(ingests).values(source_id=source_id, snapshot=snapshot, content_hash=content_hash)
            entry = entry.values(files=files, tracklets=found.counts.model_dump())
            ingest_id = connection.execute(entry.returning(ingests.c.id)).scalar_one()
            save_notes(connection, ingest_id, reading.ledgers)
            former = ((ingest_id, tracklet_id, held_before.get(tracklet_id)) for tracklet_id in touched)
            copy_rows(connection, former_holdings, ("ingest_id", "tracklet_id", "fingerprint"), former)
            _store(connection, arrivals, reading, source_id, ingest_id)
            reassess_holders(connection, touched, designate_stored(connection, found.designations, source, ingest_id))
            report = load_report(connection, ingest_id)
    assert report is not None
    return report


def _source_id(connection: Connection, name: str) -> int:
    known = connection.scalar(select(sources.c.id).where(sources.c.name == name))
    return int(known or connection.execute(insert(sources).values(name=name).returning(sources.c.id)).scalar_one())


def _refuse_implausible(found: Differences, source: str, max_share: float) -> None:
    left, held = found.counts.left, found.n_held
    if left > max(max_share * held, min(_ALWAYS_PLAUSIBLE, held / 2)):
        raise SnapshotRefusedError(
            f"the snapshot lacks {left:,} of the {held:,} tracklets of source {source!r} ({left / held:.0%}; the limit "
            f"is {max_share:.0%}), so nothing was changed: use --force if they did leave, or --source for another feed"
        )


def _fingerprints(connection: Connection, source_id: int, ids: list[int]) -> dict[int, int]:
    query = select(holdings.c.tracklet_id, holdings.c.fingerprint).where(holdings.c.source_id == source_id)
    return dict(connection.execute(query.where(among(holdings.c.tracklet_id, ids))).all())


def reassess_holders(connection: Connection, ids: list[int], redesignated: Collection[int] = ()) -> None:
    """Whether an uploaded tracklet counts towards the MPC's rules depends on who else holds it.

    And a linkage is a known object or not by its tracklets' designations.
    """
    uploaded = members.join(holdings, holdings.c.tracklet_id == members.c.tracklet_id).join(
        sources, (sources.c.id == holdings.c.source_id) & sources.c.name.startswith(UPLOAD_PREFIX)
    )
    query = select(members.c.orbit_id).select_from(uploaded).where(among(members.c.tracklet_id, ids))
    orbit_ids = set(connection.scalars(query)) if ids and connection.scalar(select(HAS_UPLOADS)) else set()
    if orbit_ids or redesignated:
        lock_orbits(connection)  # first, or a run could link one of them unseen
        orbit_ids.update(
            connection.scalars(select(members.c.orbit_id).where(among(members.c.tracklet_id, redesignated)))
        )
        sync.refresh(connection, orbit_ids)


def _update_holdings(connection: Connection, source_id: int, found: Differences) -> int:
    """Returns how many tracklets are withdrawn."""
    touched = among(holdings.c.tracklet_id, found.released | found.taken_up.keys())
    connection.execute(delete(holdings).where(holdings.c.source_id == source_id, touched))
    rows = ((tracklet_id, source_id, fingerprint) for tracklet_id, fingerprint in found.taken_up.items())
    copy_rows(connection, holdings, ("tracklet_id", "source_id", "fingerprint"), rows)
    if found.returned:
        connection.execute(update(tracklets).where(among(tracklets.c.id, found.returned)).values(withdrawn_at=None))
        runs.reopen(connection, sorted(found.returned))
    unheld = ~exists().where(holdings.c.tracklet_id == tracklets.c.id)
    withdrawal = update(tracklets).where(among(tracklets.c.id, found.released), unheld)
    return connection.execute(withdrawal.values(withdrawn_at=func.now())).rowcount


def _store(connection: Connection, arrivals: Arrivals, reading: Reading, source_id: int, ingest_id: int) -> None:
    last_id = connection.scalar(select(func.max(tracklets.c.id))) or 0
    for groups, ids in arrivals.numbered(last_id + 1):
        reading.progress(f"Storing: {ids[0] - last_id - 1:,} of {arrivals.count:,} tracklets")
        tables = measure(groups, ids, reading.settings)
        prints = fingerprints(groups.rows, groups.starts)
        origin = {"is_ades": groups.rows["is_ades"][groups.starts], "ingest_id": np.full(len(ids), ingest_id)}
        copy_columns(connection, tracklets, {**tables.tracklets, **origin, "fingerprint": prints})
        copy_columns(connection, detections, tables.detections)
        held = {"tracklet_id": ids, "source_id": np.full(len(ids), source_id), "fingerprint": prints}
        copy_columns(connection, holdings, held)
        designate_new(connection, groups, ids, ingest_id)
    if arrivals.count > _ANALYZE_SHARE * last_id:  # linking starts at once, before autovacuum would get to it
        connection.execute(text("ANALYZE tracklets, detections, holdings"))
