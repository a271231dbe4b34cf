"""Signing single tracklets for the index, and sources for their matches in it."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.astro.compiled import Floats, Ints, inline, kernel
from app.astro.kepler import eccentricity_vector, inverse_axis
from app.astro.vectors import Vec, norm, vec_of
from worker.linking.integrals.edges import Edges
from worker.linking.ladder.bands import BANDS, DISTANT_BAND, WEIGHTS_SHAPE, sample_band, weigh_bands
from worker.linking.ladder.cloud import CLOUD_SIZE, Cloud
from worker.linking.ladder.family import Focus, family_of, is_distant, sample_family, state_at_first, whole
from worker.linking.ladder.seeds import log_doubt
from worker.linking.ladder.years.signatures import (
    SIGNATURE,
    Matches,
    SignatureIndex,
    Signatures,
    find_matches,
    put_sight,
    sign,
)
from worker.linking.orbits.drift import strength_at
from worker.linking.prior.background import Background
from worker.linking.prior.populations import stray_density
from worker.linking.sky.attributable import Attributable, Tracklets, attributable

# Lower values of these two would find more unusual orbits, with more and wider signatures for every source to screen.
_LEAST_SHARE = 0.002  # of a tracklet's prior, for a band to be signed
_LEAST_WEIGHT = 0.002  # of a band's heaviest cell, for another to be in its cloud
MAIN_BAND = DISTANT_BAND - 1  # from 0.6 to 9 au
# Limits on a match's chi-square, with five degrees of freedom. An anchor's keeps 99% of true thirds. A lone source's
# keeps nine in ten for a quarter of the work, and its object has other tracklets to be found from.
_ANCHOR_CHI2, _LONE_CHI2 = 19.0, 10.0
_LEAST_CHI2 = 13.0  # of a doubtful anchor
_AT_ONCE = 64  # sources that read the index together


@inline
def _sign_band(a: Attributable, grid: Floats, shares: Floats, band: int, cloud: Cloud, row: Any) -> bool:
    if not shares[band] >= _LEAST_SHARE:
        return False
    sample_band(a, grid, band, _LEAST_WEIGHT, cloud)
    return sign(cloud, a, 0.0, row)


@kernel
def sign_tracklets(tracklets: Tracklets, ids: Ints) -> Signatures:
    """A signature for each likely band of each tracklet. Distant objects are rung 3's."""
    grid, shares, cloud = np.empty(WEIGHTS_SHAPE), np.empty(BANDS), np.empty(CLOUD_SIZE)
    signatures, count = np.zeros(BANDS * len(ids), SIGNATURE), 0
    for tracklet in ids:
        a = attributable(tracklets[tracklet])
        density = weigh_bands(a, grid, shares) + stray_density(a.sight)
        for band in range(DISTANT_BAND):
            put_sight(a, density, signatures[count])
            signatures[count].id = tracklet
            count += _sign_band(a, grid, shares, band, cloud, signatures[count])
    return signatures[:count]


@kernel
def _sign_lone_sources(tracklets: Tracklets, ids: Ints) -> Signatures:
    """One for each, of its MAIN_BAND."""
    grid, shares, cloud = np.empty(WEIGHTS_SHAPE), np.empty(BANDS), np.empty(CLOUD_SIZE)
    signatures = np.zeros(len(ids), SIGNATURE)
    for k in range(len(ids)):
        a = attributable(tracklets[ids[k]])
        weigh_bands(a, grid, shares)
        signatures[k].limit = _LONE_CHI2 * _sign_band(a, grid, shares, MAIN_BAND, cloud, signatures[k])
    return signatures


# A part of an anchor's family, as the three vectors of a `Focus`; and a tracklet that its sets must have, or 0.
PART = np.dtype([("anchor", np.int64), ("needed", np.int64), ("focus", np.float64, 9)])
Parts = NDArray[Any]


def whole_families(places: Ints) -> Parts:
    """Of the anchors at these places."""
    parts = np.zeros(len(places), PART)
    parts["anchor"], parts["focus"] = places, np.ravel(whole())
    return parts


@kernel
def _sign_anchor_sources(tracklets: Tracklets, background: Background, anchors: Edges, parts: Parts) -> Signatures:
    """One for each part. A match's odds fall by about half its chi-square, so a doubtful anchor has a lower limit."""
    signatures, cloud = np.zeros(len(parts), SIGNATURE), np.empty(CLOUD_SIZE)
    for k in range(len(parts)):
        family, focus = family_of(tracklets, background, anchors[parts[k].anchor]), parts[k].focus
        if family.log_odds > -math.inf and not is_distant(family):
            sample_family(family, Focus(vec_of(focus), vec_of(focus[3:]), vec_of(focus[6:])), cloud)
            centre = state_at_first(family, Vec(0.0, 0.0, 0.0))
            strength = strength_at(abs(1 / inverse_axis(centre)), norm(eccentricity_vector(centre)))
            is_bound = sign(cloud, family.pair.first, strength, signatures[k])
            signatures[k].limit = is_bound * max(_ANCHOR_CHI2 + 2 * log_doubt(family), _LEAST_CHI2)
    return signatures


def _in_batches(sources: NDArray[Any]) -> list[NDArray[Any]]:
    """At least one, though it be empty."""
    return np.array_split(sources, max(-(-len(sources) // _AT_ONCE), 1))


def matched_anchors(
    tracklets: Tracklets, background: Background, index: SignatureIndex, anchors: Edges, parts: Parts
) -> Iterator[tuple[Parts, Matches]]:
    for some in _in_batches(parts):
        yield some, find_matches(index, _sign_anchor_sources(tracklets, background, anchors, some))


def matched_tracklets(tracklets: Tracklets, index: SignatureIndex, ids: Ints) -> Iterator[tuple[Ints, Matches]]:
    for some in _in_batches(ids):
        yield some, find_matches(index, _sign_lone_sources(tracklets, some))
