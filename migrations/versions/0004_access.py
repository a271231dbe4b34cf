"""Tokens, uploads and proposed linkages."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "0004_access"
down_revision = "0003_linking"


def upgrade() -> None:
    op.create_table(
        "tokens",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("role", sa.Text(), nullable=False),
        sa.Column("secret_sha256", sa.LargeBinary(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False),
        sa.Column("revoked_at", sa.DateTime(timezone=True), nullable=True),
        sa.CheckConstraint("role IN ('reader', 'contributor', 'admin')", name=op.f("tokens_role")),
        sa.PrimaryKeyConstraint("id", name=op.f("tokens_pkey")),
        sa.UniqueConstraint("secret_sha256", name=op.f("tokens_secret_sha256_key")),
    )
    op.create_index(
        "tokens_one_in_use_per_name", "tokens", ["name"], unique=True, postgresql_where=sa.text("revoked_at IS NULL")
    )
    op.create_table(
        "proposed_linkages",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("tracklet_ids", sa.ARRAY(sa.Integer()), nullable=False),
        sa.Column("comment", sa.Text(), nullable=True),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("reason", sa.Text(), nullable=True),
        sa.Column("misfit_ids", sa.ARRAY(sa.Integer()), server_default="{}", nullable=False),
        sa.Column("record", postgresql.JSONB(astext_type=sa.Text()), nullable=True),
        sa.Column("orbit_id", sa.Integer(), nullable=True),
        sa.Column("submitted_by", sa.Text(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False),
        sa.Column("finished_at", sa.DateTime(timezone=True), nullable=True),
        sa.CheckConstraint(
            "status IN ('queued', 'linked', 'declined', 'misfit', 'failed')", name=op.f("proposed_linkages_status")
        ),
        sa.ForeignKeyConstraint(["orbit_id"], ["orbits.id"], name=op.f("proposed_linkages_orbit_id_fkey")),
        sa.PrimaryKeyConstraint("id", name=op.f("proposed_linkages_pkey")),
        sa.UniqueConstraint("tracklet_ids", name=op.f("proposed_linkages_tracklet_ids_key")),
    )
    op.create_index(op.f("proposed_linkages_orbit_id_idx"), "proposed_linkages", ["orbit_id"], unique=False)
    op.create_table(
        "uploads",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("content_sha256", sa.LargeBinary(), nullable=False),
        sa.Column("content", sa.LargeBinary(), nullable=True),
        sa.Column("n_bytes", sa.Integer(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("reason", sa.Text(), nullable=True),
        sa.Column("ingest_id", sa.Integer(), nullable=True),
        sa.Column("run_id", sa.Integer(), nullable=True),
        sa.Column("submitted_by", sa.Text(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False),
        sa.Column("finished_at", sa.DateTime(timezone=True), nullable=True),
        sa.CheckConstraint("status IN ('queued', 'ingested', 'refused', 'failed')", name=op.f("uploads_status")),
        sa.ForeignKeyConstraint(["ingest_id"], ["ingests.id"], name=op.f("uploads_ingest_id_fkey")),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("uploads_run_id_fkey")),
        sa.PrimaryKeyConstraint("id", name=op.f("uploads_pkey")),
        sa.UniqueConstraint("content_sha256", name=op.f("uploads_content_sha256_key")),
    )
