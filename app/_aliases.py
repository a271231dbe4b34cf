"""Released import paths of modules that have moved. Each gives the very module of the new path."""

import importlib
import sys
from collections.abc import Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

# By present package: the modules that were released one level above it.
_MOVED_DOWN = {
    "worker.linking.maths": ("algebra", "equinoctial", "polynomials", "roots"),
    "worker.linking.sky": ("attributable", "catalogue", "sky_index"),
    "worker.linking.odds": ("background", "grading", "population", "significance"),
    "worker.linking.orbits": (
        "attribution",
        "conflicts",
        "drift",
        "fit",
        "join",
        "least_squares",
        "transfer",
        "two_body",
    ),
    "worker.linking.integrals": ("cycles", "deep", "edges", "indicators", "link2", "link3", "pairs", "polish"),
    "worker.linking.ladder": ("anchor_fit", "scratch"),
    "worker.linking.superseded": ("anchored", "anchors", "ranging", "seeds", "sieve", "thirds", "variations"),
}
PRESENT_NAMES = {
    f"{package.rpartition('.')[0]}.{module}": f"{package}.{module}"
    for package, modules in _MOVED_DOWN.items()
    for module in modules
}


class _Aliases(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in PRESENT_NAMES else None

    def exec_module(self, module: ModuleType) -> None:
        """An import returns what `sys.modules` holds once this has run."""
        sys.modules[module.__name__] = importlib.import_module(PRESENT_NAMES[module.__name__])


sys.meta_path.insert(0, _Aliases())  # first, so that a file left over from an earlier install cannot win
