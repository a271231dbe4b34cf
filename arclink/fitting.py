"""Fitting one object."""

from collections.abc import Mapping
from dataclasses import dataclass

from app.operations.fitting import fit_tables
from arclink.calls import FilePath, TimeScale, public, settings_from
from arclink.inputs import Given, Observations
from arclink.orbit import Orbit
from arclink.tables import Table, table_of


@dataclass(frozen=True, eq=False)
class Fit:
    """`residuals` has a row for each detection. `tracklets` says of each whether it `fits`, and else the `reason`.

    The column `tracklet` joins the two. Printing this gives the summary of `arclink fit`.
    """

    orbit: Orbit
    rms_arcsec: float
    tracklets: Table
    residuals: Table
    _summary: str

    def __repr__(self) -> str:
        return self._summary


@public
def fit(
    observations: Observations,
    *,
    epoch_mjd_tdb: float | None = None,
    columns: Mapping[str, str] | None = None,
    time_scale: TimeScale | None = None,
    default_station: str | None = None,
    config: FilePath | None = None,
) -> Fit:
    """Fit one orbit to observations, as `arclink fit` does. Tracklets that do not fit are left out, with the reason.

    Args:
        observations: A file, a table of detections, or a list of those. All are taken as one object.
        epoch_mjd_tdb: The orbit's epoch. By default, the day of the middle tracklet.
        columns, time_scale, default_station: How to read tables, as for `read`.
        config: A TOML settings file.
    """
    from worker.fitting.answer import fit_object  # which imports the whole search

    settings = settings_from(config, columns, time_scale, default_station)
    given = Given(observations, is_one_object=True)
    report = fit_tables(given.read(settings.ingest), settings.linking, epoch_mjd_tdb, solve=fit_object)
    found = report.fit
    orbit = Orbit(found.epoch_mjd_tdb, found.state, found.covariance, found.h_mag)
    tracklets, residuals = table_of(report.tracklet_columns()), table_of(report.residual_columns())
    return Fit(orbit, found.rms_arcsec, tracklets, residuals, report.summary())
