"""Keeping the garbage collector off what lives as long as the process."""

import gc

# Python's 700 makes it walk the objects of every import again and again: a tenth of a command's start.
_ALLOCATIONS_BETWEEN_COLLECTIONS = 100_000


def collect_seldom() -> None:
    gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS)
