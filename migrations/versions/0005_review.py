"""Review, export and known objects."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "0005_review"
down_revision = "0004_access"


def upgrade() -> None:
    op.create_table(
        "batches",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("document", sa.Text(), nullable=False),
        sa.Column("created_by", sa.Text(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("batches_pkey")),
    )
    op.create_table(
        "catalogues",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("n_orbits", sa.Integer(), nullable=False),
        sa.Column("radius_arcsec", sa.Double(), nullable=False),
        sa.Column("loaded_at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("catalogues_pkey")),
    )
    op.create_table(
        "known_objects",
        sa.Column("catalogue_id", sa.Integer(), nullable=False),
        sa.Column("position", sa.Integer(), nullable=False),
        sa.Column("epoch_mjd_tdb", sa.Double(), nullable=False),
        sa.Column("x", sa.Double(), nullable=False),
        sa.Column("y", sa.Double(), nullable=False),
        sa.Column("z", sa.Double(), nullable=False),
        sa.Column("vx", sa.Double(), nullable=False),
        sa.Column("vy", sa.Double(), nullable=False),
        sa.Column("vz", sa.Double(), nullable=False),
        sa.Column("designation", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("catalogue_id", "position", name=op.f("known_objects_pkey")),
    )
    op.create_table(
        "rule_sets",
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("rules", postgresql.JSONB(astext_type=sa.Text()), nullable=False),
        sa.PrimaryKeyConstraint("name", name=op.f("rule_sets_pkey")),
    )
    op.create_table(
        "logins",
        sa.Column("cookie_hash", sa.Text(), nullable=False),
        sa.Column("token_id", sa.Integer(), nullable=False),
        sa.Column("expires_at", sa.DateTime(timezone=True), nullable=False),
        sa.ForeignKeyConstraint(["token_id"], ["tokens.id"], name=op.f("logins_token_id_fkey")),
        sa.PrimaryKeyConstraint("cookie_hash", name=op.f("logins_pkey")),
    )
    op.create_table(
        "candidates",
        sa.Column("orbit_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("state", sa.Text(), server_default="pending", nullable=False),
        sa.Column("revision", sa.Integer(), server_default="1", nullable=False),
        sa.Column("orbit_version", sa.Integer(), nullable=False),
        sa.Column("grade", sa.Text(), nullable=False),
        sa.Column("tracklet_ids", sa.ARRAY(sa.Integer()), nullable=False),
        sa.Column("eligible_under", sa.ARRAY(sa.Text()), nullable=False),
        sa.Column("dropping_id", sa.Integer(), nullable=True),
        sa.Column("catalogue_id", sa.Integer(), nullable=True),
        sa.Column("known_designation", sa.Text(), nullable=True),
        sa.Column("known_name", sa.Text(), nullable=True),
        sa.Column("known_offset_arcsec", sa.Double(), nullable=True),
        sa.Column("known_tracklets", sa.Integer(), nullable=True),
        sa.CheckConstraint(
            "state IN ('pending', 'approved', 'rejected', 'exported', 'accepted', 'refused')",
            name=op.f("candidates_state"),
        ),
        sa.ForeignKeyConstraint(["dropping_id"], ["tracklets.id"], name=op.f("candidates_dropping_id_fkey")),
        sa.ForeignKeyConstraint(["orbit_id"], ["orbits.id"], name=op.f("candidates_orbit_id_fkey")),
        sa.PrimaryKeyConstraint("orbit_id", name=op.f("candidates_pkey")),
    )
    op.create_index(
        "candidates_decided_idx", "candidates", ["state"], unique=False, postgresql_where=sa.text("state <> 'pending'")
    )
    op.create_table(
        "batch_links",
        sa.Column("batch_id", sa.Integer(), nullable=False),
        sa.Column("position", sa.Integer(), nullable=False),
        sa.Column("orbit_id", sa.Integer(), nullable=False),
        sa.Column("tracklet_ids", sa.ARRAY(sa.Integer()), nullable=False),
        sa.Column("outcome", sa.Text(), nullable=True),
        sa.CheckConstraint("outcome IN ('accepted', 'refused')", name=op.f("batch_links_outcome")),
        sa.CheckConstraint("position BETWEEN 0 AND 99", name=op.f("batch_links_at_most_100")),
        sa.ForeignKeyConstraint(["batch_id"], ["batches.id"], name=op.f("batch_links_batch_id_fkey")),
        sa.ForeignKeyConstraint(["orbit_id"], ["candidates.orbit_id"], name=op.f("batch_links_orbit_id_fkey")),
        sa.PrimaryKeyConstraint("batch_id", "position", name=op.f("batch_links_pkey")),
    )
    op.create_index(
        "batch_links_once_idx", "batch_links", ["orbit_id"], unique=True, postgresql_where=sa.text("outcome IS NULL")
    )
    op.create_index(op.f("batch_links_orbit_id_idx"), "batch_links", ["orbit_id"], unique=False)
    op.create_index(
        op.f("batch_links_tracklet_ids_idx"), "batch_links", ["tracklet_ids"], unique=False, postgresql_using="gin"
    )
    op.create_table(
        "candidate_events",
        sa.Column("id", sa.BigInteger(), nullable=False),
        sa.Column("orbit_id", sa.Integer(), nullable=False),
        sa.Column("action", sa.Text(), nullable=False),
        sa.Column("actor", sa.Text(), nullable=True),
        sa.Column("comment", sa.Text(), nullable=False),
        sa.Column("orbit_version", sa.Integer(), nullable=False),
        sa.Column("at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False),
        sa.ForeignKeyConstraint(["orbit_id"], ["candidates.orbit_id"], name=op.f("candidate_events_orbit_id_fkey")),
        sa.PrimaryKeyConstraint("id", name=op.f("candidate_events_pkey")),
    )
    op.create_index(op.f("candidate_events_orbit_id_idx"), "candidate_events", ["orbit_id"], unique=False)
