"""Linking runs and their progress."""

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    DateTime,
    Double,
    ForeignKey,
    Index,
    Integer,
    Table,
    Text,
    func,
    text,
)
from sqlalchemy.dialects.postgresql import JSONB

from app.db.tables.base import metadata

runs = Table(
    "runs",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("settings", JSONB, nullable=False),
    Column("deep", Boolean),  # asked for, ruled out, or null for "if few tracklets remain"
    Column("after_id", Integer, nullable=False),  # the run's new tracklets are after_id < id <= last_id
    Column("last_id", Integer, nullable=False),
    Column("deep_after_id", Integer, nullable=False),  # the same lower bound for the all-pairs search
    Column("deep_tracklets", Integer),  # how many the all-pairs search took; null where it did not run
    Column("stage", Text),
    Column("started_at", DateTime(timezone=True), nullable=False, server_default=func.now()),
    Column("finished_at", DateTime(timezone=True)),
    Index("runs_one_at_a_time", text("(true)"), unique=True, postgresql_where=text("finished_at IS NULL")),
)

blocks = Table(
    "blocks",
    metadata,
    Column("id", BigInteger, primary_key=True),
    Column("run_id", ForeignKey("runs.id"), nullable=False),
    Column("stage", Text, nullable=False),
    Column("first", Integer, nullable=False),  # inclusive range of tracklet or orbit ids
    Column("last", Integer, nullable=False),
    Column("seconds", Double),  # processor time; null until done
    Column("error", Text),  # set when the run went on without this block
    Index(None, "run_id", "stage"),
)

# Old tracklets that are free again. The next run claims them and searches them like new ones.
reopened = Table(
    "reopened",
    metadata,
    Column("id", BigInteger, primary_key=True),
    Column("tracklet_id", ForeignKey("tracklets.id"), nullable=False),
    Column("run_id", ForeignKey("runs.id"), index=True),
)
