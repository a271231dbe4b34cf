"""The options that say how to read tables, which the commands that take files share."""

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
        help="utc, tai, tt or tdb: the scale of a table's times, where the table does not state it. Default: utc.",
    ),
]
DefaultStation = Annotated[
    str | None,
    typer.Option("--default-station", metavar="CODE", help="The MPC station of a table's rows that name none."),
]


def table_flags(columns: list[str] | None, time_scale: str | None, default_station: str | None) -> dict[str, Any]:
    """For `load_settings(ingest=...)`."""
    return {"columns": columns or None, "time_scale": time_scale, "default_station": default_station}
