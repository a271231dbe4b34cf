"""`arclink known`."""

import sys
from pathlib import Path
from typing import Annotated

import typer
from sqlalchemy import Connection

from app.cli.shared import options
from app.cli.shared.output import write_text
from app.db.connect import open_database, require_existing
from app.errors import ArclinkError
from app.formats.spreadsheet import format_csv
from app.known import catalogue
from app.known.listing import KNOWN_TRACKLETS, count_known
from app.operations import attributing
from app.review.candidates.departures import count_discoveries
from app.review.upkeep import known_matches
from app.review.wording import count_of, moment
from app.settings import load_settings
from app.terminal.display import TERMINAL

command = typer.Typer(help="Find the tracklets and linkages that are known objects, by an MPCORB file's orbits.")

_COLUMNS = ("trksub", "station", "night", "designation", "false_probability", "grade")


@command.command("load")
def load(
    file: Annotated[Path, typer.Argument(help="The MPC's MPCORB.DAT or mpcorb_extended.json, plain or gzip.")],
    radius_arcsec: Annotated[
        float, typer.Option(min=0.1, max=600, help="How near a known orbit must pass to a linkage's tracklets.")
    ] = catalogue.DEFAULT_RADIUS_ARCSEC,
    database: options.Database = None,
    config: options.Config = None,
    force: Annotated[
        bool, typer.Option("--force", help="Even if it is cut short, or far smaller than the last.")
    ] = False,
    workers: options.Workers = None,
) -> None:
    """Replace the known objects by those in FILE, and compare every tracklet and linkage with them.

    Tracklets that are securely a known object leave the search. Workers compare later ones before they are linked. A
    file that is cut short, or far smaller than the last, changes nothing.
    """
    if not radius_arcsec > 0:
        raise typer.BadParameter("not a number", param_hint="--radius-arcsec")
    settings = load_settings(config, database=database, workers=workers)
    with open_database(settings.database) as engine:
        print(f"Reading {file}", file=sys.stderr)
        with engine.begin() as connection:
            report = catalogue.load(connection, file, radius_arcsec, force=force)
        for skipped in report.first_skipped:
            print(f"{file}: {skipped.unit} {skipped.number} skipped: {skipped.reason}", file=sys.stderr)
        print(f"Loaded {count_of(report.n_orbits, 'orbit')}; skipped {count_of(report.n_skipped, 'line')}.")
        attributing.attribute_due(engine, settings, TERMINAL)
        attributing.compare_due(engine, TERMINAL)
        with engine.connect() as connection:
            print(f"Linkages that are known objects: {len(known_matches.flagged(connection)):,}")
            print(_tracklet_counts(connection))
            if n_discoveries := count_discoveries(connection):
                print(f"Exported linkages that have a designation now: {n_discoveries:,}")


def _tracklet_counts(connection: Connection) -> str:
    counts = count_known(connection)
    return (
        f"Tracklets that are known objects: {counts['secure']:,} secure, {counts['tentative']:,} tentative, "
        f"{counts['designated']:,} with a designation of their own"
    )


@command.command("tracklets")
def _list_tracklets(
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="CSV", help="Default: standard output.")
    ] = None,
    workers: options.Workers = None,
    database: options.Database = None,
    config: options.Config = None,
) -> None:
    """Write the tracklets that are known objects as CSV. Any that have not been compared yet are compared first."""
    settings = load_settings(config, database=database, workers=workers)
    require_existing(settings.database)
    with open_database(settings.database) as engine:
        attributing.attribute_due(engine, settings, TERMINAL)
        with engine.connect() as connection:
            if catalogue.current_catalogue(connection) is None:
                print("No MPCORB file is loaded, so only observations' own designations are listed.", file=sys.stderr)
            rows = connection.execute(KNOWN_TRACKLETS.order_by("tracklet_id")).mappings()
            table = format_csv(_COLUMNS, ([row[name] for name in _COLUMNS] for row in rows))
            print(_tracklet_counts(connection), file=sys.stderr)
    write_text(output, table)


@command.command("list")
def list_flagged(database: options.Database = None, config: options.Config = None) -> None:
    """List the linkages that are known objects. For the tracklets that never entered the search, see `tracklets`."""
    with open_database(load_settings(config, database=database).database) as engine:
        attributing.compare_due(engine, TERMINAL)
        with engine.connect() as connection:
            loaded, flagged = catalogue.current_catalogue(connection), known_matches.flagged(connection)
    if loaded is None and not flagged:
        raise ArclinkError("no MPCORB file is loaded; run `arclink known load FILE`")
    if loaded:
        print(f"{loaded.name}: {count_of(loaded.n_orbits, 'orbit')}, loaded {moment(loaded.loaded_at)}")
    print(f"{'linkage':>8}  {'tracklets':>9}  {'offset':>7}  {'packed':7}  name")
    for row in flagged:
        matching = f"{row.known_tracklets} of {len(row.tracklet_ids)}"
        offset = "own" if row.known_offset_arcsec is None else f"{row.known_offset_arcsec:.1f}″"
        print(f"{row.orbit_id:8}  {matching:>9}  {offset:>7}  {row.known_designation:7}  {row.known_name}")
