"""What each rung of the search covered, found and cost, and what it has left."""

from collections.abc import Iterator, Sequence

from pydantic import BaseModel, Field
from sqlalchemy import Connection, func, select

from app.db import backlog as stored_backlog
from app.db.backlog import ALL_IDS, Owed
from app.db.tables.runs import blocks, reopened, steps
from app.formats.text_table import table_lines
from app.jobs.durations import duration_text
from app.jobs.stages import RUNGS, STAGES


class StageWork(BaseModel):
    stage: str
    title: str
    blocks: int
    covered: int | None = Field(description="The tracklets, anchors or orbits that it searched from, if it counts them")
    cut_short: int = Field(description="Those that used up their bounded share of work")
    found: int = Field(description="Linkages that it created or changed")
    seconds: float = Field(description="The workers' processor time")


class RungWork(BaseModel):
    rung: int
    title: str
    cut_short: int
    found: int
    seconds: float
    stages: list[StageWork]


class StageBacklog(BaseModel):
    stage: str
    rung: int
    tracklets: int = Field(description="The new and reopened tracklets that it has not finished searching for")
    is_begun: bool
    seconds_left: float | None = Field(description="Processor time for the blocks that a limit last put off")


def work_by_rung(connection: Connection, first_run_id: int) -> list[RungWork]:
    """Of that run and the later ones. Rungs and stages that had no blocks are left out."""
    of_blocks = select(
        blocks.c.stage,
        func.count(blocks.c.seconds).label("count"),
        *(func.sum(column).label(column.name) for column in blocks.c["covered", "cut_short", "seconds"]),
    )
    of_blocks = of_blocks.where(blocks.c.run_id >= first_run_id, blocks.c.seconds.is_not(None)).group_by(blocks.c.stage)
    of_steps = select(steps.c.stage, func.sum(steps.c.found), func.sum(steps.c.seconds))
    of_steps = of_steps.where(steps.c.run_id >= first_run_id).group_by(steps.c.stage)
    done = {row.stage: row._mapping for row in connection.execute(of_blocks)}
    settled = {stage: (found, seconds) for stage, found, seconds in connection.execute(of_steps)}
    by_rung: dict[int, list[StageWork]] = {}
    for stage in STAGES.values():
        if row := done.get(stage.name):
            found, seconds = settled.get(stage.name, (0, 0.0))
            work = StageWork(
                stage=stage.name,
                title=stage.title,
                blocks=row["count"],
                covered=row["covered"],
                cut_short=row["cut_short"] or 0,
                found=found,
                seconds=row["seconds"] + seconds,
            )
            by_rung.setdefault(stage.rung, []).append(work)
    return [
        RungWork(
            rung=rung,
            title=RUNGS[rung],
            cut_short=sum(stage.cut_short for stage in stages),
            found=sum(stage.found for stage in stages),
            seconds=sum(stage.seconds for stage in stages),
            stages=stages,
        )
        for rung, stages in by_rung.items()
    ]


def _count_tracklets(connection: Connection, owed: Owed) -> int:
    total = 0
    for window in stored_backlog.merged(dict.fromkeys(owed, [ALL_IDS])):
        older = select(func.count(reopened.c.tracklet_id.distinct())).where(
            reopened.c.run_id.between(window.since_run + 1, window.through_run),
            reopened.c.tracklet_id <= window.after_id,
        )
        total += window.last_id - window.after_id + connection.execute(older).scalar_one()
    return total


def _seconds_left(connection: Connection, stage: str) -> float | None:
    interrupted = select(*steps.c["id", "run_id", "postponed"]).where(steps.c.stage == stage, steps.c.postponed > 0)
    if (step := connection.execute(interrupted.order_by(steps.c.id.desc()).limit(1)).first()) is None:
        return None
    its_blocks = (blocks.c.run_id == step.run_id) & (blocks.c.step_id == step.id)
    mean = connection.scalar(select(func.avg(blocks.c.seconds)).where(its_blocks))
    return None if mean is None else float(mean * step.postponed)


def backlog_by_stage(connection: Connection) -> list[StageBacklog]:
    backlog, found = stored_backlog.read(connection), []
    for stage in STAGES.values():
        if owed := backlog.get(stage.name):
            is_begun = any(ranges != [ALL_IDS] for ranges in owed.values())
            found.append(
                StageBacklog(
                    stage=stage.name,
                    rung=stage.rung,
                    tracklets=_count_tracklets(connection, owed),
                    is_begun=is_begun,
                    seconds_left=_seconds_left(connection, stage.name) if is_begun else None,
                )
            )
    return found


def work_lines(rungs: Sequence[RungWork]) -> Iterator[str]:
    """A table with a row for each stage; nothing if none had work."""
    rows = [("Rung", "Stage", "Covered", "Cut short", "Found", "Processor s")]
    for rung in rungs:
        for work in rung.stages:
            covered = "-" if work.covered is None else f"{work.covered:,}"
            counts = covered, f"{work.cut_short:,}", f"{work.found:,}", f"{work.seconds:,.1f}"
            rows.append((str(rung.rung), work.title, *counts))
    yield from table_lines(rows, n_left=2) if rungs else ()


def backlog_lines(stages: Sequence[StageBacklog]) -> Iterator[str]:
    """One for each rung that has anything left."""
    for rung, title in RUNGS.items():
        if left := [stage for stage in stages if stage.rung == rung]:
            begun = (
                f"; {stage.stage} is begun"
                + (
                    f", with about {duration_text(stage.seconds_left)} of processor time left"
                    if stage.seconds_left
                    else ""
                )
                for stage in left
                if stage.is_begun
            )
            yield f"rung {rung} ({title}) for {max(stage.tracklets for stage in left):,} tracklets{''.join(begun)}"
