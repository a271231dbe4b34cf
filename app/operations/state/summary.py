"""What linking has found, in counts and in words."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from sqlalchemy import Connection, Integer, func, literal, select

from app.db import runs as run_store
from app.db.counts import count_tracklets, group_linkages
from app.db.relinks import ADVICE, RelinkState, relink_state
from app.db.tables.known import IS_WITHHELD
from app.db.tables.observations import tracklets
from app.db.tables.orbits import IS_LINKAGE, orbits
from app.db.tables.runs import blocks, runs
from app.jobs.methods import method_named
from app.jobs.stages import ALL_PAIRS_RUNG, LONE, LONE_REST
from app.operations.state.rung_work import (
    RungWork,
    StageBacklog,
    backlog_by_stage,
    backlog_lines,
    work_by_rung,
    work_lines,
)
from app.vocabulary import Grade, MethodName


@dataclass(frozen=True)
class Summary:
    method: str
    n_tracklets: int  # not withdrawn
    n_linked: int
    classes: dict[str, dict[str, int]]  # by grade and orbit class
    expected_false: dict[str, float]  # by grade
    created: int  # of the linkages, by the runs just made
    changed: int
    last_id: int  # the searches' reach
    deep_id: int
    deep_tracklets: int | None
    failed_blocks: int
    seconds: float
    rungs: Sequence[RungWork] = ()  # of the runs just made
    backlog: Sequence[StageBacklog] = ()
    ran_out_of_time: bool = False
    relink: RelinkState | None = None
    uncertain: dict[str, dict[str, int]] = field(default_factory=dict)  # of `classes`: the orbit does not support it
    n_known: int = 0  # tracklets that left the search as known objects

    def count(self, grade: str) -> int:
        return sum(self.classes.get(grade, {}).values())

    def _classes_text(self, grade: str) -> str:
        def listed(counts: dict[str, int]) -> str:
            return ", ".join(f"{n:,} {name}" for name, n in sorted(counts.items(), key=lambda item: -item[1]) if n)

        uncertain = self.uncertain.get(grade, {})
        supported = listed({name: n - uncertain.get(name, 0) for name, n in self.classes.get(grade, {}).items()})
        return "; ".join(filter(None, (supported, listed(uncertain) and f"of uncertain class: {listed(uncertain)}")))

    def _coverage(self) -> Iterator[str]:
        has_anchors = method_named(self.method).has_anchors
        if has_anchors and all(stage.rung == ALL_PAIRS_RUNG for stage in self.backlog):
            yield f"Anchored search: tracklets 1 to {self.last_id:,}."
        if self.deep_id and self.deep_tracklets is not None:
            which = "that were still unlinked" if has_anchors else "with enough detections"
            yield f"Deep search: the {self.deep_tracklets:,} {which}, of tracklets 1 to {self.deep_id:,}."
        if self.deep_id < self.last_id:
            yield from self._lone_coverage()
            state = "unfinished" if self._deep_is_begun() else "not run"
            yield f"Deep search: {state} on tracklets {self.deep_id + 1:,} to {self.last_id:,}; --deep runs it."

    def _lone_coverage(self) -> Iterator[str]:
        for work in (work for rung in self.rungs for work in rung.stages if work.stage == LONE and work.covered):
            could_be = work.covered or 0
            followed = could_be - work.cut_short
            share = f"{followed:,} of {could_be:,} ({math.floor(100 * followed / could_be)}%)"
            yield f"Lone tracklets followed: {share}" + (", the best prospects first." if work.cut_short else ".")

    def _deep_is_begun(self) -> bool:
        left = [stage for stage in self.backlog if stage.rung == ALL_PAIRS_RUNG and stage.stage != LONE]
        return bool(left) and (left[0].is_begun or left[0].stage not in (LONE_REST, "pairs"))

    def _remainder(self) -> Iterator[str]:
        if self.ran_out_of_time:
            yield "Stopped at the time limit. The next run takes new tracklets first, and then the backlog."
        yield from (f"Backlog: {line}." for line in backlog_lines(self.backlog))
        if self.relink:
            yield ADVICE[self.relink]

    def __str__(self) -> str:
        lines = [f"{self.n_linked:,} of {self.n_tracklets:,} tracklets linked ({self.method}, {self.seconds:.0f} s)."]
        for grade in Grade:
            classes = self._classes_text(grade)
            detail = f" ({classes}); {self.expected_false[grade]:.2g} expected false" if classes else ""
            lines.append(f"{grade.capitalize()} linkages: {self.count(grade):,}{detail}.")
        if self.n_known:
            lines.append(f"Tracklets of known objects, not searched: {self.n_known:,}; see `arclink known tracklets`.")
        lines.append(f"New: {self.created:,}. Changed: {self.changed:,}.")
        lines.extend(work_lines(self.rungs))
        lines.extend(self._coverage() if self.last_id else ())
        lines.extend(self._remainder())
        if self.failed_blocks:
            lines.append(f"Blocks of work that failed and were left out: {self.failed_blocks}; see `arclink status`.")
        return "\n".join(lines)


def summarise(connection: Connection, first_run_id: int | None, seconds: float) -> Summary:
    classes: dict[str, Counter[str]] = defaultdict(Counter)
    uncertain: dict[str, Counter[str]] = defaultdict(Counter)
    expected: dict[str, float] = defaultdict(float)
    for group in (groups := group_linkages(connection)):
        classes[group.grade][group.orbit_class] += group.n_linkages
        uncertain[group.grade][group.orbit_class] += group.n_linkages if group.class_is_uncertain else 0
        expected[group.grade] += group.expected_false
    since = select(func.min(runs.c.started_at)).where(runs.c.id >= literal(first_run_id, Integer)).scalar_subquery()
    news = select(func.count().filter(orbits.c.created_at >= since), func.count().filter(orbits.c.created_at < since))
    created, changed = connection.execute(news.where(IS_LINKAGE, orbits.c.updated_at >= since)).one()
    run = run_store.latest_run(connection)
    deep_runs = select(runs.c.deep_tracklets).where(runs.c.deep_tracklets.is_not(None)).order_by(runs.c.id.desc())
    return Summary(
        method=run.settings["method"] if run else MethodName.AUTO,
        n_tracklets=count_tracklets(connection).present,
        n_linked=sum(group.n_tracklets for group in groups),
        classes={grade: dict(counts.most_common()) for grade, counts in classes.items()},
        expected_false=dict(expected),
        created=created,
        changed=changed,
        last_id=run.last_id if run else 0,
        deep_id=run_store.deep_searched_id(connection),
        deep_tracklets=connection.scalar(deep_runs.limit(1)),
        failed_blocks=connection.scalar(select(func.count(blocks.c.error))) or 0,
        seconds=seconds,
        rungs=work_by_rung(connection, first_run_id) if first_run_id else (),
        backlog=backlog_by_stage(connection),
        ran_out_of_time=bool(run and first_run_id and run.id >= first_run_id and run.ran_out_of_time),
        relink=relink_state(connection),
        uncertain={grade: dict(counts) for grade, counts in uncertain.items()},
        n_known=connection.scalar(select(func.count()).where(tracklets.c.withdrawn_at.is_(None), IS_WITHHELD)) or 0,
    )
