"""The paper's graph: link2 edges with their solutions, and 3-cycles."""

from sqlalchemy import ARRAY, Boolean, CheckConstraint, Column, Double, Index, Integer, SmallInteger, Table

from app.db.tables.base import metadata

# One row per accepted solution; the rows of one (i, j) are one edge. Tracklets are never deleted, so these
# bulk-loaded tables go without foreign keys.
edges = Table(
    "edges",
    metadata,
    Column("i", Integer, primary_key=True),
    Column("j", Integer, primary_key=True),
    Column("solution", SmallInteger, primary_key=True),
    Column("is_anchor", Boolean, nullable=False),
    Column("epoch_mjd_tdb", Double, nullable=False),
    *(Column(axis, Double, nullable=False) for axis in ("x", "y", "z", "vx", "vy", "vz")),  # heliocentric
    Column("chi", Double, nullable=False),  # chi4, or the root of the polished chi-square
    Column("rms", Double),  # the paper's indicator; null once polished
    CheckConstraint("i > j", name="descending"),
    Index(None, "j"),
)

cycles = Table(
    "cycles",
    metadata,
    Column("i", Integer, primary_key=True),
    Column("j", Integer, primary_key=True),
    Column("k", Integer, primary_key=True),
    Column("norm", Double, nullable=False),  # lower is better: the paper's M, or under auto minus the log odds
    Column("epoch_mjd_tdb", Double),  # of the least-squares orbit; null where none was accepted
    Column("state", ARRAY(Double)),
    CheckConstraint("i > j AND j > k", name="descending"),
    Index(None, "j"),
    Index(None, "k"),
)
