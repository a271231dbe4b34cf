"""Telling apart, by their motion, the objects whose detections were given one name in one night."""

from typing import NamedTuple

import numpy as np

from app.astro.compiled import Bools, Floats, Ints
from app.astro.constants import ARCSEC, DAY_S

KINK = 10 * ARCSEC  # the least departure from steady motion that errors of measurement do not explain
_CLOCK_ERROR = 2 / DAY_S
_VELOCITY_CHANGE = 0.5  # from one step to the next, as a share of the faster
_FAST, _SPEED_CHANGE, _COURSE = np.radians(2), 10, np.cos(np.radians(20))
_ON_LINE, _ON_EXTENDED_LINE = 4 * ARCSEC, 30 * ARCSEC
# This near to an object's path, one detection or two are its outliers, and no other object.
_OUTLIER_REACH = {1: 300 * ARCSEC, 2: 60 * ARCSEC}
_SHORT = 4
_ROWS_TO_PAIR = 24
_MOST_PARTS = 20  # with more it is noise


class Track(NamedTuple):
    """Detections in time order."""

    times: Floats
    vectors: Floats
    tolerances: Floats  # KINK, or more for a coarse position

    def only(self, chosen: Ints | slice) -> "Track":
        return Track(self.times[chosen], self.vectors[chosen], self.tolerances[chosen])


def _lengths(vectors: Floats) -> Floats:
    return np.asarray(np.sqrt(np.einsum("...i,...i->...", vectors, vectors)))


def kinks(track: Track) -> Bools:
    """Whether the motion changes abruptly at each detection but the first and the last."""
    elapsed, steps = np.diff(track.times), np.diff(track.vectors, axis=0)
    before, after, moved = elapsed[:-1], elapsed[1:], _lengths(steps)
    # All three are multiplied by before + after, which may be zero.
    departure = _lengths(steps[:-1] * after[:, None] - steps[1:] * before[:, None])
    error = track.tolerances[1:-1] * (before + after) + _CLOCK_ERROR * (moved[:-1] + moved[1:])
    curvature = _VELOCITY_CHANGE * np.maximum(moved[:-1] * after, moved[1:] * before)
    found: Bools = departure > np.maximum(error, curvature)
    where = np.flatnonzero(found)
    # Over a long step of a close approach the speed may change severalfold, but the object keeps its course.
    slower, faster = np.sort([moved[where] * after[where], moved[where + 1] * before[where]], axis=0)
    is_fast = (slower > _FAST * before[where] * after[where]) & (faster < _SPEED_CHANGE * slower)
    keeps_course = np.einsum("ij,ij->i", steps[where], steps[where + 1]) > _COURSE * moved[where] * moved[where + 1]
    found[where[is_fast & keeps_course]] = False
    return found


def _misses(track: Track, degree: int, others: Track) -> Floats:
    """How far the others are from the polynomial that fits a track."""
    middle, span = track.times.mean(), np.ptp(track.times) or 1.0
    known, asked = (np.vander((one.times - middle) / span, degree + 1) for one in (track, others))
    return _lengths(asked @ np.linalg.lstsq(known, track.vectors)[0] - others.vectors)


def is_one_object(track: Track) -> bool:
    """Without kinks, or on one parabola, as a near object is when it is seen in a few bursts."""
    if not kinks(track).any():
        return True
    return len(track.times) > 3 and bool((_misses(track, 2, track) < track.tolerances / 4).all())


def _longest_line(track: Track) -> Bools:
    """The most detections that steady motion joins; of equals, those that lie closest together."""
    tried = np.unique(np.linspace(0, len(track.times) - 1, _ROWS_TO_PAIR).round().astype(np.int64))
    first, last = (tried[side] for side in np.triu_indices(len(tried), 1))
    elapsed, step = track.times[last] - track.times[first], track.vectors[last] - track.vectors[first]
    share = (track.times - track.times[first, None]) / np.maximum(elapsed, 0.01 / DAY_S)[:, None]
    misses = _lengths(track.vectors[first, None] + share[..., None] * step[:, None] - track.vectors)
    allowed = (2 * _ON_LINE * np.abs(share - 0.5)).clip(_ON_LINE, _ON_EXTENDED_LINE)
    on_line: Bools = misses < allowed * track.tolerances / KINK
    on_line[np.arange(len(first)), first] = True
    return np.asarray(on_line[np.lexsort((_lengths(step), -on_line.sum(axis=1)))[0]])


def _lines(track: Track) -> list[Ints] | None:
    """From the longest to the shortest; None if there are too many."""
    left = np.arange(len(track.times))
    found: list[Ints] = []
    while len(left) > 1:
        if len(found) == _MOST_PARTS:
            return None
        on_line = _longest_line(track.only(left))
        found.append(left[on_line])
        left = left[~on_line]
    return found + [left] * len(left)


def _are_outliers(few: Track, of: Track) -> bool:
    if len(few.times) not in _OUTLIER_REACH or len(few.times) >= len(of.times):
        return False
    path = float(_lengths(of.vectors[-1] - of.vectors[0]))
    return bool((_misses(of, 1, few) < _OUTLIER_REACH[len(few.times)] + path).all())


def _has_one_outlier(track: Track) -> bool:
    """In a short track, lines cannot show this: any two detections make one."""
    every = np.arange(len(track.times))
    for index in every if len(every) <= _SHORT else ():
        others, one = track.only(np.delete(every, index)), track.only(slice(index, index + 1))
        if not kinks(others).any() and _misses(others, 1, one)[0] < _OUTLIER_REACH[2]:
            return True
    return False


def objects_in(track: Track) -> Ints:
    """A label from 0 for each detection."""
    labels = np.zeros(len(track.times), dtype=np.int64)
    objects: list[Ints] = []  # without their outliers
    for line in [] if is_one_object(track) or _has_one_outlier(track) else _lines(track) or []:
        for label, known in enumerate(objects):
            if is_one_object(track.only(joined := np.union1d(known, line))):
                labels[line], objects[label] = label, joined
                break
            if _are_outliers(track.only(line), track.only(known)):
                labels[line] = label
                break
        else:
            labels[line] = len(objects)
            objects.append(line)
    return labels


def objects_by_id(track: Track, ids: Ints) -> Ints:
    """A label from 0 for each detection: its id, unless all show one motion. Without an id (-1), the nearest's."""
    degree = 2 if len(ids) > 4 else 1
    if len(ids) > 2 and is_one_object(track) and (_misses(track, degree, track) < track.tolerances).all():
        return np.zeros(len(ids), dtype=np.int64)
    labels, known = ids.copy(), np.flatnonzero(ids >= 0)
    for index in np.flatnonzero(ids < 0).tolist():
        labels[index] = ids[known[np.argmin(_lengths(track.vectors[known] - track.vectors[index]))]]
    return labels
