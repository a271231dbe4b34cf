"""The pairs that no orbit holds: a sample of those that were found, and how many may not have been."""

import numpy as np
from sqlalchemy import Connection, func, select

from app.astro.compiled import Bools, Ints
from app.db import backlog
from app.db.backlog import IdRange
from app.db.clauses import among
from app.db.relinks import LATEST_RELINK
from app.db.tables.graph import edges
from app.db.tables.runs import blocks, runs
from app.jobs.stages import ANCHORS
from worker.jobs.cache.shelves import code_version, key_of
from worker.jobs.context import Context
from worker.jobs.graph import read_edges
from worker.linking.integrals.edges import Edges
from worker.linking.ladder.pair_sample import TERMS_OF_PAIR, explain_anchors
from worker.linking.odds.census import evenly
from worker.linking.odds.shares import Sets
from worker.linking.odds.terms import Terms

_SAMPLED = 30_000  # tracklets; where one in fifty has a partner, their number is then good to 5%
_LEAST_WHOLE = 0.1  # share of the searches; even those that are cut short have tried the nearest nights


def _best_explained(context: Context, sample: Ints) -> tuple[Edges, Terms]:
    """Each tracklet's likeliest anchor, as only one can be with its previous sighting."""
    catalogue = context.catalogue
    anchors = read_edges(context.connection, edges.c.is_anchor, among(edges.c.i, sample.tolist()))
    anchors = anchors[catalogue.usable[anchors["j"].clip(max=catalogue.last_id)] & (anchors["j"] <= catalogue.last_id)]
    terms, log_odds = explain_anchors(catalogue.tracklets, catalogue.background, anchors)
    order = np.lexsort((-log_odds, anchors["i"]))
    order = order[np.isfinite(log_odds[order])]
    best = order[np.unique(anchors["i"][order], return_index=True)[1]]
    return anchors[best], terms[best]


def awaiting_anchors(connection: Connection) -> list[IdRange]:
    """The ids that a run has taken on, and has yet to search for anchors: in the backlog, or in a block."""
    owed = backlog.read(connection).get(ANCHORS, {}).items()
    ranges = [(max(first, one.after_id + 1), min(last, one.last_id)) for one, own in owed for first, last in own]
    under_way = blocks.c.run_id == select(func.max(runs.c.id)).scalar_subquery(), blocks.c.seconds.is_(None)
    unfinished = select(blocks.c.first, blocks.c.last).where(blocks.c.stage == ANCHORS, *under_way)
    return [*ranges, *((block.first, block.last) for block in connection.execute(unfinished))]


def _unsearched(context: Context, ids: Ints) -> Bools:
    waiting = ids > (context.connection.scalar(select(func.max(runs.c.last_id))) or 0)
    for first, last in awaiting_anchors(context.connection):
        waiting |= (first <= ids) & (ids <= last)
    return waiting


def _cut_short(context: Context) -> int:
    query = select(func.sum(blocks.c.cut_short)).where(blocks.c.stage == ANCHORS, blocks.c.run_id >= LATEST_RELINK)
    return context.connection.scalar(query) or 0


def loose_pairs(context: Context, is_held: Bools) -> tuple[Sets, float]:
    """With the share of tracklets whose partner has not been looked for. The paper's method looks for none."""
    usable = np.flatnonzero(context.catalogue.usable)
    sample = evenly(usable, _SAMPLED)
    # The anchors change only when a block of their stage is done, or a relink discards them.
    done = select(func.count(blocks.c.seconds)).where(blocks.c.stage == ANCHORS).scalar_subquery()
    name = f"pairs-{key_of(code_version(__name__), *context.connection.execute(select(done, LATEST_RELINK)).one())}"
    anchors, terms = context.catalogue.shelf.shared(name, lambda: _best_explained(context, sample))
    terms = terms[~is_held[anchors["i"]] & ~is_held[anchors["j"]]]
    # A search that was cut short may have missed its partner, and is taken to have one as often as the others do.
    whole = max(1 - _cut_short(context) / max(len(usable), 1), _LEAST_WHOLE)
    stands_for = len(usable) / max(len(sample), 1) / whole
    sets = Sets(terms.ravel(), np.full(len(terms), TERMS_OF_PAIR), np.full(len(terms), stands_for))
    return sets, float(_unsearched(context, sample).mean()) if context.method.has_anchors and len(sample) else 1.0
