"""Storing files, or only reading them, with the checks that go before and after."""

import contextlib
from collections.abc import Iterator, Sequence
from pathlib import Path

from sqlalchemy import Engine

from app.errors import ArclinkError, SettingsError
from app.ingest import IngestReport, ingest_files
from app.ingest.reading import Inputs, Reading, as_input, open_input
from app.ingest.reports import FileReport
from app.operations.watching import SILENT, Watcher
from app.settings.ingest import IngestSettings


def check_paths(files: list[Path], report: Path | None) -> None:
    """Before a database is made or a file is overwritten."""
    for path in files:
        if str(path) != "-" and not path.is_fifo():
            with open_input(as_input(path)):
                if report and report.exists() and report.samefile(path):
                    raise SettingsError(f"--report would overwrite the input {path}")


def ingest(
    engine: Engine,
    inputs: Inputs,
    settings: IngestSettings,
    watcher: Watcher = SILENT,
    *,
    source: str | None = None,
    snapshot: bool = False,
    force: bool = False,
) -> IngestReport:
    """Store all of the inputs or none. The options are those of `ingest_files`."""
    with watcher.reading() as progress:
        return ingest_files(engine, inputs, settings, source=source, snapshot=snapshot, force=force, progress=progress)


@contextlib.contextmanager
def dry_run(inputs: Inputs, settings: IngestSettings, watcher: Watcher = SILENT) -> Iterator[Reading]:
    """The inputs as they were read, with no database. The ledgers are whole once `table_batches` has gone through."""
    with Reading(settings) as reading:
        with watcher.reading() as reading.progress:
            reading.read(inputs)
        yield reading


def has_usable(files: Sequence[FileReport]) -> bool:
    return any(file.stored or file.duplicate for file in files)


def refuse_all_skipped(files: Sequence[FileReport]) -> None:
    """Files that hold no observation at all pass, as an empty night is no fault."""
    if any(file.skipped for file in files) and not has_usable(files):
        raise ArclinkError("every observation was skipped")
