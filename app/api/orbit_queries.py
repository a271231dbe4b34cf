"""Selecting orbits: the list's filters and orders, and all about one orbit."""

import math
from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import Any, Literal

import numpy as np
from fastapi import HTTPException
from pydantic import Field
from sqlalchemy import ColumnElement, Connection, Double, Text, bindparam, func, literal_column, select, text
from sqlalchemy.dialects.postgresql import aggregate_order_by

from app.api.lists.filters import Filters, Statement, without_unset, yes_or_no
from app.api.lists.paging import Order, Paging, from_cursor_on
from app.api.orbit_models import Fit, Grade, OrbitDetail, Status
from app.api.values import Count, Id, Moment, Name, Number
from app.astro.elements import element_sigmas
from app.astro.orbit_classes import ORBIT_CLASSES
from app.astro.planets import FIRST_MJD, LAST_MJD
from app.db.sources import SOURCE
from app.db.tables.observations import detections, tracklets
from app.db.tables.orbits import CLASS_IS_UNCERTAIN, members, orbit_history, orbits
from app.db.tables.review import candidates
from app.review.queue import State, eligible

ANGLES = ("i", "node", "peri", "mean_anomaly")

# Each, followed by the id, leads an index.
_SORT_KEYS: dict[str, ColumnElement[Any]] = {
    **{name: orbits.c[name] for name in ("a", "e", "q", "arc_days", "n_nights", "false_probability", "updated_at")},
    "i_deg": orbits.c.i,
    "h_mag": func.coalesce(orbits.c.h_mag, literal_column("99"), type_=Double),  # none counts as faintest
}
_UNIQUE_KEYS = {"id": (orbits.c.id,)} | {name: (key, orbits.c.id) for name, key in _SORT_KEYS.items()}
_ORDERS = {
    sign + name: Order(sign + name, keys, descending=sign == "-")
    for name, keys in _UNIQUE_KEYS.items()
    for sign in ("", "-")
}
_SORTS = tuple(_ORDERS)
_BOUNDED = {
    **{name: orbits.c[name] for name in ("a", "e", "i", "q")},
    "h": orbits.c.h_mag,
    "arc": orbits.c.arc_days,
    "nights": orbits.c.n_nights,
}
_IN_DEGREES = {f"{name}_deg": func.degrees(orbits.c[name]) for name in ANGLES}

ORBITS = select(
    orbits.c.id,
    *(_IN_DEGREES[name].label(name) if name in _IN_DEGREES else orbits.c[name] for name in Fit.model_fields),
    *orbits.c["status", "merged_into", "version", "is_linkage", "updated_at"],
    literal_column("coalesce(eligible_under, '{}')").label("eligible_under"),
    candidates.c.state.label("review_state"),
    candidates.c.known_designation.label("known_as"),
    orbits.c.class_probability,
    CLASS_IS_UNCERTAIN,
).outerjoin_from(orbits, candidates, (candidates.c.orbit_id == orbits.c.id) & from_cursor_on(candidates.c.orbit_id))
_IS_ELIGIBLE = eligible(bindparam("rule_set", type_=Text))
ORBIT_FILTERS = Filters(
    ORBITS,
    {
        **{f"{name}_min": column >= bindparam(f"{name}_min") for name, column in _BOUNDED.items()},
        **{f"{name}_max": column <= bindparam(f"{name}_max") for name, column in _BOUNDED.items()},
        "status": orbits.c.status == bindparam("status"),
        "linkage": orbits.c.is_linkage,
        "id": orbits.c.id.in_(bindparam("id")),
        "orbit_class": orbits.c.orbit_class.in_(bindparam("orbit_class")),
        "class_is_uncertain": CLASS_IS_UNCERTAIN.element,
        "not_class_is_uncertain": ~CLASS_IS_UNCERTAIN.element,
        "grade": orbits.c.grade == bindparam("grade"),
        "changed_since": orbits.c.updated_at >= bindparam("changed_since"),
        "review_state": candidates.c.state == bindparam("review_state"),
        "eligible": _IS_ELIGIBLE,
        "not_eligible": _IS_ELIGIBLE.is_not(True),
        "known": candidates.c.known_designation.is_not(None),
        "not_known": candidates.c.known_designation.is_(None),
    },
)
MEMBER_TIMES = (
    select(func.array_agg(tracklets.c.mjd_tdb))
    .join_from(members, tracklets)
    .where(members.c.orbit_id == orbits.c.id)
    .label("member_times")
)

_MEMBERS = (
    select(
        *members.c,
        *tracklets.c["trksub", "station", "night", "withdrawn_at"],
        SOURCE,
        select(func.array_agg(aggregate_order_by(detections.c.mjd_utc, detections.c.position)))
        .where(detections.c.tracklet_id == tracklets.c.id)
        .label("mjd_utc"),
    )
    .join_from(members, tracklets)
    .where(members.c.orbit_id == bindparam("id"))
    .subquery()
)
_HISTORY = select(orbit_history).where(orbit_history.c.orbit_id == bindparam("id")).subquery()
# One statement, so that the orbit, its members and its history are of one version.
_ORBIT = ORBITS.add_columns(
    *orbits.c["state", "covariance", "run_id", "created_at"],
    select(func.json_agg(_MEMBERS.table_valued())).label("members"),
    select(func.json_agg(_HISTORY.table_valued())).label("history"),
).where(orbits.c.id == bindparam("id"))


