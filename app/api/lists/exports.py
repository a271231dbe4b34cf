"""Answers as files: CSV and MPCORB."""

import contextlib
from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import Any

import numpy as np
from fastapi import Response
from pydantic import BaseModel

from app.api.lists.paging import Rows
from app.astro.brightness import SLOPE
from app.astro.elements import to_elements
from app.astro.nbody import propagate
from app.astro.orbit_classes import orbit_class
from app.formats.mpcorb import MinorPlanet, calendar_date, format_line, orbit_flags
from app.formats.spreadsheet import format_csv
from app.review.criteria.linkage import split_apparitions
from app.review.export.astrometry import label
from app.settings.review import RuleSet

CSV: dict[str, Any] = {"text/csv": {"schema": {"type": "string"}}}
PLAIN_TEXT: dict[str, Any] = {"text/plain": {"schema": {"type": "string"}}}

_APPARITION_GAP_DAYS = RuleSet().apparition_gap_days


def csv_response(
    name: str, model: type[BaseModel], items: Iterable[Mapping[str, Any]], headers: Mapping[str, str] | None = None
) -> Response:
    """A table with one column for each of the model's fields."""
    columns = list(model.model_fields)
    table = format_csv(columns, ([_cell(item[column]) for column in columns] for item in items))
    download = {"Content-Disposition": f'attachment; filename="{name}.csv"'}
    return Response(table, media_type="text/csv", headers={**(headers or {}), **download})


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, datetime):
        return value.isoformat()
    return " ".join(value) if isinstance(value, list) else value


def mpcorb_response(rows: Rows, epoch_mjd_tt: int | None) -> Response:
    """A line for each orbit that the format can hold; a header counts the others."""
    lines = []
    for orbit in rows.items:
        with contextlib.suppress(ValueError):  # unbound, or it hits a planet on the way to the epoch
            lines.append(format_line(_minor_planet(orbit, epoch_mjd_tt)) + "\n")
    omitted = {"Arclink-Omitted": str(len(rows.items) - len(lines))}
    return Response("".join(lines), media_type="text/plain", headers=rows.headers | omitted)


def _minor_planet(orbit: Mapping[str, Any], epoch_mjd_tt: int | None) -> MinorPlanet:
    # TT is within 2 ms of TDB, far below the format's last digit.
    epoch = float(round(orbit["epoch_mjd_tdb"]) if epoch_mjd_tt is None else epoch_mjd_tt)
    state = propagate(np.array(orbit["state"]), orbit["epoch_mjd_tdb"], np.array([epoch]))[0]
    a, e, i, node, peri, mean_anomaly, _ = map(float, to_elements(state))
    times = sorted(orbit["member_times"] or ())  # an orbit that has ended has no members
    n_apparitions = len(split_apparitions(map(int, times), _APPARITION_GAP_DAYS))
    arc = f"{int(orbit['arc_days'])} days" if n_apparitions == 1 else ""
    if n_apparitions > 1:
        arc = f"{calendar_date(times[0]).year}-{calendar_date(times[-1]).year}"
    return MinorPlanet(
        designation=label(orbit["id"]),
        name=f"arclink {orbit['id']}",
        h_mag=orbit["h_mag"],
        slope=SLOPE,
        epoch_mjd_tt=epoch,
        a=a,
        e=e,
        i=i,
        node=node,
        peri=peri,
        mean_anomaly=mean_anomaly,
        n_observations=orbit["n_detections"],
        n_oppositions=n_apparitions,
        arc=arc,
        rms_arcsec=orbit["rms_arcsec"],
        computer="arclink",
        flags=orbit_flags(orbit_class(a, e, i), a, e),
        last_observed=calendar_date(times[-1]) if times else None,
    )
