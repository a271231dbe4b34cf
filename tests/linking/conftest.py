"""Surveys that several files read. None may be changed."""

import pytest

from tests.linking.plain_polynomials import plain_polynomials  # noqa: F401
from tests.linking.surveys import all_anchors, simulated
from worker.linking.ladder.scratch import largest_fit


@pytest.fixture(scope="session")
def ladder_survey():
    """A linker, its objects' tracklet ids, and all its anchors."""
    linker, objects = simulated(objects=200, unrelated=1500, seed=11)
    return linker, objects, all_anchors(linker)


@pytest.fixture(scope="session")
def small_survey():
    return simulated(objects=12, unrelated=50, seed=3)


@pytest.fixture(scope="session")
def small_fits(small_survey):
    """The orbit of each object of the small survey."""
    linker, objects = small_survey
    return [largest_fit(linker, ids) for ids in objects]
