"""`arclink decoy`: how many linkages chance alone would make."""

import contextlib
from pathlib import Path
from typing import Annotated

import typer
from sqlalchemy import Connection, Engine, func, select

from app.cli.shared import options
from app.cli.shared.storing import ingest_and_report
from app.db.connect import open_database
from app.db.runs import Run, check_request, settings_for
from app.db.snapshots import snapshot
from app.db.tables.runs import runs
from app.errors import ArclinkError, SettingsError
from app.evaluation.decoy.piece_trials import count_wrong_joins
from app.evaluation.decoy.trials import NullTest, null_test, scratch_database
from app.evaluation.decoy.wrong_joins import WrongJoins
from app.evaluation.linkages import current_linkages
from app.jobs.methods import method_of
from app.jobs.stages import ALL_PAIRS_RUNG
from app.operations.budget import Budget
from app.operations.ingesting import check_paths
from app.operations.linking.running import link_until_done
from app.operations.state.summary import Summary
from app.settings import Settings, load_settings
from app.settings.linking import LinkingSettings
from app.terminal.display import TERMINAL
from app.vocabulary import MethodName

_FILES_HELP = "Observation files, which are linked in a scratch database too. Default: the database's tracklets."
_DEEP_HELP = "Do all of rung 6, or none of it. Default: as the last run on the real tracklets did."
_PIECES_HELP = "Keep each apparition's pairs and triples whole, and count how often they are wrongly joined."
_SAMPLE_HELP = "With --keep-pieces: follow only this share of the anchors, such as 0.1, and scale the counts up."
_SCRATCH_HELP = "Where the scratch databases go; each grows as large as the real one. Default: the temporary folder."


def command(
    files: Annotated[list[Path] | None, typer.Argument(metavar="[FILE]...", help=_FILES_HELP)] = None,
    trials: Annotated[int, typer.Option(min=1, max=1000, help="Decoys to link; more narrow the range.")] = 1,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same decoys.")] = 0,
    method: Annotated[MethodName | None, typer.Option(help="For tracklets not linked before.")] = None,
    deep: Annotated[bool | None, typer.Option("--deep/--no-deep", help=_DEEP_HELP, show_default=False)] = None,
    scratch: Annotated[
        Path | None, typer.Option(metavar="FOLDER", exists=True, file_okay=False, writable=True, help=_SCRATCH_HELP)
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
    workers: options.Workers = None,
    database: options.Database = None,
    config: options.Config = None,
    keep_pieces: Annotated[bool, typer.Option("--keep-pieces", help=_PIECES_HELP)] = False,
    sample: Annotated[float | None, typer.Option(metavar="SHARE", help=_SAMPLE_HELP)] = None,
) -> None:
    """Estimate the false linkages to expect in your own data, by grade.

    Links a copy of the tracklets in which every true link is broken, so that whatever links is false. The copy lives
    in a scratch database that is removed afterwards; your database is only read. A decoy takes about as long as
    linking the real tracklets from the start.

    Most false linkages join pieces that are real in themselves. Only --keep-pieces can count those.
    """
    if files and database:
        raise SettingsError("give observation files or --database, not both")
    if workers == 0:
        raise SettingsError("--workers: workers elsewhere cannot reach a scratch database; give 1 or more")
    _check_sample(sample, keep_pieces, deep)
    settings = load_settings(config, database=database, workers=workers, linking={"method": method and method.value})
    settings = settings.model_copy(update={"workers": settings.workers or None})
    check_paths(files or [], None)
    with contextlib.ExitStack() as stack:
        source = stack.enter_context(scratch_database(scratch) if files else open_database(settings.database))
        if files:
            _check_method(settings.linking, deep, keep_pieces)
            ingest_and_report(source, files, settings.ingest)
            typer.echo("Linking the real tracklets", err=True)
            _require_whole(link_until_done(source, settings, deep=deep, watcher=TERMINAL))
        with snapshot(source) as connection:
            settings = settings.model_copy(update={"linking": settings_for(connection, settings.linking)})
            last_run = _last_finished_run(connection)
            real = current_linkages(connection) if last_run else None
            last_rung = ALL_PAIRS_RUNG if deep or not keep_pieces else _highest_rung(connection)
        if deep is None and (sample or 1) < 1:
            deep = False
        elif deep is None and last_run:
            deep, settings = _as_deep_as(last_run, settings)
        _check_method(settings.linking, deep, keep_pieces)

        def link(engine: Engine, up_to: int | None = None) -> None:
            typer.echo("Linking a decoy", err=True)
            budget = Budget(last_rung=up_to or last_rung)
            _require_whole(link_until_done(engine, settings, deep=deep, budget=budget, watcher=TERMINAL))

        result: WrongJoins | NullTest
        if keep_pieces:
            result = count_wrong_joins(source, link, trials, sample or 1.0, seed, scratch)
            tables = result.tables()
        else:
            result = null_test(source, real, link, trials, seed, scratch)
            tables = [result.table()]
    typer.echo(result.model_dump_json(indent=2) if as_json else "\n".join(table.as_text() for table in tables))


def _check_sample(sample: float | None, keep_pieces: bool, deep: bool | None) -> None:
    if sample is None:
        return
    if not keep_pieces:
        raise SettingsError("--sample needs --keep-pieces")
    if not 0 < sample <= 1:
        raise SettingsError(f"--sample: give a share above 0 and up to 1, such as 0.1, not {sample:g}")
    if deep and sample < 1:
        raise SettingsError("--sample leaves out the all-pairs search, which --deep asks for")


def _check_method(linking: LinkingSettings, deep: bool | None, keep_pieces: bool) -> None:
    if keep_pieces and not method_of(linking).has_anchors:
        raise SettingsError("--keep-pieces takes its pairs from the anchors, which the paper's method does not find")
    check_request(linking, deep)


def _highest_rung(connection: Connection) -> int:
    """That any run was allowed to climb."""
    return connection.scalar(select(func.max(runs.c.last_rung))) or ALL_PAIRS_RUNG


def _require_whole(summary: Summary) -> None:
    if summary.failed_blocks:
        raise ArclinkError("part of the linking failed, so its count of linkages would be too low")


def _last_finished_run(connection: Connection) -> Run | None:
    finished = select(runs).where(runs.c.finished_at.is_not(None))
    return connection.execute(finished.order_by(runs.c.id.desc()).limit(1)).first()


def _as_deep_as(run: Run, settings: Settings) -> tuple[bool | None, Settings]:
    """A decoy leaves more tracklets unlinked, so by itself it might choose otherwise."""
    if run.deep_tracklets is not None:
        return True, settings
    without_all_pairs = settings.linking.model_copy(update={"deep_max_tracklets": 0})
    return False if run.deep is False else None, settings.model_copy(update={"linking": without_all_pairs})
