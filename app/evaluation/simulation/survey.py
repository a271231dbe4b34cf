"""From a plan to detections and their truth."""

import contextlib
import gzip
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.astro import ephemeris, kepler
from app.astro.compiled import Floats
from app.astro.constants import LIGHT_SPEED, TAU
from app.astro.observers import observer_position
from app.astro.photometry import V_MINUS_BAND
from app.astro.timescales import utc_to_tdb
from app.evaluation.simulation import population, telescope
from app.evaluation.simulation.bodies import APPARITION_GAP, draw_sighted
from app.evaluation.simulation.names import draw_names
from app.evaluation.simulation.plan import Plan
from app.evaluation.simulation.records import format_records
from app.evaluation.simulation.unrelated import Sightings, draw_pool, draw_unrelated
from app.evaluation.truth import EPOCH_MJD_TDB, TrueObject, Truth, write_truth
from app.whole_files import binary_file

OBSERVATIONS_FILE, TRUTH_FILE, NEXT_NIGHT_FOLDER = "tracklets.obs.gz", "truth.csv", "next-night"
_CHUNK = 50_000  # tracklets handled at once


@contextlib.contextmanager
def observations_file(folder: Path) -> Iterator[gzip.GzipFile]:
    with (
        binary_file(folder / OBSERVATIONS_FILE) as file,
        gzip.GzipFile(OBSERVATIONS_FILE, "wb", compresslevel=4, fileobj=file, mtime=0) as stream,
    ):
        yield stream


@dataclass(frozen=True)
class Survey:
    """Tracklets in time order. All but `trksub` are indexed by [tracklet, detection]."""

    trksub: NDArray[np.str_]
    mjd_utc: Floats
    ra: Floats
    dec: Floats
    mag: Floats  # in the survey's band
    truth: Truth
    next_night: "Survey | None" = None

    def obs80(self, which: slice | NDArray[np.int64] | NDArray[np.bool_] = slice(None)) -> bytes:
        """The chosen tracklets, or all, as 80-column text."""
        names = np.repeat(self.trksub[which], self.mjd_utc.shape[1])
        return format_records(names, *(values[which].ravel() for values in (self.mjd_utc, self.ra, self.dec, self.mag)))

    def write(self, folder: Path) -> tuple[Path, Path]:
        """Write the observations and the truth, and return their paths. The next night goes in a subfolder."""
        folder.mkdir(parents=True, exist_ok=True)
        with observations_file(folder) as stream:
            for chunk in _chunks(len(self.trksub)):
                stream.write(self.obs80(chunk))
        write_truth(self.truth, folder / TRUTH_FILE)
        if self.next_night:
            self.next_night.write(folder / NEXT_NIGHT_FOLDER)
        return folder / OBSERVATIONS_FILE, folder / TRUTH_FILE


class _Object(NamedTuple):
    truth: TrueObject
    state: Floats
    nights: Floats
    v_mag: Floats  # on those nights
    next_night_v_mag: float
    next_night_chance: float


class _Exact(NamedTuple):
    """Tracklets before their errors."""

    objects: list[TrueObject]
    mjd_utc: Floats
    ra: Floats
    dec: Floats
    v_mag: Floats


def simulate(plan: Plan) -> Survey:
    night_rng, object_rng, unrelated_rng, error_rng, later_rng = np.random.default_rng(plan.seed).spawn(5)
    nights = telescope.draw_nights(night_rng, plan.years)
    with_next = telescope.nights_at(np.append(nights, telescope.END_MJD))
    objects = [_draw_object(object_rng, plan, with_next, number) for number in range(plan.objects)]
    parts = list(_follow(object_rng, plan, objects))
    pool = draw_pool(unrelated_rng, plan.classes, plan.unrelated) if plan.unrelated else None
    if pool:
        sightings = draw_unrelated(unrelated_rng, pool, nights, plan.unrelated)
        parts += _glimpse(unrelated_rng, plan, sightings, plan.objects)
    later = _next_night(later_rng, plan, objects) if plan.next_night else None
    return _observe(error_rng, plan, parts, "P1", later)


def _chunks(count: int, size: int = _CHUNK) -> Iterator[slice]:
    return (slice(start, start + size) for start in range(0, count, size))


def _draw_object(rng: np.random.Generator, plan: Plan, nights: telescope.Nights, number: int) -> _Object:
    gap = APPARITION_GAP + 1 if plan.one_per_apparition else 1
    body, seen = draw_sighted(rng, population.draw_class(rng, plan.classes), nights, plan.tracklets_per_object, gap)
    truth = TrueObject(f"S{number:06d}", body.orbit_class, body.orbit, body.h_mag)
    is_allowed = nights.mjd[-1] - nights.mjd[seen].max() >= gap
    return _Object(truth, body.state, nights.mjd[seen], body.v_mag[seen], body.v_mag[-1], body.chance[-1] * is_allowed)


