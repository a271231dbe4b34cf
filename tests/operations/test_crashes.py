"""kill -9 and Ctrl-C, during ingest and in each linking stage: a rerun ends as an undisturbed run does.

Triggers make the moment exact. The first time a step has written its rows, its transaction falls asleep before
committing them, and never wakes. A stage sleeps in its last block, so that part of it is committed and part is not.
"""

import os
import signal

import pytest
from sqlalchemy import text
from sqlalchemy.exc import OperationalError

from app.db.connect import create_engine, full_url, open_database
from app.evaluation.simulation import Plan, simulate
from app.jobs import queue
from app.jobs.stages import STAGES
from tests.support.contents import results
from tests.support.fixtures import succeed
from tests.support.processes import ARCLINK, finish, postmaster_pid, press_ctrl_c, server_processes, wait_until

pytestmark = pytest.mark.slow

TRAPS = """
    CREATE TABLE traps (step text, times integer, last_pid integer);
    CREATE FUNCTION fall_asleep() RETURNS trigger LANGUAGE plpgsql AS $$
    DECLARE here text := TG_ARGV[0];
    BEGIN
        IF TG_TABLE_NAME = 'blocks' THEN
            SELECT split_part(NEW.stage, '-', 1) INTO here WHERE NOT EXISTS (SELECT FROM blocks WHERE seconds IS NULL);
        END IF;
        IF here IN (SELECT step FROM traps WHERE times > 0) THEN
            PERFORM set_config('application_name', here, true), pg_sleep(3600);
        END IF;
        RETURN NULL;
    END $$;
    CREATE TRIGGER trap AFTER INSERT ON detections EXECUTE FUNCTION fall_asleep('ingest');
    CREATE TRIGGER trap AFTER UPDATE ON blocks FOR EACH ROW EXECUTE FUNCTION fall_asleep();
    CREATE TRIGGER trap AFTER INSERT ON members EXECUTE FUNCTION fall_asleep('settle')"""
SPRING = """
    UPDATE traps SET times = times - 1, last_pid = pid FROM pg_stat_activity
    WHERE application_name = step AND wait_event = 'PgSleep' AND pid IS DISTINCT FROM last_pid RETURNING step"""

PAPER_STEPS = {"attribute"}  # the stages that only the paper's method has
AUTO_STEPS = {"ingest", "settle"} | {name.partition("-")[0] for name in STAGES} - PAPER_STEPS - {"refit"}
# All stages commit their blocks by the same code, so the two blows that need a whole new start share them out.
WRITING_STEPS = {"ingest", "settle"}
SEARCHING_STEPS = sorted(AUTO_STEPS - WRITING_STEPS)


@pytest.fixture(scope="module")
def batches(survey, tmp_path_factory):
    """Two files, so that a second run has orbits to extend. The second's objects have no pair.

    Those of four tracklets are found from a lone one, and those of three only among all pairs.
    """
    apart = tmp_path_factory.mktemp("apart") / "tracklets.obs"
    plans = (Plan(objects=3, tracklets_per_object=size, one_per_apparition=True, seed=size) for size in (3, 4))
    apart.write_bytes(b"".join(simulate(plan).obs80() for plan in plans))
    return [survey, apart]


@pytest.fixture(scope="module")
def undisturbed(linked, batches, new_database):
    linked.dispose()
    with new_database(template=linked.url.database) as engine:
        succeed("link", batches[1], "--workers", 2, "--database", full_url(engine))
        found = results(engine)
    assert len(found["orbits"]) >= 30
    return found


