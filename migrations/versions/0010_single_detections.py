"""What single detections add to an orbit's nights and arc."""

import sqlalchemy as sa
from alembic import op

revision = "0010_single_detections"
down_revision = "0009_class_probability"


def upgrade() -> None:
    op.add_column("orbits", sa.Column("single_nights", sa.Integer(), nullable=False, server_default="0"))
    op.add_column("orbits", sa.Column("single_arc_days", sa.Double(), nullable=False, server_default="0"))
