"""What the wide surveys leave in the ITF: objects seen once, objects seen a few times, and artefacts."""

import numpy as np

from app.astro import kepler
from app.astro.compiled import Floats, Ints
from app.evaluation.simulation.itf import stations
from app.evaluation.simulation.itf.orbits import ARTEFACT, draw_orbits
from app.evaluation.simulation.itf.sample import Objects, Sample, Sightings, joined, left_unlinked
from app.evaluation.simulation.itf.stations import Shifts
from app.evaluation.simulation.itf.view import View, view_of

REPEATED_SHARE, ARTEFACT_SHARE = 0.3, 0.1  # of the tracklets; the rest are objects seen once
_TIMES_SEEN = np.arange(2, 9)
_TIMES_SEEN_RATIO = 0.62  # objects seen n + 1 times, over those seen n times
_OPPOSITION_WIDTH, _FARTHEST_FROM_OPPOSITION = np.radians([35.0, 120.0])
_COVERAGE_FLOOR = 0.04  # of that at opposition
_SIN_SOUTHERN_LIMIT = np.sin(np.radians(-30.0))
_MEAN_MAG_ABOVE_LIMIT, _LIMIT_SCATTER_MAG = 0.5, 0.1
_RETURN_DAYS, _RETURN_FACTOR = 5, 1.5  # a survey tends to come back to the same sky
_ROLL_OFF_MAG = 0.15
_NEGLIGIBLE_CHANCE = 0.01  # at opposition, 0.7 mag beyond the limit
_FAINTEST_BEST_V, _MEAN_MAG_ABOVE_FAINTEST = 22.1, 0.5  # of an object seen several times, at its brightest

# Weighing all 5,500 shifts for each object would be slow, so each gets a random few. Of these, some tens show it.
_SHIFTS_TRIED = 400
_OBJECTS_AT_ONCE = 500  # keeps the arrays by [object, shift] to tens of megabytes
_SINGLES_AT_ONCE = 200_000


def _coverage(view: View) -> Floats:
    """How often the surveys look there, relative to opposition."""
    bell = np.exp(-0.5 * (view.from_opposition / _OPPOSITION_WIDTH) ** 2)
    is_reachable = (view.from_opposition < _FARTHEST_FROM_OPPOSITION) & (view.sin_dec > _SIN_SOUTHERN_LIMIT)
    return np.maximum(bell, _COVERAGE_FLOOR) * is_reachable


def draw_singles(rng: np.random.Generator, shifts: Shifts, count: int, artefacts: int) -> Sample:
    """`count` objects with one tracklet each, spread evenly over the shifts. The first few become artefacts."""
    parts, missing = [], count
    while missing:
        shift = rng.integers(len(shifts.mjd), size=min(8 * missing, _SINGLES_AT_ONCE))
        start, station = stations.draw_starts(rng, shifts, shift), shifts.station[shift]
        kind, states = draw_orbits(rng, start)
        view = view_of(states[:, :3], shifts.earth[shift])
        limit_v = rng.normal(stations.LIMIT_V[station], _LIMIT_SCATTER_MAG)
        h_mag = limit_v - rng.exponential(_MEAN_MAG_ABOVE_LIMIT, len(shift)) - view.dimming
        drawn = Sample(Objects(kind, start, states, h_mag), Sightings(np.arange(len(shift)), station, start))
        parts.append(drawn.keeping(rng.random(len(shift)) < _coverage(view)).cut_to(missing))
        missing -= len(parts[-1])
    singles = joined(parts)
    singles.objects.kind[:artefacts] = ARTEFACT
    return singles


