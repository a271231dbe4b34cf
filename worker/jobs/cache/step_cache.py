"""Where the blocks of a step keep what they would all build alike."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from worker.jobs.cache.shelves import Shelf

Arrays = dict[str, NDArray[Any]]
Value = TypeVar("Value")


@dataclass(frozen=True)
class StepCache:
    step_shelf: Shelf
    catalogue_shelf: Shelf
    code_version: str  # of all that may build an array

    def private(self, name: str, build: Callable[[], Value]) -> Value:
        """Built once in each process for this step."""
        return self.step_shelf.private(name, build)

    def shared(self, name: str, build: Callable[[], Mapping[str, NDArray[Any]]], per_stage: bool = True) -> Arrays:
        """Arrays that one worker of each host builds, and all of them map. What one writes to them is its own.

        They last for this step or else, if they depend on nothing but the catalogue, for as long as that does.
        """

        def writable() -> Arrays:
            return {field: np.require(array, requirements=["C", "W"]) for field, array in build().items()}

        shelf = self.step_shelf if per_stage else self.catalogue_shelf
        return dict(shelf.shared(f"{name}-{self.code_version}", writable))
