"""The orbits' sort indexes also hold the columns that lists filter by."""

import sqlalchemy as sa
from alembic import op

revision = "0006_sort_indexes"
down_revision = "0005_review"

SORTED = ("a", "e", "i", "q", "arc_days", "n_nights", "false_probability", "updated_at")
FILTERED = ("a", "e", "i", "q", "h_mag", "arc_days", "updated_at", "n_nights", "orbit_class")


def upgrade() -> None:
    for name in SORTED:
        op.drop_index(f"orbits_{name}_id_idx")
        op.create_index(f"orbits_by_{name}_idx", "orbits", [name, "id", *(c for c in FILTERED if c != name)])
    op.drop_index("orbits_h_mag_id_idx")
    op.create_index("orbits_by_h_mag_idx", "orbits", [sa.text("coalesce(h_mag, 99)"), "id", *FILTERED])
    op.create_index("orbits_by_id_idx", "orbits", ["id", *FILTERED])
