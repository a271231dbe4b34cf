"""Growth and finishing, on objects whose tracklets are known."""

import dataclasses
import gzip

import pytest

from app.settings.linking import LinkingSettings
from benchmarks.awkward_sets import WRITERS
from worker.linking.odds.significance import significance


def test_four_tracklets_grow_into_their_object_unless_the_fifth_is_barred_or_vetoed(small_survey, small_fits):
    linker, _ = small_survey
    for whole in small_fits:
        left_out = int(whole.ids[2])
        part = linker.fit(whole.members - {left_out}, whole.epoch, whole.state)
        vetoing = dataclasses.replace(linker, may_join=lambda ids, whole=whole: ids != whole.members)
        assert linker.grow(part).members == whole.members
        assert linker.grow(part, left_out.__eq__).members == vetoing.grow(part).members == part.members


@pytest.mark.slow
def test_an_object_of_more_tracklets_than_one_search_takes_comes_out_whole(database, tmp_path):
    WRITERS["many-nights"](3000, 0, tmp_path)
    database.link(gzip.decompress((tmp_path / "tracklets.obs.gz").read_bytes()), deep=False)
    assert [len(trksubs) for trksubs in database.orbits().values()] == [3000]


def test_a_linkage_needs_three_nights_and_the_least_odds_unless_it_is_given(small_survey, small_fits):
    (linker, _), fit = small_survey, small_fits[0]
    strict = dataclasses.replace(linker, settings=LinkingSettings(min_orbit_log_odds=1e3))
    assert linker.linkage(fit).rank == pytest.approx(significance(linker.catalogue, fit).log_evidence, abs=0.01)
    assert strict.linkage(fit) is None and strict.linkage(fit, as_given=True).fit.members == fit.members
    assert linker.linkage(linker.fit(fit.ids[:2], fit.epoch, fit.state), as_given=True) is None
