"""What an ingest did, kept in the database so that it can be read later."""

import datetime
from collections.abc import Iterator

from pydantic import BaseModel
from sqlalchemy import Connection, select, tuple_

from app.db.copying.bulk import copy_rows
from app.db.tables.observations import ingest_notes, ingests, sources
from app.formats.ledger import Ledger, Note, Outcome

_REASONS_LISTED = 50


class Reason(BaseModel):
    outcome: Outcome
    reason: str
    count: int
    first_line: int


class FileReport(BaseModel):
    """total = stored + duplicate + skipped + layout, counted in `unit`s."""

    name: str
    format: str
    unit: str
    total: int
    stored: int
    duplicate: int
    skipped: int
    layout: int  # blank lines, comments and headers
    reasons: list[Reason]  # the commonest; duplicates with no reason were in the database already
    remarks: list[str] = []  # how columns and times were read, values given up, and names shared by objects

    @classmethod
    def of(cls, ledger: Ledger) -> "FileReport":
        reasons = [
            Reason(outcome=outcome, reason=reason, count=count, first_line=int(ledger.lines(outcome, reason)[0]))
            for (outcome, reason), count in ledger.reasons.most_common(_REASONS_LISTED)
        ]
        return cls(reasons=reasons, **{name: getattr(ledger, name) for name in cls.model_fields if name != "reasons"})


class TrackletCounts(BaseModel):
    """The first four add up to the tracklets in the input."""

    arrived: int = 0
    changed: int = 0
    returned: int = 0
    unchanged: int = 0
    left: int = 0  # gone from a snapshot, with nothing in their place
    withdrawn: int = 0  # those that left and the old versions of the changed, unless another source has them


class IngestReport(BaseModel):
    id: int
    source: str
    snapshot: bool
    created_at: datetime.datetime
    files: list[FileReport]
    tracklets: TrackletCounts
    undone_at: datetime.datetime | None = None


class LineNote(BaseModel):
    """Consecutive lines of the report's `files[file]` that were left out for one reason."""

    file: int
    first_line: int
    last_line: int
    outcome: Outcome
    reason: str
    excerpt: str | None


def save_notes(connection: Connection, ingest_id: int, ledgers: list[Ledger]) -> None:
    rows = ((ingest_id, file, *note) for file, ledger in enumerate(ledgers) for note in ledger.notes())
    copy_rows(connection, ingest_notes, ("ingest_id", "file", *Note._fields), rows)


def load_report(connection: Connection, ingest_id: int | None = None) -> IngestReport | None:
    """The report with this id, or the latest."""
    query = select(ingests, sources.c.name.label("source")).join(sources).order_by(ingests.c.id.desc()).limit(1)
    row = connection.execute(query if ingest_id is None else query.where(ingests.c.id == ingest_id)).first()
    return IngestReport.model_validate(row, from_attributes=True) if row else None


def load_notes(
    connection: Connection, ingest_id: int, after: tuple[int, int] = (0, 0), limit: int = 1000
) -> list[LineNote]:
    """A page of notes; `after` is the last page's last (file, first_line)."""
    place = (ingest_notes.c.file, ingest_notes.c.first_line)
    query = select(ingest_notes).where(ingest_notes.c.ingest_id == ingest_id, tuple_(*place) > after)
    rows = connection.execute(query.order_by(*place).limit(limit))
    return [LineNote.model_validate(row, from_attributes=True) for row in rows]


def all_notes(connection: Connection, ingest_id: int) -> Iterator[LineNote]:
    after = (0, 0)
    while page := load_notes(connection, ingest_id, after):
        yield from page
        after = (page[-1].file, page[-1].first_line)
