"""Programs that were written against a release find its names."""

import ast
import functools
import importlib
import importlib.util
import pickle
import subprocess
import sys
from pathlib import Path
from types import ModuleType

import numpy as np
import pytest

import arclink
from app._compat import table as app_table
from worker._compat import table as worker_table

ROOT = Path(__file__).resolve().parents[2]
LINES = Path(__file__).with_name("frozen_names.txt").read_text().splitlines()[1:]
FROZEN = {module: names for module, *names in map(str.split, LINES)}
MOVED, DEPARTED = app_table.MODULES | worker_table.MODULES, app_table.NAMES | worker_table.NAMES


def test_every_frozen_name_is_there():
    missing = []
    for path, names in FROZEN.items():
        module = importlib.import_module(path)
        for name in names:
            try:
                functools.reduce(getattr, name.split("."), module)
            except AttributeError:
                missing.append(f"{path}:{name}")
    assert missing == [] and len(FROZEN) > 300


def test_a_module_that_has_only_moved_is_the_very_module_of_its_new_path():
    import app.db.embedded
    import app.db.server.embedded
    from app.review.known import store

    assert app.db.embedded is app.db.server.embedded
    assert store.__name__ == store.__spec__.name == "app.known.catalogue"


@pytest.mark.parametrize("path", ["worker.jobs.context", "worker.jobs.arrays", "worker.jobs.deep_stages"])
def test_a_star_import_has_the_names_that_left_too(path):
    """These stayed, moved and were dissolved."""
    space = {}
    exec(f"from {path} import *", space)
    assert {name for name in FROZEN[path] if "." not in name} <= space.keys()
    with pytest.raises(ImportError):
        exec(f"from {path} import no_such_name")


def test_a_released_path_works_as_a_program_s_first_import():
    program = "from worker.linking.join import Linker; from app.review.known.flags import flagged"
    assert subprocess.run([sys.executable, "-P", "-c", program], cwd=ROOT).returncode == 0


def test_an_orbit_that_a_release_pickled_still_loads():
    orbit = arclink.Orbit(60000.0, np.arange(6.0))
    pickled = pickle.dumps(orbit, protocol=0)
    assert b"arclink.orbit" in pickled
    assert pickle.loads(pickled.replace(b"arclink.orbit", b"arclink._orbit")).state.tolist() == orbit.state.tolist()


def test_a_users_own_module_of_a_released_name_stays_theirs(tmp_path, monkeypatch):
    (tmp_path / "filters.py").write_text("mine = True")
    theirs = ModuleType("app.api")
    theirs.__path__ = [str(tmp_path)]
    monkeypatch.setitem(sys.modules, "app.api", theirs)
    monkeypatch.delitem(sys.modules, "app.api.filters", raising=False)
    assert importlib.util.find_spec("app.api.filters").origin == str(tmp_path / "filters.py")


def imports_of(file):
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.ImportFrom):
            yield from ((node.module, alias.name) for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name.rpartition(".")[::2] for alias in node.names)


def test_our_own_code_uses_no_released_path():
    """import-linter cannot see through the hook."""
    folders = ("app", "arclink", "worker", "benchmarks", "docs", "examples", "tests")
    files = (file for folder in folders for file in (ROOT / folder).rglob("*.py"))
    used = [
        (file.name, module, name)
        for file in files
        if file.parent != Path(__file__).parent
        for module, name in imports_of(file)
        if module in MOVED or f"{module}.{name}" in MOVED or name in DEPARTED.get(module, ())
    ]
    assert used == []


def test_no_present_module_has_the_path_of_one_that_moved():
    """The hook would hide it."""
    paths = (ROOT.joinpath(*path.split(".")) for path in MOVED)
    assert [path for path in paths if path.with_suffix(".py").exists() or (path / "__init__.py").exists()] == []
