"""Tracklets and their detections."""

from sqlalchemy import Column, DateTime, Double, Integer, SmallInteger, Table, Text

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
    Column("withdrawn_at", DateTime(timezone=True)),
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
)
