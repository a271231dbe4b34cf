"""Every route against every role, tokens, and the limits on rate and size."""

import re

import pytest
from sqlalchemy import select

from app.db import tokens
from app.db.tables.access import tokens as token_rows
from tests.api import world
from tests.api.roles import PLEA, RANKS, ROUTES
from tests.api.world import refusal

# Where one who is let in gets another answer than 200 or 202. The upload is an admin's, and is still queued.
OTHER_ANSWERS = {
    "POST /uploads/{upload_id}/undo": {403, 409},
    "POST /ingests/{ingest_id}/undo": {404},
    "POST /candidates/{orbit_id}/{step}": {204},
    "GET /batches/{batch_id}": {404},
}


@pytest.fixture(scope="module")
def callers(filled, headers, client):
    client.post("/uploads", content=b"observations")
    client.post("/proposed-linkages", json=PLEA)
    with filled.begin() as connection:
        revoked = tokens.create_token(connection, "former admin", tokens.Role.ADMIN)
        tokens.revoke_token(connection, "former admin")
    strangers = {"revoked": f"Bearer {revoked}", "unknown": "Bearer arclink_é".encode()}
    return headers | {"anyone": {}} | {name: {"Authorization": value} for name, value in strangers.items()}


@pytest.fixture(scope="module", params=[False, True], ids=["private", "public"])
def server(request, filled):
    with world.make_client(filled, public_reading=request.param) as client:
        yield client


def test_the_table_has_every_route(client):
    paths = client.get("/openapi.json").json()["paths"]
    assert {f"{m.upper()} {path.removeprefix('/api/v1')}" for path in paths for m in paths[path]} == set(ROUTES)


@pytest.mark.slow
@pytest.mark.parametrize("route", ROUTES)
def test_every_route_against_every_role(server, callers, route):
    needed, request = ROUTES[route]
    method, path = re.sub(r"\{\w+\}", "1", route.replace("{step}", "note")).split()
    is_public = needed == "reader" and server.app.state.settings.api.public_reading
    for caller, headers in callers.items():
        if needed == "anyone" or (caller == "anyone" and is_public):
            expected = {200}
        elif caller in ("anyone", "revoked", "unknown"):
            expected = {401}
        else:
            expected = OTHER_ANSWERS.get(route, {200, 202}) if RANKS.index(caller) >= RANKS.index(needed) else {403}
        response = server.request(method, path, headers=headers, **request)
        assert response.status_code in expected, (caller, response.text)
        assert (response.status_code == 401) == ("WWW-Authenticate" in response.headers)


def test_token_commands(arclink, database_url, engine):
    def token(*arguments):
        return arclink("token", *arguments, "--database", database_url)

    assert "No tokens yet" in token("list").stdout
    secret = token("create", "[bold]survey", "--role", "contributor").stdout.strip()
    with engine.connect() as connection:
        assert tokens.authenticate(connection, secret) == tokens.Identity("[bold]survey", "contributor", 1)
        assert secret[8:] not in repr(connection.execute(select(token_rows)).all())
    assert "is in use" in token("create", "[bold]survey").stderr
    assert "printable" in token("create", "two\nlines").stderr
    assert "no token named" in token("revoke", "other").stderr
    assert token("revoke", "[bold]survey").code == token("create", "[bold]survey").code == 0
    with engine.connect() as connection:
        assert tokens.authenticate(connection, secret) is tokens.identify(connection, 1) is None
    revoked, renewed = (line.split() for line in token("list").stdout.splitlines()[1:])
    assert (revoked[:2], renewed[:2]) == (["[bold]survey", "contributor"], ["[bold]survey", "reader"])
    assert len(revoked) > len(renewed)


def test_running_server_refuses_a_token_once_revoke_returns(arclink, database_url, engine):
    with world.make_client(engine, world.make_tokens(engine)["reader"]) as client:
        assert client.get("/orbits").status_code == 200
        arclink("token", "revoke", "a reader", "--database", database_url)
        assert refusal(client.get("/orbits")) == (401, "the token is unknown or revoked")


def test_rate_is_limited_for_each_token_and_for_strangers(filled, headers):
    with world.make_client(filled, requests_per_minute=3) as client:

        def statuses(path, headers=None):
            return [client.get(path, headers=headers).status_code for _ in range(4)]

        assert statuses("/orbits/1", {"Authorization": "Bearer guess"}) == [401, 401, 401, 429]
        assert statuses("/orbits/1", headers["reader"]) == statuses("/status", headers["admin"]) == [200, 200, 200, 429]
        assert statuses("/health") == [200] * 4
        response = client.get("/orbits", headers=headers["reader"])
        assert "more than 3" in refusal(response)[1] and 1 <= int(response.headers["Retry-After"]) <= 60


def test_writes_have_a_lower_rate(filled, headers):
    with world.make_client(filled, headers["contributor"], writes_per_minute=1) as client:
        assert client.post("/proposed-linkages", json=PLEA).is_success
        assert client.post("/uploads", content=b"observations").status_code == 429
        assert client.get("/uploads").is_success


@pytest.mark.parametrize("send", [bytes, lambda body: iter([body])], ids=["declared", "chunked"])
def test_body_size_is_limited(filled, headers, send):
    with world.make_client(filled, headers["admin"], max_body_bytes=1024, max_upload_bytes=4096) as client:
        assert client.post("/uploads", content=send(b"x" * 4096)).is_success
        for path, size in (
            ("/uploads", 4097),
            ("/proposed-linkages", 1025),
            ("/proposed-linkages/identifications", 1025),
        ):
            status, detail = refusal(client.post(path, content=send(b"x" * size)))
            assert status == 413 and "4096" in detail and "1024" in detail


def test_default_page_obeys_a_small_limit(filled, headers):
    with world.make_client(filled, headers["reader"], max_page_size=5) as client:
        assert len(client.get("/tracklets").json()["items"]) == 5
