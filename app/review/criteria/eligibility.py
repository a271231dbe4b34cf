"""Stored linkages against the rule sets."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np
from sqlalchemy import ColumnElement, Connection, func, or_, select
from sqlalchemy.dialects.postgresql import aggregate_order_by

from app.astro.elements import to_elements
from app.db.clauses import among
from app.db.columns import read_arrays
from app.db.sources import HAS_UPLOADS, IS_ONLY_UPLOADED
from app.db.tables.observations import tracklets
from app.db.tables.orbits import members, orbits
from app.review.criteria import designation_rules, rule_sets, rules
from app.review.criteria.designation_rules import Identification
from app.review.criteria.linkage import Sighting, Sightings, Uncertainty
from app.review.criteria.rules import Check
from app.review.wording import count_of
from app.settings.review import RuleSet

_RELATIVE_STEP = 1e-7  # as in `element_sigmas`, whose results these must match


class _NewObject(NamedTuple):
    linkage: Sightings
    rest: Sightings | None  # without its uploaded tracklets, if it has any


def _checks(claim: _NewObject | Identification, rule_set: RuleSet) -> Iterator[Check]:
    """A candidate is eligible if it passes all of these."""
    if isinstance(claim, Identification):
        yield from designation_rules.check(claim, rule_set.apparition_gap_days)
        return
    yield from rules.checks(claim.linkage, rule_set)
    if claim.rest and rules.meets(claim.linkage, rule_set):
        passed = bool(claim.rest.sightings) and rules.meets(claim.rest, rule_set)
        left = f"{count_of(len(claim.rest.nights), 'night')} without them"
        remedy = None if passed else "a snapshot that holds its uploaded tracklets"
        yield Check("uploads", "It does not rely on uploaded tracklets", passed, left, remedy)


def _read_claims(
    connection: Connection, orbit_ids: Sequence[int], limits: Collection[RuleSet]
) -> dict[int, _NewObject | Identification]:
    """What an export would say of each: that it is a new object, or a known one."""
    linkages = read_linkages(connection, orbit_ids, limits)
    rests = without_uploads(connection, linkages)
    as_new = {orbit_id: _NewObject(linkage, rests.get(orbit_id)) for orbit_id, linkage in linkages.items()}
    return {**as_new, **designation_rules.read_identifications(connection, orbit_ids)}


def checklist(connection: Connection, orbit_id: int, rule_set_name: str) -> list[Check]:
    """Every rule of the set, met or not. A known object has the rules of links to a designation. Empty once it ends."""
    return checklists(connection, [orbit_id], rule_set_name).get(orbit_id, [])


def checklists(connection: Connection, orbit_ids: Sequence[int], rule_set_name: str) -> dict[int, list[Check]]:
    rule_set = rule_sets.named(connection, rule_set_name)
    return {n: list(_checks(claim, rule_set)) for n, claim in _read_claims(connection, orbit_ids, [rule_set]).items()}


def sets_met(connection: Connection, orbit_ids: Sequence[int]) -> dict[int, list[str]]:
    """For each current orbit, the names of the rule sets it meets."""
    choices = rule_sets.available(connection)
    return {
        orbit_id: [name for name, rule_set in choices.items() if all(one.passed for one in _checks(claim, rule_set))]
        for orbit_id, claim in _read_claims(connection, orbit_ids, choices.values()).items()
    }


def without_uploads(connection: Connection, linkages: dict[int, Sightings]) -> dict[int, Sightings]:
    """For those that have a tracklet which only a contributor vouches for: what the MPC would find in the ITF."""
    if not connection.scalar(select(HAS_UPLOADS)):
        return {}
    query = select(
        members.c.orbit_id, *tracklets.c["night", "n_detections", "mjd_tdb"], IS_ONLY_UPLOADED.label("uploaded")
    )
    query = query.join_from(members, tracklets).where(among(members.c.orbit_id, linkages))
    rests = {}
    rows = connection.execute(query.order_by(members.c.orbit_id, tracklets.c.mjd_tdb, tracklets.c.id))
    for orbit_id, group in groupby(rows, lambda row: row.orbit_id):
        own = list(group)
        if len(kept := [row for row in own if not row.uploaded]) < len(own):
            arc_days = kept[-1].mjd_tdb - kept[0].mjd_tdb if kept else 0.0
            sightings = [Sighting(row.night, row.n_detections) for row in kept]
            rests[orbit_id] = replace(linkages[orbit_id], sightings=sightings, arc_days=arc_days)
    return rests


def read_linkages(connection: Connection, orbit_ids: Sequence[int], limits: Iterable[RuleSet]) -> dict[int, Sightings]:
    needs_sigmas = or_(
        *(
            (orbits.c.arc_days < max(s.short_arc_days, s.three_night_short_arc_days))
            & (orbits.c.rms_arcsec > s.max_rms_arcsec)
            for s in limits
        )
    )
    in_time_order = (
        func.array_agg(aggregate_order_by(column, tracklets.c.mjd_tdb, tracklets.c.id)).label(name)
        for name, column in (("nights", tracklets.c.night), ("sizes", tracklets.c.n_detections))
    )
    rows = connection.execute(
        select(
            *orbits.c["id", "arc_days", "rms_arcsec", "e"],
            *in_time_order,
        )
        .select_from(orbits.join(members).join(tracklets))
        .where(among(orbits.c.id, orbit_ids))
        .group_by(orbits.c.id)
    )
    sigmas = _read_sigmas(connection, among(orbits.c.id, orbit_ids) & needs_sigmas)
    return {
        orbit_id: Sightings(list(map(Sighting, nights, sizes)), arc_days, rms_arcsec, e, sigmas.get(orbit_id))
        for orbit_id, arc_days, rms_arcsec, e, nights, sizes in rows
    }


def _read_sigmas(connection: Connection, which: ColumnElement[bool]) -> dict[int, Uncertainty]:
    """The covariance carried linearly, by central differences, for all these orbits at once."""
    numbers = (orbits.c[name][k + 1] for name, count in (("state", 6), ("covariance", 36)) for k in range(count))
    ids, *columns = read_arrays(connection, select(orbits.c.id, *(n.label(None) for n in numbers)).where(which))
    states, covariances = np.transpose(columns[:6]), np.transpose(columns[6:]).reshape(-1, 6, 6)
    steps = _RELATIVE_STEP * np.linalg.norm(states.reshape(-1, 2, 3), axis=2).repeat(3, axis=1)
    above, below = (to_elements(states[:, None] + sign * steps[:, None] * np.eye(6)) for sign in (1, -1))
    slopes = np.array([getattr(above, name) - getattr(below, name) for name in Uncertainty._fields]) / (2 * steps)
    sigmas = np.sqrt(np.abs(np.einsum("enj,njk,enk->ne", slopes, covariances, slopes)))
    return dict(zip(ids.tolist(), map(Uncertainty._make, sigmas.tolist()), strict=True))
