"""Cutting a stage's work into blocks."""

import numpy as np

from app.astro.compiled import Bools, Ints

Block = tuple[int, int]  # an inclusive range of ids
_FEW_BLOCKS, _MANY_BLOCKS = 32, 20_000


def cut_blocks(ids: Ints, least: float, most: float, cost: Ints | None = None) -> list[Block]:
    """Ranges of ascending ids, of about equal cost between these bounds.

    They do not depend on the number of workers.
    """
    spent = np.cumsum(np.ones(len(ids)) if cost is None else cost, dtype=np.float64)
    if not len(ids):
        return []
    size = max(min(max(spent[-1] / _FEW_BLOCKS, least), most), spent[-1] / _MANY_BLOCKS)
    lasts = np.unique(np.append(ids[np.flatnonzero(np.diff(np.floor(spent / size)))], ids[-1]))
    return list(zip([int(ids[0]), *(lasts[:-1] + 1).tolist()], lasts.tolist(), strict=True))


def ids_within(mask: Bools, first: int, last: int) -> Ints:
    return first + np.flatnonzero(mask[first : last + 1])
