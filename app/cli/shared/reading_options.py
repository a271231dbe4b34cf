"""The options that say how to read files and what to keep of them, which the commands that take files share."""

from typing import Annotated, Any

import typer

Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--column",
        "--columns",
        metavar="FIELD=NAME",
        help="Read this ADES field from a table's column of another name, as in trkSub=track; repeat it for more.",
    ),
]
TimeScale = Annotated[
    str | None,
    typer.Option(
        "--time-scale",
        metavar="SCALE",
        help="utc, tai, tt, tdb, tcb, tcg or gps: the scale of a table's times, where it states none. Default: utc.",
    ),
]
DefaultStation = Annotated[
    str | None,
    typer.Option("--default-station", metavar="CODE", help="The MPC station of a table's rows that name none."),
]


def table_flags(columns: list[str] | None, time_scale: str | None, default_station: str | None) -> dict[str, Any]:
    """For `load_settings(ingest=...)`."""
    return {"columns": columns or None, "time_scale": time_scale, "default_station": default_station}


Stations = Annotated[
    list[str] | None,
    typer.Option(
        "--station", "--stations", metavar="CODE", help="Keep only this station; repeat it, or use commas, for more."
    ),
]
MinDetections = Annotated[
    int | None, typer.Option("--min-detections", metavar="N", help="Keep only tracklets with N or more detections.")
]
Force = Annotated[bool, typer.Option("--force", help="Take a snapshot even if it withdraws an implausible share.")]


def filter_flags(stations: list[str] | None, min_detections: int | None) -> dict[str, Any]:
    codes = [code.strip() for given in stations or () for code in given.split(",")]
    return {"stations": codes or None, "min_detections": min_detections}
