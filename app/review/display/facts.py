"""A candidate's orbit in the terms of Find_Orb's and JPL's pages, as labels and values."""

from collections.abc import Sequence

import numpy as np

from app.astro.observers import stations
from app.astro.orbit_facts import HAZARD_H, HAZARD_MOID, Facts, facts_of
from app.db.clauses import Record
from app.review.candidates.record import Candidate
from app.review.criteria.linkage import night_date

_CALENDAR_MJD = (-678_575, 2_973_483)  # the years 1 to 9999


def _date(mjd: float) -> str:
    """With the fraction of the day. A far orbit's perihelion can lie beyond the calendar."""
    is_in_calendar = _CALENDAR_MJD[0] < mjd < _CALENDAR_MJD[1]
    return f"{night_date(np.floor(mjd))}.{int(mjd % 1 * 100):02d}" if is_in_calendar else f"MJD {mjd:,.0f}"


def station_name(code: str) -> str:
    return known.name if (known := stations().get(code)) else ""


def _hazard(facts: Facts, h_mag: float | None) -> str:
    if facts.earth_moid > HAZARD_MOID or (h_mag is not None and h_mag > HAZARD_H):
        return "no"
    return "perhaps: H is unknown" if h_mag is None else "potentially"


def orbit_facts(candidate: Candidate, members: Sequence[Record]) -> dict[str, str]:
    epoch = candidate.epoch_mjd_tdb
    shown = {"Epoch": f"{_date(epoch)} TDB", "Epoch, MJD": f"{epoch:.3f}"}
    if facts := facts_of(np.array(candidate.state_vector), np.reshape(candidate.covariance, (6, 6)), epoch):
        shown |= {
            "Perihelion": f"{_date(facts.perihelion_mjd_tdb)} TDB",
            "Period": f"{facts.period_years:,.2f} years",
            "U": str(facts.uncertainty),
            "Tisserand": f"{facts.tisserand:.3f}, for Jupiter",
            "Earth MOID": f"{facts.earth_moid:.4f} au",
            "Hazardous": _hazard(facts, candidate.h_mag),
        }
    if candidate.is_attribution:
        shown.pop("U", None)  # it would be that of a covariance, which the catalogue lacks
    return shown | {"Observed": f"{night_date(members[0].night)} to {night_date(members[-1].night)}"}
