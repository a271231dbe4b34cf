"""Relinks, and the version of the search that made a run's results."""

import sqlalchemy as sa
from alembic import op

revision = "0008_relinks"
down_revision = "0007_backlog"


def upgrade() -> None:
    op.add_column("runs", sa.Column("search_version", sa.Integer(), nullable=False, server_default="1"))
    op.add_column("orbits", sa.Column("unconfirmed", sa.Boolean(), nullable=False, server_default="false"))
    op.create_table(
        "relinks",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("finished_at", sa.DateTime(timezone=True)),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("relinks_run_id_fkey")),
        sa.PrimaryKeyConstraint("run_id", name=op.f("relinks_pkey")),
    )
