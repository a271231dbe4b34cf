"""copy-kernels.py SITE CACHE: copy the checkout's compiled kernels into the cache of its install in SITE.

The sources are the same, but the cache's folders are named after where they are.
"""

import shutil
import sys
from pathlib import Path

from numba.core.caching import UserProvidedCacheLocator

from app.astro.compiled import cache_folder
from app.astro.source_digests import ROOT, digest


def kernels_of(source: Path, root: Path, cache: Path) -> Path:
    module = ".".join(source.with_suffix("").parts)
    return cache / "kernels" / digest(ROOT, module) / UserProvidedCacheLocator.get_suitable_cache_subpath(root / source)


site, cache = map(Path, sys.argv[1:])
for package in ("app", "worker"):
    for source in (file.relative_to(ROOT) for file in (ROOT / package).rglob("*.py")):
        if (compiled := kernels_of(source, ROOT, cache_folder())).is_dir():
            shutil.copytree(compiled, kernels_of(source, site, cache), dirs_exist_ok=True)
