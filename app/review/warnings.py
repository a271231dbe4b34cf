"""What about a candidate needs a person's eye. None of it stops an approval.

Each warning is one entry of `WARNINGS`. The filters, the queue's order, lists, previews and notes all come from there.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from sqlalchemy import (
    ColumnElement,
    Connection,
    Double,
    Integer,
    Select,
    any_,
    bindparam,
    case,
    cast,
    exists,
    func,
    or_,
    select,
    union_all,
)

from app.db.clauses import Record, among
from app.db.sources import HAS_UPLOADS, IS_ONLY_UPLOADED
from app.db.tables.observations import tracklets
from app.db.tables.orbits import last_members, members, orbits, rivals
from app.db.tables.review import batch_links, candidates
from app.review.candidates.clauses import IS_KNOWN, IS_LIVE, IS_MEMBER, IS_RIVAL, SHARES_SENT_TRACKLET
from app.review.criteria import rule_sets
from app.review.criteria.linkage import apparition_names, split_apparitions
from app.review.criteria.populations import BRIGHTNESS_LIMITS, NEO_Q, TNO_A
from app.review.criteria.twins import HAS_TWIN, IS_TWIN, TWIN, TWIN_ARCSEC, TWIN_SECONDS
from app.settings.review import RuleSet

_POOR_FIT = 1.5  # normalised rms; real linkages have about 0.5, as the weights are cautious
_CLOSE_RIVAL = math.log(1e4)  # in rank; one within 100 makes the linkage tentative

_GAP_DAYS = bindparam("apparition_gap_days", type_=Double)  # any limit of the rule set can be named so


class _Subject(NamedTuple):
    """The candidate that a note is about."""

    connection: Connection
    orbit_id: int
    rule_set: RuleSet

    def read(self, query: Select[*tuple[Any, ...]]) -> Sequence[Record]:
        """Its rows of a query on `candidates`."""
        own = query.where(candidates.c.orbit_id == self.orbit_id)
        return self.connection.execute(own, self.rule_set.model_dump()).all()


class _Warning(NamedTuple):
    label: str  # in lists
    holds: ColumnElement[bool]  # for a row of `candidates` and its orbit
    note: str | Callable[[_Subject], Iterator[str]] | None = None  # the sentence under the checklist, or what writes it
    is_quick: bool = True  # to tell for all candidates; only such warnings order the queue
    is_mild: bool = False  # the queue gives it no colour


def _has_member(condition: ColumnElement[bool]) -> ColumnElement[bool]:
    """Counted, as PostgreSQL would answer an EXISTS for all orbits at once, which for twins takes hours."""
    own = select(func.count()).select_from(tracklets).where(IS_MEMBER, condition)
    return IS_LIVE & (own.correlate(candidates).scalar_subquery() > 0)


def _has_uploaded_member() -> ColumnElement[bool]:
    """Uploads are few, so this starts from them. The tables of members serve as an index: one also has former ones."""
    holders = (
        select(table.c.orbit_id)
        .join(tracklets)
        .join(candidates, (candidates.c.orbit_id == table.c.orbit_id) & IS_MEMBER)
        .where(IS_ONLY_UPLOADED)
        .correlate(None)
        for table in (members, last_members)
    )
    return HAS_UPLOADS & orbits.c.id.in_(union_all(*holders))


def _is_lone() -> ColumnElement[bool]:
    """Whether the row of `tracklets` is the candidate's only one in its apparition."""
    other = tracklets.alias("other")
    is_near = func.abs(other.c.night - tracklets.c.night) <= _GAP_DAYS
    company = exists().where(other.c.id == any_(candidates.c.tracklet_ids), other.c.id != tracklets.c.id, is_near)
    return ~company.correlate(candidates, tracklets)


_IS_LONE = _is_lone()
_H_LIMIT = case(*((orbits.c[name] < bound, limit) for name, bound, limit in BRIGHTNESS_LIMITS))


def _bright_note(subject: _Subject) -> Iterator[str]:
    for (limit,) in subject.read(select(_H_LIMIT).join_from(candidates, orbits)):
        yield f"The MPC holds an object brighter than H = {limit:g} on such an orbit, as it may be known"


def _lone_note(subject: _Subject) -> Iterator[str]:
    rows = subject.read(
        select(tracklets.c.night, _IS_LONE.label("is_lone")).join_from(candidates, tracklets, IS_MEMBER)
    )
    is_lone = {row.night: row.is_lone for row in rows}
    apparitions = split_apparitions(is_lone, subject.rule_set.apparition_gap_days)
    lone = (name for name, nights in zip(apparition_names(apparitions), apparitions, strict=True) if is_lone[nights[0]])
    yield f"The MPC discourages a lone tracklet in an apparition ({', '.join(lone)})"


