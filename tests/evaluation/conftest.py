"""A small survey, linked once for all the tests that only read it."""

import pytest

from app.evaluation.simulation import Plan
from tests.evaluation.linking import link_survey


@pytest.fixture(scope="session")
def linked_survey(new_database, tmp_path_factory):
    with new_database() as engine:
        yield link_survey(engine, tmp_path_factory.mktemp("survey"), Plan(objects=25, unrelated=25), "auto")
