"""The decoy that keeps pieces whole, with the real linker."""

import json

import numpy as np
import pytest

from app.db.connect import full_url
from app.db.runs import Limits, request_run
from app.evaluation.decoy.piece_trials import _stripes, _write_decoy, count_wrong_joins
from app.evaluation.decoy.wrong_joins import Counted, compare
from app.evaluation.linkages import current_linkages
from app.evaluation.scores import score, true_object
from app.evaluation.simulation import Plan, simulate
from app.evaluation.simulation.itf import ItfPlan, write_survey
from app.evaluation.truth import read_truth
from app.ingest import ingest_files
from app.settings import Settings
from tests.evaluation.linking import link_survey
from tests.support.contents import contents
from worker.process import run_pending


def link(engine, last_rung=None):
    with engine.begin() as connection:
        request_run(connection, Settings().linking, False, limits=Limits(None, last_rung or 5, True))
    run_pending(engine, Settings())


def linkages(engine):
    with engine.connect() as connection:
        return current_linkages(connection)


def decoy_of(source, target):
    with source.connect() as original, target.begin() as copy:
        _write_decoy(original, copy, np.random.default_rng(0))
    link(target)
    return linkages(target)


@pytest.mark.slow
def test_pieces_link_as_before_and_no_object_s_years_do(engine, new_database, tmp_path):
    truth = read_truth(link_survey(engine, tmp_path, Plan(objects=60, tracklets_per_object=7, years=4), "auto").truth)
    survey = simulate(Plan(objects=60, tracklets_per_object=7, years=4))
    time_of = dict(zip(survey.trksub.tolist(), survey.mjd_utc[:, 0].tolist(), strict=True))
    long_pieces = set()
    for linkage in linkages(engine):
        names = sorted(linkage.trksubs, key=time_of.get)
        cuts = np.flatnonzero(np.diff([time_of[name] for name in names]) > 120) + 1
        long_pieces |= {frozenset(piece.tolist()) for piece in np.split(np.array(names), cuts) if len(piece) > 2}
    with new_database() as scratch:
        of_one_object = {frozenset(one.trksubs) for one in decoy_of(engine, scratch) if true_object(one, truth)}
    assert len(long_pieces) > 30 and len(of_one_object & long_pieces) >= 0.95 * len(long_pieces)
    # In so empty a sky a moved pair may still pass with one scrambled tracklet, but never with more.
    assert len(of_one_object - long_pieces) <= 5 and all(len(names) == 3 for names in of_one_object - long_pieces)


@pytest.mark.slow
def test_wrong_joins_agree_with_the_truth_whole_and_in_a_sample(engine, tmp_path):
    write_survey(ItfPlan(tracklets=12_000, deep_share=0.3, seed=4), tmp_path)
    ingest_files(engine, [tmp_path / "tracklets.obs.gz"], Settings().ingest)
    link(engine)
    truth = score(linkages(engine), read_truth(tmp_path / "truth.csv"))
    false = truth.false_linkages + truth.tentative_false_linkages
    counted = count_wrong_joins(engine, link, sample=0.5, scratch=tmp_path).grades["tentative"]
    assert false >= 10 and counted.wrong_joins_low < 1.5 * false and false < 1.5 * counted.wrong_joins_high
    assert counted.wrong_joins > 0


@pytest.mark.parametrize(("count", "sample"), [(7, 0.3), (1000, 0.1), (100_003, 0.013)])
def test_every_id_has_the_same_chance_of_being_in_a_stripe(count, sample):
    rng, hits = np.random.default_rng(0), np.zeros(count + 2)
    for _ in range(400):
        for first, last in _stripes(rng, count, sample):
            hits[first : last + 1] += 1 / 400
    assert hits[0] == hits[-1] == 0 and hits[1:-1].mean() == pytest.approx(sample, rel=0.08)
    assert np.abs(hits[[1, -2]] - sample).max() < 4 * np.sqrt(sample / 400)


def test_joins_are_scaled_by_the_sample_and_set_beside_their_shape_and_band():
    real = [Counted((1, 2), "tentative", 0.3), Counted((2, 1), "tentative", 0.2), Counted((4, 3), "secure", 1e-5)]
    joins = [Counted((2, 1), "tentative", 0.4), Counted((2, 2), "secure", 0.005)]
    grades, bands, shapes = compare(real, joins, trials=2, sample=0.1)
    assert (grades["secure"].wrong_joins, bands["0.1 to 0.5"].predicted_false) == (5, 0.5)
    assert {shape: list(rows) for shape, rows in shapes.items()} == {
        "2+1": ["0.1 to 0.5"],
        "2+2": ["0.001 to 0.01"],
        "6 or more": ["0 to 0.0001"],
    }
    assert bands["0.5 to 1"].wrong_joins_high == pytest.approx(3.689 * 5, rel=1e-3)  # Garwood's limit for no events


@pytest.mark.slow
def test_the_command_reports_and_leaves_no_trace(linked_survey, arclink, tmp_path):
    before, url = contents(linked_survey.engine), full_url(linked_survey.engine)
    result = arclink(
        "decoy", "--keep-pieces", "--sample", 0.5, "--database", url, "--scratch", ".", "--workers", 1, "--json"
    )
    report = json.loads(result.stdout)
    assert report["grades"]["secure"]["real_linkages"] >= 20 and report["grades"]["secure"]["wrong_joins"] == 0
    assert contents(linked_survey.engine) == before and not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("options", "code", "message"),
    [
        (["--sample", 0.1], 2, "needs --keep-pieces"),
        (["--keep-pieces", "--sample", 10], 2, "such as 0.1, not 10"),
        (["--keep-pieces", "--sample", "nan"], 2, "not nan"),
        (["--keep-pieces", "--sample", 0.1, "--deep"], 2, "--deep"),
        (["--keep-pieces", "--method", "paper"], 2, "paper's method"),
        (["--keep-pieces"], 1, "run `arclink link`"),
    ],
)
def test_what_cannot_work_is_refused(database_url, arclink, options, code, message):
    result = arclink("decoy", "--database", database_url, *options)
    assert result.code == code and message in result.stderr
