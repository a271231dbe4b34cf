"""Fits of one set of tracklets that a person asked for."""

from collections.abc import Iterable
from typing import NamedTuple

from sqlalchemy import Connection

from app.db import orbits as store
from app.db.records import OrbitRecord
from app.db.runs import last_tracklet_id, stored_settings
from app.db.tables.observations import tracklets
from app.settings.linking import LinkingSettings
from worker.jobs.context import Context
from worker.jobs.records import to_record
from worker.jobs.settle import Settlement
from worker.linking.ladder.scratch import largest_fit
from worker.linking.orbits._singles import with_singles, without_singles
from worker.linking.orbits.join import MIN_NIGHTS, Linker


class Outcome(NamedTuple):
    record: OrbitRecord | None
    misfit_ids: list[int]
    reason: str | None  # why there is no record


def _context(connection: Connection) -> Context:
    return Context(connection, stored_settings(connection) or LinkingSettings(), last_tracklet_id(connection))


def fit_tracklets(connection: Connection, tracklet_ids: Iterable[int]) -> Outcome:
    """The orbit of just these tracklets, found without a preliminary one. Nothing is stored."""
    context, given = _context(connection), frozenset(tracklet_ids)
    linker, catalogue = Linker(context.linker.catalogue, context.settings), context.linker.catalogue
    can_join = catalogue.usable if linker.is_paper else catalogue.usable | catalogue._singles
    if unusable := sorted(k for k in given if not (0 < k <= context.last_id and can_join[k])):
        return Outcome(None, unusable, "a tracklet is unknown, withdrawn, or has no rate of motion")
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
    settlement = Settlement(_context(connection), None)
    settlement.propose([record])
    winners, holder = settlement.commit(), settlement.contest.holders.get(record.tracklet_ids[0])
    return winners[min(holder.members)] if holder and holder.payload is record else None


def refit_without(connection: Connection, orbit_id: int, tracklet_id: int) -> None:
    """Part a tracklet from an orbit for good. The rest is fitted again, or dissolved if it is too little."""
    settlement = Settlement(_context(connection), None)
    if tracklet_id in store.member_ids(connection, orbit_id):
        store.veto_member(connection, orbit_id, tracklet_id)
        settlement.remove(tracklets.c.id == tracklet_id)
        settlement.commit()
