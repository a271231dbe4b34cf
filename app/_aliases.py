"""Released import paths of modules that have moved. Each gives the very module of the new path."""

import importlib
import sys
from collections.abc import Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType

_ROOT = Path(__file__).resolve().parents[1]

# By present package: the modules that were released one level above it.
_MOVED_DOWN = {
    "app.api.guards": ("access", "limits", "problems"),
    "app.api.lists": ("cone", "exports", "filters", "paging", "query_strings"),
    "app.review.criteria": ("eligibility", "linkage", "rule_sets", "rules"),
    "app.review.display": ("dossier", "listing", "text", "wording"),
    "app.review.export": ("astrometry", "submissions"),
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
_MOVED_ACROSS = {
    "app.api.tokens": "app.db.tokens",
    "app.cli.priority": "app.operations.priority",
    "app.cli.workers": "app.operations.workers",
    "app.db.queue": "app.jobs.queue",
    "app.db.summary": "app.operations.summary",
    "app.evaluation.plots": "app.plots",
    "app.ingest.status": "app.operations.status",
}
PRESENT_NAMES = _MOVED_ACROSS | {
    f"{package.rpartition('.')[0]}.{module}": f"{package}.{module}"
    for package, modules in _MOVED_DOWN.items()
    for module in modules
}


class _Aliases(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name not in PRESENT_NAMES:
            return None
        # A user's own package may be called `app` too, and have a module of this name.
        our_folder = _ROOT.joinpath(*name.split(".")[:-1])
        return ModuleSpec(name, self) if any(Path(folder).resolve() == our_folder for folder in path or ()) else None

    def exec_module(self, module: ModuleType) -> None:
        """An import returns what `sys.modules` holds once this has run."""
        sys.modules[module.__name__] = importlib.import_module(PRESENT_NAMES[module.__name__])


sys.meta_path.insert(0, _Aliases())  # first, so that a file left over from an earlier install cannot win
