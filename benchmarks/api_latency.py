"""Latency of `arclink serve` on a large database, with its workers idle and then linking.

python -m benchmarks.api_latency [--tracklets 1000000] [--orbits 100000] [--clients 8] [--seconds 20]

Each client keeps one loopback connection and sends its next request as soon as it has the last answer. Clients, server,
workers and PostgreSQL share the machine.
"""

import argparse
import contextlib
import http.client
import json
import os
import random
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from urllib.parse import urlencode

import numpy as np
import psutil
from sqlalchemy import Engine, func, select

from app.db import runs
from app.db.connect import full_url, open_database
from app.db.tables.observations import tracklets
from app.db.tokens import Role, create_token
from app.operations.processes.workers import WORKER_COMMAND
from app.settings.linking import LinkingSettings
from benchmarks.generated_rows import FIRST_NIGHT, N_NIGHTS, fill

SORTS = ("id", "a", "-e", "i_deg", "q", "h_mag", "-arc_days", "-n_nights", "false_probability", "-updated_at")
PAGED = ("orbits?sort=id", "orbits?sort=a", "orbits?sort=-n_nights", "orbits?eligible=true", "tracklets?linked=true")
DEPTHS = (0, 0.1, 0.5, 0.9, 0.98)

Paths = dict[str, Callable[[random.Random], str]]


class Client:
    def __init__(self, port: int, token: str) -> None:
        self.connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
        self.headers = {"Authorization": f"Bearer {token}"}

    def time(self, path: str) -> tuple[float, int, bytes]:
        started = time.perf_counter()
        self.connection.request("GET", path, headers=self.headers)
        response = self.connection.getresponse()
        body = response.read()
        return 1000 * (time.perf_counter() - started), response.status, body

    def json(self, path: str) -> dict:
        return json.loads(self.time(path)[2])


def request_paths(engine: Engine, n_orbits: int) -> Paths:
    """Cones are centred on tracklets, so they fall in the deep fields as often as tracklets do."""
    with engine.connect() as connection:
        places = select(func.degrees(tracklets.c.ra), func.degrees(tracklets.c.dec)).order_by(tracklets.c.id)
        centres = connection.execute(places.where(tracklets.c.id % 50 == 0)).all()

    def orbit_list(rng: random.Random) -> str:
        a, since = rng.uniform(2.1, 3), datetime.now(UTC) - timedelta(days=rng.uniform(1, 30))
        filters = (
            {},
            {"a_min": a, "a_max": a + 0.3, "e_max": 0.2, "i_max": 10},
            {"orbit_class": "NEO"},
            {"grade": "secure", "eligible": "true", "nights_min": 4},
            {"h_max": rng.uniform(17, 19), "arc_min": 365},
            {"changed_since": since.isoformat()},
        )
        return "/api/v1/orbits?" + urlencode(rng.choice(filters) | {"sort": rng.choice(SORTS)})

    def cone(rng: random.Random) -> str:
        (ra, dec), start = rng.choice(centres), FIRST_NIGHT + rng.randrange(N_NIGHTS)
        times = rng.choice(({}, {"start": start, "stop": start + 365}))
        return "/api/v1/tracklets?" + urlencode(
            {"ra_deg": ra, "dec_deg": dec, "radius_deg": rng.uniform(0.1, 1)} | times
        )

    return {"list": orbit_list, "detail": lambda rng: f"/api/v1/orbits/{rng.randint(1, n_orbits)}", "cone": cone}


