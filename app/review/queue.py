"""The ranked queue of candidates."""

from collections.abc import Sequence
from typing import Any, Literal, Self, get_args

from pydantic import BaseModel, ConfigDict, Field, FiniteFloat
from sqlalchemy import ColumnElement, Connection, Result, Select, UnaryExpression, false, func, select

from app.astro.orbit_classes import ORBIT_CLASSES
from app.db.clauses import Record
from app.db.tables.observations import tracklets
from app.db.tables.orbits import CLASS_IS_UNCERTAIN, orbits
from app.db.tables.review import candidates
from app.formats.mpc_codes import packed
from app.review.candidates.clauses import HAS_WITHDRAWN_MEMBER, IS_KNOWN, IS_LIVE, NEGLIGIBLE
from app.review.candidates.departures import IS_DISCOVERY, IS_PROBABLY_ACCEPTED
from app.review.warnings import HAS_QUICK_WARNING, N_QUICK_WARNINGS, WARNINGS, Code, limits_of
from app.settings.review import ReviewSettings
from app.vocabulary import Grade, GradeName, ReviewState, ReviewStateName

State = ReviewStateName
Order = Literal["attention", "rank", "nights", "arc", "rms", "brightest", "newest"]
STATES: tuple[State, ...] = get_args(State)

UNFILTERED: dict[str, object] = {"grade": "any", "eligible": "any", "known": "any", "min_nights": 1}

RANK = (
    func.greatest(orbits.c.false_probability, NEGLIGIBLE).asc(),
    orbits.c.n_nights.desc(),
    orbits.c.normalised_rms.asc(),
)
_ORDERS: dict[Order, tuple[UnaryExpression[Any], ...]] = {
    "attention": (candidates.c.skipped_at.asc().nulls_first(), N_QUICK_WARNINGS.desc(), *RANK),
    "rank": RANK,
    "nights": (orbits.c.n_nights.desc(),),
    "arc": (orbits.c.arc_days.desc(),),
    "rms": (orbits.c.rms_arcsec.asc(),),
    "brightest": (orbits.c.h_mag.asc(),),
    "newest": (orbits.c.updated_at.desc(),),
}
_RANGED = {"a": orbits.c.a, "e": orbits.c.e, "i": func.degrees(orbits.c.i), "h": orbits.c.h_mag}


class Selection(BaseModel):
    """Which candidates to list. The defaults take every pending one."""

    model_config = ConfigDict(frozen=True)

    rule_set: str = Field(pattern=r"^[a-z0-9_-]+$")
    state: State | Literal["any"] = "pending"
    grade: Literal[GradeName, "any"] = "any"
    eligible: Literal["yes", "no", "any"] = "any"
    known: Literal["yes", "no", "any", "discovery"] = "any"
    min_nights: int = Field(1, ge=1, le=10_000)
    orbit_class: str = Field("any", pattern=f"^(any|{'|'.join(ORBIT_CLASSES)})$")
    search: str = Field("", pattern=r"^[^\x00]*$", max_length=100)  # a trkSub, linkage number or known object
    order: Order = "attention"
    warning: Code | Literal["some", "none", "any"] = "any"
    a_min: FiniteFloat | None = None
    a_max: FiniteFloat | None = None
    e_min: FiniteFloat | None = None
    e_max: FiniteFloat | None = None
    i_min: FiniteFloat | None = None  # degrees
    i_max: FiniteFloat | None = None
    h_min: FiniteFloat | None = None
    h_max: FiniteFloat | None = None

    @classmethod
    def usual(cls, settings: ReviewSettings, **chosen: Any) -> Self:
        """What was chosen; for the rest, what is offered for review. A search or another state is not narrowed."""
        offered: dict[str, Any] = {"rule_set": settings.rule_set}
        if chosen.get("search"):
            offered["state"] = "any"
        elif chosen.get("state", "pending") == "pending":
            grade = "any" if settings.offer_tentative else Grade.SECURE
            offered |= {"grade": grade, "eligible": "yes", "known": "no"}
            if chosen.get("known") != "yes":  # one night can be linked to a designation
                offered["min_nights"] = settings.min_nights
        return cls(**offered | chosen)


def eligible(rule_set_name: str | ColumnElement[str]) -> ColumnElement[bool]:
    """True for the candidates that meet the rule set."""
    return candidates.c.eligible_under.any_() == rule_set_name


def count(connection: Connection, selection: Selection) -> int:
    return int(_read(connection, selection, _selected(selection, func.count())).scalar_one())


