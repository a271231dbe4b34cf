"""Generated requests, good and bad, get no 5xx and only the answers that the OpenAPI document describes."""

import pytest
import schemathesis
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from tests.api import world
from tests.api.roles import ROUTES

CHECKS = [not_a_server_error, status_code_conformance, content_type_conformance, response_schema_conformance]


@pytest.fixture(scope="module")
def filled(new_database):
    """One of its own, as a generated request may reject orbits."""
    with new_database() as engine:
        world.fill(engine)
        yield engine


@pytest.fixture(scope="module")
def headers(filled):
    return world.make_tokens(filled)


@pytest.fixture(scope="module")
def schema(filled, headers):
    with world.make_client(filled, headers["admin"]) as client:
        yield schemathesis.openapi.from_asgi("/api/v1/openapi.json", client.app)


@pytest.mark.slow
@pytest.mark.parametrize("route", ROUTES)
def test_no_server_error(schema, headers, route):
    method, path = route.split()
    operation = schema[f"/api/v1{path}"][method]

    @settings(max_examples=16, suppress_health_check=list(HealthCheck))
    @given(st.one_of(operation.as_strategy(generation_mode=mode) for mode in schemathesis.GenerationMode))
    def check(case):
        case.call_and_validate(headers=headers["admin"], checks=CHECKS)

    check()
