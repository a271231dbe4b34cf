"""The report's tables."""

from collections import Counter

import numpy as np
from sqlalchemy import Connection, func, select
from sqlalchemy import Table as SqlTable

from app.astro.orbit_classes import ORBIT_CLASSES
from app.db.counts import by_grade, count_tracklets, group_linkages
from app.db.tables.graph import cycles, edges
from app.db.tables.runs import blocks, runs
from app.evaluation.linkages import GRADES
from app.evaluation.report.stages import Cycles, EdgeCounts, Labels
from app.evaluation.scores import Score
from app.evaluation.tables import percent
from app.formats.text_table import Table
from app.review.wording import class_text

_RUNS_SHOWN = 10


def contents_table(connection: Connection) -> Table:
    def count(table: SqlTable) -> int:
        return connection.execute(select(func.count()).select_from(table)).scalar_one()

    stored = count_tracklets(connection)
    pairs = select(edges.c.i, edges.c.j).distinct().subquery()
    counts = {
        "Tracklets": stored.present,
        "Withdrawn tracklets": stored.withdrawn,
        "Edges": connection.execute(select(func.count()).select_from(pairs)).scalar_one(),
        "3-cycles": count(cycles),
        "Linkages": sum(by_grade(group_linkages(connection)).values()),
    }
    return Table("Contents", [(name, f"{value:,}") for name, value in counts.items()], ("", "count"))


def class_table(connection: Connection) -> Table:
    found = sorted(
        group_linkages(connection), key=lambda row: (row.class_is_uncertain, ORBIT_CLASSES.index(row.orbit_class))
    )
    counts = Counter({(class_text(row), row.grade): row.n_linkages for row in found})
    present = list(dict.fromkeys(map(class_text, found)))
    rows = [(name, *(f"{counts[name, grade]:,}" for grade in GRADES)) for name in present]
    totals = ("all", *(f"{sum(counts[name, grade] for name in present):,}" for grade in GRADES))
    return Table("Linkages by class", [*rows, totals], ("class", *GRADES))


def runs_table(connection: Connection) -> Table:
    work = select(func.sum(blocks.c.seconds)).where(blocks.c.run_id == runs.c.id).scalar_subquery()
    failed = select(func.count(blocks.c.error)).where(blocks.c.run_id == runs.c.id).scalar_subquery()
    query = select(runs, work.label("work"), failed.label("failed")).order_by(runs.c.id.desc()).limit(_RUNS_SHOWN)
    rows: list[tuple[str, ...]] = [
        (
            str(run.id),
            f"{run.started_at:%Y-%m-%d %H:%M %Z}",
            f"{run.last_id - run.after_id:,}",
            "not run" if run.deep_tracklets is None else f"{run.deep_tracklets:,}",
            f"{(run.finished_at - run.started_at).total_seconds():,.0f}" if run.finished_at else "unfinished",
            f"{run.work or 0:,.0f}",
            f"{run.failed:,}",
        )
        for run in connection.execute(query)
    ]
    header = ("run", "started", "new tracklets", "in all-pairs search", "elapsed (s)", "processor (s)", "failed blocks")
    return Table("Latest runs", rows, header)


def stage_table(labels: Labels, counts: EdgeCounts | None, triples: Cycles, score: Score) -> Table:
    """Each stage beside the paper's figure for its own test set of 1,021 objects with 6 tracklets."""

    def share(part: int, total: int) -> str:
        return f"{percent(part / total if total else None)} ({part:,} of {total:,})"

    def of(flags: np.ndarray) -> str:
        return share(int(flags.sum()), len(flags))

    true_edges, all_edges = (int(counts.true[-1, -1]), int(counts.accepted[-1, -1])) if counts else (0, 0)
    rows: list[tuple[str, ...]] = [
        ("True pairs with an edge", share(true_edges, labels.true_groups(2)), ""),
        ("Edges that are true", share(true_edges, all_edges), ""),
        ("3-cycles", f"{len(triples.norm):,}", "under 20,000"),
        ("3-cycles that are true", of(triples.is_true), ""),
        ("Objects with a true 3-cycle", of(np.isfinite(triples.best_norms(labels))), "over 80%"),
        ("True 3-cycles with an accepted orbit", of(triples.has_orbit[triples.is_true]), "about 91%"),
        ("False 3-cycles with an accepted orbit", of(triples.has_orbit[~triples.is_true]), "under 1.5%"),
        ("Objects with such an orbit", of(np.isfinite(triples.best_norms(labels, triples.has_orbit))), "about 78%"),
        ("Objects found", share(score.found, score.findable), "72%"),
        ("Found objects that are whole", share(score.whole, score.found), "95% (698 of 734)"),
        ("Secure linkages that are false", share(score.false_linkages, score.linkages), "1 of 735"),
    ]
    return Table("Stage by stage", rows, ("", "here", "the paper's test"))
