"""A deep page makes the database read no more rows than the first, whatever is joined to the list."""

import pytest
from sqlalchemy import Engine, event, text

from benchmarks.generated_rows import fill
from tests.api import world

PAGE = 20


@pytest.fixture(scope="module")
def large(new_database):
    with new_database() as engine:
        fill(engine, n_tracklets=20_000, n_orbits=2000)
        with engine.begin() as connection:
            connection.execute(text("UPDATE candidates SET state = 'approved' WHERE orbit_id % 4 = 0; ANALYZE"))
        with world.make_client(engine, world.make_tokens(engine)["reader"]) as client:
            yield client


def rows_read(plan):
    own = (plan["Actual Rows"] + plan.get("Rows Removed by Filter", 0)) * plan["Actual Loops"]
    return (own if "Relation Name" in plan else 0) + sum(map(rows_read, plan.get("Plans", ())))


def cost_of(client, path):
    plans = []

    def explain(connection, cursor, statement, parameters, *_):
        if "page_rows" in parameters:
            explained = cursor.connection.execute("EXPLAIN (ANALYZE, FORMAT JSON) " + statement, parameters)
            plans.append(explained.fetchone()[0][0]["Plan"])

    event.listen(Engine, "before_cursor_execute", explain)
    try:
        assert len(client.get(path).json()["items"]) == PAGE
    finally:
        event.remove(Engine, "before_cursor_execute", explain)
    (plan,) = plans
    return rows_read(plan)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("listing", "depth"),
    [
        ("/orbits?sort=id", 1000),
        ("/orbits?sort=-id", 1000),
        ("/orbits?sort=q", 1000),
        ("/orbits?eligible=true", 300),
        ("/orbits?eligible=true&sort=-id", 300),
        ("/orbits?review_state=approved", 250),
        ("/tracklets?linked=true", 1000),
        ("/tracklets?linked=false", 1000),
    ],
)
def test_rows_read(large, listing, depth):
    cursor = large.get(f"{listing}&limit={depth}").json()["next"].partition("&cursor=")[2]
    first = f"{listing}&limit={PAGE}"
    assert cost_of(large, f"{first}&cursor={cursor}") < 2 * cost_of(large, first)
