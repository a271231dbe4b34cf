"""Where to point a telescope at an orbit, and how wide a field it takes."""

import math
from datetime import datetime
from typing import Annotated, Any, Literal

import numpy as np
from fastapi import APIRouter, HTTPException, Response
from pydantic import BaseModel, Field
from sqlalchemy import Connection, Row, select

from app.api import exports
from app.api.access import READER
from app.api.dependencies import Configured
from app.api.limits import at_most
from app.api.orbit_models import Status
from app.api.orbit_queries import no_such_orbit
from app.api.problems import refusals
from app.api.query_strings import QueryString
from app.api.reading import reads
from app.api.values import ARCSEC_PER_HOUR, MjdUtc, Name, Number, PathId, from_mjd
from app.astro import observers
from app.astro.brightness import apparent_minus_absolute
from app.astro.compiled import Floats
from app.astro.constants import ARCSEC
from app.astro.ephemeris import predict, sky_axes
from app.astro.nbody import PropagationError
from app.astro.planets import earth_state
from app.astro.timescales import utc_to_tdb
from app.db.tables.orbits import orbits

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
    altitude_deg: float | None = Field(description="Good to 0.2 degrees, without refraction; null at the geocentre")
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
    try:
        places = _places(orbit, _site(query), _times(query, settings.api.max_ephemeris_length))
    except PropagationError as error:
        raise HTTPException(422, f"orbit {orbit_id} cannot be followed to these times: {error}") from None
    if query.format == "csv":
        return exports.csv_response(f"ephemeris-{orbit_id}", Place, places)
    about = {"orbit_id": orbit_id, "orbit_version": orbit.version, "orbit_status": orbit.status}
    return about | {"station": query.station, "items": places}


def _site(query: EphemerisQuery) -> Floats:
    """Earth-fixed x, y, z."""
    if query.station is None and query.longitude_deg is not None and query.latitude_deg is not None:
        longitude, latitude = np.radians([query.longitude_deg, query.latitude_deg])
        return observers.geodetic_site(longitude, latitude, np.array(query.height_m))
    if query.station is None or query.longitude_deg is not None or query.latitude_deg is not None:
        raise HTTPException(422, "give either station, or longitude_deg and latitude_deg")
    try:
        return np.array(observers.fixed_site(query.station.upper()))
    except observers.StationError as error:
        raise HTTPException(422, f"{error}; give another, or longitude_deg and latitude_deg") from None


def _times(query: EphemerisQuery, limit: int) -> Floats:
    if query.time and query.start is None and query.stop is None:
        at_most(limit, len(query.time), "times")
        return np.array(query.time)
    if query.time or query.start is None or query.stop is None:
        raise HTTPException(422, "give either time, or start and stop")
    if query.stop < query.start:
        raise HTTPException(422, "stop is before start")
    step = query.step_hours / 24
    count = math.floor((query.stop - query.start + 1e-9) / step) + 1  # rounding must not lose the last
    at_most(limit, count, "times")
    return query.start + step * np.arange(count, dtype=np.float64)


def _places(orbit: Row[*tuple[Any, ...]], site: Floats, mjd_utc: Floats) -> list[dict[str, Any]]:
    mjd_tdb = utc_to_tdb(mjd_utc)
    earth, earth_velocity = earth_state(mjd_tdb)
    offset, spin = observers.site_state(np.tile(site, (len(mjd_utc), 1)), mjd_utc)
    observer, covariance = earth + offset, np.array(orbit.covariance)
    seen = predict(np.array(orbit.state), orbit.epoch_mjd_tdb, mjd_tdb, observer, earth_velocity + spin, covariance)
    line_of_sight = sky_axes(seen.ra, seen.dec)[0]
    variances, axes = np.linalg.eigh(seen.sky_covariance)
    minor, major = np.sqrt(np.maximum(variances, 0)).T
    dimming = apparent_minus_absolute(seen.sun_distance, seen.distance, seen.phase)
    nothing = np.full(len(mjd_utc), None)
    columns = {
        "time": np.array([from_mjd(mjd) for mjd in mjd_utc]),
        "mjd_utc": mjd_utc,
        "ra_deg": np.degrees(seen.ra),
        "dec_deg": np.degrees(seen.dec),
        "rate_east_arcsec_per_hour": seen.rate_east / ARCSEC_PER_HOUR,
        "rate_north_arcsec_per_hour": seen.rate_north / ARCSEC_PER_HOUR,
        "sigma_major_arcsec": major / ARCSEC,
        "sigma_minor_arcsec": minor / ARCSEC,
        "major_axis_angle_deg": np.degrees(np.arctan2(axes[:, 0, 1], axes[:, 1, 1])) % 180,
        "v_mag": nothing if orbit.h_mag is None else orbit.h_mag + dimming,
        "distance": seen.distance,
        "sun_distance": seen.sun_distance,
        "phase_deg": np.degrees(seen.phase),
        "elongation_deg": _angle_deg(line_of_sight, -observer),
        "altitude_deg": 90 - _angle_deg(line_of_sight, offset) if site.any() else nothing,
        "sun_altitude_deg": 90 - _angle_deg(-observer, offset) if site.any() else nothing,
    }
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]


def _angle_deg(u: Floats, v: Floats) -> Floats:
    return np.degrees(np.arctan2(np.linalg.norm(np.cross(u, v), axis=1), np.einsum("ni,ni->n", u, v)))