def count_by_state(connection: Connection) -> dict[str, int]:
    everything = Selection(rule_set="any", state="any")
    counts = connection.execute(_selected(everything, candidates.c.state, func.count()).group_by(candidates.c.state))
    return dict.fromkeys(STATES, 0) | {state: n for state, n in counts}  # noqa: C416


def page(connection: Connection, selection: Selection, limit: int | None, offset: int = 0) -> Sequence[Record]:
    ids = _ranked_ids(selection).limit(limit).offset(offset)
    rows = select(
        *candidates.c[
            "orbit_id", "state", "revision", "known_designation", "known_name", "dropping_id", "is_attribution"
        ],
        *orbits.c["orbit_class", "a", "e", "i", "h_mag", "n_tracklets", "n_nights", "arc_days", "rms_arcsec"],
        *orbits.c["false_probability", "grade", "status"],
        eligible(selection.rule_set).label("eligible"),
        HAS_WITHDRAWN_MEMBER.label("has_withdrawn"),
        CLASS_IS_UNCERTAIN,
        IS_PROBABLY_ACCEPTED,
        IS_DISCOVERY,
        candidates.c.skipped_at,
    ).join_from(candidates, orbits)
    ranked = rows.where(orbits.c.id.in_(ids.correlate(None))).order_by(*_ORDERS[selection.order], orbits.c.id)
    return _read(connection, selection, ranked).all()


def neighbours(connection: Connection, selection: Selection, orbit_id: int) -> tuple[int | None, int | None]:
    """The candidates before and after this one. From outside the selection, the next is its first."""
    order = (*_ORDERS[selection.order], orbits.c.id)
    before, after = (step(orbits.c.id).over(order_by=order) for step in (func.lag, func.lead))
    ranked = _selected(selection, orbits.c.id, before.label("before"), after.label("after")).subquery()
    row = _read(connection, selection, select(ranked).where(ranked.c.id == orbit_id)).first()
    if row is None:
        return None, _read(connection, selection, _ranked_ids(selection).limit(1)).scalar()
    return row.before, row.after


def all_ids(connection: Connection, selection: Selection) -> list[int]:
    return list(_read(connection, selection, _ranked_ids(selection)).scalars())


def _read(connection: Connection, selection: Selection, query: Select[*tuple[Any, ...]]) -> Result[*tuple[Any, ...]]:
    return connection.execute(query, limits_of(connection, selection.rule_set))


def _ranked_ids(selection: Selection) -> Select[*tuple[Any, ...]]:
    return _selected(selection, orbits.c.id).order_by(*_ORDERS[selection.order], orbits.c.id)


def _selected(selection: Selection, *columns: Any) -> Select[*tuple[Any, ...]]:
    # What a person decided stays listed after its orbit has ended.
    conditions = [IS_LIVE | (candidates.c.state != ReviewState.PENDING), orbits.c.n_nights >= selection.min_nights]
    for column, value in (
        (candidates.c.state, selection.state),
        (orbits.c.grade, selection.grade),
        (orbits.c.orbit_class, selection.orbit_class),
    ):
        if value != "any":
            conditions.append(column == value)
    for condition, answer in (
        (eligible(selection.rule_set), selection.eligible),
        (IS_KNOWN, selection.known),
    ):
        if answer in ("yes", "no"):
            conditions.append(condition if answer == "yes" else ~condition)
    if selection.known == "discovery":
        conditions.append(IS_DISCOVERY.element)
    for name, element in _RANGED.items():
        low, high = getattr(selection, f"{name}_min"), getattr(selection, f"{name}_max")
        conditions += [] if low is None else [element >= low]
        conditions += [] if high is None else [element <= high]
    if selection.warning in ("some", "none"):
        conditions.append(HAS_QUICK_WARNING if selection.warning == "some" else ~HAS_QUICK_WARNING)
    elif selection.warning != "any":
        conditions.append(WARNINGS[selection.warning].holds)
    if selection.search.strip():
        conditions.append(_matches(selection.search.strip()))
    return select(*columns).select_from(candidates.join(orbits)).where(*conditions)


def _matches(search: str) -> ColumnElement[bool]:
    named = select(func.array_agg(tracklets.c.id)).where(tracklets.c.trksub == search).scalar_subquery()
    is_number = search.isascii() and search.isdigit() and len(search) < 10
    return (
        candidates.c.tracklet_ids.bool_op("&&")(named)
        | candidates.c.known_designation.in_((search, packed(search)))
        | candidates.c.known_name.icontains(search, autoescape=True)
        | (candidates.c.orbit_id == int(search) if is_number else false())
    )
