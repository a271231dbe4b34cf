"""The ways to explain a linkage's tracklets: as one object, or as several that chance brought together.

This is the first half of the false-link probability, and is done once for each fit. `shares` does the second, at every
grading.
"""

import functools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from app.astro.compiled import Bools, Floats, Ints, helper, kernel
from app.astro.vectors import norm, state_of
from worker.linking.catalogue import Catalogue
from worker.linking.odds.evidence import COLUMNS, Equations, Work, fill_shape, log_evidence
from worker.linking.odds.significance import LOG_TYPICAL_SHARE, Sightings, sightings_of
from worker.linking.odds.terms import KINDS, PIECE_GAP, PIECES, TERM, Terms, gather, put_object, whole_sky_count
from worker.linking.orbits.fit import Fit
from worker.linking.prior.background import Background, log_density, tracklets_per_night
from worker.linking.prior.populations import SHAPE_ROWS
from worker.linking.prior.ranging import DISTANT
from worker.linking.sky.attributable import Tracklets
from worker.linking.sky.scatter import TYPICAL_DOF

_FEW = 5  # members or pieces, of which all 52 divisions are tried
# Which alternatives are worth storing is judged with typical shares. The data's own can differ by a factor of 10,000.
_MOST_KEPT = 15  # all that four members have
_WITHIN_OF_BEST = 12.0  # in log weight, of the best alternative; e^12 is well above that factor
_HOPELESS = -35.0  # against the linkage itself; of such alternatives only the best is kept
_IMPOSSIBLE = -1e4  # the log evidence of members for which none can be computed

Part = tuple[int, ...]  # places among the members


class Divisions(NamedTuple):
    """Ways to divide members among objects. The first is into one."""

    parts: Bools  # [part, member]
    parts_of: Ints  # [division, object]: its part, and -1 after the last


def _partitions(units: Sequence[Part]) -> Iterator[list[Part]]:
    """All ways to group the units, starting with one group."""
    if len(units) == 1:
        yield [units[0]]
        return
    for rest in _partitions(units[1:]):
        for k in range(len(rest)):
            yield [*rest[:k], units[0] + rest[k], *rest[k + 1 :]]
        yield [units[0], *rest]


def _likely_divisions(pieces: Sequence[Part]) -> Iterator[list[Part]]:
    """For many members: whole pieces grouped in any way, one stranger, one strange piece, or two objects in turn."""
    members = tuple(k for piece in pieces for k in piece)
    yield [members]
    yield from _partitions(pieces) if len(pieces) <= _FEW else [list(pieces)]
    for taken in (*((k,) for k in members), *pieces, *(members[:k] for k in members[2:-1])):
        if rest := tuple(k for k in members if k not in taken):
            yield [taken, rest]


@functools.lru_cache(maxsize=4096)
def divisions_of(piece_sizes: tuple[int, ...]) -> Divisions:
    """For members in time order, in pieces of these sizes."""
    n = sum(piece_sizes)
    pieces = [tuple(piece.tolist()) for piece in np.split(np.arange(n), np.cumsum(piece_sizes[:-1], dtype=int))]
    every = _partitions([(k,) for k in range(n)]) if n <= _FEW else _likely_divisions(pieces)
    divisions = list(dict.fromkeys(tuple(sorted(division)) for division in every))
    place_of = {part: place for place, part in enumerate(dict.fromkeys(p for one in divisions for p in one))}
    parts, parts_of = np.zeros((len(place_of), n), np.bool_), np.full((len(divisions), n), -1)
    for part, place in place_of.items():
        parts[place, part] = True
    for row, division in zip(parts_of, divisions, strict=True):
        row[: len(division)] = [place_of[part] for part in division]
    return Divisions(parts, parts_of)