class OrbitQuery(Paging):
    a_min: Number | None = Field(None, description="Semi-major axis, au")
    a_max: Number | None = None
    e_min: Number | None = Field(None, description="Eccentricity")
    e_max: Number | None = None
    i_min: Number | None = Field(None, description="Inclination, degrees")
    i_max: Number | None = None
    q_min: Number | None = Field(None, description="Perihelion distance, au")
    q_max: Number | None = None
    h_min: Number | None = Field(None, description="Absolute magnitude; a bound leaves out orbits that have none")
    h_max: Number | None = None
    arc_min: Number | None = Field(None, description="From the first detection to the last, days")
    arc_max: Number | None = None
    nights_min: Count | None = Field(None, description="Distinct nights")
    nights_max: Count | None = None
    orbit_class: list[Literal[ORBIT_CLASSES]] = Field([], description="Repeat it for several")  # type: ignore[valid-type]
    class_is_uncertain: bool | None = Field(None, description="False leaves out orbits that may be of another class")
    id: list[Id] = Field([], max_length=100, description="Repeat it for several")
    grade: Grade | None = None
    eligible: bool | None = Field(None, description="Whether it meets the MPC's criteria, by `rule_set`")
    rule_set: Name | None = Field(None, description="Such as mpc-2026 or paper; the server's own if unset")
    review_state: State | None = None
    known: bool | None = Field(None, description="Whether it was matched to a known object")
    changed_since: Moment | None = Field(None, description="Made, changed or ended at this time or later")
    status: Status | Literal["any"] | None = Field(None, description="If unset: current, or any with `changed_since`")
    linkages_only: bool = Field(True, description="Leave out the three-tracklet orbits of the paper's method")
    sort: Literal[_SORTS] = Field("id", description="A leading - reverses the order")  # type: ignore[valid-type]
    format: Literal["json", "csv", "mpcorb"] = "json"
    epoch_mjd_tt: int | None = Field(
        None, gt=int(FIRST_MJD), lt=int(LAST_MJD), description="For MPCORB: the epoch to integrate every orbit to"
    )


def filter_values(query: OrbitQuery, rule_set: str) -> dict[str, object]:
    """The `ORBIT_FILTERS` that the query asks for, with their parameters."""
    status = query.status or ("any" if query.changed_since else "current")
    choices = without_unset(
        status=None if status == "any" else status,
        linkage=query.linkages_only or None,
        id=query.id or None,
        orbit_class=query.orbit_class or None,
        grade=query.grade,
        changed_since=query.changed_since,
        review_state=query.review_state,
        rule_set=rule_set,
    )
    answers = yes_or_no(eligible=query.eligible, known=query.known, class_is_uncertain=query.class_is_uncertain)
    return dict(_bounds(query)) | choices | answers


def select_orbits(query: OrbitQuery, rule_set: str) -> Statement:
    """A statement that holds its own parameters, to build on."""
    values = filter_values(query, rule_set)
    return ORBIT_FILTERS.select(values).params(values)


def order_of(query: OrbitQuery) -> Order:
    return _ORDERS[query.sort]


def _bounds(query: OrbitQuery) -> Iterator[tuple[str, object]]:
    for name in _BOUNDED:
        lowest, highest = getattr(query, f"{name}_min"), getattr(query, f"{name}_max")
        if lowest is not None and highest is not None and lowest > highest:
            raise HTTPException(422, f"{name}_min is above {name}_max")
        for end, bound in (("min", lowest), ("max", highest)):
            if bound is not None:
                yield f"{name}_{end}", math.radians(bound) if name == "i" else bound


def settled_time(connection: Connection) -> datetime:
    """A time before which no change is still to appear.

    A change is stamped when its transaction starts but shows when it commits, so "now" would miss those under way.
    Ask before listing the changes.
    """
    oldest = text("""
        SELECT least(now(), min(xact_start)) FROM pg_stat_activity
        WHERE datname = current_database() AND backend_type = 'client backend'""")
    settled: datetime = connection.execute(oldest).scalar_one()
    return settled


def with_degrees(elements: Mapping[str, Any]) -> dict[str, Any]:
    return {**elements, **{f"{name}_deg": math.degrees(elements[name]) for name in ANGLES}}


def no_such_orbit(orbit_id: int) -> HTTPException:
    return HTTPException(404, f"there is no orbit {orbit_id}")


def read_orbit(connection: Connection, orbit_id: int) -> OrbitDetail:
    row = connection.execute(_ORBIT, {"id": orbit_id}).first()
    if row is None:
        raise no_such_orbit(orbit_id)
    orbit = row._asdict()
    covariance = np.reshape(row.covariance, (6, 6))
    orbit["sigmas"] = with_degrees(element_sigmas(row.state, covariance)._asdict())
    orbit["covariance"] = covariance.tolist()
    orbit["members"] = sorted(row.members or (), key=lambda member: member["mjd_utc"])
    orbit["history"] = sorted(row.history or (), key=lambda entry: entry["version"])
    return OrbitDetail.model_validate(orbit)
