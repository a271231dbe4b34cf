"""The report's completeness and correctness, on a graph small enough to count by hand."""

import numpy as np
import pytest
from sqlalchemy import func, insert, select, update

from app.astro import elements
from app.db.tables.graph import cycles, edges
from app.db.tables.observations import tracklets
from app.errors import ArclinkError
from app.evaluation.report import stages
from app.evaluation.simulation import Plan, simulate
from app.evaluation.truth import Truth
from app.ingest import ingest_files
from app.settings.ingest import IngestSettings


@pytest.fixture
def graph(engine, tmp_path):
    """A connection, the truth, and the ids of each of two objects' four tracklets, descending."""
    survey = simulate(Plan(objects=2, tracklets_per_object=4))
    ingest_files(engine, [survey.write(tmp_path)[0]], IngestSettings())
    ids = {}
    with engine.connect() as connection:
        for tracklet_id, trksub in connection.execute(select(*tracklets.c["id", "trksub"]).order_by(-tracklets.c.id)):
            ids.setdefault(survey.truth.object_of[trksub], []).append(tracklet_id)
        yield connection, survey.truth, ids


def add_edge(connection, pair, solution, chi, rms, orbit):
    state = dict(zip(("x", "y", "z", "vx", "vy", "vz"), elements.to_states(*orbit[1:])[0].tolist(), strict=True))
    row = {"i": max(pair), "j": min(pair), "solution": solution, "is_anchor": False, "chi": chi, "rms": rms}
    connection.execute(insert(edges).values(epoch_mjd_tdb=orbit.epoch_mjd_tdb, **row, **state))


def test_an_edge_passes_when_one_solution_meets_both_limits(graph, monkeypatch):
    monkeypatch.setattr(stages, "_IDS_AT_ONCE", 3)
    connection, truth, ids = graph
    (body, first), (_, second) = ids.items()
    add_edge(connection, first[:2], 0, 4.0, 1e-4, body.orbit._replace(a=9.0))
    add_edge(connection, first[:2], 1, 0.1, 0.1, body.orbit)
    add_edge(connection, first[2:], 0, 0.1, 1e-4, body.orbit._replace(a=9.0))
    add_edge(connection, (first[0], second[0]), 0, 2.0, 0.05, body.orbit)
    labels = stages.label_tracklets(connection, truth)
    counts = stages.count_edges(connection, labels)

    def under(chi, rms):
        cell = np.searchsorted(counts.chi_limits, chi), np.searchsorted(counts.rms_limits, rms)
        return counts.accepted[cell], counts.true[cell], counts.accurate[cell]

    assert labels.true_groups(2) == 12
    assert under(4.0, 0.1) == (3, 2, 1)
    assert under(1.0, 0.1) == under(4.0, 0.001) == (2, 2, 1)
    assert under(1.0, 0.001) == (1, 1, 0)
    assert under(0.02, 0.1) == (0, 0, 0)


def test_withdrawn_tracklets_count_nowhere(graph):
    connection, truth, ids = graph
    (body, first), (_, second) = ids.items()
    add_edge(connection, first[:2], 0, 1.0, None, body.orbit)
    add_edge(connection, first[2:], 0, 1.0, None, body.orbit)
    triples = [(first[:3], 0.1), (second[:3], 0.3), (second[1:], 0.2), ([*first[1:3], second[0]], 0.05)]
    for triple, norm in triples:
        connection.execute(insert(cycles).values(norm=norm, **dict(zip("kji", sorted(triple), strict=True))))
    connection.execute(update(tracklets).where(tracklets.c.id == first[0]).values(withdrawn_at=func.now()))
    labels = stages.label_tracklets(connection, truth)
    found = stages.read_cycles(connection, labels)
    assert (labels.true_groups(2), labels.true_groups(3)) == (3 + 6, 1 + 4)
    assert stages.count_edges(connection, labels).accepted[-1].tolist() == [1]
    assert (len(found.norm), found.is_true.sum(), found.best_norms(labels).tolist()) == (3, 2, [0.2])


def test_the_truth_must_cover_the_database(graph):
    with pytest.raises(ArclinkError, match="is not in the truth"):
        stages.label_tracklets(graph[0], Truth())
