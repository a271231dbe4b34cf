"""Runs, the graph and orbits."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "0003_linking"
down_revision = "0002_observations"


def upgrade() -> None:
    op.create_table(
        "cycles",
        sa.Column("i", sa.Integer(), nullable=False),
        sa.Column("j", sa.Integer(), nullable=False),
        sa.Column("k", sa.Integer(), nullable=False),
        sa.Column("norm", sa.Double(), nullable=False),
        sa.Column("epoch_mjd_tdb", sa.Double(), nullable=True),
        sa.Column("state", sa.ARRAY(sa.Double()), nullable=True),
        sa.CheckConstraint("i > j AND j > k", name=op.f("cycles_descending")),
        sa.PrimaryKeyConstraint("i", "j", "k", name=op.f("cycles_pkey")),
    )
    op.create_index(op.f("cycles_j_idx"), "cycles", ["j"], unique=False)
    op.create_index(op.f("cycles_k_idx"), "cycles", ["k"], unique=False)
    op.create_table(
        "edges",
        sa.Column("i", sa.Integer(), nullable=False),
        sa.Column("j", sa.Integer(), nullable=False),
        sa.Column("solution", sa.SmallInteger(), nullable=False),
        sa.Column("is_anchor", sa.Boolean(), nullable=False),
        sa.Column("epoch_mjd_tdb", sa.Double(), nullable=False),
        sa.Column("x", sa.Double(), nullable=False),
        sa.Column("y", sa.Double(), nullable=False),
        sa.Column("z", sa.Double(), nullable=False),
        sa.Column("vx", sa.Double(), nullable=False),
        sa.Column("vy", sa.Double(), nullable=False),
        sa.Column("vz", sa.Double(), nullable=False),
        sa.Column("chi", sa.Double(), nullable=False),
        sa.Column("rms", sa.Double(), nullable=True),
        sa.CheckConstraint("i > j", name=op.f("edges_descending")),
        sa.PrimaryKeyConstraint("i", "j", "solution", name=op.f("edges_pkey")),
    )
    op.create_index(op.f("edges_j_idx"), "edges", ["j"], unique=False)
    op.create_table(
        "proposals",
        sa.Column("id", sa.BigInteger(), nullable=False),
        sa.Column("record", postgresql.JSONB(astext_type=sa.Text()), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("proposals_pkey")),
    )
    op.create_table(
        "runs",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("settings", postgresql.JSONB(astext_type=sa.Text()), nullable=False),
        sa.Column("deep", sa.Boolean(), nullable=True),
        sa.Column("after_id", sa.Integer(), nullable=False),
        sa.Column("last_id", sa.Integer(), nullable=False),
        sa.Column("deep_after_id", sa.Integer(), nullable=False),
        sa.Column("deep_tracklets", sa.Integer(), nullable=True),
        sa.Column("stage", sa.Text(), nullable=True),
        sa.Column("started_at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False),
        sa.Column("finished_at", sa.DateTime(timezone=True), nullable=True),
        sa.PrimaryKeyConstraint("id", name=op.f("runs_pkey")),
    )
    op.create_index(
        "runs_one_at_a_time",
        "runs",
        [sa.literal_column("(true)")],
        unique=True,
        postgresql_where=sa.text("finished_at IS NULL"),
    )
    op.create_table(
        "blocks",
        sa.Column("id", sa.BigInteger(), nullable=False),
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("stage", sa.Text(), nullable=False),
        sa.Column("first", sa.Integer(), nullable=False),
        sa.Column("last", sa.Integer(), nullable=False),
        sa.Column("seconds", sa.Double(), nullable=True),
        sa.Column("error", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("blocks_run_id_fkey")),
        sa.PrimaryKeyConstraint("id", name=op.f("blocks_pkey")),
    )
    op.create_index(op.f("blocks_run_id_stage_idx"), "blocks", ["run_id", "stage"], unique=False)
    op.create_table(
        "orbits",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("merged_into", sa.Integer(), nullable=True),
        sa.Column("version", sa.Integer(), nullable=False),
        sa.Column("is_linkage", sa.Boolean(), nullable=False),
        sa.Column("epoch_mjd_tdb", sa.Double(), nullable=False),
        sa.Column("state", sa.ARRAY(sa.Double()), nullable=False),
        sa.Column("covariance", sa.ARRAY(sa.Double()), nullable=False),
        sa.Column("a", sa.Double(), nullable=False),
        sa.Column("e", sa.Double(), nullable=False),
        sa.Column("i", sa.Double(), nullable=False),
        sa.Column("node", sa.Double(), nullable=False),
        sa.Column("peri", sa.Double(), nullable=False),
        sa.Column("mean_anomaly", sa.Double(), nullable=False),
        sa.Column("q", sa.Double(), nullable=False),
        sa.Column("h_mag", sa.Double(), nullable=True),
        sa.Column("orbit_class", sa.Text(), nullable=False),
        sa.Column("rms_arcsec", sa.Double(), nullable=False),
        sa.Column("normalised_rms", sa.Double(), nullable=False),
        sa.Column("n_tracklets", sa.Integer(), nullable=False),
        sa.Column("n_nights", sa.Integer(), nullable=False),
        sa.Column("n_detections", sa.Integer(), nullable=False),
        sa.Column("arc_days", sa.Double(), nullable=False),
        sa.Column("rank", sa.Double(), server_default="0", nullable=False),
        sa.Column("log_odds", sa.Double(), server_default="0", nullable=False),
        sa.Column("false_probability", sa.Double(), nullable=False),
        sa.Column("grade", sa.Text(), nullable=False),
        sa.Column("run_id", sa.Integer(), nullable=True),
        sa.Column("created_at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False),
        sa.Column("updated_at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False),
        sa.CheckConstraint("grade IN ('secure', 'tentative')", name=op.f("orbits_grade")),
        sa.CheckConstraint("status IN ('current', 'merged', 'dissolved', 'rejected')", name=op.f("orbits_status")),
        sa.ForeignKeyConstraint(["merged_into"], ["orbits.id"], name=op.f("orbits_merged_into_fkey")),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("orbits_run_id_fkey")),
        sa.PrimaryKeyConstraint("id", name=op.f("orbits_pkey")),
    )
    op.create_index(op.f("orbits_a_id_idx"), "orbits", ["a", "id"], unique=False)
    op.create_index(op.f("orbits_arc_days_id_idx"), "orbits", ["arc_days", "id"], unique=False)
    op.create_index(op.f("orbits_e_id_idx"), "orbits", ["e", "id"], unique=False)
    op.create_index(op.f("orbits_false_probability_id_idx"), "orbits", ["false_probability", "id"], unique=False)
    op.create_index("orbits_h_mag_id_idx", "orbits", [sa.literal_column("coalesce(h_mag, 99)"), "id"], unique=False)
    op.create_index(op.f("orbits_i_id_idx"), "orbits", ["i", "id"], unique=False)
    op.create_index(op.f("orbits_n_nights_id_idx"), "orbits", ["n_nights", "id"], unique=False)
    op.create_index(op.f("orbits_orbit_class_idx"), "orbits", ["orbit_class"], unique=False)
    op.create_index(op.f("orbits_q_id_idx"), "orbits", ["q", "id"], unique=False)
    op.create_index(op.f("orbits_updated_at_id_idx"), "orbits", ["updated_at", "id"], unique=False)
    op.create_table(
        "reopened",
        sa.Column("id", sa.BigInteger(), nullable=False),
        sa.Column("tracklet_id", sa.Integer(), nullable=False),
        sa.Column("run_id", sa.Integer(), nullable=True),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("reopened_run_id_fkey")),
        sa.ForeignKeyConstraint(["tracklet_id"], ["tracklets.id"], name=op.f("reopened_tracklet_id_fkey")),
        sa.PrimaryKeyConstraint("id", name=op.f("reopened_pkey")),
    )
    op.create_index(op.f("reopened_run_id_idx"), "reopened", ["run_id"], unique=False)
    op.create_table(
        "members",
        sa.Column("tracklet_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("orbit_id", sa.Integer(), nullable=False),
        sa.Column("h_mag", sa.Double(), nullable=True),
        sa.Column("residual_east_arcsec", sa.ARRAY(sa.Double()), nullable=False),
        sa.Column("residual_north_arcsec", sa.ARRAY(sa.Double()), nullable=False),
        sa.Column("used", sa.ARRAY(sa.Boolean()), nullable=False),
        sa.ForeignKeyConstraint(["orbit_id"], ["orbits.id"], name=op.f("members_orbit_id_fkey")),
        sa.ForeignKeyConstraint(["tracklet_id"], ["tracklets.id"], name=op.f("members_tracklet_id_fkey")),
        sa.PrimaryKeyConstraint("tracklet_id", name=op.f("members_pkey")),
    )
    op.create_index(op.f("members_orbit_id_idx"), "members", ["orbit_id"], unique=False)
    op.create_table(
        "orbit_history",
        sa.Column("orbit_id", sa.Integer(), nullable=False),
        sa.Column("version", sa.Integer(), nullable=False),
        sa.Column("event", sa.Text(), nullable=False),
        sa.Column("tracklet_ids", sa.ARRAY(sa.Integer()), nullable=False),
        sa.Column("grade", sa.Text(), nullable=False),
        sa.Column("run_id", sa.Integer(), nullable=True),
        sa.Column("at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False),
        sa.ForeignKeyConstraint(["orbit_id"], ["orbits.id"], name=op.f("orbit_history_orbit_id_fkey")),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("orbit_history_run_id_fkey")),
        sa.PrimaryKeyConstraint("orbit_id", "version", name=op.f("orbit_history_pkey")),
    )
    op.create_table(
        "rivals",
        sa.Column("orbit_id", sa.Integer(), nullable=False),
        sa.Column("tracklet_ids", sa.ARRAY(sa.Integer()), nullable=False),
        sa.Column("rank", sa.Double(), server_default="0", nullable=False),
        sa.Column("rms_arcsec", sa.Double(), nullable=False),
        sa.Column("false_probability", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["orbit_id"], ["orbits.id"], name=op.f("rivals_orbit_id_fkey")),
        sa.PrimaryKeyConstraint("orbit_id", "tracklet_ids", name=op.f("rivals_pkey")),
    )
    op.create_table(
        "vetoes",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("orbit_id", sa.Integer(), nullable=False),
        sa.Column("tracklet_ids", sa.ARRAY(sa.Integer()), nullable=False),
        sa.Column("dropped_id", sa.Integer(), nullable=True),
        sa.ForeignKeyConstraint(["dropped_id"], ["tracklets.id"], name=op.f("vetoes_dropped_id_fkey")),
        sa.ForeignKeyConstraint(["orbit_id"], ["orbits.id"], name=op.f("vetoes_orbit_id_fkey")),
        sa.PrimaryKeyConstraint("id", name=op.f("vetoes_pkey")),
    )
