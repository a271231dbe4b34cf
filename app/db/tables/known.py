"""Tracklets that are attributed to known objects, and the work of attributing them."""

from sqlalchemy import Boolean, Column, DateTime, Double, ForeignKey, Integer, LargeBinary, Table, Text, exists, select

from app.db.tables.base import metadata
from app.db.tables.observations import designations, tracklets

# The known object that each tracklet most likely is, where that is likelier than not.
attributions = Table(
    "attributions",
    metadata,
    Column("tracklet_id", Integer, primary_key=True, autoincrement=False),
    Column("designation", Text, nullable=False, index=True),  # packed
    Column("offset_arcsec", Double, nullable=False),  # from the catalogue's orbit
    Column("false_probability", Double, nullable=False),
    Column("grade", Text, nullable=False),
    Column("is_rejected", Boolean, nullable=False, server_default="false"),  # by a person
    Column("is_withheld", Boolean, nullable=False, server_default="false"),  # from the search
)

# A pass compares one catalogue with the tracklets after_id < id <= last_id. Only the newest can be unfinished.
known_passes = Table(
    "known_passes",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("catalogue_id", Integer, nullable=False),
    Column("after_id", Integer, nullable=False),
    Column("last_id", Integer, nullable=False),
    Column("finished_at", DateTime(timezone=True)),
)

# Of the unfinished pass.
known_blocks = Table(
    "known_blocks",
    metadata,
    Column("pass_id", ForeignKey("known_passes.id", ondelete="CASCADE"), primary_key=True),
    Column("first", Integer, primary_key=True),  # inclusive range of positions in the catalogue
    Column("last", Integer, nullable=False),
    Column("matches", LargeBinary),  # null until done
)

# For any query of `tracklets`.
IS_DESIGNATED = exists().where(designations.c.tracklet_id == tracklets.c.id).correlate(tracklets)
CARRIED_DESIGNATION = (
    select(designations.c.designation).where(designations.c.tracklet_id == tracklets.c.id).correlate(tracklets)
).label("designation")
IS_WITHHELD = (
    exists().where(attributions.c.tracklet_id == tracklets.c.id, attributions.c.is_withheld).correlate(tracklets)
)
HAS_LEFT_THE_SEARCH = tracklets.c.withdrawn_at.is_not(None) | IS_WITHHELD
