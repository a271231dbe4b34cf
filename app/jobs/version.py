"""The version of this install, as far as sharing a run goes: workers must have the very same code."""

import functools
import hashlib
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path

from app.astro.source_digests import ROOT
from app.errors import ArclinkError
from app.jobs.stages import STAGES

_PACKAGES = ("app", "migrations", "worker")


class VersionError(ArclinkError):
    """The database is in use by another version, or holds its work."""


def source_digest(root: Path) -> str:
    """Of the packages' Python and SQL. It does not depend on where, when or with which line endings they were saved."""
    digest = hashlib.sha256()
    files = (file for name in _PACKAGES for file in (root / name).rglob("*") if file.suffix in (".py", ".sql"))
    for file in sorted(files):
        digest.update(f"{file.relative_to(root).as_posix()}\0{file.read_text(encoding='utf-8')}\0".encode())
    return digest.hexdigest()[:12]


@functools.cache
def own_version() -> str:
    """The release's number alone would miss a patched or unreleased checkout."""
    return f"{metadata.version('arclink')}+{source_digest(ROOT)}"


def require_known_stages(names: Iterable[str]) -> None:
    """Leaving such a stage out would lose its linkages, and nothing would show it."""
    if unknown := sorted(set(names) - STAGES.keys()):
        raise VersionError(
            f"the database has work for the stage {unknown[0]!r}, which arclink {own_version()} does not know; "
            "use the version that planned it"
        )
