"""`arclink known`."""

import sys
from pathlib import Path
from typing import Annotated

import typer
from sqlalchemy import Engine

from app.cli import options
from app.db.connect import open_database
from app.errors import ArclinkError
from app.review.known import flags, store
from app.review.wording import count_of, moment
from app.settings import load_settings

command = typer.Typer(help="Flag linkages that are known objects, by where an MPCORB file's orbits put them.")


@command.command("load")
def load(
    file: Annotated[Path, typer.Argument(help="The MPC's MPCORB.DAT or mpcorb_extended.json, plain or gzip.")],
    radius_arcsec: Annotated[
        float, typer.Option(min=0.1, max=600, help="How near a known orbit must pass to a tracklet.")
    ] = store.DEFAULT_RADIUS_ARCSEC,
    database: options.Database = None,
    config: options.Config = None,
    force: Annotated[
        bool, typer.Option("--force", help="Even if it is cut short, or far smaller than the last.")
    ] = False,
) -> None:
    """Replace the known objects by those in FILE, and compare every linkage with them.

    Workers compare later linkages as they are made. A file that is cut short, or far smaller than the last, changes
    nothing.
    """
    if not radius_arcsec > 0:
        raise typer.BadParameter("not a number", param_hint="--radius-arcsec")
    with open_database(load_settings(config, database=database).database) as engine:
        print(f"Reading {file}", file=sys.stderr)
        with engine.begin() as connection:
            report = store.load(connection, file, radius_arcsec, force=force)
        for skipped in report.first_skipped:
            print(f"{file}: {skipped.unit} {skipped.number} skipped: {skipped.reason}", file=sys.stderr)
        print(f"Loaded {count_of(report.n_orbits, 'orbit')}; skipped {count_of(report.n_skipped, 'line')}.")
        compare_due(engine)
        with engine.connect() as connection:
            print(f"Linkages that are known objects: {len(flags.flagged(connection)):,}")


@command.command("list")
def list_flagged(database: options.Database = None, config: options.Config = None) -> None:
    """List the linkages that are known objects."""
    with open_database(load_settings(config, database=database).database) as engine:
        compare_due(engine)
        with engine.connect() as connection:
            loaded, flagged = store.current_catalogue(connection), flags.flagged(connection)
    if loaded is None:
        raise ArclinkError("no MPCORB file is loaded; run `arclink known load FILE`")
    print(f"{loaded.name}: {count_of(loaded.n_orbits, 'orbit')}, loaded {moment(loaded.loaded_at)}")
    print(f"{'linkage':>8}  {'tracklets':>9}  {'offset':>7}  {'packed':7}  name")
    for row in flagged:
        matching = f"{row.known_tracklets} of {len(row.tracklet_ids)}"
        offset = f"{row.known_offset_arcsec:.1f}″"
        print(f"{row.orbit_id:8}  {matching:>9}  {offset:>7}  {row.known_designation:7}  {row.known_name}")


def compare_due(engine: Engine) -> None:
    """Do what no worker has got to yet."""
    with engine.connect() as connection:
        due = flags.count_uncompared(connection)
    if due:
        print(f"Comparing {count_of(due, 'linkage')} with the known objects", file=sys.stderr)
        flags.compare_all(engine)
