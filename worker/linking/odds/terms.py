"""An explanation of some tracklets, as a sum of terms whose shares are left for the data to say.

`explanations` writes the terms when an orbit is fitted, and `shares` reads them at every grading.

An *explanation* divides the tracklets among objects. An object's tracklets fall into *pieces*, parted by long gaps, and
a *link* leads from each tracklet of a piece to the next. The log weight of an explanation is the sum, over its terms,
of the term's value and the log share that its code has in its table.

| Table | One term for each | Code | Value |
|---|---|---|---|
| KINDS | object | how many pieces it has of each length, and whether it is distant | its log evidence |
| PIECES | piece | its length, whether it has company, its crowding and brightness | 0 |
| LINKS | link | whether its piece is long, its crowding, and how far it reaches | minus its log trials |

Terms are stored, so a change to the codes needs a new search version.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.astro.compiled import Bools, Ints, helper, inline
from app.astro.planets import FIRST_MJD
from worker.linking.prior.background import Background
from worker.linking.prior.populations import DISTANT_POPULATIONS, sky_share
from worker.linking.sky.attributable import Tracklets, attributable

TERM = np.dtype([("explanation", "u1"), ("table", "u1"), ("code", "<u2"), ("value", "<f4")])
Terms = NDArray[Any]  # of TERM
KINDS, PIECES, LINKS = range(3)

PIECE_GAP = 120.0  # days; anchors reach this far, so the pairs within it can be counted
# A kind's code has an octal digit for the number of pieces of each length up to 5 nights, the shortest last.
LONGEST_PIECE, DIGIT = 5, 8
DISTANT_KIND = DIGIT**LONGEST_PIECE
CROWDINGS = 7  # powers of ten in tracklets per steradian
BRIGHTNESSES = 9  # unknown, and whole magnitudes from 18 or brighter to 25 or fainter
REACHES = 7  # of a link's gap: powers of two in days, up to 64 or more
# Codes are places in arrays of these shapes.
PIECE_AXES = (2, 2, 3, CROWDINGS, BRIGHTNESSES)  # distant; in company; of 1, 2 or more nights
LINK_AXES = (2, 2, CROWDINGS, REACHES)  # distant; in a piece of more than 2 nights

_LOG_DISTANT_SHARE = math.log(sum(population.share for population in DISTANT_POPULATIONS))


@inline
def stratum_of(tracklets: Tracklets, background: Background, tracklet: int) -> int:
    """Its crowding times BRIGHTNESSES, plus its brightness. Of several tracklets the highest stands for all."""
    crowding = min(max(int(math.log10(background.sky_density[tracklet])), 0), CROWDINGS - 1)
    v_mag = tracklets[tracklet].v_mag
    brightness = 0 if math.isnan(v_mag) else min(max(int(v_mag) - 17, 1), BRIGHTNESSES - 1)
    return crowding * BRIGHTNESSES + brightness


@helper
def whole_sky_count(tracklets: Tracklets, background: Background, tracklet: int) -> float:
    """How many tracklets its night would have if the whole sky were as crowded as its field."""
    return background.sky_density[tracklet] / sky_share(attributable(tracklets[tracklet]).sight)


@helper
def trials_and_reach(tracklets: Tracklets, background: Background, earlier: int, later: int) -> tuple[float, int]:
    """A link's trials are those of the more crowded of its two nights, and all tracklets of the nights between."""
    own = max(whole_sky_count(tracklets, background, earlier), whole_sky_count(tracklets, background, later))
    before = background.tracklets_before
    between = before[int(tracklets[later].night - FIRST_MJD)] - before[int(tracklets[earlier].night - FIRST_MJD) + 1]
    gap = tracklets[later].t - tracklets[earlier].t
    reach = min(int(math.log2(max(gap + 0.5, 1.0))), REACHES - 1)  # the half day rounds a gap to whole nights
    return own + max(between, 0.0), reach


@inline
def _put(terms: Terms, place: int, explanation: int, table: int, code: int, value: float) -> int:
    term = terms[place]
    term.explanation, term.table, term.code, term.value = explanation, table, code, value
    return place + 1


@helper
def _piece_end(tracklets: Tracklets, ids: Ints, start: int) -> int:
    stop = start + 1
    while stop < len(ids) and tracklets[ids[stop]].t - tracklets[ids[stop - 1]].t <= PIECE_GAP:
        stop += 1
    return stop


@helper
def put_object(
    tracklets: Tracklets,
    background: Background,
    ids: Ints,
    log_evidence: float,
    is_distant: bool,
    explanation: int,
    terms: Terms,
    place: int,
) -> int:
    """Write the terms of one object from `place` on, one more than it has tracklets, and return the next place.

    `ids` are in time order. A lone tracklet is taken for near, as nothing says how far it is.
    """
    distant = int(is_distant and len(ids) > 1)
    kind, start = distant * DISTANT_KIND, 0
    while start < len(ids):
        stop = _piece_end(tracklets, ids, start)
        nights, stratum = stop - start, 0
        digit = DIGIT ** (min(nights, LONGEST_PIECE) - 1)
        if kind // digit % DIGIT < DIGIT - 1:  # a full digit must not carry into the next
            kind += digit
        for k in range(start, stop):
            stratum = max(stratum, stratum_of(tracklets, background, ids[k]))
        has_company = nights < len(ids)
        group = (2 * distant + has_company) * 3 + min(nights, 3) - 1  # the first three of PIECE_AXES
        place = _put(terms, place, explanation, PIECES, group * CROWDINGS * BRIGHTNESSES + stratum, 0.0)
        for k in range(start + 1, stop):
            trials, reach = trials_and_reach(tracklets, background, ids[k - 1], ids[k])
            code = ((2 * distant + (nights > 2)) * CROWDINGS + stratum // BRIGHTNESSES) * REACHES + reach
            place = _put(terms, place, explanation, LINKS, code, -math.log(trials))
        start = stop
    # The data say how common distant objects are, so the prior's guess is taken out.
    return _put(terms, place, explanation, KINDS, kind, log_evidence - distant * _LOG_DISTANT_SHARE)


@inline
def gather(ids: Ints, chosen: Bools, gathered: Ints) -> int:
    """Put the chosen ids first in `gathered`, and return their number."""
    count = 0
    for k in range(len(ids)):
        gathered[count] = ids[k]
        count += chosen[k]
    return count
