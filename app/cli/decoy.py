"""`arclink decoy`: how many linkages chance alone would make."""

import contextlib
from pathlib import Path
from typing import Annotated

import typer
from sqlalchemy import Connection, Engine, select

from app.cli import options
from app.cli.ingest import check_paths, ingest_and_report
from app.cli.link import Method, link_until_done
from app.db.connect import open_database
from app.db.runs import check_request, settings_for
from app.db.summary import Summary
from app.db.tables.runs import runs
from app.errors import ArclinkError, SettingsError
from app.evaluation.decoy.trials import null_test, scratch_database
from app.evaluation.linkages import current_linkages
from app.evaluation.queries import snapshot
from app.settings import load_settings

_FILES_HELP = "Observation files, which are linked in a scratch database too. Default: the database's tracklets."
_DEEP_HELP = "Force or skip the all-pairs search. Default: as the last run on the real tracklets did."
_SCRATCH_HELP = "Where the scratch databases go; each grows as large as the real one. Default: the temporary folder."


def command(
    files: Annotated[list[Path] | None, typer.Argument(metavar="[FILE]...", help=_FILES_HELP)] = None,
    trials: Annotated[int, typer.Option(min=1, max=1000, help="Decoys to link; more narrow the range.")] = 1,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same decoys.")] = 0,
    method: Annotated[Method | None, typer.Option(help="For tracklets not linked before.")] = None,
    deep: Annotated[bool | None, typer.Option("--deep/--no-deep", help=_DEEP_HELP, show_default=False)] = None,
    scratch: Annotated[
        Path | None, typer.Option(metavar="FOLDER", exists=True, file_okay=False, writable=True, help=_SCRATCH_HELP)
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
    workers: options.Workers = None,
    database: options.Database = None,
    config: options.Config = None,
) -> None:
    """Estimate the false linkages to expect in your own data, by grade.

    Links a copy of the tracklets in which every true link is broken, so that whatever links is false. The copy lives
    in a scratch database that is removed afterwards; your database is only read. A decoy takes about as long as
    linking the real tracklets from the start.
    """
    if files and database:
        raise SettingsError("give observation files or --database, not both")
    if workers == 0:
        raise SettingsError("--workers: workers elsewhere cannot reach a scratch database; give 1 or more")
    settings = load_settings(config, database=database, workers=workers, linking={"method": method and method.value})
    settings = settings.model_copy(update={"workers": settings.workers or None})
    check_paths(files or [], None)
    with contextlib.ExitStack() as stack:
        source = stack.enter_context(scratch_database(scratch) if files else open_database(settings.database))
        if files:
            check_request(settings.linking, deep)
            ingest_and_report(source, files, settings.ingest)
            typer.echo("Linking the real tracklets", err=True)
            _require_whole(link_until_done(source, settings, deep=deep))
        with snapshot(source) as connection:
            settings = settings.model_copy(update={"linking": settings_for(connection, settings.linking)})
            was_deep = _last_run_was_deep(connection)
            real = None if was_deep is None else current_linkages(connection)
        deep = was_deep if deep is None else deep
        check_request(settings.linking, deep)

        def link(engine: Engine) -> None:
            typer.echo("Linking a decoy", err=True)
            _require_whole(link_until_done(engine, settings, deep=deep))

        result = null_test(source, real, link, trials, seed, scratch)
    typer.echo(result.model_dump_json(indent=2) if as_json else result.table().as_text())


def _require_whole(summary: Summary) -> None:
    if summary.failed_blocks:
        raise ArclinkError("part of the linking failed, so its count of linkages would be too low")


def _last_run_was_deep(connection: Connection) -> bool | None:
    """None before a run has finished. A decoy leaves more tracklets unlinked, so alone it might choose otherwise."""
    finished = select(runs.c.deep_tracklets.is_not(None)).where(runs.c.finished_at.is_not(None))
    return connection.scalar(finished.order_by(runs.c.id.desc()).limit(1))
