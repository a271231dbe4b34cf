"""Linking a simulated survey in the test's own process."""

from pathlib import Path
from typing import NamedTuple

from sqlalchemy import Engine

from app.db.runs import request_run
from app.evaluation.simulation import simulate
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
