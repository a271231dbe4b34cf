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
    LargeBinary,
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
    Column("deadline", DateTime(timezone=True)),  # no block starts after it
    Column("last_rung", Integer, nullable=False, server_default="6"),
    Column("takes_backlog", Boolean, nullable=False, server_default="true"),  # else only its own tracklets
    Column("ran_out_of_time", Boolean, nullable=False, server_default="false"),
    Column("search_version", Integer, nullable=False, server_default="1"),  # of the first run, or the last relink
    Column("version", Text),  # of arclink, which its workers must have; null leaves that to the next one that joins
    Index("runs_one_at_a_time", text("(true)"), unique=True, postgresql_where=text("finished_at IS NULL")),
)

# The runs that began to derive all results again. Only the newest can be unfinished.
relinks = Table(
    "relinks",
    metadata,
    Column("run_id", ForeignKey("runs.id"), primary_key=True, autoincrement=False),
    Column("finished_at", DateTime(timezone=True)),
)

_WINDOW = ("since_run", "through_run", "after_id", "last_id")  # see `app.db.backlog.Window`

# One stage of a run, for the tracklets of one window.
steps = Table(
    "steps",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("run_id", ForeignKey("runs.id"), nullable=False),
    Column("stage", Text, nullable=False),
    *(Column(name, Integer, nullable=False) for name in _WINDOW),
    Column("started_at", DateTime(timezone=True), nullable=False, server_default=func.clock_timestamp()),
    Column("closed", LargeBinary),  # what orbits held as the step began, for as long as a block may need it
    Column("postponed", Integer, nullable=False, server_default="0"),  # blocks that went back to the backlog
    Column("found", Integer, nullable=False, server_default="0"),  # linkages that its settling created or changed
    Column("seconds", Double, nullable=False, server_default="0"),  # processor time of planning and settling
)

# What no step has done or is doing.
backlog = Table(
    "backlog",
    metadata,
    Column("id", BigInteger, primary_key=True),
    Column("stage", Text, nullable=False),
    *(Column(name, Integer, nullable=False) for name in _WINDOW),
    Column("first", Integer, nullable=False),  # as in `blocks`
    Column("last", Integer, nullable=False),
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
    Column("step_id", ForeignKey("steps.id")),  # null in blocks that were done before there were steps
    Column("covered", Integer),  # tracklets, anchors or orbits that it searched from
    Column("cut_short", Integer),  # those that used up their bounded share of work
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
