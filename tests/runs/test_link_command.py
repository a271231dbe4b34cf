"""`arclink link`, with its worker processes."""

import csv
import json

import pytest

from app.evaluation.simulation import Plan, simulate


def link_and_score(arclink, database_url, folder, *flags):
    result = arclink("link", folder / "tracklets.obs.gz", "--database", database_url, "--output", "members.csv", *flags)
    assert result.code == 0, result.stderr
    return result, json.loads(arclink("score", "members.csv", folder / "truth.csv", "--json").stdout)


def test_a_simulated_survey(arclink, database_url, tmp_path):
    simulate(Plan(objects=40, unrelated=200)).write(tmp_path)
    result, score = link_and_score(arclink, database_url, tmp_path, "--deep")
    assert score["completeness"] > 0.9 and score["false_linkages"] == 0 and score["d_criterion"]["median"] < 0.005
    assert "pairs to try" in result.stderr and "Deep search: the" in result.stdout
    with (tmp_path / "members.csv").open() as file:
        assert next(csv.reader(file))[:4] == ["linkage", "trksub", "station", "grade"]
    assert "New: 0. Changed: 0." in arclink("link", "--database", database_url).stdout


@pytest.mark.parametrize(("name", "completeness", "false"), [("real-f51", 0.96, 0), ("real-mixed", 0.92, 1)])
def test_real_tracklets_of_known_asteroids(arclink, database_url, shared_data, name, completeness, false):
    _, score = link_and_score(arclink, database_url, shared_data / name)
    assert score["completeness"] >= completeness and score["false_linkages"] <= false


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["missing.obs"], "missing.obs"),
        (["--output", "no/such/folder.csv"], "cannot write"),
        (["--method", "paper", "--no-deep"], "all-pairs"),
    ],
)
def test_a_mistake_is_one_line(arclink, database_url, arguments, cause):
    result = arclink("link", *arguments, "--database", database_url)
    assert result.code != 0 and cause in result.stderr and len(result.stderr.splitlines()) == 1


def test_an_empty_database(arclink, database_url):
    result = arclink("link", "--database", database_url)
    assert result.code == 0 and "0 of 0 tracklets" in result.stdout
