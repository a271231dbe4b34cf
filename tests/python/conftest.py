import os
import sys
from pathlib import Path

import pandas as pd
import pytest

import arclink
from tests.support.processes import Family

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(scope="session")
def simulated():
    return arclink.simulate(12, tracklets_per_object=7, unrelated=20)


@pytest.fixture
def one_object(simulated):
    """Its detections, in time order."""
    own = simulated.truth["trksub"][simulated.truth["object"] == "S000000"]
    detections = pd.DataFrame(simulated.observations)
    return detections[detections["trksub"].isin(own)].reset_index(drop=True)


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
