"""Tracklets that are attributed to known objects, and candidates that link them to a designation."""

import sqlalchemy as sa
from alembic import op

revision = "0014_attributions"
down_revision = "0013_designations"

STATUSES = "status IN ('current', 'merged', 'dissolved', 'rejected', 'attributed')"


def upgrade() -> None:
    op.drop_constraint(op.f("orbits_status"), "orbits")
    op.create_check_constraint(op.f("orbits_status"), "orbits", STATUSES)
    op.add_column("candidates", sa.Column("is_attribution", sa.Boolean(), nullable=False, server_default="false"))
    op.add_column("batch_links", sa.Column("designation", sa.Text()))
    for name in ("h_mag", "first_observed", "last_observed"):
        op.add_column("known_objects", sa.Column(name, sa.Double()))
    for name in ("uncertainty", "n_oppositions"):
        op.add_column("known_objects", sa.Column(name, sa.SmallInteger()))
    op.create_index("known_objects_designation_idx", "known_objects", ["designation"])
    op.create_table(
        "attributions",
        sa.Column("tracklet_id", sa.Integer(), primary_key=True, autoincrement=False),
        sa.Column("designation", sa.Text(), nullable=False),
        sa.Column("offset_arcsec", sa.Double(), nullable=False),
        sa.Column("false_probability", sa.Double(), nullable=False),
        sa.Column("grade", sa.Text(), nullable=False),
        sa.Column("is_rejected", sa.Boolean(), nullable=False, server_default="false"),
        sa.Column("is_withheld", sa.Boolean(), nullable=False, server_default="false"),
    )
    op.create_index("attributions_designation_idx", "attributions", ["designation"])
    op.create_table(
        "known_passes",
        sa.Column("id", sa.Integer(), primary_key=True),
        sa.Column("catalogue_id", sa.Integer(), nullable=False),
        sa.Column("after_id", sa.Integer(), nullable=False),
        sa.Column("last_id", sa.Integer(), nullable=False),
        sa.Column("finished_at", sa.DateTime(timezone=True)),
    )
    op.create_table(
        "known_blocks",
        sa.Column("pass_id", sa.Integer(), sa.ForeignKey("known_passes.id", ondelete="CASCADE"), primary_key=True),
        sa.Column("first", sa.Integer(), primary_key=True),
        sa.Column("last", sa.Integer(), nullable=False),
        sa.Column("matches", sa.LargeBinary()),
    )
