"""Showing how reading and linking are doing: a bar on a terminal, and elsewhere a line now and then."""

import contextlib
import time
from collections.abc import Callable, Iterator

import typer
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, TextColumn
from rich.progress import Progress as Display
from rich.text import Text

from app.db.runs import Progress
from app.jobs.durations import duration_text
from app.jobs.stages import STAGES
from app.operations.budget import Budget
from app.operations.linking.waiting import ATTRIBUTING

# A stage's first line of time left comes soon, and the later ones seldom enough for a log that people read.
_FIRST_LINE_SECONDS, _LINE_SECONDS = 15.0, 120.0
_TITLES = {name: stage.title for name, stage in STAGES.items()} | {
    ATTRIBUTING: "Attributing tracklets to known objects"
}


class StageClock:
    """The time left in one stage, from the pace of the blocks that finished while it watched."""

    def __init__(self, first_seen: Progress, now: float) -> None:
        self.title = _TITLES[str(first_seen.stage)]
        self._first_seen, self._started = first_seen, now
        self._next_line = now + _FIRST_LINE_SECONDS

    def is_of(self, progress: Progress) -> bool:
        first = self._first_seen
        return (progress.run_id, progress.step_id, progress.stage) == (first.run_id, first.step_id, first.stage)

    def time_left(self, progress: Progress, now: float, until_limit: float | None) -> str:
        parts = []
        if progress.done == progress.total:
            parts.append("settling")
        elif finished := progress.done - self._first_seen.done:
            seconds = (now - self._started) / finished * (progress.total - progress.done)
            parts.append(f"about {duration_text(seconds)} left in this stage")
        if until_limit is not None:
            parts.append(f"{duration_text(until_limit)} left until the time limit" if until_limit else "stopping")
        return ", ".join(parts)

    def due_line(self, progress: Progress, now: float, until_limit: float | None) -> str | None:
        if now < self._next_line:
            return None
        self._next_line = now + _LINE_SECONDS
        counts = f"{self.title}: {progress.done:,} of {progress.total:,} blocks"
        return ", ".join(filter(None, (counts, self.time_left(progress, now, until_limit))))


class _Lines:
    def __init__(self, budget: Budget) -> None:
        self._budget = budget
        self._clock: StageClock | None = None

    def __call__(self, progress: Progress) -> None:
        if progress.stage is None:
            return
        if self._clock is None or not self._clock.is_of(progress):
            self._clock = StageClock(progress, time.monotonic())
            self._begin(self._clock, progress)
        self._update(self._clock, progress)

    def _begin(self, clock: StageClock, progress: Progress) -> None:
        typer.echo(f"{clock.title} ({progress.total} blocks)", err=True)

    def _update(self, clock: StageClock, progress: Progress) -> None:
        if line := clock.due_line(progress, time.monotonic(), self._budget.seconds_left()):
            typer.echo(line, err=True)


class _Bar(_Lines):
    def __init__(self, budget: Budget, console: Console) -> None:
        super().__init__(budget)
        columns = (
            TextColumn("{task.description}"),
            BarColumn(),
            MofNCompleteColumn(),
            TextColumn("{task.fields[left]}"),
        )
        self.display = Display(*columns, console=console, transient=True, refresh_per_second=4)
        self._task = self.display.add_task("Reading tracklets", total=None, left="")

    def _begin(self, clock: StageClock, progress: Progress) -> None:
        self.display.reset(self._task, description=clock.title, left="")

    def _update(self, clock: StageClock, progress: Progress) -> None:
        left = clock.time_left(progress, time.monotonic(), self._budget.seconds_left())
        self.display.update(self._task, completed=progress.done, total=progress.total, left=left)


@contextlib.contextmanager
def showing_progress(budget: Budget) -> Iterator[Callable[[Progress], None]]:
    console = Console(stderr=True)
    if console.is_terminal:
        bar = _Bar(budget, console)
        with bar.display:
            yield bar
    else:
        yield _Lines(budget)


@contextlib.contextmanager
def progress_line() -> Iterator[Callable[[str], None]]:
    """One changing line on a terminal's standard error; nothing in a log."""
    console = Console(stderr=True)
    if not console.is_terminal:
        yield lambda _: None
        return
    with console.status("Starting") as status:
        yield lambda message: status.update(Text(message))