def draw_repeated(rng: np.random.Generator, shifts: Shifts, tracklets: int) -> Sample:
    """Objects seen 2 to 8 times, with this many tracklets in all."""
    shares = _TIMES_SEEN_RATIO**_TIMES_SEEN
    parts, missing = [], tracklets
    while missing:
        epoch = np.full(min(missing, _OBJECTS_AT_ONCE), (stations.FIRST_MJD + stations.END_MJD) / 2)
        kind, states = draw_orbits(rng, epoch)
        tried = rng.integers(len(shifts.mjd), size=(len(epoch), _SHIFTS_TRIED))
        coverage, dimming = _prospects(states, epoch, shifts, tried)
        best_v = _FAINTEST_BEST_V - rng.exponential(_MEAN_MAG_ABOVE_FAINTEST, len(epoch))
        h_mag = best_v - np.where(coverage > 0, dimming, dimming.max()).min(axis=1)
        chance = coverage * _efficiency(h_mag[:, None] + dimming, shifts.station[tried])
        wanted = rng.choice(_TIMES_SEEN, len(epoch), p=shares / shares.sum())
        drawn = Sample(Objects(kind, epoch, states, h_mag), _choose(rng, shifts, tried, chance, wanted))
        parts.append(left_unlinked(rng, drawn.keeping(drawn.counts() == wanted)).cut_to(missing))
        missing -= len(parts[-1])
    return joined(parts)


def draw_recoveries(rng: np.random.Generator, shifts: Shifts, objects: Objects, wanted: Ints) -> Sightings:
    """Up to `wanted` tracklets of each of these objects, as far as the wide surveys can see it."""
    tried = rng.integers(len(shifts.mjd), size=(len(wanted), _SHIFTS_TRIED))
    return _choose(rng, shifts, tried, _chance(objects, shifts, tried), wanted)


def draw_seen_again(rng: np.random.Generator, shifts: Shifts, objects: Objects, count: int) -> Sightings:
    """One tracklet each of up to `count` of these objects, in the few shifts of one night."""
    tried = rng.integers(len(shifts.mjd), size=(len(objects.kind), 1))
    chance = _chance(objects, shifts, tried)[:, 0]
    owner = rng.permutation(np.flatnonzero(rng.random(len(chance)) < chance))[:count]
    shift = tried[owner, 0]
    return Sightings(owner, shifts.station[shift], stations.draw_starts(rng, shifts, shift))


def _prospects(states: Floats, epoch: Floats, shifts: Shifts, tried: Ints) -> tuple[Floats, Floats]:
    """Coverage and V - H by [object, shift tried]. Two-body motion is close enough to choose nights by."""
    elapsed = shifts.mjd[tried] - epoch[:, None]
    moved = kepler.propagate_states(np.repeat(states, tried.shape[1], axis=0), elapsed.ravel())
    view = view_of(moved[:, :3], shifts.earth[tried.ravel()])
    return _coverage(view).reshape(tried.shape), view.dimming.reshape(tried.shape)


def _efficiency(v_mag: Floats, station: Ints) -> Floats:
    return 0.5 - 0.5 * np.tanh((v_mag - stations.LIMIT_V[station]) / (2 * _ROLL_OFF_MAG))


def _chance(objects: Objects, shifts: Shifts, tried: Ints) -> Floats:
    coverage, dimming = _prospects(objects.states, objects.epoch, shifts, tried)
    return coverage * _efficiency(objects.h_mag[:, None] + dimming, shifts.station[tried])


def _choose(rng: np.random.Generator, shifts: Shifts, tried: Ints, chance: Floats, wanted: Ints) -> Sightings:
    """Each object's shifts, drawn one by one by their chance and on different nights. They may run out."""
    night = np.floor(shifts.mjd[tried])
    chance = np.where(chance > _NEGLIGIBLE_CHANCE, chance, 0.0)
    owners, chosen = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
    for turn in range(wanted.max(initial=0)):
        owner = np.flatnonzero((wanted > turn) & chance.any(axis=1))
        total = np.cumsum(chance[owner], axis=1)
        column = np.argmax(total > rng.random((len(owner), 1)) * total[:, -1:], axis=1)
        days_apart = np.abs(night[owner] - night[owner, column][:, None])
        chance[owner] *= np.where(days_apart <= _RETURN_DAYS, _RETURN_FACTOR, 1.0) * (days_apart > 0)
        owners.append(owner)
        chosen.append(tried[owner, column])
    shift = np.concatenate(chosen)
    return Sightings(np.concatenate(owners), shifts.station[shift], stations.draw_starts(rng, shifts, shift))
