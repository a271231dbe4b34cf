import csv
import gzip
import http.server
import io
import json
import sys
import threading

import pytest
from sqlalchemy import insert, text

from app.db.tables.observations import nightly_runs
from app.ingest.nightly import nightly_run
from app.jobs import queue
from tests.support.samples import as_text, record, stored, tracklet

SNAPSHOT = as_text(tracklet("A") + tracklet("B") + tracklet("C")).encode()


@pytest.fixture
def run(arclink, database_url):
    return lambda *arguments: arclink(*arguments, "--database", database_url)


@pytest.fixture
def status(run):
    return lambda: json.loads(run("status", "--json").stdout)


@pytest.fixture
def server(monkeypatch):
    """A loopback server that gives its `replies` in turn: a body, a status, "cut", "moved" or "silent"."""
    for name, value in {"PAUSE_S": "0", "RETRIES": "3", "TIMEOUT_S": "2"}.items():
        monkeypatch.setenv(f"ARCLINK_INGEST_DOWNLOAD_{name}", value)
    monkeypatch.setenv("no_proxy", "*")
    finished = threading.Event()

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            reply = self.server.replies.pop(0)
            if reply == "silent":
                finished.wait()
                return
            self.send_response(302 if reply == "moved" else reply if isinstance(reply, int) else 200)
            body = reply if isinstance(reply, bytes) else SNAPSHOT[:81]
            self.send_header("Content-Length", str(len(body) + 81 * (reply == "cut")))
            self.send_header("Location", "/elsewhere")
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as httpd:
        httpd.url = f"http://127.0.0.1:{httpd.server_port}/itf.txt.gz"
        threading.Thread(target=httpd.serve_forever, args=(0.01,), daemon=True).start()
        yield httpd
        finished.set()
        httpd.shutdown()


def test_a_dry_run_prints_csv_from_standard_input_and_makes_no_database(arclink, monkeypatch, tmp_path):
    content = gzip.compress(as_text([*tracklet("=1+1"), "junk", record("ONE", date="2021 01 01.5")]).encode())
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
    result = arclink("ingest", "-", "--dry-run", "--report", "left.csv")
    first, second = csv.DictReader(io.StringIO(result.stdout))
    assert (first["trksub"], first["n_detections"], float(first["ra_deg"])) == ("'=1+1", "3", pytest.approx(150.0025))
    assert (second["id"], second["rate_east_deg_day"]) == ("2", "")
    assert "5 lines: 4 stored, 0 duplicate, 1 skipped" in result.stderr
    assert "standard input,4,4,skipped,not an 80-column record,junk" in (tmp_path / "left.csv").read_text()
    assert [path.name for path in tmp_path.iterdir()] == ["left.csv"]


def test_an_unreadable_file_is_one_line(arclink, tmp_path):
    assert arclink("ingest", "absent") == (1, "", "arclink: absent: cannot be read (No such file or directory)\n")
    assert not list(tmp_path.iterdir())


def test_the_report_never_overwrites_an_input(arclink, write):
    path = write(SNAPSHOT)
    assert arclink("ingest", path, "--dry-run", "--report", path).code == 2
    assert path.read_bytes() == SNAPSHOT


def test_skipped_lines_can_be_listed_later(run, write):
    result = run("ingest", write([*tracklet(), *tracklet(station="G96")]), "--station", "F51,703")
    assert "1 arrived" in result.stdout and "arclink status --ingest 1" in result.stdout
    assert ",4,6,skipped,station left out by the filter," in run("status", "--ingest", 1).stdout
    assert run("status", "--ingest", 2).stderr == "arclink: there is no ingest 2\n"
    assert run("ingest", write([record(station="ZZ_")])).code == 1


