"""Tracklets, detections and where they came from."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "0002_observations"
down_revision = "0001_queue"


def upgrade() -> None:
    op.create_table(
        "detections",
        sa.Column("tracklet_id", sa.Integer(), nullable=False),
        sa.Column("position", sa.SmallInteger(), nullable=False),
        sa.Column("mjd_utc", sa.Double(), nullable=False),
        sa.Column("mjd_tdb", sa.Double(), nullable=False),
        sa.Column("ra", sa.Double(), nullable=False),
        sa.Column("dec", sa.Double(), nullable=False),
        sa.Column("sigma_east", sa.Double(), nullable=False),
        sa.Column("sigma_north", sa.Double(), nullable=False),
        sa.Column("correlation", sa.Double(), nullable=False),
        sa.Column("observer_x", sa.Double(), nullable=False),
        sa.Column("observer_y", sa.Double(), nullable=False),
        sa.Column("observer_z", sa.Double(), nullable=False),
        sa.Column("mag", sa.Double(), nullable=True),
        sa.Column("band", sa.Text(), nullable=True),
        sa.Column("catalogue", sa.Text(), nullable=True),
        sa.Column("rms_ra_arcsec", sa.Double(), nullable=True),
        sa.Column("rms_dec_arcsec", sa.Double(), nullable=True),
        sa.Column("rms_correlation", sa.Double(), nullable=True),
        sa.Column("rms_mag", sa.Double(), nullable=True),
        sa.Column("rms_time_s", sa.Double(), nullable=True),
        sa.Column("precision_arcsec", sa.Double(), nullable=True),
        sa.Column("leap_s", sa.Double(), nullable=True),
        sa.Column("site_1", sa.Double(), nullable=True),
        sa.Column("site_2", sa.Double(), nullable=True),
        sa.Column("site_3", sa.Double(), nullable=True),
        sa.Column("site_system", sa.Text(), nullable=True),
        sa.Column("mode", sa.Text(), nullable=True),
        sa.Column("note", sa.Text(), nullable=True),
        sa.Column("obs_id", sa.Text(), nullable=True),
        sa.Column("trk_id", sa.Text(), nullable=True),
        sa.Column("perm_id", sa.Text(), nullable=True),
        sa.Column("prov_id", sa.Text(), nullable=True),
        sa.PrimaryKeyConstraint("tracklet_id", "position", name=op.f("detections_pkey")),
    )
    op.create_table(
        "holdings",
        sa.Column("tracklet_id", sa.Integer(), nullable=False),
        sa.Column("source_id", sa.Integer(), nullable=False),
        sa.Column("fingerprint", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("tracklet_id", "source_id", name=op.f("holdings_pkey")),
    )
    op.create_table(
        "sources",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("sources_pkey")),
        sa.UniqueConstraint("name", name=op.f("sources_name_key")),
    )
    op.create_table(
        "tracklets",
        sa.Column("id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("trksub", sa.Text(), nullable=False),
        sa.Column("station", sa.Text(), nullable=False),
        sa.Column("night", sa.Integer(), nullable=False),
        sa.Column("n_detections", sa.Integer(), nullable=False),
        sa.Column("mjd_tdb", sa.Double(), nullable=False),
        sa.Column("ra", sa.Double(), nullable=False),
        sa.Column("dec", sa.Double(), nullable=False),
        sa.Column("rate_east", sa.Double(), nullable=True),
        sa.Column("rate_north", sa.Double(), nullable=True),
        sa.Column("sigma_position", sa.Double(), nullable=False),
        sa.Column("sigma_rate", sa.Double(), nullable=True),
        sa.Column("chi2", sa.Double(), nullable=False),
        sa.Column("observer_x", sa.Double(), nullable=False),
        sa.Column("observer_y", sa.Double(), nullable=False),
        sa.Column("observer_z", sa.Double(), nullable=False),
        sa.Column("observer_vx", sa.Double(), nullable=False),
        sa.Column("observer_vy", sa.Double(), nullable=False),
        sa.Column("observer_vz", sa.Double(), nullable=False),
        sa.Column("v_mag", sa.Double(), nullable=True),
        sa.Column("withdrawn_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("fingerprint", sa.BigInteger(), nullable=True),
        sa.Column("is_ades", sa.Boolean(), nullable=True),
        sa.Column("ingest_id", sa.Integer(), nullable=True),
        sa.PrimaryKeyConstraint("id", name=op.f("tracklets_pkey")),
    )
    op.create_index(
        "tracklets_sky_idx",
        "tracklets",
        [sa.literal_column('floor("dec" * 100::double precision)'), "ra"],
        unique=False,
    )
    op.create_index(op.f("tracklets_trksub_idx"), "tracklets", ["trksub"], unique=False)
    op.create_index(
        "tracklets_withdrawn_idx",
        "tracklets",
        ["id"],
        unique=False,
        postgresql_where=sa.text("withdrawn_at IS NOT NULL"),
    )
    op.create_table(
        "ingests",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("source_id", sa.Integer(), nullable=False),
        sa.Column("snapshot", sa.Boolean(), nullable=False),
        sa.Column("content_hash", sa.Text(), nullable=True),
        sa.Column("created_at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False),
        sa.Column("files", postgresql.JSONB(astext_type=sa.Text()), nullable=False),
        sa.Column("tracklets", postgresql.JSONB(astext_type=sa.Text()), nullable=False),
        sa.ForeignKeyConstraint(["source_id"], ["sources.id"], name=op.f("ingests_source_id_fkey")),
        sa.PrimaryKeyConstraint("id", name=op.f("ingests_pkey")),
    )
    op.create_index(op.f("ingests_source_id_idx"), "ingests", ["source_id"], unique=False)
    op.create_table(
        "ingest_notes",
        sa.Column("ingest_id", sa.Integer(), nullable=False),
        sa.Column("file", sa.Integer(), nullable=False),
        sa.Column("first_line", sa.Integer(), nullable=False),
        sa.Column("last_line", sa.Integer(), nullable=False),
        sa.Column("outcome", sa.Text(), nullable=False),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.Column("excerpt", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(["ingest_id"], ["ingests.id"], name=op.f("ingest_notes_ingest_id_fkey")),
        sa.PrimaryKeyConstraint("ingest_id", "file", "first_line", name=op.f("ingest_notes_pkey")),
    )
    op.create_table(
        "nightly_runs",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("location", sa.Text(), nullable=False),
        sa.Column("started_at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False),
        sa.Column("finished_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("outcome", sa.Text(), nullable=False),
        sa.Column("error", sa.Text(), nullable=True),
        sa.Column("ingest_id", sa.Integer(), nullable=True),
        sa.Column("linkages", postgresql.JSONB(astext_type=sa.Text()), nullable=True),
        sa.ForeignKeyConstraint(["ingest_id"], ["ingests.id"], name=op.f("nightly_runs_ingest_id_fkey")),
        sa.PrimaryKeyConstraint("id", name=op.f("nightly_runs_pkey")),
    )
