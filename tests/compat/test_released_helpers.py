"""The released helpers of the commands, which show their own progress, and the released reader of MPCORB text."""

import gzip

import pytest

from app.db import runs
from app.db.known_passes import request_pass
from app.errors import ArclinkError
from app.known import catalogue
from app.operations.budget import Budget
from app.settings import Settings
from tests.support.sky import Sky


@pytest.fixture
def sky(engine, tmp_path):
    """One object, which the loaded catalogue has."""
    sky = Sky(engine, tmp_path)
    (tmp_path / "MPCORB.DAT").write_text(sky.observe().mpcorb_line("00001"))
    sky.do(catalogue.load, tmp_path / "MPCORB.DAT")
    return sky


@pytest.mark.parametrize("quiet", [False, True])
def test_linking_takes_its_workers_by_position_and_shows_progress_unless_quiet(sky, engine, capfd, quiet):
    from app.cli.link import link_until_done

    assert sky.do(lambda connection: request_pass(connection, runs.last_tracklet_id(connection)))
    summary = link_until_done(engine, Settings(), 0, False, Budget(ends=0, must_end_run=False), quiet)
    assert summary.ran_out_of_time
    shown = capfd.readouterr().err
    assert shown == "" if quiet else shown.endswith("\nAttributing tracklets to known objects (1 blocks)\n")


def test_comparing_says_that_it_does(engine, capfd, monkeypatch):
    from app.cli.known import compare_due
    from app.operations.attributing import known_matches

    monkeypatch.setattr(known_matches, "count_uncompared", lambda _: 2)
    compare_due(engine)
    assert capfd.readouterr().err == "Comparing 2 linkages with the known objects\n"


def test_mpcorb_text_is_read_plain_or_packed(sky, tmp_path):
    from app.formats.mpcorb import read_mpcorb

    plain, packed = tmp_path / "MPCORB.DAT", tmp_path / "MPCORB.DAT.gz"
    packed.write_bytes(gzip.compress(plain.read_bytes()))
    assert [planet.designation for path in (plain, packed) for planet in read_mpcorb(path)] == ["00001", "00001"]
    with pytest.raises(ArclinkError, match="cannot be read"):
        list(read_mpcorb(tmp_path / "absent"))
