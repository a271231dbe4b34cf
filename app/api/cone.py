"""A cone on the sky as a condition on tracklets, shaped for their index of declination zones and right ascension."""

import math

from sqlalchemy import ARRAY, ColumnElement, Double, and_, any_, func, literal, literal_column, or_

from app.astro.constants import TAU
from app.db.tables.observations import tracklets

ZONES_PER_RADIAN = 100  # as in tracklets_sky_idx

_ZONE = func.floor(tracklets.c.dec * literal_column(str(ZONES_PER_RADIAN)))
_MARGIN = 1e-9  # the box must hold the cone in spite of rounding


def within_cone(ra: float, dec: float, radius: float) -> ColumnElement[bool]:
    reach = radius + _MARGIN
    lowest, highest = (math.floor((dec + side) * ZONES_PER_RADIAN) for side in (-reach, reach))
    zones = literal([float(zone) for zone in range(lowest, highest + 1)], ARRAY(Double))
    boxes = (and_(any_(zones) == _ZONE, tracklets.c.ra.between(*span)) for span in _ra_spans(ra % TAU, dec, reach))
    # Rounded, because the square of a vanishingly small difference would underflow, which PostgreSQL refuses.
    half_dec = func.sin((tracklets.c.dec - round(dec, 15)) * 0.5, type_=Double)
    half_ra = func.sin((tracklets.c.ra - round(ra, 15)) * 0.5, type_=Double)
    haversine = half_dec * half_dec + half_ra * half_ra * func.cos(tracklets.c.dec) * math.cos(dec)
    return and_(or_(*boxes), haversine <= math.sin(radius / 2) ** 2)


def _ra_spans(ra: float, dec: float, radius: float) -> list[tuple[float, float]]:
    if abs(dec) + radius >= math.pi / 2:
        return [(0.0, TAU)]
    half_width = math.asin(min(1.0, math.sin(radius) / math.cos(dec)))
    west, east = (ra - half_width) % TAU, (ra + half_width) % TAU
    return [(west, east)] if west <= east else [(west, TAU), (0.0, east)]
