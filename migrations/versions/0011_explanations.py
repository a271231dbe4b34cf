"""Each orbit's alternative explanations, and the shares that weigh them. Older orbits get theirs from a relink."""

import sqlalchemy as sa
from alembic import op

revision = "0011_explanations"
down_revision = "0010_single_detections"


def upgrade() -> None:
    op.create_table(
        "explanations",
        sa.Column("orbit_id", sa.Integer(), sa.ForeignKey("orbits.id"), primary_key=True, autoincrement=False),
        sa.Column("terms", sa.LargeBinary(), nullable=False),
    )
    op.create_table(
        "shares",
        sa.Column("is_borrowed", sa.Boolean(), primary_key=True),
        sa.Column("packed", sa.LargeBinary(), nullable=False),
    )
