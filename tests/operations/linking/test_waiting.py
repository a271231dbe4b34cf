"""A command whose run waits for the pass over known objects."""

import time

import pytest

from app.db import runs
from app.db.known_passes import request_pass
from app.known import catalogue
from app.operations.budget import Budget
from app.operations.linking.running import link_until_done
from app.operations.linking.waiting import Request
from app.operations.state.summary import summarise
from app.settings import Settings
from app.terminal.display import TERMINAL
from tests.support.sky import Sky


@pytest.mark.slow
def test_the_pass_is_shown_and_a_time_limit_does_not_wait_for_it(engine, tmp_path, run_jobs, capfd):
    sky = Sky(engine, tmp_path)
    known, _ = sky.observe(), sky.observe()
    (tmp_path / "MPCORB.DAT").write_text(known.mpcorb_line("00001"))
    sky.do(catalogue.load, tmp_path / "MPCORB.DAT")
    assert sky.do(lambda connection: request_pass(connection, runs.last_tracklet_id(connection)))

    budget = Budget.from_flags("1s", None, None)._replace(ends=0)
    summary = link_until_done(engine, Settings(workers=0), budget=budget, watcher=TERMINAL)
    assert "Attributing tracklets to known objects (1 blocks)" in capfd.readouterr().err
    assert "Stopped at the time limit" in str(summary) and "Anchored search" not in str(summary)

    # A relink needs the run to end, however late it is.
    late = Request(engine, Settings().linking, None, sky.do(Budget(ends=time.monotonic()).as_limits))
    sky.do(late.make)
    assert late._look(lambda _: None)

    sky.do(runs.request_run, None, False)
    run_jobs()
    assert sky.do(runs.progress) is None and sky.do(summarise, None, 0).n_linked >= 5
