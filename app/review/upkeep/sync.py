"""Keeps candidates in step with their orbits and with the rule sets."""

from collections.abc import Iterable, Sequence

from sqlalchemy import ColumnElement, Connection, case, exists, literal, null, select, tuple_, update
from sqlalchemy.dialects.postgresql import insert

from app.db.clauses import among
from app.db.columns import read_ids
from app.db.orbits import TRACKLET_IDS, lock_orbits
from app.db.planning import planning_anew
from app.db.tables.orbits import orbits
from app.db.tables.review import candidates, catalogues, rule_sets
from app.jobs import queue
from app.jobs.tasks import Task
from app.review.candidates import events
from app.review.candidates.clauses import HAS_WITHDRAWN_MEMBER, IS_KNOWN, IS_LIVE
from app.review.criteria import eligibility
from app.review.criteria.rule_sets import available
from app.review.upkeep.known_marks import flag_designated
from app.settings.review import ReviewSettings
from app.vocabulary import Grade, ReviewState

MATCH_PRIORITY = -2  # linking goes first, and then the comparisons that such a job has queued

_ORBITS_AT_ONCE = 10_000
_WITHDRAWN = "a tracklet was withdrawn"
_APPROVAL_LOST_A_TRACKLET = (candidates.c.state == ReviewState.APPROVED) & HAS_WITHDRAWN_MEMBER

Verdict = tuple[str, ...]  # the names of the rule sets that a linkage meets


def refresh(connection: Connection, orbit_ids: Iterable[int]) -> None:
    """Call in the transaction that created, changed or ended these orbits, holding `lock_orbits`.

    New linkages become pending candidates, eligibility is assessed again, and decisions that no longer describe
    their linkage go back to review. An orbit that did not change is left as it was.
    """
    ids = sorted(set(map(int, orbit_ids)))
    with planning_anew(connection):
        for start in range(0, len(ids), _ORBITS_AT_ONCE):
            some = ids[start : start + _ORBITS_AT_ONCE]
            _return_outdated(connection, some)
            _note_ended(connection, some)
            for names, alike in _by_verdict(connection, some).items():
                _copy_live(connection, alike, names)
                _store_verdict(connection, alike, names)
            _assess_known(connection, some)
    if ids and connection.scalar(select(exists(catalogues.select()))):
        queue.defer(connection, Task.MATCH_LINKAGES, priority=MATCH_PRIORITY)


def return_withdrawn(connection: Connection) -> list[int]:
    """Send back approved candidates that have lost a tracklet since the last linking run."""
    ids = _select_ids(connection, _APPROVAL_LOST_A_TRACKLET)
    events.send_back(connection, ids, _WITHDRAWN)
    return ids


def adopt_rule_sets(connection: Connection, settings: ReviewSettings) -> None:
    """Store the settings' own rule sets, and assess every linkage again if one is new or has changed."""
    stored = available(connection)
    changed = {name: rules for name, rules in settings.rule_sets.items() if stored.get(name) != rules}
    if not changed:
        return
    lock_orbits(connection)
    rows = insert(rule_sets).values([{"name": name, "rules": rules.model_dump()} for name, rules in changed.items()])
    connection.execute(rows.on_conflict_do_update(index_elements=["name"], set_={"rules": rows.excluded.rules}))
    reassess(connection, _select_ids(connection, IS_LIVE))


def _assess_known(connection: Connection, ids: Sequence[int]) -> None:
    """Their rules go by the candidate's own columns, so these must be up to date."""
    is_known = among(candidates.c.orbit_id, ids) & IS_KNOWN
    were_known = _select_ids(connection, is_known)
    flag_designated(connection, ids)
    reassess(connection, sorted({*were_known, *_select_ids(connection, is_known)}))


def reassess(connection: Connection, ids: Sequence[int]) -> None:
    for start in range(0, len(ids), _ORBITS_AT_ONCE):
        for names, alike in _by_verdict(connection, ids[start : start + _ORBITS_AT_ONCE]).items():
            _store_verdict(connection, alike, names)


def _select_ids(connection: Connection, *conditions: ColumnElement[bool]) -> list[int]:
    return list(connection.scalars(select(candidates.c.orbit_id).join(orbits).where(*conditions)))


def _return_outdated(connection: Connection, ids: Sequence[int]) -> None:
    approved, refused = candidates.c.state == ReviewState.APPROVED, candidates.c.state == ReviewState.REFUSED
    other_members = candidates.c.tracklet_ids != TRACKLET_IDS
    changes = orbits.c.version - candidates.c.orbit_version
    only_became_secure = (changes == 1) & (candidates.c.grade == Grade.TENTATIVE) & (orbits.c.grade == Grade.SECURE)
    causes = {
        "the linkage ended": approved & ~IS_LIVE,
        "its tracklets changed": (approved | refused) & IS_LIVE & other_members,
        _WITHDRAWN: _APPROVAL_LOST_A_TRACKLET,
        "it became tentative": approved & (candidates.c.grade == Grade.SECURE) & (orbits.c.grade == Grade.TENTATIVE),
        "its orbit changed": approved & (changes != 0) & ~only_became_secure,
    }
    decided = _select_ids(connection, among(candidates.c.orbit_id, ids), approved | refused)
    for why, condition in causes.items() if decided else ():
        events.send_back(connection, _select_ids(connection, among(candidates.c.orbit_id, decided), condition), why)


def _copy_live(connection: Connection, ids: Sequence[int], names: Verdict) -> None:
    verdict = literal(list(names), candidates.c.eligible_under.type)
    live = select(*orbits.c["id", "version", "grade"], TRACKLET_IDS, verdict)
    rows = insert(candidates).from_select(
        ["orbit_id", "orbit_version", "grade", "tracklet_ids", "eligible_under"],
        live.where(among(orbits.c.id, ids), IS_LIVE),
    )
    copied = ("orbit_version", "grade", "tracklet_ids")
    same_members = candidates.c.tracklet_ids == rows.excluded.tracklet_ids
    connection.execute(
        rows.on_conflict_do_update(
            index_elements=["orbit_id"],
            set_={
                **{name: rows.excluded[name] for name in copied},
                "revision": candidates.c.revision + 1,
                "catalogue_id": case((same_members, candidates.c.catalogue_id), else_=null()),
            },
            where=tuple_(*(candidates.c[name] for name in copied)) != tuple_(*(rows.excluded[name] for name in copied)),
        )
    )


def _note_ended(connection: Connection, ids: Sequence[int]) -> None:
    connection.execute(
        update(candidates)
        .where(candidates.c.orbit_id == orbits.c.id, among(orbits.c.id, ids), ~IS_LIVE)
        .where(candidates.c.orbit_version != orbits.c.version)
        .values(orbit_version=orbits.c.version, revision=candidates.c.revision + 1, eligible_under=[])
    )


def _by_verdict(connection: Connection, ids: Sequence[int]) -> dict[Verdict, list[int]]:
    """The current linkages among these orbits. There are few verdicts, so each can be one statement."""
    live = read_ids(connection, select(orbits.c.id).where(among(orbits.c.id, ids), IS_LIVE)).tolist()
    groups: dict[Verdict, list[int]] = {}
    for orbit_id, names in eligibility.sets_met(connection, live).items():
        groups.setdefault(tuple(names), []).append(orbit_id)
    return groups


def _store_verdict(connection: Connection, ids: Sequence[int], names: Verdict) -> None:
    outdated = among(candidates.c.orbit_id, ids) & (candidates.c.eligible_under != list(names))
    connection.execute(update(candidates).where(outdated).values(eligible_under=list(names)))
