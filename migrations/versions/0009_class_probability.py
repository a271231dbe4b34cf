"""How well each orbit supports its class."""

import numpy as np
import sqlalchemy as sa
from alembic import op

revision = "0009_class_probability"
down_revision = "0008_relinks"

READ = sa.text("SELECT id, state, covariance FROM orbits WHERE id > :after ORDER BY id LIMIT 10000")
WRITE = sa.text("""
    UPDATE orbits SET class_probability = new.probability
    FROM unnest(CAST(:ids AS integer[]), CAST(:probabilities AS float8[])) AS new (id, probability)
    WHERE orbits.id = new.id AND new.probability < 1""")


def upgrade() -> None:
    op.add_column("orbits", sa.Column("class_probability", sa.Double(), nullable=False, server_default="1"))
    connection, after = op.get_bind(), 0
    while rows := connection.execute(READ, {"after": after}).all():
        from app.astro.class_odds import class_probabilities  # slow to import, and a new database has no orbits

        ids, states, covariances = map(list, zip(*rows, strict=True))
        probabilities = class_probabilities(np.array(states), np.array(covariances))
        connection.execute(WRITE, {"ids": ids, "probabilities": probabilities.tolist()})
        after = ids[-1]
