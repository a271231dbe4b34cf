"""Deep fields: a few square degrees, crowded with faint objects, on one to four nights."""

from typing import NamedTuple

import numpy as np

from app.astro import kepler
from app.astro.compiled import Floats
from app.astro.planets import earth_state
from app.evaluation.simulation.itf import stations, wide
from app.evaluation.simulation.itf.orbits import TROJAN, draw_orbits
from app.evaluation.simulation.itf.sample import LINKED_WITHIN_DAYS, Objects, Sample, Sightings, joined, left_unlinked
from app.evaluation.simulation.itf.stations import Shifts
from app.evaluation.simulation.itf.view import ecliptic_angles, turned, view_of

_STATION_SHARES = {"W84": 0.35, "T09": 0.65}
_AREA_SQUARE_DEG, _OBJECTS_PER_SQUARE_DEG = (2.0, 12.0), (80.0, 250.0)
_SEEN_ON_A_NIGHT = 0.65
_LONGITUDE_SPREAD, _LATITUDE_SPREAD = np.radians([20.0, 3.0])  # about opposition
_MARGIN = np.radians(0.5)  # an object that has strayed this far from the field's square is still seen
_MEAN_MAG_ABOVE_LIMIT = 0.87
# A field's nights, in days from the one on which its objects are placed, and the share of such fields.
_CADENCES = {
    (0,): 0.42,
    (0, 1): 0.18,
    (0, 2): 0.1,
    (-1, 0, 2): 0.1,
    (-1, 0, 27): 0.1,
    (-29, -27, 0, 1): 0.05,
    (-1, 0, 1, 3): 0.05,
}
_RECOVERABLE_V, _RECOVERED_SHARE = 23.2, 0.31  # the wide surveys see this share of the objects that are so bright
_MOST_RECOVERIES = 3
_ORBITS_AT_ONCE = 10_000  # about a tenth of them reach a field's latitudes


class _Field(NamedTuple):
    """A square in ecliptic coordinates."""

    station: int
    longitude: float
    latitude: float
    half_side: float
    starts: Floats  # of each night's first exposure
    epoch: float  # the one of those at which the objects fill the square
    objects: int


def draw_deep(rng: np.random.Generator, shifts: Shifts, tracklets: int, most_recoveries: int) -> Sample:
    """Fields with this many tracklets in all, and the wide surveys' tracklets of their brighter objects."""
    parts, missing = [], tracklets
    while missing:
        field = _draw_field(rng)
        objects = _draw_objects(rng, field)
        part = left_unlinked(rng, Sample(objects, _observe(rng, field, objects))).cut_to(missing)
        missing -= len(part)
        recoveries = _recover(rng, shifts, part).take(slice(most_recoveries))
        most_recoveries -= len(recoveries.owner)
        parts.append(Sample(part.objects, part.sightings.plus(recoveries)))
    return joined(parts)


def _draw_field(rng: np.random.Generator) -> _Field:
    station = stations.CODES.tolist().index(rng.choice(list(_STATION_SHARES), p=list(_STATION_SHARES.values())))
    telescope = stations.STATIONS[station]
    days = np.array(list(_CADENCES)[rng.choice(len(_CADENCES), p=list(_CADENCES.values()))])
    night = rng.choice(stations.dark_nights(telescope.first_mjd, stations.END_MJD - days[-1]))
    starts = night + days + telescope.dusk + rng.uniform(0, stations.HOURS_OF_WORK / 24, len(days))
    epoch = starts[days == 0]
    opposition = ecliptic_angles(earth_state(epoch)[0])[0][0]
    area = rng.uniform(*_AREA_SQUARE_DEG)
    return _Field(
        station=station,
        longitude=rng.normal(opposition, _LONGITUDE_SPREAD),
        latitude=rng.normal(0, _LATITUDE_SPREAD),
        half_side=np.radians(np.sqrt(area) / 2),
        starts=starts,
        epoch=epoch[0],
        objects=round(area * rng.uniform(*_OBJECTS_PER_SQUARE_DEG)),
    )


