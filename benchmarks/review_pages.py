"""The review at scale: python -m benchmarks.review_pages [--tracklets N] [--orbits N]"""

import argparse
import statistics
import tempfile
import time

from fastapi.testclient import TestClient
from sqlalchemy import text

from app.db import tokens
from app.db.connect import open_database
from app.review.upkeep import sync
from app.service import create_app
from app.settings import Settings
from app.web import logins
from benchmarks.generated_rows import fill

PAGES = (
    "/",
    "/review/plots/a-e.png",
    "/review/queue",
    "/review/queue?eligible=any&grade=any&min_nights=1&page=1000",
    "/review/queue?warning=none&a_max=2.5",
    "/review/queue?search=0000abc",
    "/review/candidates/7",
    "/review/candidates/7/plots/sky.png",
    "/review/candidates/7/plots/orbit.png",
    "/review/batches",
)


def seconds(action, *arguments):
    started = time.perf_counter()
    action(*arguments)
    return time.perf_counter() - started


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tracklets", type=int, default=1_000_000)
    parser.add_argument("--orbits", type=int, default=100_000)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, open_database(folder) as engine:
        fill(engine, options.tracklets, options.orbits)
        with engine.connect() as connection:  # rolled back
            connection.execute(text("DELETE FROM candidates"))
            taken = seconds(sync.refresh, connection, range(1, options.orbits + 1))
            print(f"{taken:8.1f} s   making {options.orbits:,} candidates in one transaction")
        with engine.begin() as connection:
            identity = tokens.authenticate(connection, tokens.create_token(connection, "benchmark", tokens.Role.ADMIN))
            cookies = {logins.LOGIN_COOKIE: logins.start(connection, identity, hours=1)}
        client = TestClient(create_app(engine, Settings()), cookies=cookies, follow_redirects=False)
        for page in PAGES:
            times = [seconds(lambda path: client.get(path).raise_for_status(), page) for _ in range(5)]
            print(f"{1000 * statistics.median(times):8.0f} ms  {page}")


if __name__ == "__main__":
    main()
