"""Orbits of sets that come with no preliminary one."""

from worker.linking.ladder.scratch import largest_fit
from worker.linking.odds.significance import significance


def test_every_object_is_fitted_from_scratch(small_survey):
    linker, objects = small_survey
    for ids in objects:
        fit = largest_fit(linker, ids)
        assert fit.members == ids and fit.rms_arcsec < 0.5 and significance(linker.catalogue, fit).log_odds > 12


def test_an_intruder_is_left_out(small_survey):
    linker, (ids, other, *_) = small_survey
    assert largest_fit(linker, ids | {min(other)}).members == ids
