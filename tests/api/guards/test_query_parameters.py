"""Every route refuses a query parameter that it does not have, and takes those that it describes."""

import re

import pytest

from tests.api.world import refusal


def test_every_route_knows_exactly_the_parameters_that_it_describes(client):
    for path, operations in client.get("/openapi.json").json()["paths"].items():
        address = re.sub("{.*?}", "1", path.removeprefix("/api/v1"))
        for method, operation in operations.items():
            names = [one["name"] for one in operation.get("parameters", []) if one["in"] == "query"]
            status, detail = refusal(client.request(method, address, params=dict.fromkeys([*names, "colour"], "1")))
            assert (status, re.findall(r"query\.(\w+)", detail)) == (422, ["colour"]), path
            assert ("the nearest is" if names else "takes no query parameters") in detail


@pytest.mark.parametrize(
    ("path", "wrong", "right"),
    [
        ("/orbits", "amin", "a_min"),
        ("/orbits", "max_e", "e_max"),
        ("/orbits/1/eligibility", "ruleset", "rule_set"),
        ("/orbits/1/ephemeris", "step_hour", "step_hours"),
        ("/tracklets", "trkSub", "trksub"),
        ("/candidates", "ofset", "offset"),
        ("/tonight", "limiting_magnitude", "limiting_mag"),
    ],
)
def test_the_nearest_right_name_is_given(client, path, wrong, right):
    status, detail = refusal(client.get(path, params={wrong: "1"}))
    assert (status, detail) == (422, f"query.{wrong}: no such parameter (the nearest is {right})")
