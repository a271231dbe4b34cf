"""The table of stages against the classes that do their work."""

import dataclasses
import importlib
import pkgutil

import pytest

from app.db.runs import Limits, latest_run
from app.evaluation.simulation import Plan, simulate
from app.jobs.methods import method_named
from app.jobs.stages import RUNGS, STAGES
from worker.jobs import rungs
from worker.jobs.run.supplies import STAGE_CLASSES, Supplies
from worker.jobs.rungs.stage import Stage


def test_every_class_of_stage_has_a_row_in_the_table():
    for module in pkgutil.iter_modules(rungs.__path__, f"{rungs.__name__}."):
        importlib.import_module(module.name)
    assert set(Stage.__subclasses__()) == set(STAGE_CLASSES.values())


def test_the_stages_climb_every_rung_in_order():
    climbed = [stage.rung for stage in STAGES.values()]
    assert climbed == sorted(climbed) and set(climbed) == set(RUNGS)


def test_the_paper_s_method_has_only_its_own_steps():
    assert method_named("paper").stages == ["refit", "extend", "pairs", "cycles", "join", "attribute"]
    assert set(STAGES) - set(method_named("auto").stages) == {"attribute"}


def test_a_stage_is_given_what_it_names_and_nothing_else(database):
    database.link(simulate(Plan(objects=2)).obs80(), limits=Limits(last_rung=1))
    with database.engine.connect() as connection:
        supplies = Supplies(connection, latest_run(connection), None)
        for name in STAGES:
            stage = supplies.stage(name)
            assert vars(stage).keys() == {field.name for field in dataclasses.fields(stage)}
        assert supplies.stage("follow-15").gaps_days == (15, 45)
        with pytest.raises(AttributeError):
            _ = supplies.stage("follow-15").connection
