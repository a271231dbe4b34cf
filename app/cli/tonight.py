"""`arclink tonight`: what to observe."""

import sys
from pathlib import Path
from typing import Annotated

import typer
from pydantic import ValidationError

from app.cli.shared import options
from app.cli.shared.output import writing
from app.db.connect import open_database, require_existing
from app.errors import SettingsError
from app.observing.tonight import wording
from app.observing.tonight.models import Target, Tonight, Wishes
from app.observing.tonight.search import plan_night
from app.review.display import text
from app.review.upkeep import sync
from app.settings import load_settings

_USUAL = Wishes(station="")
_DATE_HELP = "The local date of the evening. Default: the night under way, or the next."
_HEADINGS = ("Linkage", "Gain", "Best UTC", "Up", "Alt", "RA", "Dec", '"/min', "PA", "V", '3-sigma"', "Class", "")


def command(
    station: Annotated[str, typer.Option(metavar="CODE", help="Your observatory's MPC code.")],
    date: Annotated[str | None, typer.Option(metavar="YYYY-MM-DD", help=_DATE_HELP)] = None,
    limiting_mag: Annotated[float, typer.Option(metavar="V", help="The faintest to list.")] = _USUAL.limiting_mag,
    field_arcmin: Annotated[
        float, typer.Option(help="The field's width, which the 3-sigma error ellipse must fit in.")
    ] = _USUAL.field_arcmin,
    min_altitude_deg: Annotated[float, typer.Option(help="The lowest you can point.")] = _USUAL.min_altitude_deg,
    sun_altitude_deg: Annotated[
        float, typer.Option(help="It is dark while the Sun is below this.")
    ] = _USUAL.sun_altitude_deg,
    rule_set: Annotated[str | None, typer.Option(help="Default: the one in the settings.")] = None,
    limit: Annotated[int, typer.Option(help="The most linkages to list.")] = _USUAL.limit,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV, with more columns.")] = False,
    output: Annotated[Path | None, typer.Option(metavar="CSV", help="Write the CSV to this file.")] = None,
    database: options.Database = None,
    config: options.Config = None,
) -> None:
    """List the linkages that a station can observe tonight, by what one more night would do for them.

    First come those that it would leave both eligible for the MPC and secure. That one would turn secure is an
    estimate: the grade is set when the new tracklet is linked.
    """
    telescope = {"limiting_mag": limiting_mag, "field_arcmin": field_arcmin, "min_altitude_deg": min_altitude_deg}
    wishes = _wishes(
        station=station, date=date, sun_altitude_deg=sun_altitude_deg, rule_set=rule_set, limit=limit, **telescope
    )
    wishes.site()  # a wrong code fails before a server is started
    settings = load_settings(config, database=database)
    require_existing(settings.database)
    with writing(output) as stream, open_database(settings.database) as engine:
        with engine.begin() as connection:
            sync.adopt_rule_sets(connection, settings.review)
        with engine.connect() as connection:
            plan = plan_night(connection, wishes, settings.review)
        print(wording.darkness(plan), file=sys.stderr)
        stream.write(plan.as_csv() if as_csv or output else _table(plan))
        stream.flush()
    print(wording.outcome(plan, wishes), file=sys.stderr)


def _wishes(**given: object) -> Wishes:
    try:
        return Wishes.model_validate(given)
    except ValidationError as error:
        problem = error.errors()[0]
        flag = f"--{problem['loc'][0]}".replace("_", "-")
        raise SettingsError(f"{flag}: {problem['msg'].removeprefix('Value error, ')}") from None


def _table(plan: Tonight) -> str:
    return text.table(_HEADINGS, [_row(target) for target in plan.items]) + "\n" if plan.items else ""


def _row(target: Target) -> tuple[str, ...]:
    rates = target.rate_east_arcsec_per_hour, target.rate_north_arcsec_per_hour
    return (
        str(target.orbit_id),
        target.gain,
        f"{target.best_time:%H:%M:%S}",
        f"{target.up_from:%H:%M}-{target.up_until:%H:%M}",
        f"{target.altitude_deg:.0f}",
        wording.hours(target.ra_deg),
        wording.degrees(target.dec_deg),
        wording.speed(*rates),
        wording.heading(*rates),
        "?" if target.v_mag is None else f"{target.v_mag:.1f}",
        wording.reach(target.sigma_major_arcsec),
        target.orbit_class,
        wording.caveat(target),
    )
