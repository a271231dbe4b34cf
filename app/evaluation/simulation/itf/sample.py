"""Objects and their sightings, as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from app.astro.compiled import Bools, Floats, Ints

# The MPC's rules accept three nights inside 15 days, so few such objects stay in the ITF.
LINKED_WITHIN_DAYS, _LEFT_UNLINKED = 15, 0.1


class Objects(NamedTuple):
    kind: Ints  # index into orbits.KINDS
    epoch: Floats  # MJD
    states: Floats  # heliocentric (n, 6), at the epoch
    h_mag: Floats

    def take(self, which: Ints | Bools | slice) -> "Objects":
        return Objects(self.kind[which], self.epoch[which], self.states[which], self.h_mag[which])


class Sightings(NamedTuple):
    """One row for each tracklet."""

    owner: Ints  # index into the objects
    station: Ints  # index into stations.STATIONS
    start: Floats  # MJD UTC of the first detection

    def take(self, which: Ints | Bools | slice) -> "Sightings":
        return Sightings(self.owner[which], self.station[which], self.start[which])

    def plus(self, other: "Sightings") -> "Sightings":
        return Sightings(
            np.append(self.owner, other.owner),
            np.append(self.station, other.station),
            np.append(self.start, other.start),
        )


@dataclass(frozen=True)
class Sample:
    objects: Objects
    sightings: Sightings

    def __len__(self) -> int:
        return len(self.sightings.owner)

    def counts(self) -> Ints:
        """Each object's tracklets."""
        return np.bincount(self.sightings.owner, minlength=len(self.objects.kind))

    def keeping(self, is_kept: Bools) -> "Sample":
        """Only these objects, numbered anew."""
        sightings = self.sightings.take(is_kept[self.sightings.owner])
        new_index = np.cumsum(is_kept) - 1
        return Sample(self.objects.take(is_kept), sightings._replace(owner=new_index[sightings.owner]))

    def cut_to(self, tracklets: int) -> "Sample":
        """The first objects, with at most this many tracklets in all. The last of them may lose some."""
        first = np.argsort(self.sightings.owner, kind="stable")[:tracklets]
        cut = Sample(self.objects, self.sightings.take(first))
        return cut.keeping(cut.counts() > 0)


EMPTY = Sample(
    Objects(np.empty(0, np.int64), np.empty(0), np.empty((0, 6)), np.empty(0)),
    Sightings(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0)),
)


def joined(samples: Sequence[Sample]) -> Sample:
    """One sample, with the objects in the order given."""
    samples = [EMPTY, *samples]
    sizes = [len(sample.objects.kind) for sample in samples]
    offsets = np.repeat(np.cumsum(sizes) - sizes, [len(sample) for sample in samples])
    objects = Objects(*map(np.concatenate, zip(*(sample.objects for sample in samples), strict=True)))
    owner, station, start = map(np.concatenate, zip(*(sample.sightings for sample in samples), strict=True))
    return Sample(objects, Sightings(owner + offsets, station, start))


def left_unlinked(rng: np.random.Generator, sample: Sample) -> Sample:
    """Without most of the objects that the MPC would have linked, and without those never seen."""
    owner, _, start = sample.sightings.take(np.lexsort((sample.sightings.start, sample.sightings.owner)))
    night = np.floor(start)
    starts_triple = (owner[2:] == owner[:-2]) & (night[2:] - night[:-2] <= LINKED_WITHIN_DAYS)
    is_kept = sample.counts() > 0
    easy = np.unique(owner[:-2][starts_triple])
    is_kept[easy] = rng.random(len(easy)) < _LEFT_UNLINKED
    return sample.keeping(is_kept)
