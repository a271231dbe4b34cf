"""The ephemeris on a candidate's page, which ephemeris.html asks for."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from pydantic import ValidationError

from app.astro.nbody import PropagationError
from app.astro.observers import stations
from app.db.clauses import Record
from app.errors import SettingsError
from app.observing import places
from app.observing.ephemeris import Trajectory, best_times, ephemeris
from app.observing.night import Night, night_at
from app.observing.tonight.models import Outing, evening_of, second_of
from app.review.candidates.record import Candidate

_NIGHTS_AHEAD = (*range(7), *range(30, 361, 30))  # a week, to point by; then a year, to plan by


@dataclass(frozen=True)
class Card:
    station: str
    date: datetime.date | None = None
    rows: list[dict[str, Any]] = field(default_factory=list)
    problem: str | None = None


def ephemeris_card(candidate: Candidate, members: Sequence[Record], asked: Mapping[str, str]) -> Card:
    """From the station and date that are asked for; else tonight, from the last station on the ground that saw it."""
    given = {name: asked[name] for name in ("station", "date") if asked.get(name)}
    station = given.get("station") or next((m.station for m in reversed(members) if _is_on_ground(m.station)), "")
    if not station:
        return Card(station, problem="Give your station's MPC code")
    try:
        outing = Outing.model_validate(given | {"station": station})
        first = outing.night()
        nights = [night_at(first.site, first.number + ahead, outing.sun_altitude_deg) for ahead in _NIGHTS_AHEAD]
        return Card(outing.code, evening_of(first), _rows(candidate, nights))
    except ValidationError as error:
        return Card(station, problem=error.errors()[0]["msg"].removeprefix("Value error, "))
    except (SettingsError, PropagationError) as error:
        return Card(station, problem=str(error))


def _is_on_ground(code: str) -> bool:
    return code in stations() and any(stations()[code].site or ())


def _rows(candidate: Candidate, nights: list[Night]) -> list[dict[str, Any]]:
    covariance = None if candidate.is_attribution else candidate.covariance  # a catalogue's orbit comes without one
    trajectory = Trajectory(candidate.state_vector, candidate.epoch_mjd_tdb, covariance, candidate.h_mag)
    times = best_times(trajectory, nights)
    table = ephemeris(trajectory, nights[0].site, times)
    return [
        place | {"time": second_of(time), "is_dark": night.dark is not None}
        for place, time, night in zip(places.rows(table), times, nights, strict=True)
    ]
