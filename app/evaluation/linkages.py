"""Linkages as scoring sees them, from a members file or from the database."""

from dataclasses import dataclass, field
from pathlib import Path

from sqlalchemy import Connection, func, select

from app.db.tables.observations import tracklets
from app.db.tables.orbits import IS_LINKAGE, members, orbits
from app.evaluation.csv_table import Row, read_rows
from app.evaluation.similarity import Orbit
from app.evaluation.truth import Truth, read_orbit
from app.formats.spreadsheet import cell_text
from app.vocabulary import Grade

GRADES = tuple(grade.value for grade in Grade)
_ELEMENT_COLUMNS = ("a", "e", "i_deg", "node_deg", "peri_deg", "mean_anomaly_deg")


@dataclass
class ClaimedLinkage:
    name: str
    grade: str
    trksubs: set[str] = field(default_factory=set)
    false_probability: float | None = None
    orbit: Orbit | None = None


def read_members(path: Path, truth: Truth) -> list[ClaimedLinkage]:
    """Read a file with one row per member tracklet. Every trkSub must be in the truth."""
    linkages: dict[str, ClaimedLinkage] = {}
    for row in read_rows(path, ("linkage", "trksub", "station", "grade")):
        stated = _linkage(row)
        linkage = linkages.setdefault(stated.name, stated)
        if stated.grade != linkage.grade:
            row.fail(f"linkage {linkage.name!r} is {stated.grade} here and {linkage.grade} above")
        linkage.trksubs.add(_trksub(row, truth))
    return list(linkages.values())


def _linkage(row: Row) -> ClaimedLinkage:
    grade = row.required("grade").lower()
    if grade not in GRADES:
        row.fail(f"grade is {row.text('grade')!r}, not {' or '.join(GRADES)}")
    probability = row.number("false_probability")
    if probability is not None and not 0 <= probability <= 1:
        row.fail(f"false_probability is {probability:g}, outside 0 to 1")
    epoch = row.number("epoch_mjd_tdb")
    orbit = None if epoch is None else read_orbit(row, _ELEMENT_COLUMNS, epoch)
    return ClaimedLinkage(row.required("linkage"), grade, false_probability=probability, orbit=orbit)


def _trksub(row: Row, truth: Truth) -> str:
    """The trkSub, without the mark that keeps a spreadsheet from reading it as a formula."""
    cell = row.required("trksub")
    trksub = cell_text(cell) if cell_text(cell) in truth.object_of else cell  # other linkers add no mark
    if trksub not in truth.object_of:
        row.fail(f"trkSub {cell!r} is not in the truth; give the truth of every file that was linked")
    return trksub


def current_linkages(connection: Connection) -> list[ClaimedLinkage]:
    """The linkages that `arclink link --output` would write."""
    query = (
        select(*orbits.c["id", "grade", "false_probability", *Orbit._fields], func.array_agg(tracklets.c.trksub))
        .join_from(orbits, members, members.c.orbit_id == orbits.c.id)
        .join(tracklets, tracklets.c.id == members.c.tracklet_id)
        .where(IS_LINKAGE)
        .group_by(orbits.c.id)
        .order_by(orbits.c.id)
    )
    return [
        ClaimedLinkage(str(orbit_id), grade, set(trksubs), probability, Orbit(*elements))
        for orbit_id, grade, probability, *elements, trksubs in connection.execute(query)
    ]
