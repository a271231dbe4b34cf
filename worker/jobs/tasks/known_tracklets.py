"""The tasks of a pass: one compares a block of the catalogue with the tracklets, the other grades what they found."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection, Integer, Row, delete, exists, func, select, update

from app.astro.compiled import Bools
from app.astro.constants import ARCSEC
from app.astro.elements import to_elements
from app.db import runs
from app.db.clauses import among
from app.db.columns import read_ids, read_named
from app.db.known_passes import IS_UNFINISHED, pass_progress, request_pass
from app.db.tables.known import IS_WITHHELD, known_blocks, known_passes
from app.db.tables.observations import designations, tracklets
from app.db.tables.orbits import members
from app.db.tables.review import known_objects
from app.jobs import queue
from app.jobs.locks import Lock, take
from app.jobs.tasks import Task
from app.known.accuracy import UNSTATED_U
from app.known.attributions import replace_attributions
from app.known.catalogue import current_catalogue
from app.packing import arrays_from_bytes, arrays_to_bytes
from app.review.upkeep import known_matches
from app.review.upkeep.attributed_candidates import gather
from worker.jobs.context import Context
from worker.jobs.settling.settlement import Settlement
from worker.jobs.tasks.declaring import engine, task
from worker.jobs.tasks.journal import Entry
from worker.linking.known.errors import KNOWN_ORBIT, runoff_of
from worker.linking.known.grading import best_matches
from worker.linking.known.search import find_matches
from worker.linking.sky.sky_index import SkyIndex, build_index

_STATE = ("x", "y", "z", "vx", "vy", "vz")
_EPOCH = known_objects.c.epoch_mjd_tdb
_ORBITS = select(
    _EPOCH.label("epoch"),
    *known_objects.c[(*_STATE, "h_mag")],
    func.coalesce(known_objects.c.uncertainty, UNSTATED_U).cast(Integer).label("uncertainty"),
    *(func.coalesce(known_objects.c[name], _EPOCH).label(name) for name in ("first_observed", "last_observed")),
).order_by(known_objects.c.position)
_WORTH_KEEPING = 0.5  # the false-link probability under which an attribution is stored


def _unfinished(connection: Connection, pass_id: int) -> Row[Any] | None:
    return connection.execute(select(known_passes).where(known_passes.c.id == pass_id, IS_UNFINISHED)).first()


def _compared(connection: Connection, this_pass: Row[Any]) -> Bools:
    """By tracklet id. Withdrawn ones are compared too, as they may come back. Designated ones need not be."""
    is_compared = np.arange(this_pass.last_id + 1) > this_pass.after_id
    designated = select(designations.c.tracklet_id).where(designations.c.tracklet_id <= this_pass.last_id)
    is_compared[read_ids(connection, designated)] = False
    return is_compared


def _read_orbits(connection: Connection, catalogue_id: int, first: int, last: int) -> NDArray[Any]:
    chosen = known_objects.c.catalogue_id == catalogue_id, known_objects.c.position.between(first, last)
    columns = read_named(connection, _ORBITS.where(*chosen))
    orbits = np.empty(len(columns["epoch"]), KNOWN_ORBIT)
    orbits["runoff"] = runoff_of(columns.pop("uncertainty"))
    orbits["a"] = to_elements(np.column_stack([columns[name] for name in _STATE])).a
    for name, values in columns.items():
        orbits[name] = values
    return orbits


def _matches_of(connection: Connection, this_pass: Row[Any], first: int, last: int) -> NDArray[Any]:
    catalogue = Context.current(connection, this_pass.last_id).catalogue

    def build() -> SkyIndex:
        return build_index(catalogue.tracklets, np.flatnonzero(_compared(connection, this_pass)))

    index = catalogue.shelf.shared(f"known-sky-{this_pass.id}-{this_pass.after_id}", build)
    matches = find_matches(catalogue.tracklets, index, _read_orbits(connection, this_pass.catalogue_id, first, last))
    matches["orbit"] += first
    return matches


@task(Task.COMPARE_KNOWN)
def compare_block(pass_id: int, first: int) -> None:
    is_due = (known_blocks.c.pass_id == pass_id) & (known_blocks.c.first == first) & known_blocks.c.matches.is_(None)
    entry = Entry()
    with engine().begin() as connection:
        this_pass, last = _unfinished(connection, pass_id), connection.scalar(select(known_blocks.c.last).where(is_due))
        if this_pass is None or last is None:
            return
        packed = arrays_to_bytes([_matches_of(connection, this_pass, first, last)])
        take(connection, Lock.PASSES)  # so that exactly one block sees that it is the last
        if connection.execute(update(known_blocks).where(is_due).values(matches=packed)).rowcount:
            done, total = pass_progress(connection) or (0, 1)
            if done == total:
                queue.defer(connection, Task.FINISH_KNOWN, pass_id=pass_id)
    entry.log(f"pass {pass_id}, known objects {first} to {last}: compared with the tracklets")


def _store_graded(connection: Connection, this_pass: Row[Any], n_orbits: int) -> None:
    packed = connection.scalars(select(known_blocks.c.matches).where(known_blocks.c.pass_id == this_pass.id))
    matches = np.concatenate([arrays_from_bytes(one)[0] for one in packed])
    is_counted = _compared(connection, this_pass)
    withdrawn = select(tracklets.c.id).where(tracklets.c.withdrawn_at.is_not(None), tracklets.c.id <= this_pass.last_id)
    is_counted[read_ids(connection, withdrawn)] = False
    is_single = Context.current(connection, this_pass.last_id).catalogue.tracklets["n_detections"] == 1
    best, false_probability = best_matches(matches, n_orbits, is_counted, is_single)
    best, false_probability = (
        best[false_probability < _WORTH_KEEPING],
        false_probability[false_probability < _WORTH_KEEPING],
    )
    named = select(*known_objects.c["position", "designation"]).where(
        known_objects.c.catalogue_id == this_pass.catalogue_id,
        among(known_objects.c.position, np.unique(best["orbit"])),
    )
    names: dict[int, str] = dict(connection.execute(named).all())
    columns = {
        "tracklet_id": best["tracklet"],
        "designation": np.array([names[position] for position in best["orbit"].tolist()], np.str_),
        "offset_arcsec": best["offset"] / ARCSEC,
        "false_probability": false_probability,
    }
    replace_attributions(connection, this_pass.after_id, columns)


def settle_withheld(connection: Connection) -> None:
    """Take out of their orbits the tracklets that have left the search as known objects."""
    if connection.scalar(select(exists().select_from(members.join(tracklets)).where(IS_WITHHELD))):
        settlement = Settlement(Context.current(connection, runs.last_tracklet_id(connection)), None)
        settlement.remove(IS_WITHHELD)
        settlement.commit()


@task(Task.FINISH_KNOWN)
def finish_pass(pass_id: int) -> None:
    known_matches.compare_all(engine())  # a linkage that is the known object keeps its tracklets
    with engine().begin() as connection:
        take(connection, Lock.PASSES)
        this_pass, catalogue = _unfinished(connection, pass_id), current_catalogue(connection)
        if this_pass is None or catalogue is None:
            return
        if this_pass.catalogue_id != catalogue.id:
            request_pass(connection, this_pass.last_id)
            return
        take(connection, Lock.MATCHING)  # before that of the orbits, which storing takes
        _store_graded(connection, this_pass, catalogue.n_orbits)
        known_matches.compare_with_attributions(connection, this_pass.after_id)
        connection.execute(delete(known_blocks).where(known_blocks.c.pass_id == pass_id))
        connection.execute(update(known_passes).where(known_passes.c.id == pass_id).values(finished_at=func.now()))
        gather(connection)
        settle_withheld(connection)
        if (run := runs.latest_run(connection)) and run.finished_at is None and run.stage is None:
            queue.defer(connection, Task.ADVANCE, run_id=run.id, stage=None)
