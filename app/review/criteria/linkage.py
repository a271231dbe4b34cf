"""A linkage as the MPC's criteria see it: tracklets on nights, and nights in apparitions."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import NamedTuple

from app.astro.timescales import date_of


class Sighting(NamedTuple):
    night: int
    n_detections: int


class Uncertainty(NamedTuple):
    """One standard deviation of each element."""

    a: float
    q: float
    e: float
    i: float


@dataclass(frozen=True)
class Sightings:
    """Of one linkage, with what the rules ask about its orbit."""

    sightings: list[Sighting]  # one for each tracklet, in time order
    arc_days: float
    rms_arcsec: float
    e: float
    sigma: Uncertainty | None  # only short arcs with large residuals need it

    @cached_property
    def nights(self) -> set[int]:
        return {sighting.night for sighting in self.sightings}


def night_date(night: float) -> date:
    return date_of(night)


def split_apparitions(nights: Iterable[int], gap_days: float) -> list[list[int]]:
    """The distinct nights in order, cut wherever more than `gap_days` pass between two."""
    apparitions: list[list[int]] = []
    for night in sorted(set(nights)):
        if not apparitions or night - apparitions[-1][-1] > gap_days:
            apparitions.append([])
        apparitions[-1].append(night)
    return apparitions


def apparition_names(apparitions: list[list[int]]) -> list[str]:
    """The year of each one's middle night, with the month where two share a year."""
    dates = [night_date(nights[len(nights) // 2]) for nights in apparitions]
    years = [day.year for day in dates]
    return [f"{day:%B %Y}" if years.count(day.year) > 1 else str(day.year) for day in dates]
