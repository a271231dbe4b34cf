"""Is a decoy a fair null test? Links one beside a simulated survey of the same size that has nothing to link.

    python -m benchmarks.decoy [--objects N] [--unrelated N] [--years Y] [--workers N]

The two should make about as many edges and linkages, and none of the decoy's linkages should be of one object.
"""

import argparse
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
from sqlalchemy import Engine, func, select

from app.db.snapshots import snapshot
from app.db.tables.graph import edges
from app.evaluation.decoy.copying import copy_decoys
from app.evaluation.decoy.trials import scratch_database
from app.evaluation.linkages import GRADES, current_linkages
from app.evaluation.scores import true_object
from app.evaluation.simulation import Plan, simulate
from app.evaluation.truth import Truth
from app.formats.text_table import Table
from app.ingest import ingest_files
from app.operations.linking.running import link_until_done
from app.settings import Settings
from app.terminal.display import TERMINAL


def store(engine: Engine, plan: Plan, settings: Settings) -> Truth:
    survey = simulate(plan)
    with tempfile.TemporaryDirectory() as folder:
        ingest_files(engine, [survey.write(Path(folder))[0]], settings.ingest)
    return survey.truth


def link_and_count(engine: Engine, truth: Truth, settings: Settings) -> list[str]:
    link_until_done(engine, settings, deep=False, watcher=TERMINAL)
    with engine.connect() as connection:
        anchors = connection.execute(select(func.count()).where(edges.c.is_anchor)).scalar_one()
        linkages = current_linkages(connection)
    grades = Counter(linkage.grade for linkage in linkages)
    survivors = sum(true_object(linkage, truth) is not None for linkage in linkages)
    return [f"{count:,}" for count in (anchors, *(grades[grade] for grade in GRADES), survivors)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--objects", type=int, default=2000)
    parser.add_argument("--unrelated", type=int, default=90_000)
    parser.add_argument("--years", type=float, default=Plan().years)
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    settings = Settings(workers=options.workers)
    plan = Plan(objects=options.objects, unrelated=options.unrelated, years=options.years)
    with scratch_database() as real, scratch_database() as decoy:
        truth = store(real, plan, settings)
        with snapshot(real) as source, decoy.begin() as target:
            count = copy_decoys(source, target, np.random.default_rng(0))
        rows = [("decoy", *link_and_count(decoy, truth, settings))]
    with scratch_database() as null:
        truth = store(null, Plan(objects=0, unrelated=count, years=options.years), settings)
        rows.append(("nothing to link", *link_and_count(null, truth, settings)))
    print(Table(f"{count:,} tracklets, anchored search", rows, ("", "anchors", *GRADES, "of one object")).as_text())


if __name__ == "__main__":
    main()
