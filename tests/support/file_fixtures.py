"""Input files."""

import itertools

import pytest

from tests.support.samples import as_text


@pytest.fixture
def write(tmp_path):
    """`write(lines, text or bytes)` gives a new file's path."""
    numbers = itertools.count()

    def make(content):
        content = as_text(content) if isinstance(content, list | tuple) else content
        path = tmp_path / f"input{next(numbers)}"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return make