@helper
def _fill_equations(
    tracklets: Tracklets, background: Background, sigmas: Floats, set_: Sightings, out: Equations
) -> None:
    """Rescale the members' equations from the published weights to their measured errors, `sigmas` by id."""
    for k in range(len(set_.ids)):
        tracklet = set_.ids[k]
        count = tracklets[tracklet].n_detections
        sharpening = tracklets[tracklet].sigma_position * math.sqrt(count) / sigmas[tracklet]
        for row in range(4):
            for column in range(COLUMNS):
                out.rows[k, row, column] = sharpening * set_.rows[k, row, column]
        # Above one where its field has more tracklets that move like it than the prior expects.
        excess = tracklets_per_night(tracklets, background, tracklet) / whole_sky_count(tracklets, background, tracklet)
        log_like_it = log_density(tracklets, background, tracklet) + math.log(excess)
        out.log_chance[k] = set_.log_noise[k] - 4 * math.log(sharpening) + log_like_it
        out.dof[k] = TYPICAL_DOF + 2 * count - 4


@helper
def _typical_log_weight(terms: Terms, n_tracklets: float) -> float:
    """Where each kind of object has the typical share of the tracklets, and all strata are alike."""
    total = 0.0
    for k in range(len(terms)):
        total += terms[k].value
        if terms[k].table == PIECES:
            total -= math.log(n_tracklets)
        elif terms[k].table == KINDS:
            total += math.log(n_tracklets) + (LOG_TYPICAL_SHARE if terms[k].code > 1 else 0.0)
    return total


@kernel
def weigh_divisions(
    tracklets: Tracklets, background: Background, sigmas: Floats, set_: Sightings, divisions: Divisions
) -> tuple[Terms, Floats]:
    """The terms of each division, [division, term] with explanation 1 after the last, and its typical log weight."""
    n, (parts, parts_of) = len(set_.ids), divisions
    shape = np.empty((SHAPE_ROWS, COLUMNS))
    equations = Equations(np.empty((n, 4, COLUMNS)), np.empty(n), np.empty(n), set_.h_mag, shape)
    work = Work(np.empty((4 * n + 3, COLUMNS)), np.empty((COLUMNS + SHAPE_ROWS, COLUMNS)), np.empty(n), np.empty(6))
    fill_shape(set_.state, shape, work.step)
    _fill_equations(tracklets, background, sigmas, set_, equations)
    evidence, ids = np.empty(len(parts)), np.empty(n + 1, np.int64)
    for part in range(len(parts)):
        evidence[part] = log_evidence(equations, parts[part], work)

    is_distant = norm(state_of(set_.state).r) > DISTANT
    terms, log_weights = np.empty((len(parts_of), 2 * n), TERM), np.empty(len(parts_of))
    for division in range(len(parts_of)):
        row, place = terms[division], 0
        for part in parts_of[division]:
            if part >= 0:
                own = ids[: gather(set_.ids, parts[part], ids)]
                place = put_object(tracklets, background, own, evidence[part], is_distant, 0, row, place)
        log_weights[division] = _typical_log_weight(row[:place], background.tracklets_before[-1])
        for k in range(place, 2 * n):
            row[k].explanation = 1
    return terms, log_weights


def explain_sightings(catalogue: Catalogue, sightings: Sightings) -> Terms:
    """The terms of the whole, and of those other divisions that are worth storing."""
    times = catalogue.tracklets["t"][sightings.ids].tolist()
    starts = [0, *(k for k in range(1, len(times)) if times[k] - times[k - 1] > PIECE_GAP), len(times)]
    divisions = divisions_of(tuple(stop - start for start, stop in zip(starts, starts[1:], strict=False)))
    terms, weights = weigh_divisions(
        catalogue.tracklets, catalogue.background, catalogue.measured_sigmas, sightings, divisions
    )
    others = 1 + np.argsort(-weights[1:], kind="stable")[:_MOST_KEPT]
    best_other = weights[others[0]]
    least = min(max(best_other - _WITHIN_OF_BEST, weights[0] + _HOPELESS), best_other)
    # NumPy copies whole numbers many times faster than records.
    kept = terms.view("<u8").take([0, *others[weights[others] >= least]], axis=0).view(TERM)
    is_term = kept["explanation"] == 0
    kept["explanation"] = np.arange(len(kept))[:, None]
    terms = kept.view("<u8")[is_term].view(TERM)
    terms["value"] = np.fmax(terms["value"], _IMPOSSIBLE)  # for NaN too
    return terms


def explain(catalogue: Catalogue, fit: Fit) -> Terms:
    """The terms of the linkage as one object, which is explanation 0, and of its likeliest alternatives."""
    return explain_sightings(catalogue, sightings_of(catalogue, fit)[0])
