"""Sets of tracklets that tempt a search into work that grows as their square or cube."""

import gzip
from collections.abc import Callable
from pathlib import Path

import numpy as np

from app.astro import elements, kepler
from app.astro.compiled import Floats, Ints
from app.astro.planets import earth_state
from app.evaluation.simulation.itf import ItfPlan, stations, wide, write_survey
from app.evaluation.simulation.itf.orbits import KINDS
from app.evaluation.simulation.itf.sample import Objects, Sample, Sightings
from app.evaluation.simulation.itf.survey import write_sample
from app.evaluation.simulation.itf.view import ecliptic_angles, view_of
from app.evaluation.simulation.survey import OBSERVATIONS_FILE, TRUTH_FILE

_OPPOSITION_MJD = 60_230.0  # 2023-10-13, a dark night: the one field is at opposition then
_FIELD_NIGHTS = _OPPOSITION_MJD + np.array([-29, 0, 2, 29, 355])  # as a survey of distant objects returns to a field
_FIELD_HALF_SIDE = np.radians(1.0)
_DISTANT_A, _DISTANT_MAX_E, _DISTANT_I_SCALE = (39.0, 48.0), 0.15, np.radians(7.0)
_TRKSUB, _RA_AND_DEC = slice(5, 12), slice(32, 56)  # columns of a record
_CODES = stations.CODES.tolist()


def _write_ordinary(count: int, seed: int, folder: Path) -> None:
    write_survey(ItfPlan(tracklets=count, seed=seed), folder)


def _write_distant(count: int, seed: int, folder: Path) -> None:
    """Objects beyond Neptune in four square degrees, each on five nights."""
    rng = np.random.default_rng(seed)
    write_sample(rng, _distant_field(rng, count), "t1", folder)


def _write_stationary(count: int, seed: int, folder: Path) -> None:
    """Stars taken for moving objects: in that same field, each stands in one place on all five nights."""
    rng = np.random.default_rng(seed)
    write_sample(rng, _distant_field(rng, count), "t1", folder)
    star_of = dict(line.split(",")[:2] for line in (folder / TRUTH_FILE).read_text().splitlines())
    places: dict[str, str] = {}
    records = []
    for line in _read_records(folder):
        place = places.setdefault(star_of[line[_TRKSUB]], line[_RA_AND_DEC])
        # Drawing the last digit of RA and of Dec anew leaves a scatter of 0.04" and 0.03".
        ra_digit, dec_digit = rng.integers(10, size=2)
        place = f"{place[:11]}{ra_digit}{place[12:-1]}{dec_digit}"
        records.append(line[: _RA_AND_DEC.start] + place + line[_RA_AND_DEC.stop :])
    _write_records(records, folder)
    (folder / TRUTH_FILE).unlink()  # nothing here is an object to find


def _write_exact_copies(count: int, seed: int, folder: Path) -> None:
    """One asteroid's five tracklets, each under many names."""
    rng = np.random.default_rng(seed)
    write_sample(rng, _one_asteroid(rng, _FIELD_NIGHTS), "t1", folder)
    originals = _read_records(folder)
    names = list(dict.fromkeys(line[_TRKSUB] for line in originals))
    records = [
        f"{line[: _TRKSUB.start]}c{copy:06d}{line[_TRKSUB.stop :]}"
        for copy in range(count)
        for line in originals
        if line[_TRKSUB] == names[copy % len(names)]
    ]
    _write_records(records, folder)
    (folder / TRUTH_FILE).write_text("trksub,object\n" + "".join(f"c{copy:06d},S0\n" for copy in range(count)))


def _write_many_nights(count: int, seed: int, folder: Path) -> None:
    """One asteroid on the shifts of the wide surveys in which it is within 90° of opposition, often more than once."""
    rng = np.random.default_rng(seed)
    shifts = stations.draw_wide_shifts(rng)
    asteroid = _one_asteroid(rng, _FIELD_NIGHTS).objects
    positions = kepler.propagate_states(asteroid.states.repeat(len(shifts.mjd), 0), shifts.mjd - asteroid.epoch)[:, :3]
    in_view = np.flatnonzero(view_of(positions, shifts.earth).from_opposition < np.pi / 2)
    chosen = np.resize(rng.permutation(in_view), count)
    sightings = Sightings(np.zeros(count, np.int64), shifts.station[chosen], stations.draw_starts(rng, shifts, chosen))
    write_sample(rng, Sample(asteroid, sightings), "t1", folder)