def _twin_notes(subject: _Subject) -> Iterator[str]:
    pairs = select(tracklets.c.trksub, TWIN.c.trksub).join_from(candidates, tracklets, IS_MEMBER).join(TWIN, IS_TWIN)
    for own, twin in subject.read(pairs.order_by(tracklets.c.id, TWIN.c.id)):
        yield (
            f"{own} has a detection within {TWIN_ARCSEC}″ and {TWIN_SECONDS} s of one in {twin}, which the MPC refuses"
        )


# The MPC's holds on new objects do not apply to a known one.
WARNINGS = {
    "neo": _Warning(
        "near-Earth",
        ~IS_KNOWN & (orbits.c.q < NEO_Q),
        "A new near-Earth object waits at the MPC for a circular issued by hand",
    ),
    "distant": _Warning(
        "beyond Neptune", orbits.c.a > TNO_A, "The MPC's automatic fit will probably fail on a trans-Neptunian object"
    ),
    "bright": _Warning(
        "too bright to be new", ~IS_KNOWN & func.coalesce(orbits.c.h_mag < _H_LIMIT, False), _bright_note
    ),
    "poor-fit": _Warning("poor fit", ~candidates.c.is_attribution & (orbits.c.normalised_rms > _POOR_FIT)),
    "rival": _Warning(
        "has a rival",
        exists().where(IS_RIVAL, rivals.c.rank > orbits.c.rank - _CLOSE_RIVAL).correlate(candidates, orbits),
    ),
    "sent-before": _Warning(
        "a tracklet was sent before",
        exists().where(SHARES_SENT_TRACKLET, batch_links.c.orbit_id != orbits.c.id).correlate(candidates, orbits),
    ),
    "uploaded": _Warning("uploaded tracklet", _has_uploaded_member()),
    "lone-tracklet": _Warning(
        "lone tracklet", ~IS_KNOWN & _has_member(_IS_LONE), _lone_note, is_quick=False, is_mild=True
    ),
    "twin": _Warning("repeated detection", _has_member(HAS_TWIN), _twin_notes, is_quick=False),
}

if TYPE_CHECKING:
    Code = str
    CodeOrAmount = str
else:  # for the API's schema and the commands' choices
    Code = Literal[*WARNINGS]
    CodeOrAmount = Literal[Code, "some", "none"]

_QUICK = [warning.holds for warning in WARNINGS.values() if warning.is_quick]
HAS_QUICK_WARNING = or_(*_QUICK)
N_QUICK_WARNINGS = sum((cast(holds, Integer) for holds in _QUICK[1:]), cast(_QUICK[0], Integer))


def limits_of(connection: Connection, rule_set_name: str) -> dict[str, Any]:
    """The parameters for a query that has warnings in it. A name that no set has gives the MPC's."""
    return rule_sets.available(connection).get(rule_set_name, RuleSet()).model_dump()


def _codes(
    connection: Connection, orbit_ids: Sequence[int], limits: dict[str, Any], only_quick: bool = False
) -> dict[int, list[Code]]:
    codes = [code for code, warning in WARNINGS.items() if warning.is_quick or not only_quick]
    query = select(orbits.c.id, *(WARNINGS[code].holds.label(None) for code in codes)).join_from(candidates, orbits)
    rows = connection.execute(query.where(among(orbits.c.id, orbit_ids)), limits)
    return {orbit_id: [code for code, holds in zip(codes, row, strict=True) if holds] for orbit_id, *row in rows}


def warnings_of(
    connection: Connection, orbit_ids: Sequence[int], rule_set_name: str, only_quick: bool = False
) -> dict[int, list[Code]]:
    return _codes(connection, orbit_ids, limits_of(connection, rule_set_name), only_quick)


def explained_warnings(connection: Connection, orbit_id: int, rule_set: RuleSet) -> dict[Code, list[str]]:
    """The warnings of one candidate, each with its notes."""
    subject = _Subject(connection, orbit_id, rule_set)
    notes = {code: WARNINGS[code].note for code in _codes(connection, [orbit_id], rule_set.model_dump())[orbit_id]}
    return {code: list(note(subject)) if callable(note) else [note] if note else [] for code, note in notes.items()}
