"""Review of what `arclink link` makes of real observations."""

import csv
from collections import defaultdict

import pytest

from app.jobs.queue import job_counts
from app.known.listing import KNOWN_TRACKLETS
from app.review import queue
from app.review.upkeep import known_matches
from tests.review.ades import validate_ades

pytestmark = pytest.mark.slow


def read_csv(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def test_real_mixed_against_mpcorb_and_out_to_the_mpc(shared_data, arclink, database_url, connection, tmp_path):
    def run(*arguments):
        result = arclink(*arguments, "--database", database_url)
        assert result.code == 0, result.stderr
        return result.stdout

    folder, mpcorb = shared_data / "real-mixed", shared_data / "formats" / "known_objects.mpcorb"
    run("link", folder / "tracklets.obs.gz", "--no-deep", "--output", "members.csv")
    run("known", "load", mpcorb)

    truth = {row["trksub"]: row["object"] for row in read_csv(folder / "truth.csv")}
    objects = defaultdict(list)
    for member in read_csv(tmp_path / "members.csv"):
        objects[int(member["linkage"])].append(truth[member["trksub"]])
    in_file = {line[:7].strip() for line in mpcorb.read_text().splitlines()}
    main_object = {linkage: max(names, key=names.count) for linkage, names in objects.items()}
    expected = {linkage: name for linkage, name in main_object.items() if name in in_file}
    assert len(expected) >= 60 and len(objects) >= 251
    assert {row.orbit_id: row.known_designation for row in known_matches.flagged(connection)} == expected

    offered = [row["linkage"] for row in csv.DictReader(run("review", "list", "--csv").splitlines())]
    assert len(offered) >= 105 and expected.keys().isdisjoint(map(int, offered))
    run("review", "approve", *offered[:20])
    run("review", "export", "--name", "Test Submitter", "--email", "test@example.org")
    assert queue.count_by_state(connection)["exported"] == len(offered[:20])
    assert "general is OK" in validate_ades(run("review", "download", 1, "--format", "psv"), tmp_path)


def test_link_takes_known_tracklets_out_and_ends_only_once_its_linkages_are_compared(
    shared_data, arclink, database_url, connection
):
    load = ("known", "load", shared_data / "formats" / "known_objects.mpcorb")
    link = ("link", shared_data / "real-mixed" / "tracklets.obs.gz", "--no-deep", "--workers", 1)
    assert [arclink(*command, "--database", database_url).code for command in (load, link)] == [0, 0]
    truth = {row["trksub"]: row["object"] for row in read_csv(shared_data / "real-mixed" / "truth.csv")}
    in_file = {line[:7].strip() for line in load[-1].read_text().splitlines()}
    secure = {row.trksub: row.designation for row in connection.execute(KNOWN_TRACKLETS) if row.grade == "secure"}
    assert secure.items() <= truth.items() and len(secure) >= 0.99 * sum(name in in_file for name in truth.values())
    assert not known_matches.flagged(connection) and known_matches.count_uncompared(connection) == 0
    assert not any(job_counts(connection))
