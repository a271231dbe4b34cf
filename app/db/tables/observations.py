"""Tracklets, their detections, and the record of where they came from."""

from sqlalchemy import (
    BigInteger,
    Boolean,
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

tracklets = Table(
    "tracklets",
    metadata,
    # The paper's index: 1, 2, 3... without gaps, visible in order, never reused or deleted.
    Column("id", Integer, primary_key=True, autoincrement=False),
    Column("trksub", Text, nullable=False),
    Column("station", Text, nullable=False),
    Column("night", Integer, nullable=False),  # the station's local night, as an MJD
    Column("n_detections", Integer, nullable=False),
    # The attributable, at the weighted mean time, where position and rate are uncorrelated.
    Column("mjd_tdb", Double, nullable=False),
    Column("ra", Double, nullable=False),
    Column("dec", Double, nullable=False),
    Column("rate_east", Double),  # d(ra)/dt cos(dec); null without two distinct times
    Column("rate_north", Double),
    Column("sigma_position", Double, nullable=False),  # per axis
    Column("sigma_rate", Double),
    Column("chi2", Double, nullable=False),  # of the linear fit, with 2 n - 4 degrees of freedom
    # The observer's heliocentric state, fitted like the direction.
    *(Column(f"observer_{axis}", Double, nullable=False) for axis in ("x", "y", "z", "vx", "vy", "vz")),
    Column("v_mag", Double),
    Column("withdrawn_at", DateTime(timezone=True)),  # the only column that ever changes
    Column("fingerprint", BigInteger),  # a hash of the name, the station and all that was measured
    Column("is_ades", Boolean),  # else read from 80 columns, which round differently
    Column("ingest_id", Integer),
    Index(None, "trksub"),
    Index("tracklets_sky_idx", text('floor("dec" * 100::double precision)'), "ra"),  # zones of 0.01 rad
    Index("tracklets_withdrawn_idx", "id", postgresql_where=text("withdrawn_at IS NOT NULL")),
)

detections = Table(
    "detections",
    metadata,
    Column("tracklet_id", Integer, primary_key=True),
    Column("position", SmallInteger, primary_key=True),  # 0, 1, 2... in time order
    Column("mjd_utc", Double, nullable=False),
    Column("mjd_tdb", Double, nullable=False),
    Column("ra", Double, nullable=False),
    Column("dec", Double, nullable=False),
    # The uncertainty that fits use: the reported one with a floor, else the station's.
    Column("sigma_east", Double, nullable=False),
    Column("sigma_north", Double, nullable=False),
    Column("correlation", Double, nullable=False),
    *(Column(f"observer_{axis}", Double, nullable=False) for axis in "xyz"),  # heliocentric
    Column("mag", Double),
    Column("band", Text),
    Column("catalogue", Text),
    # The rest of the record as it was reported; app.formats.observations says what each is.
    *(Column(name, Double) for name in ("rms_ra_arcsec", "rms_dec_arcsec", "rms_correlation", "rms_mag", "rms_time_s")),
    *(Column(name, Double) for name in ("precision_arcsec", "leap_s", "site_1", "site_2", "site_3")),
    *(Column(name, Text) for name in ("site_system", "mode", "note", "obs_id", "trk_id", "perm_id", "prov_id")),
    Column("trk_mpc", Text),
    Column("reported_mjd_utc", Double),  # of one of the records, where `mjd_utc` is the mean of several
    Index("detections_trk_mpc_idx", "trk_mpc", postgresql_where=text("trk_mpc IS NOT NULL")),
)

# The tracklets whose observations carry a number or designation, under their own name or as copies under another.
designations = Table(
    "designations",
    metadata,
    Column("tracklet_id", Integer, primary_key=True, autoincrement=False),
    Column("designation", Text, nullable=False),  # packed
    Column("ingest_id", Integer),  # that said so
)

sources = Table(
    "sources",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("name", Text, nullable=False, unique=True),
)

# Which sources have each tracklet now. One that loses its last source is withdrawn.
# Like detections, it is loaded by the million in its tracklets' transaction, and goes without foreign keys.
holdings = Table(
    "holdings",
    metadata,
    Column("tracklet_id", Integer, primary_key=True),
    Column("source_id", Integer, primary_key=True),
    Column("fingerprint", BigInteger, nullable=False),  # as this source gives it
)

ingests = Table(
    "ingests",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("source_id", ForeignKey("sources.id"), nullable=False, index=True),
    Column("snapshot", Boolean, nullable=False),
    Column("content_hash", Text),  # of a nightly snapshot and the settings that read it
    Column("created_at", DateTime(timezone=True), nullable=False, server_default=func.now()),
    Column("files", JSONB, nullable=False),
    Column("tracklets", JSONB, nullable=False),
    Column("undone_at", DateTime(timezone=True)),
)

# How its source held the older tracklets that an ingest took up or let go, so that it can be undone.
former_holdings = Table(
    "former_holdings",
    metadata,
    Column("ingest_id", ForeignKey("ingests.id"), primary_key=True),
    Column("tracklet_id", Integer, primary_key=True),
    Column("fingerprint", BigInteger),  # null where it did not hold it
)

# Runs of lines that an ingest left out.
ingest_notes = Table(
    "ingest_notes",
    metadata,
    Column("ingest_id", ForeignKey("ingests.id"), primary_key=True),
    Column("file", Integer, primary_key=True),  # an index into the ingest's files
    Column("first_line", Integer, primary_key=True),
    Column("last_line", Integer, nullable=False),
    Column("outcome", Text, nullable=False),
    Column("reason", Text, nullable=False),
    Column("excerpt", Text),
)

nightly_runs = Table(
    "nightly_runs",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("location", Text, nullable=False),  # the file, or the URL without its secrets
    Column("started_at", DateTime(timezone=True), nullable=False, server_default=func.now()),
    Column("finished_at", DateTime(timezone=True)),
    Column("outcome", Text, nullable=False),
    Column("error", Text),
    Column("ingest_id", ForeignKey("ingests.id")),
    Column("linkages", JSONB),  # what linking changed
)
