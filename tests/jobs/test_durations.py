"""Lengths of time as people write them."""

import pytest

from app.jobs.durations import parse_duration


@pytest.mark.parametrize(("text", "seconds"), [("30s", 30), ("90m", 5400), ("1h30m", 5400), ("1.5H", 5400), ("", None)])
def test_durations(text, seconds):
    assert parse_duration(text) == seconds
