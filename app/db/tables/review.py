"""Candidates for the MPC, what people decided about them, exported batches and known objects."""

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
    SmallInteger,
    Table,
    Text,
    func,
    text,
)
from sqlalchemy.dialects.postgresql import JSONB

from app.db.tables.base import metadata

# One row for every orbit that is, or once was, a linkage or an attribution.
candidates = Table(
    "candidates",
    metadata,
    Column("orbit_id", ForeignKey("orbits.id"), primary_key=True, autoincrement=False),
    Column("state", Text, nullable=False, server_default="pending"),
    # Rises with everything a decision depends on. A decision names the revision its author saw.
    Column("revision", Integer, nullable=False, server_default="1"),
    # The orbit as it was last assessed.
    Column("orbit_version", Integer, nullable=False),
    Column("grade", Text, nullable=False),
    Column("tracklet_ids", ARRAY(Integer), nullable=False),
    Column("eligible_under", ARRAY(Text), nullable=False),  # names of the rule sets it meets
    Column("dropping_id", ForeignKey("tracklets.id")),  # set while a refit without this member is queued
    Column("catalogue_id", Integer),  # the catalogue these members were compared with; null for none yet
    Column("known_designation", Text),
    Column("known_name", Text),
    Column("known_offset_arcsec", Double),  # median over the tracklets that match; null if they carry the designation
    Column("known_tracklets", Integer),  # how many match
    Column("skipped_at", DateTime(timezone=True)),  # when a person last put it off
    Column("is_attribution", Boolean, nullable=False, server_default="false"),  # of tracklets to the known object
    CheckConstraint("state IN ('pending', 'approved', 'rejected', 'exported', 'accepted', 'refused')", name="state"),
    Index("candidates_decided_idx", "state", postgresql_where=text("state <> 'pending'")),
)

# Append-only.
candidate_events = Table(
    "candidate_events",
    metadata,
    Column("id", BigInteger, primary_key=True),
    Column("orbit_id", ForeignKey("candidates.orbit_id"), nullable=False, index=True),
    Column("action", Text, nullable=False),
    Column("actor", Text),  # null where arclink itself acted
    Column("comment", Text, nullable=False),
    Column("orbit_version", Integer, nullable=False),
    Column("at", DateTime(timezone=True), nullable=False, server_default=func.now()),
)

# Rule sets from the settings, kept here so that every worker assesses by the same ones.
rule_sets = Table(
    "rule_sets",
    metadata,
    Column("name", Text, primary_key=True),
    Column("rules", JSONB, nullable=False),
)

batches = Table(
    "batches",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("document", Text, nullable=False),  # the identifications file, as first handed out
    Column("created_by", Text, nullable=False),
    Column("created_at", DateTime(timezone=True), nullable=False, server_default=func.now()),
)

batch_links = Table(
    "batch_links",
    metadata,
    Column("batch_id", ForeignKey("batches.id"), primary_key=True),
    Column("position", Integer, primary_key=True),  # the n of link_n
    Column("orbit_id", ForeignKey("candidates.orbit_id"), nullable=False),
    Column("tracklet_ids", ARRAY(Integer), nullable=False),
    Column("outcome", Text),  # null until the MPC answers
    Column("designation", Text),  # that it was linked to; null if it was sent as a new object
    CheckConstraint("position BETWEEN 0 AND 99", name="at_most_100"),
    CheckConstraint("outcome IN ('accepted', 'refused')", name="outcome"),
    Index(None, "orbit_id"),
    Index("batch_links_once_idx", "orbit_id", unique=True, postgresql_where=text("outcome IS NULL")),
    Index(None, "tracklet_ids", postgresql_using="gin"),
)

# Every MPCORB file loaded. known_objects holds the orbits of the last.
catalogues = Table(
    "catalogues",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("name", Text, nullable=False),
    Column("n_orbits", Integer, nullable=False),
    Column("radius_arcsec", Double, nullable=False),
    Column("loaded_at", DateTime(timezone=True), nullable=False, server_default=func.now()),
)

known_objects = Table(
    "known_objects",
    metadata,
    Column("catalogue_id", Integer, primary_key=True),
    Column("position", Integer, primary_key=True),  # 0, 1, 2... in the file's order
    Column("epoch_mjd_tdb", Double, nullable=False),
    *(Column(axis, Double, nullable=False) for axis in ("x", "y", "z", "vx", "vy", "vz")),  # heliocentric ICRF
    Column("designation", Text, nullable=False, index=True),  # packed
    Column("name", Text, nullable=False),
    # Null where the file does not say, and in a catalogue that an earlier release loaded.
    *(Column(name, Double) for name in ("h_mag", "first_observed", "last_observed")),  # the dates as MJDs
    *(Column(name, SmallInteger) for name in ("uncertainty", "n_oppositions")),  # the MPC's U, or a guess at it
)

# Browsers that are logged in.
logins = Table(
    "logins",
    metadata,
    Column("cookie_hash", Text, primary_key=True),
    Column("token_id", ForeignKey("tokens.id"), nullable=False),
    Column("expires_at", DateTime(timezone=True), nullable=False),
)
