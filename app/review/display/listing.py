"""The queue as CSV."""

import csv
import io
import math

from sqlalchemy import Connection, any_, func, select
from sqlalchemy.dialects.postgresql import aggregate_order_by

from app.db.clauses import Record, among
from app.db.orbits import IS_DECISION
from app.db.tables.observations import tracklets
from app.db.tables.review import candidate_events, candidates
from app.formats.spreadsheet import text_cell
from app.review import queue
from app.review.warnings import warnings_of

_COPIED = ("state", "revision", "grade", "false_probability", "eligible", "known_name", "orbit_class", "a", "e")
_COUNTED = ("h_mag", "n_tracklets", "n_nights", "arc_days", "rms_arcsec")
COLUMNS = (
    "linkage",
    *_COPIED,
    "i_deg",
    *_COUNTED,
    "trksubs",
    "decided_by",
    "decided_at",
    "comment",
    "class_is_uncertain",
    "warnings",
)


def queue_csv(connection: Connection, selection: queue.Selection, limit: int | None = None) -> str:
    rows = queue.page(connection, selection, limit)
    ids = [row.orbit_id for row in rows]
    trksubs, decisions = _trksubs(connection, ids), _last_decisions(connection, ids)
    warnings = warnings_of(connection, ids, selection.rule_set, only_quick=True)
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(COLUMNS)
    for row in rows:
        last = decisions.get(row.orbit_id)
        cells = (
            row.orbit_id,
            *(getattr(row, name) for name in _COPIED),
            math.degrees(row.i),
            *(getattr(row, name) for name in _COUNTED),
            trksubs.get(row.orbit_id),
            *((last.actor, last.at.isoformat(timespec="seconds"), last.comment) if last else (None,) * 3),
            row.class_is_uncertain,
            " ".join(warnings[row.orbit_id]),
        )
        writer.writerow(text_cell(cell) if isinstance(cell, str) else cell for cell in cells)
    return text.getvalue()


def _trksubs(connection: Connection, orbit_ids: list[int]) -> dict[int, str]:
    rows = connection.execute(
        select(candidates.c.orbit_id, func.array_agg(aggregate_order_by(tracklets.c.trksub, tracklets.c.mjd_tdb)))
        .join(tracklets, tracklets.c.id == any_(candidates.c.tracklet_ids))
        .where(among(candidates.c.orbit_id, orbit_ids))
        .group_by(candidates.c.orbit_id)
    )
    return {orbit_id: " ".join(names) for orbit_id, names in rows}


def _last_decisions(connection: Connection, orbit_ids: list[int]) -> dict[int, Record]:
    by_people = select(candidate_events).where(among(candidate_events.c.orbit_id, orbit_ids), IS_DECISION)
    return {event.orbit_id: event for event in connection.execute(by_people.order_by(candidate_events.c.id))}
