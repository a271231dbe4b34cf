"""`arclink link`, with its worker processes."""

import csv
import json

import pytest

from app.evaluation.simulation import Plan, simulate


def link_and_score(arclink, database_url, folder, *flags):
    [observations] = folder.glob("tracklets.*.gz")
    result = arclink("link", observations, "--database", database_url, "--output", "members.csv", *flags)
    assert result.code == 0, result.stderr
    return result, json.loads(arclink("score", "members.csv", folder / "truth.csv", "--json").stdout)


@pytest.mark.worker_processes
def test_a_simulated_survey(arclink, database_url, tmp_path):
    simulate(Plan(objects=40, unrelated=200)).write(tmp_path)
    result, score = link_and_score(arclink, database_url, tmp_path, "--deep")
    assert score["completeness"] == 1 and score["false_linkages"] == 0 and score["d_criterion"]["median"] < 3e-5
    assert "pairs to try" in result.stderr and "Deep search: the" in result.stdout
    with (tmp_path / "members.csv").open() as file:
        assert next(csv.reader(file))[:4] == ["linkage", "trksub", "station", "grade"]
    assert "New: 0. Changed: 0." in arclink("link", "--database", database_url).stdout


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "completeness", "false"),
    [("real-f51", 1.0, 0), ("real-mixed", 0.996, 0), ("real-tno", 0.997, 0), ("real-rubin", 1.0, 0)],
)
def test_real_tracklets_of_known_objects(arclink, database_url, shared_data, name, completeness, false):
    _, score = link_and_score(arclink, database_url, shared_data / name)
    assert score["completeness"] >= completeness and score["false_linkages"] <= false


@pytest.mark.worker_processes
@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["missing.obs"], "missing.obs"),
        (["--output", "no/such/folder.csv"], "cannot write"),
        (["--method", "paper", "--no-deep"], "all-pairs"),
        (["--time-limit", "90"], "such as 30s"),
        (["--time-limit", "30m1h"], "such as 30s"),
        (["--time-limit", "0s"], "more than 0s"),
        (["--time-limit", "99999999999h"], "at most"),
        (["--last-rung", "4", "--deep"], "leaves out"),
    ],
)
def test_a_mistake_is_one_line(arclink, database_url, arguments, cause):
    result = arclink("link", *arguments, "--database", database_url)
    assert result.code != 0 and cause in result.stderr and len(result.stderr.splitlines()) == 1


@pytest.mark.slow
@pytest.mark.worker_processes
def test_a_time_limit_stops_cleanly_and_the_next_run_goes_on(arclink, database_url, tmp_path):
    """The limit is over before the ingest is."""
    simulate(Plan(objects=40, unrelated=1200)).write(tmp_path)
    result = arclink("link", "tracklets.obs.gz", "--time-limit", "0.001s", "--workers", 1, "--database", database_url)
    assert result.code == 0 and "Stopped at the time limit" in result.stdout
    assert "Backlog: rung 2 (3-cycles of anchors) for 1,400 tracklets; anchors is begun" in result.stdout
    result, score = link_and_score(arclink, database_url, tmp_path, "--time-limit", "1h30m")
    assert score["completeness"] == 1 and "Backlog" not in result.stdout and "Finding anchors" in result.stdout


@pytest.mark.worker_processes
def test_an_empty_database(arclink, database_url):
    result = arclink("link", "--database", database_url)
    assert result.code == 0 and "0 of 0 tracklets" in result.stdout
