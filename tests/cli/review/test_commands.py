import csv
import io
import json

import pytest

from tests.support.sky import ELIGIBLE, INELIGIBLE

SUBMITTER = ("--name", "Test Submitter", "--email", "test@example.org")


@pytest.fixture
def review(arclink, database_url):
    return lambda *arguments: arclink("review", *arguments, "--database", database_url)


def listed(review, *options):
    return [int(row["linkage"]) for row in csv.DictReader(io.StringIO(review("list", "--csv", *options).stdout))]


def test_from_the_queue_to_the_mpcs_answer(sky, review, tmp_path):
    first, second, third, failing = sky.link(), sky.link(), sky.link(), sky.link(INELIGIBLE)
    assert listed(review) == [first.id, second.id, third.id]
    assert "1 more pending with --all" in review("list").stderr
    assert "one more night in 2019" in review("list", "--all").stdout
    assert "FAIL  Nights by apparition" in review("show", failing.id, "--rule-set", "paper").stdout

    assert "was not approved" in review("approve", first.id, failing.id).stderr
    assert listed(review, "--state", "approved") == []
    assert review("approve", first.id, second.id, third.id, "--as", "reviewer").code == 0
    assert "changed since you looked" in review("reopen", third.id, "--revision", 1).stderr
    assert review("reopen", third.id, "--revision", 2).code == 0
    assert review("reject", third.id, "--reason", "a \x1b[31mstar").code == 0
    assert "a \\x1b[31mstar" in review("show", third.id).stdout

    assert review("export", "--limit", 1, "-o", "one.json", *SUBMITTER).code == 0
    assert review("download", 1).stdout == (tmp_path / "one.json").read_text()
    assert json.loads(review("export").stdout)["header"]["name"] == "Test Submitter"
    assert (
        review("download", 2, "--format", "obs").stdout == review("observations", second.id, "--format", "obs").stdout
    )

    assert review("outcome", "refused", second.id, "--comment", "no convergence").code == 0
    assert review("outcome", "accepted", "--batch", 1).stdout == "Marked 1 linkage accepted.\n"
    assert [line.split()[-3:] for line in review("batches").stdout.splitlines()[1:]] == [list("010"), list("100")]
    assert review("batches", 2).stdout.split()[-4:] == ["link_0", str(second.id), f"A{second.id:06}", "refused"]


def test_an_export_that_cannot_be_written_makes_no_batch(sky, review, approve, tmp_path):
    asteroid = approve(sky.link())
    (tmp_path / "old.json").write_text("kept")
    for arguments, words in [
        (("-o", "old.json", *SUBMITTER), "old.json: File exists"),
        (("-o", "nowhere/new.json", *SUBMITTER), "No such file"),
        (("-o", "new.json"), "give --name and --email"),
        ((99, "-o", "new.json", *SUBMITTER), "linkage 99 is not approved"),
    ]:
        result = review("export", *arguments)
        assert (result.code, result.stderr.count("\n")) == (1, 1) and words in result.stderr
    assert sky.candidate(asteroid).state == "approved"
    assert (tmp_path / "old.json").read_text() == "kept" and not (tmp_path / "new.json").exists()


@pytest.mark.slow
@pytest.mark.worker_processes
def test_drop_starts_a_worker_and_waits(sky, review):
    asteroid = sky.link((*ELIGIBLE, 500))
    assert "is not one of its tracklets" in review("drop", asteroid.id, "nobody").stderr
    assert "refitted: 5 tracklets" in review("drop", asteroid.id, asteroid.trksubs[-1]).stdout
    assert sky.candidate(asteroid).tracklet_ids == asteroid.tracklet_ids[:-1]


def test_a_rule_set_from_the_settings_file(sky, review, tmp_path):
    asteroid = sky.link(INELIGIBLE)
    (tmp_path / "arclink.toml").write_text(
        '[review]\nrule_set = "mine"\n[review.rule_sets.mine]\nrules = ["nights", "apparitions"]\nsecond_nights = 1\n'
    )
    assert listed(review) == [asteroid.id]
    assert ["second_nights", "2", "2", "1"] in [line.split() for line in review("rules").stdout.splitlines()]
    assert "choose from mpc-2026, paper, mine" in review("list", "--rule-set", "other").stderr


@pytest.mark.slow
def test_known_objects(sky, arclink, review, database_url, tmp_path):
    known, new = sky.link(), sky.link()
    assert "no MPCORB file is loaded" in arclink("known", "list", "--database", database_url).stderr
    (tmp_path / "MPCORB.DAT").write_text(f"{known.mpcorb_line('00001')}\n{new.mpcorb_line('00002')[:70]}\n")
    result = arclink("known", "load", "MPCORB.DAT", "--database", database_url)
    assert "Loaded 1 orbit; skipped 1 line" in result.stdout and "MPCORB.DAT: line 2 skipped" in result.stderr
    assert "Rock 00001" in arclink("known", "list", "--database", database_url).stdout
    assert (listed(review), listed(review, "--known", "yes")) == ([new.id], [known.id])
