"""The populations of the prior, as tuples of their five released fields."""

from typing import NamedTuple

from worker.linking.prior.populations import POPULATIONS


class Family(NamedTuple):
    share: float
    a: float
    spread_a: float
    scale_e: float
    scale_i: float


FAMILIES = tuple(Family(p.share, p.a, p.spread_a, p.scale_e, p.scale_i) for p in POPULATIONS)
