"""Stored linkages to review, without any search."""

import pytest

from app.formats.identifications import Header
from app.known import catalogue
from app.review import decisions
from app.review.decisions import Decision
from app.review.export import submissions
from app.settings.review import ReviewSettings
from tests.support.sky import Sky


@pytest.fixture
def sky(engine, tmp_path):
    return Sky(engine, tmp_path)


@pytest.fixture
def approve(sky):
    def call(asteroid, force=False, **given):
        sky.do(decisions.approve, Decision(asteroid.id, "first", **given), ReviewSettings(), force)
        return asteroid

    return call


@pytest.fixture
def export(sky):
    return lambda *ids, **options: sky.do(
        submissions.export, Header("Test Submitter", "test@example.org"), "first", ids or None, **options
    )


@pytest.fixture
def load(sky, tmp_path):
    def call(*lines):
        (tmp_path / "MPCORB.DAT").write_text("\n".join(lines))
        return sky.do(catalogue.load, tmp_path / "MPCORB.DAT")

    return call
