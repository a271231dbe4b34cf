"""A small survey, linked once for all the tests that only read it."""

from pathlib import Path
from typing import NamedTuple

import pytest
from sqlalchemy import Engine

from app.db.runs import request_run
from app.evaluation.simulation import Plan, simulate
from app.ingest import ingest_files
from app.settings import Settings
from worker.process import run_pending


class Linked(NamedTuple):
    engine: Engine
    truth: Path


def link_survey(engine, folder, plan, method):
    settings = Settings(linking={"method": method})
    observations, truth = simulate(plan).write(folder)
    ingest_files(engine, [observations], settings.ingest)
    with engine.begin() as connection:
        request_run(connection, settings.linking)
    run_pending(engine, settings)
    return Linked(engine, truth)


@pytest.fixture(scope="session")
def linked_survey(new_database, tmp_path_factory):
    with new_database() as engine:
        yield link_survey(engine, tmp_path_factory.mktemp("survey"), Plan(objects=25, unrelated=25), "auto")
