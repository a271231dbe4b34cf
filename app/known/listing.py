"""The tracklets that are known objects: by the catalogue's orbits, or by the designation that they carry."""

from sqlalchemy import Connection, Double, Text, case, exists, func, literal_column, null, select

from app.db.tables.known import attributions
from app.db.tables.observations import designations, tracklets
from app.vocabulary import Grade

_CARRIED = select(
    *designations.c["tracklet_id", "designation"],
    literal_column("0.0::float8", Double).label("false_probability"),
    literal_column(f"'{Grade.SECURE}'", Text).label("grade"),
    null().cast(Double).label("offset_arcsec"),
)
_ATTRIBUTED = select(
    *attributions.c["tracklet_id", "designation", "false_probability", "grade", "offset_arcsec"]
).where(~attributions.c.is_rejected, ~exists().where(designations.c.tracklet_id == attributions.c.tracklet_id))
KNOWN = _CARRIED.union_all(_ATTRIBUTED).subquery("known")

# Those that are not withdrawn. The offset is null where the tracklet carries its designation.
KNOWN_TRACKLETS = (
    select(KNOWN.c.tracklet_id, *tracklets.c["trksub", "station", "night"])
    .add_columns(*KNOWN.c["designation", "false_probability", "grade", "offset_arcsec"])
    .join_from(KNOWN, tracklets, tracklets.c.id == KNOWN.c.tracklet_id)
    .where(tracklets.c.withdrawn_at.is_(None))
)

# For any query of `tracklets`: the packed designation of the object that it securely is.
KNOWN_AS = (
    select(KNOWN.c.designation)
    .where(KNOWN.c.tracklet_id == tracklets.c.id, KNOWN.c.grade == Grade.SECURE)
    .correlate(tracklets)
    .label("known_as")
)


def count_known(connection: Connection) -> dict[str, int]:
    """As `designated`, and for the others by grade."""
    kind = case((KNOWN.c.offset_arcsec.is_(None), "designated"), else_=KNOWN.c.grade).label("kind")
    counts = connection.execute(KNOWN_TRACKLETS.with_only_columns(kind, func.count()).group_by(kind))
    return dict.fromkeys((*Grade, "designated"), 0) | dict(counts.all())
