"""Tracklets, detections and where they came from."""

import sqlalchemy as sa
from alembic import op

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
        sa.PrimaryKeyConstraint("tracklet_id", "position", name=op.f("detections_pkey")),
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
        sa.PrimaryKeyConstraint("id", name=op.f("tracklets_pkey")),
    )
