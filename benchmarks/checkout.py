"""Running the commands of a checkout of arclink, this one or another, and measuring them."""

import contextlib
import os
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from sqlalchemy import Engine

from app.db.connect import full_url, open_database
from benchmarks.usage import Usage, run_measured, server_process

THIS_CHECKOUT = Path(__file__).resolve().parents[1]


@dataclass(frozen=True)
class Arclink:
    """One checkout's code, and the database that it works on."""

    checkout: Path
    engine: Engine

    def run(self, *arguments: str | Path, quiet: bool = False, timeout_seconds: float | None = None) -> Usage:
        """Another checkout runs in its own folder, so give it absolute paths."""
        return run_measured(
            [sys.executable, "-P", "-m", "app.cli", *arguments, "--database", full_url(self.engine)],
            server=server_process(self.engine),
            folder=None if self.checkout == THIS_CHECKOUT else self.checkout,
            environment=_environment(self.checkout),
            quiet=quiet,
            timeout_seconds=timeout_seconds,
        )


@contextlib.contextmanager
def ready_arclink(database: str | Path, checkout: Path = THIS_CHECKOUT) -> Iterator[Arclink]:
    """With its kernels compiled and its own schema in place, so that neither is in what is measured."""
    run_measured([sys.executable, "-P", "-m", "worker.compile"], folder=checkout, environment=_environment(checkout))
    with open_database(database, migrated=False) as engine:
        arclink = Arclink(checkout, engine)
        arclink.run("migrate", quiet=True)
        yield arclink


def observation_files(folder: Path) -> Sequence[Path]:
    files = sorted([*folder.resolve().glob("*.obs.gz"), *folder.resolve().glob("*.psv.gz")])
    if not files:
        raise SystemExit(f"{folder} holds no *.obs.gz or *.psv.gz")
    return files


def _environment(checkout: Path) -> dict[str, str]:
    return {**os.environ, "PYTHONPATH": str(checkout)}