def test_nightly_skips_unchanged_content_however_it_is_packed(run, status, write):
    assert "3 arrived" in run("nightly", write(SNAPSHOT), "--no-link").stdout
    assert "is unchanged" in run("nightly", write(gzip.compress(SNAPSHOT)), "--no-link").stdout
    assert (status()["last_nightly"]["outcome"], status()["last_ingest_id"]) == ("unchanged", 1)
    assert "is unchanged" not in run("nightly", write(SNAPSHOT), "--no-link", "--min-detections", 2).stdout


@pytest.mark.slow
def test_nightly_records_a_refusal_and_can_be_forced(run, status, write):
    run("nightly", write(SNAPSHOT), "--no-link")
    assert run("nightly", write(tracklet("A")), "--no-link").code == 3
    assert "refused" in run("status").stdout and "lacks 2 of the 3" in run("status").stdout
    assert run("nightly", write(SNAPSHOT[:-9]), "--no-link", "--force").code == 1
    assert status()["last_nightly"]["outcome"] == "failed"
    assert run("nightly", write(tracklet("A")), "--no-link", "--force").code == 0
    assert status()["counts"].items() >= {"tracklets": 1, "detections": 3, "withdrawn_tracklets": 2}.items()
    assert status()["backlog"]["tracklets"] == 1


def test_two_nightly_runs_cannot_overlap(run, status, engine, write):
    with pytest.raises(KeyboardInterrupt), nightly_run(engine, "first"):
        assert run("nightly", write(SNAPSHOT), "--no-link").code == 5
        assert status()["last_nightly"]["outcome"] == "running"
        raise KeyboardInterrupt
    assert status()["last_nightly"]["outcome"] == "interrupted"
    assert run("nightly", write(SNAPSHOT), "--no-link").code == 0


def test_a_run_that_died_shows_as_interrupted(status, engine):
    with engine.begin() as connection:
        connection.execute(insert(nightly_runs).values(location="itf", outcome="running"))
    assert status()["last_nightly"]["outcome"] == "interrupted"


@pytest.mark.slow
def test_a_download_is_retried_until_it_is_whole(run, server, engine):
    server.replies = [503, "cut", "silent", "moved", gzip.compress(SNAPSHOT)]
    assert run("nightly", server.url, "--no-link").code == 0
    assert (len(stored(engine)), server.replies) == (3, [])


@pytest.mark.parametrize(("replies", "cause"), [([404], "HTTP 404 Not Found"), ([500] * 4, "(attempts: 4): HTTP 500")])
def test_a_failed_download_says_why_and_keeps_secrets(run, server, replies, cause):
    server.replies = replies.copy()
    result = run("nightly", server.url.replace("//", "//me:secret@") + "?key=secret")
    assert (result.code, server.replies) == (4, [])
    assert cause in result.stderr and server.url in result.stderr
    assert "secret" not in result.stderr + run("status").stdout


def test_a_download_stops_at_the_size_limit(run, server, monkeypatch):
    monkeypatch.setenv("ARCLINK_INGEST_MAX_BYTES", "100")
    server.replies = [SNAPSHOT]
    assert "larger than the limit of 100 bytes" in run("nightly", server.url).stderr


def test_status_lists_failed_jobs_and_retries_them(run, status, engine):
    with engine.begin() as connection:
        first, second = queue.defer_many(connection, "no_such_task", [{"n": 1}, {"n": 2}])
        connection.execute(text("UPDATE procrastinate_jobs SET status = 'doing'"))
        connection.execute(text("UPDATE procrastinate_jobs SET status = 'failed'"))
    assert f'{first} no_such_task {{"n": 1}}: the worker does not know this task' in run("status").stdout
    assert run("status", "--retry-job", 999).code == 1
    run("status", "--retry-job", first)
    assert [job["id"] for job in status()["failed_jobs"]] == [second]
    run("status", "--retry")
    assert (status()["backlog"]["jobs_waiting"], status()["failed_jobs"]) == (2, [])


def test_status_does_not_make_a_database(arclink):
    assert arclink("status").stderr == "arclink: there is no database in .arclink\n"
