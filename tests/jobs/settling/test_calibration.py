"""False-link probabilities against the truth, where deep fields offer chance many real pairs to join."""

import pytest
from scipy.stats import poisson

from app.db.runs import Limits
from app.evaluation.simulation.itf import ItfPlan, write_survey
from app.evaluation.truth import read_truth


def agree(counted, predicted):
    """Within a factor of two, or within Poisson error at 1% on each side."""
    return (
        min(poisson.ppf(0.01, predicted), predicted / 2) <= counted <= max(poisson.isf(0.01, predicted), 2 * predicted)
    )


@pytest.mark.slow
def test_every_band_holds_as_many_false_linkages_as_it_predicts(database, tmp_path):
    write_survey(ItfPlan(tracklets=40_000, deep_share=0.7, seed=1), tmp_path)
    database.link((tmp_path / "tracklets.obs.gz").read_bytes(), limits=Limits(None, 4, True))
    score = database.score(read_truth(tmp_path / "truth.csv"))
    assert [band for band in score.calibration if not agree(band.counted_false, band.predicted_false)] == []
    assert score.linkages > 560 and score.tentative_false_linkages > 25
    assert score.purity >= 0.998 and score.eligible.completeness > 0.9
