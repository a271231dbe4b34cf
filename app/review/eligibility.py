"""Stored linkages against the rule sets."""

from collections.abc import Iterable, Sequence

import numpy as np
from sqlalchemy import Connection, case, func, select
from sqlalchemy.dialects.postgresql import aggregate_order_by

from app.astro.elements import element_sigmas
from app.db.observations import among
from app.db.tables.observations import tracklets
from app.db.tables.orbits import members, orbits
from app.review import rule_sets, rules
from app.review.linkage import Linkage, Sighting, Uncertainty
from app.review.rules import Check
from app.review.sql import Record
from app.settings.review import RuleSet


def checklist(connection: Connection, orbit_id: int, rule_set_name: str) -> list[Check]:
    """Every rule of the set, met or not. Empty for an orbit that is not current."""
    return checklists(connection, [orbit_id], rule_set_name).get(orbit_id, [])


def checklists(connection: Connection, orbit_ids: Sequence[int], rule_set_name: str) -> dict[int, list[Check]]:
    rule_set = rule_sets.named(connection, rule_set_name)
    linkages = _read_linkages(connection, orbit_ids, [rule_set])
    return {orbit_id: rules.check(linkage, rule_set) for orbit_id, linkage in linkages.items()}


def sets_met(connection: Connection, orbit_ids: Sequence[int]) -> dict[int, list[str]]:
    """For each current orbit, the names of the rule sets it meets."""
    choices = rule_sets.available(connection)
    return {
        orbit_id: [name for name, rule_set in choices.items() if rules.meets(linkage, rule_set)]
        for orbit_id, linkage in _read_linkages(connection, orbit_ids, choices.values()).items()
    }


def _read_linkages(connection: Connection, orbit_ids: Sequence[int], limits: Iterable[RuleSet]) -> dict[int, Linkage]:
    is_short = orbits.c.arc_days < max(max(s.short_arc_days, s.three_night_short_arc_days) for s in limits)
    in_time_order = (
        func.array_agg(aggregate_order_by(column, tracklets.c.mjd_tdb, tracklets.c.id)).label(name)
        for name, column in (("nights", tracklets.c.night), ("sizes", tracklets.c.n_detections))
    )
    rows = connection.execute(
        select(
            *orbits.c["id", "arc_days", "rms_arcsec", "e"],
            case((is_short, orbits.c.state)).label("state"),
            case((is_short, orbits.c.covariance)).label("covariance"),
            *in_time_order,
        )
        .select_from(orbits.join(members).join(tracklets))
        .where(among(orbits.c.id, orbit_ids))
        .group_by(orbits.c.id)
    )
    return {row.id: _linkage(row) for row in rows}


def _linkage(row: Record) -> Linkage:
    sigma = None
    if row.covariance is not None:
        of = element_sigmas(np.array(row.state), np.reshape(row.covariance, (6, 6)))
        sigma = Uncertainty(*(np.asarray(value).item() for value in (of.a, of.q, of.e, of.i)))
    return Linkage(list(map(Sighting, row.nights, row.sizes)), row.arc_days, row.rms_arcsec, row.e, sigma)