def _draw_objects(rng: np.random.Generator, field: _Field) -> Objects:
    """The field's objects from its centre outwards, so that a field cut short is smaller but no emptier."""
    earth = earth_state(np.array([field.epoch]))[0]
    kind, states = np.empty(0, np.int64), np.empty((0, 6))
    while len(kind) < field.objects:
        drawn_kind, drawn = draw_orbits(rng, np.full(_ORBITS_AT_ONCE, field.epoch))
        drawn = _turn_to(drawn, earth, field.longitude + field.half_side * rng.uniform(-1, 1, len(drawn)))
        # A Trojan that is turned loses its place beside Jupiter.
        is_kept = (_from_centre(field, drawn[:, :3] - earth) < field.half_side) & (drawn_kind != TROJAN)
        kind, states = np.append(kind, drawn_kind[is_kept]), np.vstack([states, drawn[is_kept]])
    order = np.argsort(_from_centre(field, states[: field.objects, :3] - earth))
    v_mag = stations.LIMIT_V[field.station] - rng.exponential(_MEAN_MAG_ABOVE_LIMIT, field.objects)
    dimming = view_of(states[order, :3], np.broadcast_to(earth, (field.objects, 3))).dimming
    return Objects(kind[order], np.full(field.objects, field.epoch), states[order], v_mag - dimming)


def _turn_to(states: Floats, earth: Floats, longitude: Floats) -> Floats:
    """Turn orbits about the ecliptic pole until the Earth sees each at its longitude; NaN where it never would.

    Nodes are uniform, so a turned orbit is as fair a draw as the first.
    """
    own_longitude, own_latitude = ecliptic_angles(states[:, :3])
    radius = np.linalg.norm(states[:, :3], axis=1) * np.cos(own_latitude)
    radius[radius <= np.linalg.norm(earth)] = np.nan
    # The law of sines, in the triangle of Sun, Earth and object.
    parallax = np.arcsin(np.linalg.norm(earth) / radius * np.sin(longitude - ecliptic_angles(earth)[0]))
    angle = longitude - parallax - own_longitude
    return np.hstack([turned(states[:, :3], angle), turned(states[:, 3:], angle)])


def _from_centre(field: _Field, sight: Floats) -> Floats:
    """The half side of the least square about the field's centre that holds each line of sight."""
    longitude, latitude = ecliptic_angles(sight)
    return np.maximum(np.abs(kepler.wrapped(longitude - field.longitude)), np.abs(latitude - field.latitude))


def _observe(rng: np.random.Generator, field: _Field, objects: Objects) -> Sightings:
    owner, start = np.repeat(np.arange(field.objects), len(field.starts)), np.tile(field.starts, field.objects)
    earth = np.tile(earth_state(field.starts)[0], (field.objects, 1))
    sight = kepler.propagate_states(objects.states[owner], start - field.epoch)[:, :3] - earth
    is_seen = (_from_centre(field, sight) < field.half_side + _MARGIN) & (rng.random(len(owner)) < _SEEN_ON_A_NIGHT)
    return Sightings(owner, np.full(len(owner), field.station), start).take(is_seen)


def _recover(rng: np.random.Generator, shifts: Shifts, field: Sample) -> Sightings:
    """Tracklets of the wide surveys, except so soon before or after the field that the MPC would have linked them."""
    objects = field.objects
    v_mag = objects.h_mag + view_of(objects.states[:, :3], earth_state(objects.epoch)[0]).dimming
    bright = np.flatnonzero((v_mag < _RECOVERABLE_V) & (rng.random(len(v_mag)) < _RECOVERED_SHARE))
    wanted = rng.integers(1, _MOST_RECOVERIES, len(bright), endpoint=True)
    found = wide.draw_recoveries(rng, shifts, objects.take(bright), wanted)
    is_apart = (np.abs(found.start[:, None] - np.unique(field.sightings.start)) > LINKED_WITHIN_DAYS).all(axis=1)
    return found._replace(owner=bright[found.owner]).take(np.flatnonzero(is_apart))
