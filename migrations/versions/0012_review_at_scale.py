"""Skipped candidates, the last members of orbits that a person decided on, and what it takes to undo an ingest."""

import sqlalchemy as sa
from alembic import op

revision = "0012_review_at_scale"
down_revision = "0011_explanations"


def upgrade() -> None:
    op.add_column("candidates", sa.Column("skipped_at", sa.DateTime(timezone=True)))
    op.add_column("ingests", sa.Column("undone_at", sa.DateTime(timezone=True)))
    op.create_table(
        "last_members",
        sa.Column("orbit_id", sa.Integer(), sa.ForeignKey("orbits.id"), primary_key=True),
        sa.Column("tracklet_id", sa.Integer(), sa.ForeignKey("tracklets.id"), primary_key=True),
        sa.Column("h_mag", sa.Double()),
        sa.Column("residual_east_arcsec", sa.ARRAY(sa.Double()), nullable=False),
        sa.Column("residual_north_arcsec", sa.ARRAY(sa.Double()), nullable=False),
        sa.Column("used", sa.ARRAY(sa.Boolean()), nullable=False),
    )
    op.create_table(
        "former_holdings",
        sa.Column("ingest_id", sa.Integer(), sa.ForeignKey("ingests.id"), primary_key=True),
        sa.Column("tracklet_id", sa.Integer(), primary_key=True),
        sa.Column("fingerprint", sa.BigInteger()),
    )