def load(connect: Callable[[], Client], paths: Paths, n_clients: int, seconds: float) -> None:
    deadline = time.monotonic() + seconds

    def run(seed: int) -> list[tuple[str, float, int]]:
        client, rng, samples = connect(), random.Random(f"{seed} {deadline}"), []
        while time.monotonic() < deadline:
            kind = rng.choice(list(paths))
            samples.append((kind, *client.time(paths[kind](rng))[:2]))
        return samples

    by_kind = defaultdict(list)
    with ThreadPoolExecutor(n_clients) as pool:
        for samples in pool.map(run, range(n_clients)):
            for kind, *sample in samples:
                by_kind[kind].append(sample)
    for kind in paths:
        milliseconds, statuses = np.transpose(by_kind[kind])
        p50, p95, p99 = np.percentile(milliseconds, [50, 95, 99])
        errors = np.count_nonzero(statuses != 200)
        print(f"  {kind:7}{len(statuses):6} requests, {errors} errors; p50 {p50:.1f}, p95 {p95:.1f}, p99 {p99:.1f} ms")
    print(f"  {sum(map(len, by_kind.values())) / seconds:.0f} requests a second; load average {os.getloadavg()[0]:.1f}")


def compare_pages(client: Client, listing: str) -> None:
    """Pages of 100 rows from all depths of a list, in turns."""
    starts = [f"/api/v1/{listing}&limit=1000"]
    while following := client.json(starts[-1])["next"]:
        starts.append(following)
    pages = [starts[int(depth * len(starts))].replace("limit=1000", "limit=100") for depth in DEPTHS]
    times = np.median([[client.time(path)[0] for path in pages] for _ in range(100)], axis=0)
    print(f"  {listing:30}", *(f"{milliseconds:6.2f}" for milliseconds in times))


def wait_for_blocks(client: Client) -> None:
    """Until every worker is past loading the tracklets, and searching them."""
    for _ in range(300):
        if client.json("/api/v1/status")["backlog"]["blocks_done"] >= 2:
            return
        time.sleep(2)
    sys.exit("The workers finished no block")


def worker_seconds() -> float:
    workers = (child for child in psutil.Process().children(recursive=True) if child.cmdline() == WORKER_COMMAND)
    return sum(times.user + times.system for times in map(psutil.Process.cpu_times, workers))


@contextlib.contextmanager
def serving(engine: Engine) -> Iterator[int]:
    command = [sys.executable, "-m", "app.cli", "serve", "--port", "0", "--database", full_url(engine)]
    unlimited = os.environ | {"ARCLINK_API_REQUESTS_PER_MINUTE": "1000000"}
    with (
        subprocess.Popen(command, env=unlimited, stderr=subprocess.PIPE, text=True) as server,
        ThreadPoolExecutor() as pool,
    ):
        try:
            while "http://127.0.0.1:" not in (address := server.stderr.readline()):
                print(address or sys.exit("The server did not start"), end="", file=sys.stderr)
            pool.submit(sys.stderr.writelines, server.stderr)
            yield int(address.strip().rstrip("/").rpartition(":")[2])
        finally:
            server.terminate()


def measure(engine: Engine, arguments: argparse.Namespace) -> None:
    with engine.begin() as connection:
        token = create_token(connection, "benchmark", Role.READER)
    paths = request_paths(engine, arguments.orbits)
    with serving(engine) as port:

        def connect() -> Client:
            return Client(port, token)

        print("Warming up")
        load(connect, paths, arguments.clients, 5)
        print(f"{arguments.clients} clients, workers idle")
        load(connect, paths, arguments.clients, arguments.seconds)
        print(f"{'One client, median ms at depth':32}", *(f"{depth:6.0%}" for depth in DEPTHS))
        for listing in PAGED:
            compare_pages(connect(), listing)
        with engine.begin() as connection:
            runs.request_run(connection, LinkingSettings())
        wait_for_blocks(connect())
        print(f"{arguments.clients} clients, workers linking these tracklets")
        before = worker_seconds()
        load(connect, paths, arguments.clients, arguments.seconds)
        print(f"  the workers had {(worker_seconds() - before) / arguments.seconds:.2f} cores")
        print("  backlog:", connect().json("/api/v1/status")["backlog"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in {"tracklets": 1_000_000, "orbits": 100_000, "clients": 8, "seconds": 20}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, open_database(folder) as engine:
        fill(engine, arguments.tracklets, arguments.orbits)
        measure(engine, arguments)


if __name__ == "__main__":
    main()
