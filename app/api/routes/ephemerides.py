"""Where to point a telescope at an orbit, and how wide a field it takes."""

from datetime import datetime
from typing import Annotated, Any, Literal

import numpy as np
from fastapi import APIRouter, HTTPException, Response
from pydantic import BaseModel, Field
from sqlalchemy import Connection, select

from app.api.dependencies import Configured
from app.api.guards.access import READER
from app.api.guards.limits import at_most
from app.api.guards.problems import refusals
from app.api.lists import exports
from app.api.lists.query_strings import QueryString
from app.api.orbit_models import Status
from app.api.orbit_queries import no_such_orbit
from app.api.reading import reads
from app.api.values import MjdUtc, Name, Number, PathId
from app.astro.compiled import Floats
from app.astro.nbody import PropagationError
from app.astro.observers import StationError
from app.astro.timescales import moment_of
from app.db.tables.orbits import orbits
from app.observing.ephemeris import Steps, Trajectory, ephemeris, site_at, station_site
from app.observing.places import rows

router = APIRouter(tags=["orbits"], dependencies=[READER])


class EphemerisQuery(QueryString):
    station: Name | None = Field(None, description="An MPC code with a fixed site; 500 is the geocentre")
    longitude_deg: Number | None = Field(None, ge=-180, le=360, description="East, for a site that has no code")
    latitude_deg: Number | None = Field(None, ge=-90, le=90)
    height_m: Number = Field(0, ge=-500, le=50_000)
    time: list[MjdUtc] = Field([], description="UTC, as ISO 8601 or an MJD. Repeat it, or give start and stop")
    start: MjdUtc | None = None
    stop: MjdUtc | None = None
    step_hours: Number = Field(24, ge=1e-4, le=1e6)
    format: Literal["json", "csv"] = "json"


class Place(BaseModel):
    """Astrometric ICRF. Uncertainties are one standard deviation, carried linearly from the orbit's covariance."""

    time: datetime
    mjd_utc: float
    ra_deg: float
    dec_deg: float
    rate_east_arcsec_per_hour: float
    rate_north_arcsec_per_hour: float
    sigma_major_arcsec: float
    sigma_minor_arcsec: float
    major_axis_angle_deg: float = Field(description="From north through east, 0 to 180")
    v_mag: float | None
    distance: float = Field(description="From the observer, au")
    sun_distance: float
    phase_deg: float
    elongation_deg: float
    altitude_deg: float | None = Field(description="Without refraction; null at the geocentre")
    sun_altitude_deg: float | None


class Ephemeris(BaseModel):
    orbit_id: int
    orbit_version: int
    orbit_status: Status
    station: str | None
    items: list[Place]


@router.get(
    "/orbits/{orbit_id}/ephemeris",
    response_model=Ephemeris,
    responses={200: {"content": exports.CSV}} | refusals(404),
    openapi_extra=EphemerisQuery.described(),
)
@reads
def show_ephemeris(
    connection: Connection,
    orbit_id: PathId,
    query: Annotated[EphemerisQuery, EphemerisQuery.given()],
    settings: Configured,
) -> Response | dict[str, Any]:
    """Places, rates, brightness and the error ellipse, integrated with the planets."""
    orbit = connection.execute(select(orbits).where(orbits.c.id == orbit_id)).first()
    if orbit is None:
        raise no_such_orbit(orbit_id)
    site, times = _site(query), _times(query, settings.api.max_ephemeris_length)
    try:
        table = ephemeris(Trajectory(orbit.state, orbit.epoch_mjd_tdb, orbit.covariance, orbit.h_mag), site, times)
    except PropagationError as error:
        raise HTTPException(422, f"orbit {orbit_id} cannot be followed to these times: {error}") from None
    places = [{"time": moment_of(mjd)} | row for mjd, row in zip(times, rows(table), strict=True)]
    if query.format == "csv":
        return exports.csv_response(f"ephemeris-{orbit_id}", Place, places)
    about = {"orbit_id": orbit_id, "orbit_version": orbit.version, "orbit_status": orbit.status}
    return about | {"station": query.station, "items": places}


def _site(query: EphemerisQuery) -> Floats:
    """Earth-fixed x, y, z."""
    if query.station is None and query.longitude_deg is not None and query.latitude_deg is not None:
        return site_at(query.longitude_deg, query.latitude_deg, query.height_m)
    if query.station is None or query.longitude_deg is not None or query.latitude_deg is not None:
        raise HTTPException(422, "give either station, or longitude_deg and latitude_deg")
    try:
        return station_site(query.station)
    except StationError as error:
        raise HTTPException(422, f"{error}; give another, or longitude_deg and latitude_deg") from None


def _times(query: EphemerisQuery, limit: int) -> Floats:
    if query.time and query.start is None and query.stop is None:
        at_most(limit, len(query.time), "times")
        return np.array(query.time)
    if query.time or query.start is None or query.stop is None:
        raise HTTPException(422, "give either time, or start and stop")
    if query.stop < query.start:
        raise HTTPException(422, "stop is before start")
    steps = Steps(query.start, query.stop, query.step_hours / 24)
    at_most(limit, steps.count, "times")
    return steps.times()
