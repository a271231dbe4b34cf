"""The backlog: for each stage, which tracklets it has yet to search for, over which ranges of ids.

A run enters its own tracklets for every stage. A step takes its rows out, and puts back the blocks that it postpones.
"""

from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise
from typing import Any, NamedTuple

from sqlalchemy import Connection, delete, insert, select

from app.db.clauses import LARGEST_ID
from app.db.tables.runs import backlog

IdRange = tuple[int, int]  # inclusive
ALL_IDS: IdRange = (0, LARGEST_ID)


class Window(NamedTuple):
    """The tracklets that came with some consecutive runs: the new ones, and those that these runs reopened."""

    since_run: int  # the runs are since_run < id <= through_run
    through_run: int
    after_id: int  # their new tracklets are after_id < id <= last_id
    last_id: int

    @classmethod
    def of(cls, row: Any) -> "Window":
        return cls(row.since_run, row.through_run, row.after_id, row.last_id)


Owed = dict[Window, list[IdRange]]


def _joined(ranges: Iterable[IdRange]) -> list[IdRange]:
    result: list[IdRange] = []
    for first, last in sorted(ranges):
        if result and first <= result[-1][1] + 1:
            result[-1] = result[-1][0], max(last, result[-1][1])
        else:
            result.append((first, last))
    return result


def _consecutive(windows: Iterable[Window]) -> list[Window]:
    result: list[Window] = []
    for window in sorted(windows):
        if result and window.since_run <= result[-1].through_run:
            later = max(result[-1], window, key=lambda one: one.through_run)
            result[-1] = result[-1]._replace(through_run=later.through_run, last_id=later.last_id)
        else:
            result.append(window)
    return result


def merged(owed: Owed) -> Owed:
    """The same work in the widest windows, so that thirty nights that were put off cost one search and not thirty."""
    bounds = sorted({bound for ranges in owed.values() for first, last in ranges for bound in (first, last + 1)})
    pieces: Owed = defaultdict(list)
    for start, stop in pairwise(bounds):
        waiting = (window for window, ranges in owed.items() if any(first <= start <= last for first, last in ranges))
        for window in _consecutive(waiting):
            pieces[window].append((start, stop - 1))
    return {window: _joined(ranges) for window, ranges in pieces.items()}


def read(connection: Connection) -> dict[str, Owed]:
    """By stage, of those that have anything left."""
    found: dict[str, Owed] = {}
    for row in connection.execute(select(backlog).order_by(backlog.c.first)):
        found.setdefault(row.stage, {}).setdefault(Window.of(row), []).append((row.first, row.last))
    return found


def add(connection: Connection, stages: Iterable[str], owed: Owed) -> None:
    rows = [
        {"stage": stage, **window._asdict(), "first": first, "last": last}
        for stage in stages
        for window, ranges in owed.items()
        for first, last in _joined(ranges)
    ]
    if rows:
        connection.execute(insert(backlog), rows)


def replace(connection: Connection, stage: str, owed: Owed) -> None:
    connection.execute(delete(backlog).where(backlog.c.stage == stage))
    add(connection, [stage], owed)
