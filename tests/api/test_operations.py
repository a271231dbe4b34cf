import re
from concurrent.futures import ThreadPoolExecutor

from prometheus_client.parser import text_string_to_metric_families
from sqlalchemy import text

from app.jobs import queue
from tests.api import world
from tests.api.world import get, refusal


def test_status_and_metrics_count_alike(filled, headers):
    with world.make_client(filled, headers["reader"]) as client:
        for path in ("/orbits/1", "/orbits/2", "/orbits/999", "/made/up"):
            client.get(path)
        counts, families = get(client, "/status")["counts"], text_string_to_metric_families(client.get("/metrics").text)
    values = {(s.name, *map(s.labels.get, sorted(s.labels))): s.value for family in families for s in family.samples}
    assert values["arclink_tracklets", "present"] == counts["tracklets"] == world.N_TRACKLETS - 1
    assert values["arclink_linkages", "tentative"] == counts["tentative_linkages"] == 10
    assert values["arclink_candidates", "pending"] == world.N_ORBITS - 2
    assert {key[2:]: value for key, value in values.items() if key[0] == "arclink_http_requests_total"} == {
        ("show_orbit", "200"): 2,
        ("show_orbit", "404"): 1,
        ("other", "404"): 1,
        ("show_status", "200"): 1,
    }


def test_admin_sees_a_failed_job_and_retries_it(engine, run_jobs):
    with engine.begin() as connection:
        job_id = queue.defer(connection, "no_such_task")
    run_jobs()
    with world.make_client(engine, world.make_tokens(engine)["admin"]) as client:
        (job,) = get(client, "/jobs")["failed"]
        assert (job["id"], job["task"]) == (job_id, "no_such_task") and job["error"]
        assert get(client, "/status")["backlog"]["jobs_failed"] == 1
        assert client.post(f"/jobs/{job_id}/retry").json()["status"] == "todo"
        assert refusal(client.post("/jobs/99/retry")) == (404, "there is no job 99")


def test_service_answers_503_while_its_database_is_away_and_then_recovers(engine, filled):
    def allow(answer):
        with filled.begin() as connection:
            connection.execute(text(f"ALTER DATABASE {engine.url.database} ALLOW_CONNECTIONS {answer}"))
            cut = "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = :name"
            connection.execute(text(cut), {"name": engine.url.database})

    with world.make_client(engine, public_reading=True) as client:
        for _ in range(2):  # a lost connection is replaced unnoticed
            assert get(client, "/orbits")["items"] == []
            allow(True)
        allow(False)
        assert {client.get(path).status_code for path in ["/health", "/orbits"] * 12} == {503}
        allow(True)
        assert get(client, "/health") == {"status": "ok"} and get(client, "/orbits")["items"] == []


def test_query_past_the_time_limit_is_given_up(engine, connection):
    with world.make_client(engine, public_reading=True, query_timeout_seconds=0.05) as client:
        connection.execute(text("LOCK orbits"))
        assert "time limit" in refusal(client.get("/orbits"))[1]


def test_more_clients_than_threads_and_connections_are_all_served(client):
    with ThreadPoolExecutor(100) as pool:
        assert set(pool.map(lambda _: client.post("/jobs/999999/retry").status_code, range(100))) == {404}


def test_documentation_has_path_and_query_parameters(client):
    parameters = get(client, "/openapi.json")["paths"]["/api/v1/orbits/{orbit_id}/ephemeris"]["get"]["parameters"]
    by_name = {parameter["name"]: (parameter["in"], parameter["schema"]["type"]) for parameter in parameters}
    assert by_name.items() >= {"orbit_id": ("path", "integer"), "time": ("query", "array")}.items()


def test_documentation_loads_only_from_this_server(filled):
    with world.make_client(filled) as client:
        page = client.get("/docs").text
        addresses = re.findall(r"""(?:src=|href=|url: )["']([^"']+)""", page)
        assert len(addresses) >= 3 and "://" not in page and '"validatorUrl": null' in page
        assert {client.get(address.removeprefix("/api/v1")).status_code for address in addresses} == {200}
