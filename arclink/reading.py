"""Reading observations into a table."""

from collections.abc import Mapping

from app.operations.reading import detection_columns
from arclink.calls import FilePath, TimeScale, public, settings_from
from arclink.inputs import Given, Observations
from arclink.tables import Table, table_of


@public
def read(
    observations: Observations,
    *,
    columns: Mapping[str, str] | None = None,
    time_scale: TimeScale | None = None,
    default_station: str | None = None,
    config: FilePath | None = None,
) -> Table:
    """The usable detections, cleaned as for linking, with a row for each. `link` and `fit` take this table.

    Args:
        observations: A file, a table of detections, or a list of those.
        columns: A table's own names for ADES fields, where they are not usual ones: {"trkSub": "track"}.
        time_scale: Of a table's times, where it does not state it. By default, UTC.
        default_station: The MPC code for a table's rows that name no station.
        config: A TOML settings file.
    """
    settings, given = settings_from(config, columns, time_scale, default_station), Given(observations)
    return table_of(detection_columns(given.read(settings.ingest)))
