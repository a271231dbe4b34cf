"""No change to the source or the processor may leave stale machine code in use."""

import pytest

from app.astro import compiled, source_digests


def tree(root, statement, constant):
    files = {
        "pack/__init__.py": "",
        "pack/deep/__init__.py": "from .values import LIMIT",
        "pack/deep/values.py": f"import pack.kernels\nLIMIT = {constant}",
        "pack/kernels.py": statement,
    }
    for name, source in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(source)
    return root


@pytest.mark.parametrize(
    ("statement", "depends"),
    [
        ("from pack.deep.values import LIMIT", True),
        ("from .deep.values import LIMIT", True),
        ("from pack.deep import LIMIT", True),
        ("from pack.deep import (\n    values,\n)", True),
        ("from . import deep", True),
        ("import pack.deep.values as values", True),
        ("if True:\n    from pack.deep.values import LIMIT", True),
        ("import math", False),
    ],
)
def test_a_digest_follows_every_form_of_import(tmp_path, statement, depends):
    before, after = (source_digests.digest(tree(tmp_path / str(n), statement, n), "pack.kernels") for n in (1, 2))
    assert (before != after) == depends


def test_the_stamp_sees_subfolders(tmp_path, monkeypatch):
    monkeypatch.setattr(compiled, "ROOT", tmp_path)
    (folder := tmp_path / "worker" / "linking" / "maths").mkdir(parents=True)
    before = compiled.stamp_path()
    (folder / "roots.py").write_text("LIMIT = 1")
    assert compiled.stamp_path() != before


def test_the_stamp_sees_the_processors_features(monkeypatch):
    before, features = compiled.stamp_path(), compiled.get_host_cpu_features()
    features["avx512f"] = not features.get("avx512f")
    monkeypatch.setattr(compiled, "get_host_cpu_features", lambda: features)
    assert compiled.stamp_path() != before
