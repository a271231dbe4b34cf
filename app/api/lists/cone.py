"""A cone on the sky as a condition on tracklets, shaped for their index of declination zones and right ascension."""

import math

from sqlalchemy import ARRAY, Double, and_, any_, bindparam, func, literal_column, or_

from app.astro.constants import TAU
from app.db.tables.observations import tracklets

ZONES_PER_RADIAN = 100  # as in tracklets_sky_idx

_MARGIN = 1e-9  # the boxes must hold the cone in spite of rounding
_NO_SPAN = (-1.0, -1.0)

_RA, _DEC = tracklets.c.ra, tracklets.c.dec
_IN_ZONES = func.floor(_DEC * literal_column(str(ZONES_PER_RADIAN))) == any_(bindparam("zones", type_=ARRAY(Double)))
_HALF_RA, _HALF_DEC = (func.sin((axis - bindparam(f"centre_{axis.name}")) * 0.5, type_=Double) for axis in (_RA, _DEC))
_HAVERSINE = _HALF_DEC * _HALF_DEC + _HALF_RA * _HALF_RA * func.cos(_DEC) * bindparam("cos_dec")

# Two boxes, for a cone that crosses right ascension 0. Execute it with `cone_parameters`.
IN_CONE = and_(
    or_(*(and_(_IN_ZONES, _RA.between(bindparam(f"west_{n}"), bindparam(f"east_{n}"))) for n in range(2))),
    bindparam("haversine") >= _HAVERSINE,
)


def cone_parameters(ra: float, dec: float, radius: float) -> dict[str, object]:
    reach = radius + _MARGIN
    lowest, highest = (math.floor((dec + side) * ZONES_PER_RADIAN) for side in (-reach, reach))
    parameters: dict[str, object] = {
        "zones": [float(zone) for zone in range(lowest, highest + 1)],
        # Rounded, because the square of a vanishingly small difference would underflow, which PostgreSQL refuses.
        "centre_ra": round(ra, 15),
        "centre_dec": round(dec, 15),
        "cos_dec": math.cos(dec),
        "haversine": math.sin(radius / 2) ** 2,
    }
    for n, (west, east) in enumerate(_ra_spans(ra % TAU, dec, reach)):
        parameters |= {f"west_{n}": west, f"east_{n}": east}
    return parameters


def _ra_spans(ra: float, dec: float, radius: float) -> list[tuple[float, float]]:
    if abs(dec) + radius >= math.pi / 2:
        return [(0.0, TAU), _NO_SPAN]
    half_width = math.asin(min(1.0, math.sin(radius) / math.cos(dec)))
    west, east = (ra - half_width) % TAU, (ra + half_width) % TAU
    return [(west, east), _NO_SPAN] if west <= east else [(west, TAU), (0.0, east)]
