"""A query parameter that a route does not have is refused, so that a misspelt filter cannot pass for no filter."""

import difflib

from fastapi import Depends, HTTPException, Request
from fastapi.dependencies.utils import get_flat_params
from fastapi.params import Cookie, Header, Path
from fastapi.routing import APIRoute

from app.api.guards.problems import MAX_FAULTS_SHOWN

_LONGEST_SHOWN = 50

_names_by_route: dict[str, list[str]] = {}


async def _refuse_unknown(request: Request) -> None:
    if not request.query_params:
        return
    known = _names(request.scope["route"])
    if unknown := [name for name in request.query_params if name not in known]:
        raise HTTPException(422, "; ".join(_fault(name[:_LONGEST_SHOWN], known) for name in unknown[:MAX_FAULTS_SHOWN]))


def _names(route: APIRoute) -> list[str]:
    """Those in its OpenAPI description: what FastAPI reads for it, and the fields of its `QueryString`."""
    if route.unique_id not in _names_by_route:
        fields = get_flat_params(route.dependant)
        own = [field.alias for field in fields if not isinstance(field.field_info, (Path, Header, Cookie))]
        described = (route.openapi_extra or {}).get("parameters", [])
        _names_by_route[route.unique_id] = own + [one["name"] for one in described if one["in"] == "query"]
    return _names_by_route[route.unique_id]


def _fault(name: str, known: list[str]) -> str:
    if not known:
        return f"query.{name}: this route takes no query parameters"
    nearest = max(known, key=lambda right: _likeness(name.lower(), right))
    return f"query.{name}: no such parameter (the nearest is {nearest})"


def _likeness(given: str, right: str) -> float:
    """Words in another order count as the same, as in min_a for a_min."""
    reordered = "_".join(reversed(given.split("_")))
    return max(difflib.SequenceMatcher(None, spelling, right).ratio() for spelling in (given, reordered))


ONLY_KNOWN_PARAMETERS = Depends(_refuse_unknown)
