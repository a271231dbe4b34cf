"""Reading observations into a table."""

from collections.abc import Mapping

import numpy as np

from app.formats.observations import is_absent
from app.ingest.attributables import Tables
from app.ingest.offline import read_with_reports
from arclink.calls import FilePath, TimeScale, public, settings_from
from arclink.inputs import Given, Observations
from arclink.tables import Table, table_of

# The columns that a table has only if some detection has a value, under names that the readers know, and the fields
# of a detection that they come from.
_OPTIONAL = {
    **{name: name for name in ("rms_ra_arcsec", "rms_dec_arcsec", "rms_mag", "mode")},
    **{"rms_corr": "rms_correlation", "rms_time": "rms_time_s", "prec_dec": "precision_arcsec", "ast_cat": "catalogue"},
    **{name: name for name in ("obs_id", "trk_id", "trk_mpc", "perm_id", "prov_id")},
    **{"sys": "site_system", "pos1": "site_1", "pos2": "site_2", "pos3": "site_3"},
}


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
    tables, reports = read_with_reports(given.inputs, settings.ingest)
    given.require_usable(reports)
    given.warn_of_losses(reports)
    return detection_table(tables)


def detection_table(tables: Tables) -> Table:
    tracklets, detections = tables
    owner = detections["tracklet_id"] - 1
    return table_of(
        {
            **{name: tracklets[name][owner] for name in ("trksub", "station", "night")},
            "mjd_utc": detections["mjd_utc"],
            "ra_deg": np.degrees(detections["ra"]),
            "dec_deg": np.degrees(detections["dec"]),
            **{name: detections[name] for name in ("mag", "band")},
            **{name: detections[field] for name, field in _OPTIONAL.items() if not is_absent(detections[field]).all()},
        }
    )
