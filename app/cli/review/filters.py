"""The filters of the queue, for the review commands that list or decide many candidates."""

from typing import Annotated, Any, Literal

import typer
from pydantic import ValidationError
from sqlalchemy import Connection

from app.astro.orbit_classes import ORBIT_CLASSES
from app.review import queue
from app.review.criteria import rule_sets
from app.review.warnings import CodeOrAmount
from app.settings.review import ReviewSettings
from app.vocabulary import GradeName

Answer = Literal["yes", "no", "any"]
_PANEL = "Filters"

Eligible = Annotated[Answer | None, typer.Option(help="Whether it meets the rule set.", rich_help_panel=_PANEL)]
Grade = Annotated[Literal[GradeName, "any"] | None, typer.Option(help="Its grade.", rich_help_panel=_PANEL)]
Known = Annotated[
    Literal[Answer, "discovery"] | None,
    typer.Option(help="Whether it is a known object, or one that you discovered.", rich_help_panel=_PANEL),
]
MinNights = Annotated[int | None, typer.Option(min=1, help="The fewest nights.", rich_help_panel=_PANEL)]
OrbitClass = Annotated[str | None, typer.Option("--class", help=", ".join(ORBIT_CLASSES), rich_help_panel=_PANEL)]
HasWarning = Annotated[CodeOrAmount | None, typer.Option(help="A warning that it has.", rich_help_panel=_PANEL)]
Ranges = Annotated[
    list[str] | None,
    typer.Option(
        "--range",
        metavar="NAME=LOW:HIGH",
        help="Of a, e, i (degrees) or H, such as a=2.1:3.3 or H=:18. Repeat it for more.",
        rich_help_panel=_PANEL,
    ),
]


def _bounds(given: str) -> dict[str, str]:
    name, _, limits = given.partition("=")
    low, colon, high = limits.partition(":")
    if (element := name.strip().lower()) not in ("a", "e", "i", "h") or not colon:
        raise typer.BadParameter(f"write a, e, i or H, then =LOW:HIGH, not {given!r}", param_hint="--range")
    return {f"{element}_min": low.strip(), f"{element}_max": high.strip()}


def given_filters(ranges: list[str] | None, **filters: Any) -> dict[str, Any]:
    """As fields of a `Selection`, less those that were not given."""
    for one in ranges or ():
        filters |= {name: value for name, value in _bounds(one).items() if value}
    return {name: value for name, value in filters.items() if value}


def selection_of(connection: Connection, settings: ReviewSettings, chosen: dict[str, Any]) -> queue.Selection:
    rule_sets.named(connection, chosen.get("rule_set", settings.rule_set))
    try:
        return queue.Selection.usual(settings, **chosen)
    except ValidationError as error:
        faults = (f"{''.join(f'{name}: ' for name in fault['loc'])}{fault['msg']}" for fault in error.errors())
        raise typer.BadParameter("; ".join(faults)) from None
