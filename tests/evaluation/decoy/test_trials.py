"""The null test, with the real linker."""

import json

import numpy as np
import pytest

from app.db.connect import full_url
from app.evaluation.decoy.trials import expect, link_decoys
from app.evaluation.linkages import ClaimedLinkage
from app.evaluation.simulation import Plan, simulate
from app.ingest import ingest_files
from app.settings.ingest import IngestSettings
from tests.support.contents import contents


def test_counts_become_an_expectation_with_its_poisson_interval():
    real = [
        ClaimedLinkage("1", "secure", false_probability=0.004),
        ClaimedLinkage("2", "secure", false_probability=0.001),
    ]
    decoys = [[ClaimedLinkage("1", "tentative")] * 7, [ClaimedLinkage("1", "tentative")] * 3]
    secure, tentative = (expect(grade, real, decoys) for grade in ("secure", "tentative"))
    assert (secure.real_linkages, secure.predicted_false, secure.expected_false) == (2, 0.005, 0)
    assert (tentative.real_linkages, tentative.decoy_linkages, tentative.expected_false) == (0, [7, 3], 5)
    # Garwood's limits: 0 to 3.689 for no events, 4.795 to 18.39 for ten.
    assert (secure.expected_false_low, secure.expected_false_high) == pytest.approx((0, 3.689 / 2), rel=1e-3)
    assert (tentative.expected_false_low, tentative.expected_false_high) == pytest.approx((2.398, 9.195), rel=1e-3)
    assert expect("secure", None, decoys).real_linkages is None


@pytest.mark.slow
@pytest.mark.worker_processes
def test_a_database_s_decoy_links_nothing_and_leaves_no_trace(linked_survey, arclink, tmp_path):
    before = contents(linked_survey.engine)
    result = arclink("decoy", "--database", full_url(linked_survey.engine), "--scratch", ".", "--workers", 1, "--json")
    secure = json.loads(result.stdout)["grades"]["secure"]
    assert secure["real_linkages"] >= 20
    assert secure["decoy_linkages"] == [0]
    assert contents(linked_survey.engine) == before
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_the_decoy_of_a_few_months_in_files_links_nothing(arclink, tmp_path):
    path, _ = simulate(Plan(objects=25, years=0.4)).write(tmp_path / "survey")
    result = arclink("decoy", path, "--scratch", ".", "--workers", 1)
    grade, real, _, per_decoy, *_ = result.stdout.splitlines()[2].split()
    assert (grade, per_decoy) == ("secure", "0.0")
    assert int(real) >= 20
    assert [entry.name for entry in tmp_path.iterdir()] == ["survey"]


@pytest.mark.slow
def test_an_interrupted_decoy_removes_its_database(engine, tmp_path):
    def interrupt(scratch):
        assert list((tmp_path / "scratch").iterdir())
        raise KeyboardInterrupt

    (tmp_path / "scratch").mkdir()
    ingest_files(engine, [simulate(Plan(objects=2)).write(tmp_path)[0]], IngestSettings())
    with pytest.raises(KeyboardInterrupt):
        link_decoys(engine, interrupt, np.random.default_rng(0), tmp_path / "scratch")
    assert not list((tmp_path / "scratch").iterdir())


@pytest.mark.parametrize(
    ("options", "message"),
    [(["some.obs"], "not both"), (["--workers", 0], "--workers"), (["--method", "paper"], "linked with method = auto")],
)
def test_contradictory_options_are_refused(linked_survey, arclink, options, message):
    result = arclink("decoy", "--database", full_url(linked_survey.engine), *options)
    assert result.code == 2
    assert message in result.stderr
