"""The indexes that a step's blocks search, which the workers of a host build together."""

import random
from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np

from app.astro.compiled import Bools, Ints
from worker.jobs.cache.step_cache import Arrays, StepCache
from worker.linking.catalogue import Catalogue
from worker.linking.integrals.edges import Edges
from worker.linking.ladder.years.signatures import SignatureIndex, Signatures
from worker.linking.ladder.years.signing import sign_tracklets
from worker.linking.ladder.years.tiling import index_signatures
from worker.linking.sky.sky_index import SkyIndex

Rows = TypeVar("Rows", Ints, Edges)

_PIECE = 20_000  # rows; about a second of one worker's time


def _are_few(fresh: Bools) -> bool:
    """So few that an index of their own saves more than it costs."""
    return bool(2 * np.count_nonzero(fresh) <= len(fresh))


def fresh_sky(cache: StepCache, catalogue: Catalogue, fresh: Bools) -> SkyIndex:
    """An index that has at least the fresh tracklets."""
    if not _are_few(fresh):
        return catalogue.index
    return SkyIndex(**cache.shared("fresh-sky", lambda: catalogue.index_of(fresh)._asdict()))


def signature_index(
    cache: StepCache,
    catalogue: Catalogue,
    name: str,
    rows: Callable[[], Rows],
    sign: Callable[[Rows], Signatures],
    per_stage: bool,
) -> SignatureIndex:
    """The rows are signed in pieces, which each worker takes in an order of its own, so that they seldom wait."""

    def sign_piece(piece: Rows) -> Arrays:
        return {"signatures": sign(piece)}

    def build() -> SignatureIndex:
        every = rows()
        pieces, signed = np.array_split(every, len(every) // _PIECE + 1), {}
        for k in random.SystemRandom().sample(range(len(pieces)), len(pieces)):
            signed[k] = cache.shared(f"{name}-{k}", partial(sign_piece, pieces[k]), per_stage)["signatures"]

        def join() -> Arrays:
            return index_signatures(np.concatenate([signed[k] for k in sorted(signed)]), catalogue)._asdict()

        return SignatureIndex(**cache.shared(name, join, per_stage))

    return cache.private(f"index-{name}", build)


def tracklet_index(cache: StepCache, catalogue: Catalogue, fresh: Bools | None = None) -> SignatureIndex:
    """Of all usable tracklets; or one that has at least the fresh ones."""
    sign = partial(sign_tracklets, catalogue.tracklets)
    if fresh is not None and _are_few(fresh):
        return signature_index(
            cache, catalogue, "fresh-signatures", lambda: np.flatnonzero(fresh & catalogue.usable), sign, per_stage=True
        )
    return signature_index(
        cache, catalogue, "signatures", lambda: np.flatnonzero(catalogue.usable), sign, per_stage=False
    )
