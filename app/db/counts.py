"""How many tracklets and linkages there are, for every status, summary, page and metric."""

from typing import NamedTuple

from sqlalchemy import Connection, func, select

from app.db.runs import last_tracklet_id
from app.db.tables.observations import tracklets
from app.db.tables.orbits import CLASS_IS_UNCERTAIN, IS_LINKAGE, orbits
from app.vocabulary import Grade


class TrackletCount(NamedTuple):
    present: int
    withdrawn: int


class LinkageGroup(NamedTuple):
    """The current linkages of one grade and class, which their orbits do or do not support."""

    grade: str
    orbit_class: str
    class_is_uncertain: bool
    n_linkages: int
    n_tracklets: int
    expected_false: float


def count_tracklets(connection: Connection) -> TrackletCount:
    """Ids have no gaps, so only the withdrawn need counting."""
    withdrawn = connection.execute(select(func.count()).where(tracklets.c.withdrawn_at.is_not(None))).scalar_one()
    return TrackletCount(last_tracklet_id(connection) - withdrawn, withdrawn)


def group_linkages(connection: Connection) -> list[LinkageGroup]:
    """Largest first."""
    kind = orbits.c.grade, orbits.c.orbit_class, CLASS_IS_UNCERTAIN
    sums = func.count(), func.sum(orbits.c.n_tracklets), func.sum(orbits.c.false_probability)
    query = select(*kind, *sums).where(IS_LINKAGE).group_by(*kind).order_by(func.count().desc(), *kind)
    return list(map(LinkageGroup._make, connection.execute(query)))


def by_grade(groups: list[LinkageGroup]) -> dict[str, int]:
    return {grade.value: sum(group.n_linkages for group in groups if group.grade == grade) for grade in Grade}
