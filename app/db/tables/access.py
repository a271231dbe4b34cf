"""Who may use the service, and what they sent to it."""

from sqlalchemy import (
    ARRAY,
    CheckConstraint,
    Column,
    DateTime,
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

tokens = Table(
    "tokens",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("name", Text, nullable=False),
    Column("role", Text, nullable=False),
    Column("secret_sha256", LargeBinary, nullable=False, unique=True),
    Column("created_at", DateTime(timezone=True), nullable=False, server_default=func.now()),
    Column("revoked_at", DateTime(timezone=True)),
    CheckConstraint("role IN ('reader', 'contributor', 'admin')", name="role"),
    Index("tokens_one_in_use_per_name", "name", unique=True, postgresql_where=text("revoked_at IS NULL")),
)

uploads = Table(
    "uploads",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("content_sha256", LargeBinary, nullable=False, unique=True),
    Column("content", LargeBinary),  # kept until a worker has read it
    Column("n_bytes", Integer, nullable=False),
    Column("status", Text, nullable=False),
    Column("reason", Text),  # why it was refused or failed
    Column("ingest_id", ForeignKey("ingests.id")),
    Column("run_id", ForeignKey("runs.id")),  # the linking run that it started or found under way
    Column("submitted_by", Text, nullable=False),
    Column("created_at", DateTime(timezone=True), nullable=False, server_default=func.now()),
    Column("finished_at", DateTime(timezone=True)),
    CheckConstraint("status IN ('queued', 'ingested', 'refused', 'failed')", name="status"),
)

# Sets of tracklets that a contributor takes for one object.
proposed_linkages = Table(
    "proposed_linkages",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("tracklet_ids", ARRAY(Integer), nullable=False, unique=True),  # ascending
    Column("comment", Text),
    Column("status", Text, nullable=False),
    Column("reason", Text),
    Column("misfit_ids", ARRAY(Integer), nullable=False, server_default="{}"),
    Column("record", JSONB),  # the fit of exactly this set, as an OrbitRecord
    Column("orbit_id", ForeignKey("orbits.id"), index=True),  # the orbit that took the set
    Column("submitted_by", Text, nullable=False),
    Column("created_at", DateTime(timezone=True), nullable=False, server_default=func.now()),
    Column("finished_at", DateTime(timezone=True)),
    CheckConstraint("status IN ('queued', 'linked', 'declined', 'misfit', 'failed')", name="status"),
)
