"""Orbits, their members and their history."""

from sqlalchemy import (
    ARRAY,
    BigInteger,
    Boolean,
    CheckConstraint,
    Column,
    DateTime,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    Table,
    Text,
    TextClause,
    func,
    literal_column,
    text,
)
from sqlalchemy.dialects.postgresql import JSONB

from app.db.records import MEMBER_FIELDS, ORBIT_FIELDS
from app.db.stored_fields import columns_of
from app.db.tables.base import metadata
from app.vocabulary import OrbitStatus

_FILTERED = ("a", "e", "i", "q", "h_mag", "arc_days", "updated_at", "n_nights", "orbit_class")


def _sort_index(name: str, *order: str | TextClause) -> Index:
    """The filtered columns follow the order, so that a walk along it reads only the table's rows that pass.

    They are keys because PostgreSQL tests no condition on an INCLUDE column before it has read the row.
    """
    return Index(f"orbits_by_{name}_idx", *order, *(column for column in _FILTERED if column not in order))


orbits = Table(
    "orbits",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("status", Text, nullable=False),
    Column("merged_into", ForeignKey("orbits.id")),
    Column("version", Integer, nullable=False),  # rises with every change of members, grade or status
    *columns_of(ORBIT_FIELDS),
    Column("run_id", ForeignKey("runs.id")),  # the run, and so the settings, behind this version
    Column("created_at", DateTime(timezone=True), nullable=False, server_default=func.now()),
    Column("updated_at", DateTime(timezone=True), nullable=False, server_default=func.now()),
    Column("unconfirmed", Boolean, nullable=False, server_default="false"),  # the relink's search has yet to meet it
    Column("class_probability", Double, nullable=False, server_default="1"),  # of `orbit_class`, by the covariance
    CheckConstraint("status IN ('current', 'merged', 'dissolved', 'rejected', 'attributed')", name="status"),
    CheckConstraint("grade IN ('secure', 'tentative')", name="grade"),
    _sort_index("id", "id"),
    *(
        _sort_index(name, name, "id")
        for name in ("a", "e", "i", "q", "arc_days", "n_nights", "false_probability", "updated_at")
    ),
    _sort_index("h_mag", text("coalesce(h_mag, 99)"), "id"),
    Index(None, "orbit_class"),
)


IS_LINKAGE = (orbits.c.status == OrbitStatus.CURRENT) & orbits.c.is_linkage

# Only tracklets are evidence that an orbit is real.
TRACKLET_NIGHTS = (orbits.c.n_nights - orbits.c.single_nights).label("tracklet_nights")
TRACKLET_ARC_DAYS = (orbits.c.arc_days - orbits.c.single_arc_days).label("tracklet_arc_days")

SUPPORTED_CLASS = 0.9  # the least probability of a class that is given without a warning
CLASS_IS_UNCERTAIN = (orbits.c.class_probability < literal_column(str(SUPPORTED_CLASS))).label("class_is_uncertain")

# Members of current orbits only: the key holds a tracklet to one of them.
members = Table(
    "members",
    metadata,
    Column("tracklet_id", ForeignKey("tracklets.id"), primary_key=True, autoincrement=False),
    Column("orbit_id", ForeignKey("orbits.id"), nullable=False, index=True),
    *columns_of(MEMBER_FIELDS),
)

# The members that an ended orbit had, if a person had decided on it. Its page is still of interest.
# An attributed orbit has its members here from the start, out of the search's way.
last_members = Table(
    "last_members",
    metadata,
    Column("orbit_id", ForeignKey("orbits.id"), primary_key=True),
    Column("tracklet_id", ForeignKey("tracklets.id"), primary_key=True),
    *columns_of(MEMBER_FIELDS),
)

# Of current orbits: the ways in which their tracklets may be one object or several. Those of an older search have none.
explanations = Table(
    "explanations",
    metadata,
    Column("orbit_id", ForeignKey("orbits.id"), primary_key=True, autoincrement=False),
    Column("terms", LargeBinary, nullable=False),
)

# How common each kind of object was at the last grading. A decoy also has a row that it borrowed, and grades by that.
shares = Table(
    "shares",
    metadata,
    Column("is_borrowed", Boolean, primary_key=True),
    Column("packed", LargeBinary, nullable=False),
)

orbit_history = Table(
    "orbit_history",
    metadata,
    Column("orbit_id", ForeignKey("orbits.id"), primary_key=True),
    Column("version", Integer, primary_key=True),
    Column("event", Text, nullable=False),  # created, extended, changed, reduced, regraded, or its last status
    Column("tracklet_ids", ARRAY(Integer), nullable=False),
    Column("grade", Text, nullable=False),
    Column("run_id", ForeignKey("runs.id")),
    Column("at", DateTime(timezone=True), nullable=False, server_default=func.now()),
)

# Fitted sets of tracklets that wait for their stage's conflicts to be settled.
proposals = Table(
    "proposals",
    metadata,
    Column("id", BigInteger, primary_key=True),
    Column("record", JSONB),  # one set, where an earlier release left it
    Column("packed", LargeBinary),  # all the sets of one block
)

# Well-fitting sets that lost a tracklet to the orbit.
rivals = Table(
    "rivals",
    metadata,
    Column("orbit_id", ForeignKey("orbits.id"), primary_key=True),
    Column("tracklet_ids", ARRAY(Integer), primary_key=True),
    Column("rank", Double, nullable=False, server_default="0"),
    Column("rms_arcsec", Double, nullable=False),
    Column("false_probability", Double, nullable=False),
)

# What a person ruled out. Without dropped_id: this set, and any part of it. With it: that tracklet beside these.
vetoes = Table(
    "vetoes",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("orbit_id", ForeignKey("orbits.id"), nullable=False),
    Column("tracklet_ids", ARRAY(Integer), nullable=False),
    Column("dropped_id", ForeignKey("tracklets.id")),
)
