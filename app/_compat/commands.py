"""Released functions of `app.cli` that show their own progress, where a use case now takes a watcher."""

from sqlalchemy import Engine

from app.operations import attributing
from app.operations.budget import UNLIMITED, Budget
from app.operations.linking import running
from app.operations.processes.workers import Workers
from app.operations.state.summary import Summary
from app.operations.watching import SILENT
from app.settings import Settings
from app.terminal.display import TERMINAL


def link_until_done(
    engine: Engine,
    settings: Settings,
    workers: int | None = None,
    deep: bool | None = None,
    budget: Budget = UNLIMITED,
    quiet: bool = False,
    loading: Workers | None = None,
) -> Summary:
    if workers is not None:
        settings = settings.model_copy(update={"workers": workers})
    watcher = SILENT if quiet else TERMINAL
    return running.link_until_done(engine, settings, deep=deep, budget=budget, watcher=watcher, loading=loading)


def compare_due(engine: Engine) -> None:
    attributing.compare_due(engine, TERMINAL)
