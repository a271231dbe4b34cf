"""`arclink serve` as a process, with a real worker."""

import signal
import socket
import subprocess
import sys
import time

import httpx
import psutil
import pytest

from tests.api import survey


def wait_for(client, path, is_done):
    deadline = time.monotonic() + 120
    while not is_done(answer := client.get(path).json()):
        assert time.monotonic() < deadline, answer
        assert client.get("/api/v1/status").json()["backlog"]["jobs_failed"] == 0
        time.sleep(0.25)
    return answer


@pytest.fixture
def server(database_url, tmp_path):
    command = [sys.executable, "-m", "app.cli", "serve", "--port", "0", "--workers", "1", "--database", database_url]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, cwd=tmp_path) as process:
        yield process
        process.kill()


@pytest.mark.slow
def test_from_upload_to_ephemeris_and_ctrl_c(server, arclink, database_url):
    url = next(line for line in server.stderr if line.startswith("Review pages")).split()[-1]
    token = arclink("token", "create", "survey", "--role", "contributor", "--database", database_url).stdout.strip()
    assert url.startswith("http://127.0.0.1:")
    with httpx.Client(
        base_url=url, headers={"Authorization": f"Bearer {token}"}, timeout=60, trust_env=False
    ) as client:
        assert client.get("/login").headers["content-type"].startswith("text/html")
        location = client.post("/api/v1/uploads", content=survey.observations("b")).headers["Location"]
        assert wait_for(client, location, lambda upload: upload["status"] != "queued")["status"] == "ingested"
        wait_for(client, "/api/v1/status", lambda status: status["backlog"]["run_id"] is None)
        (orbit,) = client.get("/api/v1/orbits").json()["items"]

        location = client.post("/api/v1/proposed-linkages", json={"tracklets": survey.triples("b")}).headers["Location"]
        assert wait_for(client, location, lambda proposal: proposal["status"] != "queued")["orbit_id"] == orbit["id"]

        _, _, moment, ra, dec, *_ = survey.observations("b").decode().splitlines()[-1].split(",")
        ephemeris = client.get(f"/api/v1/orbits/{orbit['id']}/ephemeris", params={"station": "F51", "time": moment})
        (place,) = ephemeris.json()["items"]
        assert (place["ra_deg"], place["dec_deg"]) == pytest.approx((float(ra), float(dec)), abs=0.5 / 3600)

    (worker,) = psutil.Process(server.pid).children()
    assert worker.nice() > psutil.Process(server.pid).nice() or worker.nice() == 19
    server.send_signal(signal.SIGINT)
    assert "Traceback" not in server.communicate(timeout=60)[1]
    assert not worker.is_running()


def test_port_in_use_is_one_line(arclink, database_url):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        result = arclink("serve", "--port", port, "--database", database_url)
    assert result.code == 1 and result.stderr.count("\n") == 1
    assert f"port {port}: Address already in use" in result.stderr
