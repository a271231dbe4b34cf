"""What a catalogue's line says of its orbit's accuracy, with a cautious guess for whatever it leaves out."""

import math
import re
from datetime import date
from typing import NamedTuple

from app.astro.timescales import mjd_of_date
from app.formats.mpcorb import MinorPlanet

UNSTATED_U = 4  # of a line that says nothing: 3' after ten years
_WORST_U = 9
_OPPOSITIONS_U = 2  # of an orbit from several oppositions that has no U
_ARC = re.compile(r"(\d{4})-(\d{4})|(\d{1,5}) +days?", re.ASCII)


class Accuracy(NamedTuple):
    uncertainty: int  # the MPC's U
    n_oppositions: int | None
    first_observed: float | None  # MJD
    last_observed: float | None


def _u_of_arc(days: float) -> int:
    """The error of the mean motion falls as the square of the arc, and each step of U is a factor of 4.4."""
    return min(max(round(_WORST_U - math.log(max(days, 1) / 5) / math.log(2.1)), _OPPOSITIONS_U), _WORST_U)


def accuracy_of(planet: MinorPlanet) -> Accuracy:
    """An arc in years is taken from the middle of its first. E and F stand for an eccentricity that was assumed."""
    arc, guess = _ARC.fullmatch(planet.arc), UNSTATED_U
    first: int | None = None
    last = mjd_of_date(planet.last_observed) if planet.last_observed else None
    if arc and arc[3]:
        first, guess = last and last - int(arc[3]), _u_of_arc(int(arc[3]))
    elif arc and 0 < int(arc[1]) <= int(arc[2]):
        first, last = mjd_of_date(date(int(arc[1]), 7, 1)), last or mjd_of_date(date(int(arc[2]), 7, 1))
        first, guess = min(first, last), _OPPOSITIONS_U
    if re.fullmatch("[0-9]", planet.uncertainty):
        guess = int(planet.uncertainty)
    elif planet.uncertainty in ("E", "F"):
        guess = _WORST_U
    n_oppositions = planet.n_oppositions or (1 if arc and arc[3] else None)
    return Accuracy(guess, n_oppositions and min(n_oppositions, 999), first or last, last)
