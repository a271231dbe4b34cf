"""Linking decoys whose pieces are whole. A linkage within one piece is as real as before; any other is a wrong join."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import Connection, Engine, Row, func, select

from app.astro.compiled import Floats, Ints
from app.db import backlog
from app.db.backlog import ALL_IDS, IdRange
from app.db.explanations import read_shares
from app.db.relinks import LATEST_RELINK
from app.db.snapshots import snapshot
from app.db.tables.graph import edges
from app.db.tables.observations import tracklets
from app.db.tables.orbits import IS_LINKAGE, members, orbits
from app.db.tables.runs import blocks
from app.errors import ArclinkError
from app.evaluation.decoy.copying import PRESENT, copy_as_decoys, scrambled_motions
from app.evaluation.decoy.kicks import with_pieces_moved
from app.evaluation.decoy.pieces import find_pieces, split_at_gaps
from app.evaluation.decoy.trials import scratch_database
from app.evaluation.decoy.wrong_joins import Counted, WrongJoins, compare
from app.evaluation.queries import read_floats
from app.jobs.stages import STAGES

LinkUpTo = Callable[[Engine, int | None], object]  # links a database up to a rung, or as far as the real one

_ANCHORS_RUNG = 2
# Those whose blocks are ranges of anchors, by their higher id.
_FOLLOWING_STAGES = [name for name in STAGES if name in ("apparition", "match") or name.startswith("follow-")]
_STRIPES = 100  # a deep field's tracklets have consecutive ids, so a sample must be spread finely
_SAME_NIGHT = 0.5  # days


class _Decoy(NamedTuple):
    """By place among the tracklets that are copied, which is their new id less one."""

    label: Ints  # of its piece; a tracklet in no piece has its own
    claims: Floats  # as in `Pieces`


def _write_decoy(source: Connection, target: Connection, rng: np.random.Generator) -> _Decoy:
    ids, real, scrambled = scrambled_motions(source, rng)
    columns = (tracklets.c[f"observer_{axis}"] for axis in ("x", "y", "z", "vx", "vy", "vz"))
    observers = read_floats(source, select(*columns).where(PRESENT).order_by(tracklets.c.id)).T
    pieces = find_pieces(source, ids, real.mjd_tdb)
    copy_as_decoys(source, target, ids, real, with_pieces_moved(rng, pieces, real, scrambled, observers))
    label = np.where(pieces.piece_of >= 0, pieces.piece_of, len(pieces.epochs) + np.arange(len(ids)))
    return _Decoy(label, pieces.claims)


def _stripes(rng: np.random.Generator, count: int, sample: float) -> list[IdRange]:
    """Ranges that hold this share of the ids from 1 to `count`, evenly spread. Each id is as likely to be in one."""
    period = count / _STRIPES
    starts = (np.arange(-1, _STRIPES) + rng.random()) * period
    firsts, lasts = np.ceil(starts).clip(0) + 1, np.ceil(starts + sample * period).clip(max=count)
    return [(int(first), int(last)) for first, last in zip(firsts, lasts, strict=True) if first <= last]


def _link_sample(engine: Engine, link: LinkUpTo, stripes: list[IdRange]) -> None:
    """All anchors are found, as they are what is joined. Only those whose higher id is in a stripe are followed."""
    link(engine, _ANCHORS_RUNG)
    with engine.begin() as connection:
        for stage, owed in backlog.read(connection).items():
            if stage in _FOLLOWING_STAGES:
                backlog.replace(connection, stage, dict.fromkeys(owed, stripes))
    link(engine, None)


def _linkages(connection: Connection) -> Iterator[Row[Any]]:
    """With the ids and times of their tracklets, single detections aside."""
    held = func.array_agg(tracklets.c.id).label("ids"), func.array_agg(tracklets.c.mjd_tdb).label("times")
    query = select(*orbits.c["id", "grade", "false_probability", "rank"], *held).select_from(
        orbits.join(members).join(tracklets)
    )
    return iter(connection.execute(query.where(IS_LINKAGE, tracklets.c.n_detections > 1).group_by(orbits.c.id)))


def _counted(linkage: Row[Any]) -> Counted:
    times = np.array(linkage.times)
    apparitions = split_at_gaps(np.arange(len(times)), times)
    nights = tuple(1 + int(np.count_nonzero(np.diff(times[own]) > _SAME_NIGHT)) for own in apparitions)
    return Counted(nights, linkage.grade, linkage.false_probability)


def _last_anchors(connection: Connection) -> dict[int, int]:
    """By orbit: the highest id that is an end of an anchor within it."""
    other = members.alias()
    query = select(members.c.orbit_id, func.max(edges.c.i)).join(edges, edges.c.i == members.c.tracklet_id)
    query = query.join(other, (other.c.tracklet_id == edges.c.j) & (other.c.orbit_id == members.c.orbit_id))
    return dict(connection.execute(query.where(edges.c.is_anchor).group_by(members.c.orbit_id)).all())


def _wrong_joins(connection: Connection, decoy: _Decoy, stripes: list[IdRange]) -> Iterator[Counted]:
    """Less those that a real linkage would have beaten to a tracklet.

    A join may be found from any of its anchors. It counts only if its last is in the sample, so all have one chance.
    """
    last_anchors = _last_anchors(connection)
    for linkage in _linkages(connection):
        places, last = np.array(linkage.ids) - 1, last_anchors.get(linkage.id, max(linkage.ids))
        is_wrong = np.ptp(decoy.label[places]) > 0 and linkage.rank > decoy.claims[places].max()
        if is_wrong and any(low <= last <= high for low, high in stripes):
            yield _counted(linkage)


def _seconds(connection: Connection) -> float:
    """The workers' processor time since the search last began anew."""
    return connection.scalar(select(func.sum(blocks.c.seconds)).where(blocks.c.run_id >= LATEST_RELINK)) or 0.0


def count_wrong_joins(
    source: Engine, link: LinkUpTo, trials: int = 1, sample: float = 1.0, seed: int = 0, scratch: Path | None = None
) -> WrongJoins:
    """The source is only read."""
    joins: list[Counted] = []
    seconds = 0.0
    with snapshot(source) as original:
        if read_shares(original, is_borrowed=False) is None:
            raise ArclinkError(
                "this decoy takes its pieces and its grading from the real linkages, and this release has found none: "
                "run `arclink link`, or `arclink relink` if an older release linked the database"
            )
        for rng in np.random.default_rng(seed).spawn(trials):
            with scratch_database(scratch) as engine:
                with engine.begin() as target:
                    decoy = _write_decoy(original, target, rng)
                stripes = _stripes(rng, len(decoy.label), sample) if sample < 1 else [ALL_IDS]
                _link_sample(engine, link, stripes)
                with engine.connect() as connection:
                    joins += _wrong_joins(connection, decoy, stripes)
                    seconds += _seconds(connection) / trials
        grades, bands, shapes = compare(list(map(_counted, _linkages(original))), joins, trials, sample)
        cost = {"seconds": seconds, "real_seconds": _seconds(original)}
    return WrongJoins(
        tracklets=len(decoy.label),
        seed=seed,
        trials=trials,
        sample=sample,
        grades=grades,
        bands=bands,
        shapes=shapes,
        **cost,
    )
