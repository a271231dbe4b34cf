"""Fits of one set of tracklets that a person asked for."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from app.db import orbits as store
from app.db.records import OrbitRecord
from app.db.tables.observations import tracklets
from app.review.candidates.record import Candidate
from app.review.upkeep import sync
from worker.jobs.context import Context
from worker.jobs.settling.records import norm_rank, to_record
from worker.jobs.settling.settlement import Settlement, claim_of
from worker.linking.growth.linker import MIN_NIGHTS, Linker
from worker.linking.growth.singles import with_singles, without_singles
from worker.linking.ladder.scratch import largest_fit


class Outcome(NamedTuple):
    record: OrbitRecord | None
    misfit_ids: list[int]
    reason: str | None  # why there is no record


def fit_tracklets(connection: Connection, tracklet_ids: Iterable[int]) -> Outcome:
    """The orbit of just these tracklets, found without a preliminary one. Nothing is stored."""
    context, given = Context.current(connection), frozenset(tracklet_ids)
    linker, catalogue = Linker(context.linker.catalogue, context.settings), context.linker.catalogue
    can_join = catalogue.usable | catalogue.singles if linker.method.growth.takes_singles else catalogue.usable
    if unusable := sorted(k for k in given if not (0 < k <= context.last_id and can_join[k])):
        return Outcome(None, unusable, "a tracklet is unknown, withdrawn, a known object's, or has no rate of motion")
    wanted = without_singles(catalogue, given)
    if len(wanted) < MIN_NIGHTS:
        return Outcome(None, [], f"an orbit needs tracklets from {MIN_NIGHTS} nights")
    fit = largest_fit(linker, wanted)
    if fit is None:
        return Outcome(None, [], "no bound orbit fits any three of the tracklets")
    if fit.members != wanted:
        return Outcome(
            None, sorted(wanted - fit.members), f"one orbit fits only {len(fit.ids)} of the {len(wanted)} tracklets"
        )
    linkage = linker.linkage(fit, as_given=True)
    if linkage is None:
        return Outcome(None, [], f"an orbit needs tracklets from {MIN_NIGHTS} nights")
    linkage = with_singles(linker, linkage, among=given)
    if strays := sorted(given - linkage.fit.members):
        return Outcome(None, strays, "a single detection does not fit the orbit, or may be there by chance")
    return Outcome(to_record(linker, linkage), [], None)


def adopt(connection: Connection, record: OrbitRecord) -> int | None:
    """Offer an orbit to the stored ones, by rank.

    Returns the id of the new or changed orbit that has just its tracklets.
    """
    settlement = Settlement(Context.current(connection), None)
    settlement.propose([record])
    winners, holder = settlement.commit(), settlement.contest.holders.get(record.tracklet_ids[0])
    return winners[min(holder.members)] if holder and holder.payload is record else None


def revive(connection: Connection, candidate: Candidate) -> str | None:
    """Offer a rejected orbit's tracklets to the stored orbits again, under its own id. Returns why that failed."""
    context, ids = Context.current(connection), candidate.tracklet_ids
    linker, core = context.linker, without_singles(context.linker.catalogue, ids)
    if not linker.catalogue.present[ids].all():
        return "a tracklet was withdrawn, or is a known object's"
    if not context.vetoes.allow(core):
        return "another rejection, or a dropped tracklet, rules this set out"
    fit = linker.fit(core, candidate.epoch_mjd_tdb, np.array(candidate.state_vector))
    linkage = linker.linkage(fit, norm_rank(candidate.rank), as_given=True) if fit else None
    if linkage is None:
        return "no orbit fits its tracklets under today's settings"
    claim = claim_of(to_record(linker, with_singles(linker, linkage, among=ids)))
    settlement = Settlement(context, None)
    settlement.enter([replace(claim, orbit_id=candidate.orbit_id)])
    winners = settlement.commit()
    if candidate.orbit_id in winners.values() or candidate.orbit_id in settlement.contest.merged:
        sync.refresh(connection, [candidate.orbit_id])
        return None
    return "a better linkage has taken some of its tracklets"


def refit_without(connection: Connection, orbit_id: int, tracklet_id: int) -> None:
    """Part a tracklet from an orbit for good. The rest is fitted again, or dissolved if it is too little."""
    settlement = Settlement(Context.current(connection), None)
    if tracklet_id in store.member_ids(connection, orbit_id):
        store.veto_member(connection, orbit_id, tracklet_id)
        settlement.remove(tracklets.c.id == tracklet_id)
        settlement.commit()