def _follow(rng: np.random.Generator, plan: Plan, objects: list[_Object]) -> Iterator[_Exact]:
    """The objects' tracklets, by n-body motion. All have the same number of nights."""
    for chunk in _chunks(len(objects), _CHUNK // plan.tracklets_per_object):
        batch = objects[chunk]
        mjd_utc = telescope.draw_times(rng, np.concatenate([item.nights for item in batch]), plan.detections)
        times = utc_to_tdb(mjd_utc.ravel()).reshape(len(batch), -1)
        observers = observer_position(telescope.STATION, mjd_utc.ravel()).reshape(len(batch), -1, 3)
        places = [
            ephemeris.predict(item.state, EPOCH_MJD_TDB, mjd_tdb, observer, np.zeros_like(observer))
            for item, mjd_tdb, observer in zip(batch, times, observers, strict=True)
        ]
        yield _Exact(
            [item.truth for item in batch for _ in item.nights],
            mjd_utc,
            np.reshape([place.ra for place in places], mjd_utc.shape),
            np.reshape([place.dec for place in places], mjd_utc.shape),
            np.concatenate([item.v_mag for item in batch]),
        )


def _glimpse(rng: np.random.Generator, plan: Plan, sightings: Sightings, first_number: int) -> Iterator[_Exact]:
    """One tracklet of each sighting. Two-body motion serves for the few hours from midnight."""
    for chunk in _chunks(len(sightings.night)):
        mjd_utc = telescope.draw_times(rng, sightings.night[chunk], plan.detections)
        observers = observer_position(telescope.STATION, mjd_utc.ravel())
        states = np.repeat(sightings.states[chunk], plan.detections, axis=0)
        elapsed = (mjd_utc - sightings.night[chunk, None] - telescope.MIDNIGHT).ravel()
        light_time = np.linalg.norm(states[:, :3] - observers, axis=1) / LIGHT_SPEED
        x, y, z = (kepler.propagate_states(states, elapsed - light_time)[:, :3] - observers).T
        classes = enumerate(sightings.orbit_class[chunk].tolist(), first_number + chunk.start)
        yield _Exact(
            [TrueObject(f"S{number:06d}", name) for number, name in classes],
            mjd_utc,
            np.arctan2(y, x).reshape(mjd_utc.shape),
            np.arctan2(z, np.hypot(x, y)).reshape(mjd_utc.shape),
            sightings.v_mag[chunk],
        )


def _next_night(rng: np.random.Generator, plan: Plan, objects: list[_Object]) -> Survey:
    """The survey's objects get their usual share of the night, as far as enough of them are in view."""
    night = np.array([float(telescope.END_MJD)])
    chance = np.array([item.next_night_chance for item in objects])
    share = 1 - plan.unrelated / max(plan.unrelated + plan.objects * plan.tracklets_per_object, 1)
    count = min(round(share * plan.next_night), int(np.count_nonzero(chance)))
    seen = [objects[k] for k in rng.choice(len(chance), count, False, chance / chance.sum())] if count else []
    again = [item._replace(nights=night, v_mag=np.array([item.next_night_v_mag])) for item in seen]
    parts = list(_follow(rng, plan, again))
    if rest := plan.next_night - count:
        sightings = draw_unrelated(rng, draw_pool(rng, plan.classes, rest), night, rest)
        parts += _glimpse(rng, plan, sightings, plan.objects + plan.unrelated)
    return _observe(rng, plan, parts, "P2", None)


def _observe(rng: np.random.Generator, plan: Plan, parts: list[_Exact], prefix: str, later: Survey | None) -> Survey:
    """Add the errors, sort by time, and give names that tell nothing of the objects."""
    nothing = np.empty((0, plan.detections))
    _, *columns = zip(_Exact([], nothing, nothing, nothing, np.empty(0)), *parts, strict=True)
    order = np.argsort(np.concatenate(columns[0])[:, 0], kind="stable")
    mjd_utc, ra, dec, v_mag = (np.concatenate(column)[order] for column in columns)
    east, north, mag_error = telescope.draw_errors(rng, v_mag, plan.detections)
    ra = (ra + plan.noise * east / np.cos(dec)) % TAU
    mag = v_mag[:, None] - V_MINUS_BAND[telescope.BAND] + plan.noise * mag_error
    names = draw_names(rng, prefix, len(order))
    objects = [body for part in parts for body in part.objects]
    truth = Truth({name: objects[index] for name, index in zip(names.tolist(), order.tolist(), strict=True)})
    return Survey(names, mjd_utc, ra, dec + plan.noise * north, mag, truth, later)
