"""docker-compose.yml without Docker: its schema, and its own commands as plain processes on Debian's PostgreSQL."""

import json
import os
import re
import subprocess
import sys
import tomllib
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from sqlalchemy import make_url, text

from app.api.dependencies import TRANSACTIONS
from app.api.reading import READERS
from app.db import connection_budget
from app.db.connect import open_database
from app.jobs import queue
from tests.support.contents import results
from tests.support.debian import free_port
from tests.support.processes import finish, wait_until

ROOT = Path(__file__).resolve().parents[2]
COMPOSE = ROOT / "docker-compose.yml"
PATH = os.pathsep.join([str(Path(sys.executable).parent), str(ROOT / "deploy"), os.environ["PATH"]])


def soon():
    return f"{datetime.now(UTC) + timedelta(seconds=2):%H:%M:%S}"


def read_services(**variables):
    """Like Compose, it fills in variables after parsing: YAML itself would read 21:16:08 as a number."""
    parsed = json.dumps(yaml.safe_load(COMPOSE.read_text())["services"])
    return json.loads(re.sub(r"\$\{(\w+):[-?]([^}]*)\}", lambda match: variables.get(match[1], match[2]), parsed))


def test_the_compose_file_is_valid_and_has_no_secret():
    schema = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec", COMPOSE]
    assert subprocess.run(schema).returncode == 0
    for name, service in yaml.safe_load(COMPOSE.read_text())["services"].items():
        passwords = [value for variable, value in service["environment"].items() if "PASSWORD" in variable]
        assert [value.startswith("${POSTGRES_PASSWORD:?") for value in passwords] == [True]
        assert "healthcheck" in service or name == "migrate"


def test_the_server_has_connections_for_the_workers_that_the_manual_promises():
    limit = int(re.search(r"max_connections=(\d+)", read_services()["postgres"]["command"])[1])
    most = connection_budget.most_workers(limit - 3)  # PostgreSQL keeps three for superusers
    assert f"room for {most} workers" in (ROOT / "docs" / "operations.md").read_text()
    assert most * connection_budget.PER_WORKER + TRANSACTIONS + READERS < limit - 3


def test_the_image_copies_only_what_the_build_context_has():
    allowed = {line[1:] for line in (ROOT / ".dockerignore").read_text().split() if line.startswith("!")}
    copies = re.findall(r"^COPY (?!--from)(?:--\S+ )?(.*) \S+$", (ROOT / "Dockerfile").read_text(), re.MULTILINE)
    sources = " ".join(copies).split()
    assert {Path(source).parts[0] for source in sources} == allowed
    assert [source for source in sources if not (ROOT / source).exists()] == []


@pytest.mark.parametrize("file", ["requirements.txt", "requirements-dev.txt"])
def test_the_pins_satisfy_the_project(file):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    wanted = project["dependencies"] + (project["optional-dependencies"]["dev"] if "dev" in file else [])
    pins = dict(line.split(" ;")[0].split("==") for line in (ROOT / file).read_text().splitlines())
    for requirement in map(Requirement, wanted):
        assert pins[canonicalize_name(requirement.name)] in requirement.specifier


@pytest.mark.slow
def test_the_scheduler_marks_a_failed_run(family, tmp_path):
    scheduler = family.start(ROOT / "deploy" / "every-day", soon(), "sh", "-c", "exit 3", cwd=tmp_path)
    assert re.match(r"next run in [12] s", scheduler.stdout.readline())
    assert scheduler.stdout.readline() == "exit code 3\n"
    assert scheduler.stdout.readline().startswith("next run in 86")
    assert (tmp_path / "last-run-failed").exists()


@pytest.mark.slow
def test_the_services_link_a_snapshot_together(debian, survey, linked, family, tmp_path):
    url, port = make_url(debian.new_url()), str(free_port())
    environment = {"PATH": PATH, "PGPASSWORD": debian.password, "PYTHONUNBUFFERED": "1"}
    environment["ARCLINK_DATABASE"] = f"postgresql://owner@127.0.0.1:{url.port}/{url.database}"

    def start(service, health=False):
        found = read_services(NIGHTLY_SOURCE=str(survey), NIGHTLY_AT=soon())[service]
        words = found["healthcheck"]["test"][1:] if health else found["command"]
        words = [re.sub(r"(^|:)8000", rf"\g<1>{port}", word).replace("0.0.0.0", "127.0.0.1") for word in words]
        return family.start(*words, environment=environment, cwd=tmp_path)

    assert start("migrate").wait() == 0
    running = [start(service) for service in ("api", "worker", "worker")]
    with open_database(url.render_as_string(hide_password=False)) as engine, engine.connect() as connection:
        wait_until(lambda: len(queue.live_workers(connection)) == 2, "both workers")
        running.append(start("nightly"))
        outcome = text("SELECT outcome FROM nightly_runs WHERE finished_at IS NOT NULL")
        wait_until(lambda: connection.scalar(outcome), "the nightly run")
        assert results(engine) == results(linked)
    assert [start(service, health=True).wait() for service in ("api", "worker", "nightly")] == [0, 0, 0]
    for process in running:
        process.terminate()
        finish(process)
    wait_until(lambda: not family.alive(), "every process to end")
