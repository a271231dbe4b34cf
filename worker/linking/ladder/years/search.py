"""One source through the steps of the search over the years, from its matches on."""

import math
from typing import Any, NamedTuple

import numpy as np

from app.astro.compiled import Floats, Ints, helper, inline
from worker.linking.ladder.family import Family
from worker.linking.ladder.seeds import Limits, Seeds, keep_orbit, log_doubt
from worker.linking.ladder.years.ballots import LANES_SIZE, VOTER, Voters, cast_ballots
from worker.linking.ladder.years.lanes import LANES, WIDTH, ZERO, Places, Singles, shorten
from worker.linking.ladder.years.recount import Counting, recount
from worker.linking.ladder.years.screen import CANDIDATE, ScreenWork, Sought, screen
from worker.linking.ladder.years.signatures import SignatureIndex
from worker.linking.ladder.years.source import WEIGHTS_SIZE, Source, anchor_source, in_icrf
from worker.linking.ladder.years.surface import FAR_SIDE, NEAR_SIDE, member_at
from worker.linking.ladder.years.vote import MOST_VOTERS, SET, TABLE_SIZE, Sets
from worker.linking.orbits.pulled import MOST_TRACKLETS, PulledWork, new_pulled_work

NO_ID: Any = np.int64(0)  # of the same type as any other id, or what takes it would be compiled twice
_NEAR_EARTH = 1.1  # au; the Earth can be outside the surface of an orbit whose perihelion is within this
# Of one source, the likeliest. In a fuller sky all odds fall, and a set whose voters are not among these could hardly
# ever be secure: at 400,000 tracklets, twice as many would find one object in 200 more.
_VOTERS = MOST_VOTERS - WIDTH
_CANDIDATES, _SCREEN_LEEWAY = 2 * _VOTERS, 2.0  # more, and at lower odds, as the screen's are rough
VOTE_LEEWAY = 4.5  # log odds under `Limits.third` at which a voter, and a set, still counts; the recount adds more
_TWOS = 128  # that look for a further voter


class Work(NamedTuple):
    weights: Floats
    matches: Places
    screen: ScreenWork
    places: Places  # LANES of them
    voters: Voters
    table: Singles
    sets: Sets
    ids: Ints
    pulled: PulledWork


def new_work(index: SignatureIndex) -> Work:
    """It has room for every place to match; memory that is never touched costs nothing."""
    room = len(index.ids) + 2 * LANES
    screen_work = ScreenWork(
        lanes=np.zeros(LANES_SIZE, np.float32),
        places=np.zeros(room, np.int32),
        starts=np.zeros((2, room), np.float32),
        candidates=np.empty(2 * _CANDIDATES + 2 * LANES + 1, CANDIDATE),
    )
    return Work(
        weights=np.empty(WEIGHTS_SIZE),
        matches=np.zeros(room, np.int32),
        screen=screen_work,
        places=np.zeros(LANES, np.int32),
        voters=np.empty(2 * _CANDIDATES + 1, VOTER),
        table=np.zeros(TABLE_SIZE, np.float32),
        sets=np.empty(2 * _TWOS, SET),
        ids=np.empty(MOST_TRACKLETS, np.int64),
        pulled=new_pulled_work(),
    )


@inline
def _has_near_side(source: Source) -> bool:
    o = member_at(source, ZERO, ZERO, ZERO, ZERO).elements
    return bool(o.p < _NEAR_EARTH * (1 + math.sqrt(o.k**2 + o.h**2)))


@helper
def find_voters(source: Source, sought: Sought, n: int, least: float, work: Work) -> tuple[int, bool]:
    """Fill `work.voters` with the likeliest of the first n of `work.matches` whose odds exceed `least`.

    Returns their number, and whether that is all.
    """
    count, is_whole, lanes = 0, True, work.screen.lanes
    for side in (FAR_SIDE, NEAR_SIDE):
        if side == FAR_SIDE or _has_near_side(source):
            found, limit = screen(
                source, side, sought, work.matches, n, _CANDIDATES, least / _SCREEN_LEEWAY, work.screen
            )
            chosen, is_whole = work.screen.candidates[:found], is_whole and limit <= least
            count = cast_ballots(
                source, side, work.weights, sought, chosen, least, work.places, lanes, work.voters, count
            )
    count, limit = shorten(work.voters, count, _VOTERS, least)
    return count, is_whole and limit == least


class Claim(NamedTuple):
    """A source's part in its sets."""

    ids: tuple[int, int]  # a lone tracklet's second is NO_ID
    source: Source
    log_share: float  # turns a set's odds against unrelated tracklets into those against the source alone too
    least: float  # log odds of a seed


@helper
def claim_of(counting: Counting, family: Family, limits: Limits, weights: Floats) -> Claim:
    """Of an anchor. Fills in its weights."""
    source = anchor_source(family, max(counting.sharpness[family.i], counting.sharpness[family.j]), weights)
    return Claim((family.i, family.j), source, log_doubt(family) - family.log_odds, limits.seed)


@helper
def try_set(
    counting: Counting, claim: Claim, others: tuple[int, int, int], orbit: tuple[Any, ...], work: Work, best: Seeds
) -> None:
    """Recount the source's tracklets with others, padded with NO_ID. Keep them in `best` if they pass.

    `orbit` has the source's four numbers.
    """
    n = 0
    for tracklet in claim.ids + others:
        work.ids[n] = tracklet
        n += tracklet != 0
    epoch, state = in_icrf(claim.source, orbit[0], orbit[1], orbit[2], orbit[3])
    count = recount(counting, work.ids[:n], claim.ids, epoch, state, claim.least - claim.log_share, work.pulled)
    second, third, fourth = (claim.ids[1], others[0], others[1]) if claim.ids[1] else others
    keep_orbit((claim.ids[0], second, third, fourth), epoch, count.state, count.log_odds + claim.log_share, best)