def _write_one_night(count: int, seed: int, folder: Path) -> None:
    """Unrelated tracklets of the wide surveys."""
    rng = np.random.default_rng(seed)
    night = wide.draw_singles(rng, stations.next_night_shifts(), count, round(wide.ARTEFACT_SHARE * count))
    write_sample(rng, night, "t1", folder)


# Each takes the number of tracklets, a seed and a folder.
WRITERS: dict[str, Callable[[int, int, Path], None]] = {
    "ordinary": _write_ordinary,
    "distant": _write_distant,
    "stationary": _write_stationary,
    "exact-copies": _write_exact_copies,
    "many-nights": _write_many_nights,
    "one-night": _write_one_night,
}


def _at_opposition(rng: np.random.Generator, kind: str, a: Floats, e: Floats, i: Floats, v_mag: Floats) -> Objects:
    """Objects with these shapes of orbit, scattered over the field as seen from the Sun."""
    epoch = np.full(len(a), _OPPOSITION_MJD)
    earth = earth_state(epoch)[0]
    longitude = ecliptic_angles(earth)[0] + _FIELD_HALF_SIDE * rng.uniform(-1, 1, len(a))
    latitude = np.minimum(i, _FIELD_HALF_SIDE) * rng.uniform(-1, 1, len(a))
    past_node = np.arcsin(np.sin(latitude) / np.sin(i))
    past_node = np.where(rng.random(len(a)) < 0.5, past_node, np.pi - past_node)  # rising or sinking
    node = longitude - np.arctan2(np.sin(past_node) * np.cos(i), np.cos(past_node))
    mean_anomaly, zero = rng.uniform(-np.pi, np.pi, len(a)), np.zeros(len(a))
    true_anomaly = ecliptic_angles(elements.to_states(a, e, zero, zero, zero, mean_anomaly)[:, :3])[0]
    states = elements.to_states(a, e, i, node, past_node - true_anomaly, mean_anomaly)
    return Objects(np.full(len(a), KINDS.index(kind)), epoch, states, v_mag - view_of(states[:, :3], earth).dimming)


def _on_nights(objects: Objects, code: str, nights: Floats) -> Sample:
    station = _CODES.index(code)
    owner: Ints = np.repeat(np.arange(len(objects.kind)), len(nights))
    start = np.tile(nights + stations.DUSK[station] + stations.HOURS_OF_WORK / 48, len(objects.kind))
    return Sample(objects, Sightings(owner, np.full(len(owner), station), start))


def _distant_field(rng: np.random.Generator, count: int) -> Sample:
    size = -(-count // len(_FIELD_NIGHTS))
    a, e = rng.uniform(*_DISTANT_A, size), rng.uniform(0, _DISTANT_MAX_E, size)
    objects = _at_opposition(rng, "TNO", a, e, rng.rayleigh(_DISTANT_I_SCALE, size), rng.uniform(23, 25, size))
    return _on_nights(objects, "T09", _FIELD_NIGHTS).cut_to(count)


def _one_asteroid(rng: np.random.Generator, nights: Floats) -> Sample:
    """In the middle of the belt, and bright enough for every wide survey."""
    a, e, i, v_mag = np.array([[2.7], [0.1], [np.radians(6.0)], [19.5]])
    return _on_nights(_at_opposition(rng, "MBA", a, e, i, v_mag), "F51", nights)


def _read_records(folder: Path) -> list[str]:
    return gzip.decompress((folder / OBSERVATIONS_FILE).read_bytes()).decode().splitlines(keepends=True)


def _write_records(records: list[str], folder: Path) -> None:
    (folder / OBSERVATIONS_FILE).write_bytes(gzip.compress("".join(records).encode(), mtime=0))
