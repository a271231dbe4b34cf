"""`arclink.link` and what goes with it, on real PostgreSQL and worker processes."""

import asyncio
import pickle
from pathlib import Path

import astropy.table
import numpy as np
import pandas as pd
import pytest

import arclink
from app.astro.compiled import cache_folder
from app.db.connect import full_url
from app.db.server.keeper import CLUSTER
from app.operations.state.linkages import members_csv
from arclink import scratch
from tests.support.processes import finish, press_ctrl_c, server_processes

EXAMPLE = Path(__file__).resolve().parents[2] / "examples" / "link_a_table.py"


@pytest.fixture(scope="module")
def kept(new_database, simulated):
    """A database and its result, linked from within a running event loop, as in a notebook."""

    async def cell(database):
        return arclink.link(simulated.observations, database=database, workers=1, progress=False)

    with new_database() as engine:
        yield engine, asyncio.run(cell(full_url(engine)))


def test_the_orbits_are_those_of_the_truth(kept, simulated):
    score = arclink.score(kept[1], simulated.truth)
    assert (score.completeness, score.false_linkages) == (1, 0) and score.d_criterion.maximum < 0.01
    assert "Secure linkages: 12" in repr(kept[1]) and "12 of 12 objects" in repr(score)


def test_pandas_and_astropy_take_the_tables(kept):
    orbits, members = pd.DataFrame(kept[1].orbits), astropy.table.Table(kept[1].members)
    assert len(orbits) == len(kept[1].orbits) == 12 and len(members) == orbits["n_tracklets"].sum() == 84
    assert set(members["linkage"]) == set(orbits["linkage"]) and set(orbits["grade"]) == {"secure"}


def test_the_members_are_those_of_the_command(kept, simulated, tmp_path):
    with kept[0].connect() as connection:
        (tmp_path / "members.csv").write_text(members_csv(connection))
    pd.testing.assert_frame_equal(pd.DataFrame(kept[1].members), pd.read_csv(tmp_path / "members.csv"))
    assert arclink.score(tmp_path / "members.csv", pd.DataFrame(simulated.truth)).found == 12


def test_an_orbit_has_the_elements_of_its_row_and_predicts_its_members(kept, simulated):
    result = pickle.loads(pickle.dumps(kept[1]))
    row = result.orbits[3]
    orbit = result.orbit(row["linkage"])
    assert orbit.elements == pytest.approx([row[name] for name in arclink.Elements._fields])
    own = result.members["trksub"][result.members["linkage"] == row["linkage"]]
    seen = simulated.observations[np.isin(simulated.observations["trksub"], own)]
    assert arclink.ephemeris(orbit, seen["mjd_utc"], "F51")["dec_deg"] == pytest.approx(seen["dec_deg"], abs=2 / 3600)
    with pytest.raises(arclink.ArclinkError, match="no linkage 0"):
        result.orbit(0)


def test_a_database_is_read_again(kept):
    url = full_url(kept[0])
    for again in (arclink.read_database(url), arclink.link(database=url)):
        pd.testing.assert_frame_equal(pd.DataFrame(again.orbits), pd.DataFrame(kept[1].orbits))


def test_an_empty_database_gives_empty_tables_with_their_columns(kept, database_url):
    empty = arclink.read_database(database_url)
    assert len(empty.orbits) == len(empty.members) == 0 and empty.orbits.dtype.names == kept[1].orbits.dtype.names


def test_reading_makes_no_database(new_database, tmp_path):
    with pytest.raises(arclink.ArclinkError, match="there is no database"):
        arclink.read_database(tmp_path / "typo")
    with new_database("template0") as foreign, pytest.raises(arclink.ArclinkError, match="has no tables of arclink"):
        arclink.read_database(full_url(foreign))
    assert not (tmp_path / "typo").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"observations": None}, "give observations"),
        ({"observations": "missing.obs"}, "missing.obs: cannot be read"),
        ({"workers": 0}, "at least one worker"),
        ({"time_limit": 90}, "^time_limit: write a time with its unit"),
        ({"method": "best"}, "^method: "),
        ({"last_rung": 9}, "^last_rung: "),
        ({"last_rung": 4, "deep": True}, "^deep asks for rung 6, which last_rung 4"),
    ],
)
def test_a_mistake_names_the_argument(simulated, arguments, message):
    with pytest.raises(arclink.ArclinkError, match=message):
        arclink.link(**{"observations": simulated.observations} | arguments)


@pytest.mark.slow
def test_the_example_runs_beside_the_users_own_modules_and_leaves_only_its_plot(run_python, tmp_path):
    for name in ("app", "worker", "migrations"):
        (tmp_path / f"{name}.py").write_text("mine = True")
    script = (
        "import os, runpy, app; path = os.environ['PYTHONPATH']\n"
        f"runpy.run_path({str(EXAMPLE)!r})\n"
        "import app as again, worker\n"
        "assert again is app and worker.mine and os.environ['PYTHONPATH'] == path"
    )
    process = run_python("-B", "-c", script)
    stdout, stderr = process.communicate()
    assert process.returncode == 0, stderr
    assert "Completeness: 100%" in stdout and "Fitted 5 of 5" in stdout and "Finding anchors" in stderr
    left = {path.name for path in tmp_path.rglob("*")}
    assert left == {"app.py", "worker.py", "migrations.py", "tmp", "orbits.png"} and not run_python.family.alive()


@pytest.mark.slow
def test_ctrl_c_leaves_nothing_and_no_table_library_is_imported(run_python, tmp_path):
    script = (
        "import sys, arclink\n"
        "try: arclink.link(arclink.simulate(10, unrelated=1500).observations, deep=True)\n"
        "except KeyboardInterrupt: print('interrupted', *{'pandas', 'astropy', 'pyarrow'} & set(sys.modules))"
    )
    process = run_python("-c", script)
    assert any("blocks)" in line for line in process.stderr)
    [folder] = (tmp_path / "tmp").iterdir()
    assert server_processes(folder)
    links = (cache_folder() / "arrays").glob("*/socket-folder")
    cached = [link.parent for link in links if link.resolve() == folder / CLUSTER]
    press_ctrl_c(process)
    assert process.stdout.readline() == "interrupted\n"
    assert not (folder.exists() or any(map(Path.exists, cached)) or server_processes(folder))
    finish(process)
    assert not run_python.family.alive()


def test_the_folder_of_a_killed_call_is_removed_by_the_next(tmp_path):
    abandoned, in_use, other = (tmp_path / name for name in ("arclink-scratch-a", "arclink-scratch-b", "mine"))
    for folder in (abandoned, in_use, other):
        (folder / CLUSTER).mkdir(parents=True)
    with scratch._locked(in_use):
        scratch._remove_abandoned(tmp_path)
    assert set(tmp_path.iterdir()) == {in_use, other}
