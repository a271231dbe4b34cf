import importlib.util
import sys
from types import ModuleType

from app import _aliases


def test_a_released_path_gives_the_moved_module_itself():
    for released, present in _aliases.PRESENT_NAMES.items():
        module = importlib.import_module(released)
        assert module is importlib.import_module(present)
        assert module.__spec__.name == present


def test_a_users_own_module_of_a_released_name_stays_theirs(tmp_path, monkeypatch):
    (tmp_path / "filters.py").write_text("mine = True")
    theirs = ModuleType("app.api")
    theirs.__path__ = [str(tmp_path)]
    monkeypatch.setitem(sys.modules, "app.api", theirs)
    monkeypatch.delitem(sys.modules, "app.api.filters", raising=False)
    assert importlib.util.find_spec("app.api.filters").origin == str(tmp_path / "filters.py")
