"""The designations that observations carry, and what a triple needs to name a tracklet as the MPC does."""

import sqlalchemy as sa
from alembic import op

revision = "0013_designations"
down_revision = "0012_review_at_scale"


def upgrade() -> None:
    op.create_table(
        "designations",
        sa.Column("tracklet_id", sa.Integer(), primary_key=True, autoincrement=False),
        sa.Column("designation", sa.Text(), nullable=False),
        sa.Column("ingest_id", sa.Integer()),
    )
    op.add_column("detections", sa.Column("trk_mpc", sa.Text()))
    op.add_column("detections", sa.Column("reported_mjd_utc", sa.Double()))
    op.create_index("detections_trk_mpc_idx", "detections", ["trk_mpc"], postgresql_where="trk_mpc IS NOT NULL")
