"""Which anchors a new night can be a third of."""

from worker.linking.ladder.rung3_apparition import reaches_a_night


def test_a_night_reaches_only_the_anchors_of_its_season(ladder_survey):
    linker, _, anchors = ladder_survey
    t = linker.catalogue.tracklets["t"]
    reached = reaches_a_night(anchors, linker.catalogue, linker.catalogue.index_of(t > t.max() - 0.5))
    assert reached[t[anchors["i"]] > t.max() - 150].all()
    assert 0 < reached.mean() < 0.04