class Scene:
    """An embedded database with traps, whose only user is `arclink link`: the test looks in without joining."""

    def __init__(self, folder, family, blows):
        """`blows` lists for each step what disturbs it, each time that it comes. They are struck off as they fall."""
        self.folder, self.family, self.blows = folder, family, blows
        with open_database(folder) as engine, engine.begin() as connection:
            connection.execute(text(TRAPS))
            rows = [{"step": step, "times": len(own)} for step, own in blows.items()]
            connection.execute(text("INSERT INTO traps VALUES (:step, :times)"), rows)
        self.engine = create_engine(engine.url)

    def link(self, *arguments):
        """Run the command to its end, however many reruns that takes."""
        while True:
            command = self.family.start(*ARCLINK, "link", *arguments, "--workers", 1, "--database", self.folder)
            disturbed = False
            while step := self._next_trap(command):
                self.blows[step].pop(0)(self, command)
                disturbed = True
            stderr = finish(command)
            wait_until(lambda: not self.family.alive() and not server_processes(self.folder), "every process to end")
            if command.returncode == 0:
                return
            assert disturbed, stderr

    def _next_trap(self, command):
        def look():
            try:
                with self.engine.begin() as connection:
                    step = connection.scalar(text(SPRING))
            except OperationalError:
                step = None
            return step or command.poll() is not None

        step = wait_until(look, "a trap, or the end")
        return None if step is True else step

    def results(self):
        self.engine.dispose()
        with open_database(self.folder) as engine:
            return results(engine)


def kill_worker(scene, command):
    with scene.engine.connect() as connection:
        [worker] = queue.live_workers(connection)
    os.kill(worker.pid, signal.SIGKILL)


def kill_link(scene, command):
    command.kill()
    command.wait()


def kill_postgres(scene, command):
    os.kill(postmaster_pid(scene.folder), signal.SIGKILL)


def interrupt(scene, command):
    press_ctrl_c(command)
    assert command.wait() == 130


STEPS_OF_BLOW = {
    kill_worker: AUTO_STEPS - {"ingest"},  # the command ingests by itself
    kill_link: WRITING_STEPS | set(SEARCHING_STEPS[::2]),
    kill_postgres: WRITING_STEPS | set(SEARCHING_STEPS[1::2]),
    interrupt: {"ingest", "follow", "settle"},
}


def test_a_rerun_ends_as_an_undisturbed_run(batches, undisturbed, family, tmp_path):
    blows = {step: [blow for blow, steps in STEPS_OF_BLOW.items() if step in steps] for step in AUTO_STEPS}
    scene = Scene(tmp_path / "db", family, blows)
    for batch in batches:
        scene.link(batch)
    assert blows == dict.fromkeys(AUTO_STEPS, [])
    assert scene.results() == undisturbed


def test_so_does_a_rerun_of_the_papers_method(survey, engine, database_url, arclink, family, tmp_path):
    assert arclink("link", survey, "--method", "paper", "--database", database_url).code == 0
    blows = {step: [kill_link, kill_postgres, kill_worker] for step in PAPER_STEPS}
    scene = Scene(tmp_path / "db", family, blows)
    scene.link(survey, "--method", "paper")
    assert blows == dict.fromkeys(PAPER_STEPS, [])
    assert scene.results() == results(engine)


@pytest.mark.usefixtures("instant_retries")
def test_a_run_goes_on_past_a_block_that_always_fails(survey, linked, engine, database_url, arclink):
    fault = "ALTER TABLE blocks ADD CONSTRAINT fault CHECK (stage <> 'match' OR seconds IS NULL OR error IS NOT NULL)"
    with engine.begin() as connection:
        connection.execute(text(fault))
    assert arclink("link", survey, "--no-deep", "--workers", 1, "--database", database_url).code == 1
    found = results(engine)
    assert (len(found["failed jobs"]), found["unfinished runs"]) == (1, [])
    assert found["orbits"]
    assert "fault" in arclink("status", "--database", database_url).stdout

    with engine.begin() as connection:
        connection.execute(text("ALTER TABLE blocks DROP CONSTRAINT fault"))
    assert arclink("status", "--retry", "--database", database_url).code == 0
    assert arclink("link", "--workers", 1, "--database", database_url).code == 0
    assert results(engine)["orbits"] == results(linked)["orbits"]
    assert results(engine)["failed jobs"] == []
