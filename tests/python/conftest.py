import os
import sys
from pathlib import Path

import pytest

from tests.support.processes import Family
from tests.support.table_fixtures import one_object, simulated  # noqa: F401

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture
def run_python(tmp_path):
    """`run_python(script)` starts it in `tmp_path`, with `tmp_path / "tmp"` as its temporary folder."""
    family = Family()
    (tmp_path / "tmp").mkdir()

    def start(*arguments):
        path = os.pathsep.join(map(str, (tmp_path, ROOT)))  # the user's folder first, as editors have it
        environment = {"PYTHONPATH": path, "TMPDIR": str(tmp_path / "tmp"), "MPLBACKEND": "agg"}
        return family.start(sys.executable, *arguments, environment=environment, cwd=tmp_path)

    start.family = family
    yield start
    family.close()
