"""A linked database's pieces: sets of tracklets within one apparition that are one object's, as far as it can tell."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection, select

from app.astro.compiled import Floats, Ints
from app.astro.kepler import propagate_states
from app.astro.nbody import PropagationError, propagate
from app.db.columns import read_arrays
from app.db.orbits import MEMBER_IDS
from app.db.tables.graph import edges
from app.db.tables.orbits import orbits
from app.evaluation.reach import ANCHOR_DAYS
from app.vocabulary import Grade, OrbitStatus


class Pieces(NamedTuple):
    """Tracklets go by their place among those that are copied."""

    piece_of: Ints  # [tracklet]; -1 for one in no piece
    epochs: Floats  # [piece]: the mean of its times
    states: Floats  # [piece, 6]: an orbit that fits it
    # [tracklet]: the rank of the secure linkage that ties it to another apparition, else -inf. A decoy cuts that tie.
    claims: Floats


def split_at_gaps(places: Ints, times: Floats) -> list[Ints]:
    """Into apparitions, each in time order."""
    places = places[np.argsort(times[places], kind="stable")]
    return np.split(places, np.flatnonzero(np.diff(times[places]) > ANCHOR_DAYS) + 1)


def _places_of(wanted: Ints, ids: Ints) -> Ints:
    """-1 for a tracklet that is not copied."""
    places = np.searchsorted(ids, wanted).clip(max=len(ids) - 1)
    return np.where(ids[places] == wanted, places, -1)


def _of_secure_orbits(source: Connection, ids: Ints, times: Floats, claims: Floats) -> Iterator[tuple[Ints, Floats]]:
    """Each piece's tracklets and state. It fills in `claims` on the way."""
    query = select(*orbits.c["epoch_mjd_tdb", "state", "rank"], MEMBER_IDS.label("ids"))
    for orbit in source.execute(
        query.where(orbits.c.status == OrbitStatus.CURRENT, orbits.c.grade == Grade.SECURE).order_by("id")
    ):
        places = _places_of(np.array(orbit.ids), ids)
        apparitions = split_at_gaps(places[places >= 0], times)
        if len(apparitions) > 1:
            claims[places[places >= 0]] = orbit.rank
        if pieces := [own for own in apparitions if len(own) > 1]:
            epochs = np.array([times[own].mean() for own in pieces])
            try:
                yield from zip(pieces, propagate(np.array(orbit.state), orbit.epoch_mjd_tdb, epochs), strict=True)
            except PropagationError:
                continue  # its anchors stand in for it


def _of_anchors(source: Connection, ids: Ints, times: Floats, is_taken: list[bool]) -> tuple[Ints, Floats]:
    """Pairs [pair, 2] of tracklets that are not taken, and their states. Short anchors go first, as most are real."""
    columns = edges.c["i", "j", "chi", "epoch_mjd_tdb", "x", "y", "z", "vx", "vy", "vz"]
    i, j, chi, epochs, *state = read_arrays(source, select(*columns).where(edges.c.is_anchor).order_by("i", "j"))
    ends = np.column_stack([_places_of(i, ids), _places_of(j, ids)])
    gaps = np.abs(times[ends[:, 0]] - times[ends[:, 1]])
    usable = np.flatnonzero((ends >= 0).all(axis=1) & (gaps <= ANCHOR_DAYS))
    usable, chosen = usable[np.lexsort((chi[usable], np.rint(gaps[usable])))], []
    for anchor, (first, second) in zip(usable.tolist(), ends[usable].tolist(), strict=True):
        if not (is_taken[first] or is_taken[second]):
            is_taken[first] = is_taken[second] = True
            chosen.append(anchor)
    elapsed = times[ends[chosen]].mean(axis=1) - epochs[chosen]
    return ends[chosen], propagate_states(np.column_stack(state)[chosen], elapsed)


def find_pieces(source: Connection, ids: Ints, times: Floats) -> Pieces:
    """Of the tracklets with these ascending ids. A tentative linkage is not trusted: only its anchors count."""
    piece_of, claims = np.full(len(ids), -1), np.full(len(ids), -np.inf)
    states: list[Floats] = []
    for places, state in _of_secure_orbits(source, ids, times, claims):
        piece_of[places] = len(states)
        states.append(state)
    pairs, pair_states = _of_anchors(source, ids, times, (piece_of >= 0).tolist())
    piece_of[pairs] = len(states) + np.arange(len(pairs))[:, None]
    held = piece_of >= 0
    epochs = np.bincount(piece_of[held], times[held]) / np.bincount(piece_of[held])
    return Pieces(piece_of, epochs, np.vstack([*states, pair_states]), claims)
