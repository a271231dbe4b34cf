"""How the command and the pages write a night and its targets."""

import math

import erfa

from app.observing.tonight.models import Target, Tonight, Wishes
from app.observing.visibility import SIGMAS
from app.review.display.facts import station_name
from app.review.wording import ABSENT, count_of


def hours(ra_deg: float) -> str:
    _, (h, m, s, tenths) = erfa.a2tf(1, math.radians(ra_deg))
    return f"{h % 24:02d} {m:02d} {s:02d}.{tenths}"


def degrees(dec_deg: float) -> str:
    sign, (d, m, s, _) = erfa.a2af(0, math.radians(dec_deg))
    return f"{sign.decode()}{d:02d} {m:02d} {s:02d}"


def speed(east_arcsec_per_hour: float, north_arcsec_per_hour: float) -> str:
    """In arcseconds a minute."""
    return f"{math.hypot(east_arcsec_per_hour, north_arcsec_per_hour) / 60:.2f}"


def heading(east: float, north: float) -> str:
    """The position angle in degrees, from north through east."""
    return str(round(math.degrees(math.atan2(east, north))) % 360)


def reach(sigma_arcsec: float | None) -> str:
    """Half the length of the ellipse that must fit the field, in arcseconds."""
    if sigma_arcsec is None:
        return ABSENT
    arcsec = SIGMAS * sigma_arcsec
    return f"{arcsec:.1f}" if arcsec < 10 else f"{arcsec:,.0f}"


def caveat(target: Target) -> str:
    """What the gain leaves unsaid. A lone night in a new apparition can cost a linkage its eligibility."""
    if target.nights_to_eligible == 1:
        return ""
    if target.nights_to_eligible is None:
        return "not eligible afterwards"
    return f"{target.nights_to_eligible} nights to {'stay' if target.eligible else 'be'} eligible"


def darkness(plan: Tonight) -> str:
    where = f"{plan.station} ({station_name(plan.station)}), evening of {plan.date}"
    if plan.dusk is None or plan.dawn is None:
        return f"{where}: it does not get dark."
    return f"{where}: dark from {plan.dusk:%Y-%m-%d %H:%M} to {plan.dawn:%Y-%m-%d %H:%M} UTC."


def outcome(plan: Tonight, wishes: Wishes) -> str:
    """How many are listed, or why none is."""
    if plan.dusk is None:
        return (
            f"The Sun gets no lower than {plan.lowest_sun_altitude_deg:.1f} degrees, "
            f"and the limit for dark is {wishes.sun_altitude_deg:g}."
        )
    if not plan.n_linkages:
        return "There are no linkages to follow up."
    suiting = (
        f"above {wishes.min_altitude_deg:g} degrees, no fainter than V {wishes.limiting_mag:g} "
        f"and within a field of {wishes.field_arcmin:g} arcmin"
    )
    if plan.has_more:
        return f"The best {len(plan.items):,} of those {suiting}; a higher limit lists more."
    return f"{len(plan.items):,} of {count_of(plan.n_linkages, 'linkage')}: those {suiting}."
