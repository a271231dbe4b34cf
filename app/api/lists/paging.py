"""Keyset paging: a cursor holds the last row's sort key, so a deep page costs what the first does."""

import base64
import functools
import json
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Generic, NamedTuple, TypeVar
from urllib.parse import urlencode

from fastapi import HTTPException, Request
from pydantic import BaseModel, Field, TypeAdapter
from sqlalchemy import ColumnElement, Connection, DateTime, Double, Integer, bindparam, func, tuple_
from sqlalchemy.types import TypeEngine

from app.api.guards.limits import at_most
from app.api.lists.filters import STATEMENTS_KEPT, Statement
from app.api.lists.query_strings import QueryString
from app.api.reading import AS_PAGE
from app.api.values import MAX_ID, Count, Moment, Number

DEFAULT_PAGE_SIZE = 100

Item = TypeVar("Item")


class _KeyType(NamedTuple):
    reader: TypeAdapter[Any]
    sql: TypeEngine[Any]  # holds all that the reader lets through, as the key's own type may not


_KEY_TYPES = {
    int: _KeyType(TypeAdapter(Count), Integer()),
    float: _KeyType(TypeAdapter(Number), Double()),
    datetime: _KeyType(TypeAdapter(Moment), DateTime(timezone=True)),
}


class Paging(QueryString):
    limit: int | None = Field(None, ge=1, description=f"Rows in the page; {DEFAULT_PAGE_SIZE} if unset")
    cursor: str | None = Field(None, max_length=300, description="Where the page starts; `next` sets it")


class Page(BaseModel, Generic[Item]):
    items: list[Item]
    next: str | None = Field(description="The path and query of the next page; null on the last")


@dataclass(frozen=True)
class Order:
    """Keys that are never null and together are unique."""

    name: str
    keys: tuple[ColumnElement[Any], ...]
    descending: bool = False


@dataclass(frozen=True)
class Rows:
    items: list[dict[str, Any]]
    next: str | None

    @property
    def headers(self) -> dict[str, str]:
        return {"Link": f'<{self.next}>; rel="next"'} if self.next else {}


def unindexed(key: ColumnElement[Any]) -> ColumnElement[Any]:
    """The same key, hidden from its index: the planner then finds the few matching rows first and sorts them,
    rather than walk the table in order in the hope of filling a page early.
    """
    return func.least(key, key, type_=key.type)


def from_cursor_on(joined_id: ColumnElement[int]) -> ColumnElement[bool]:
    """For a join's condition: a column that equals the list's id, and is therefore past the cursor of a list by id.

    The planner does not infer that, and would walk the joined table from its start for every page.
    """
    return joined_id.between(bindparam("lowest_id", 0), bindparam("highest_id", MAX_ID))


def fetch_page(
    request: Request,
    connection: Connection,
    statement: Statement,
    order: Order,
    paging: Paging,
    parameters: Mapping[str, object] | None = None,
) -> Rows:
    largest = request.app.state.settings.api.max_page_size
    limit = paging.limit or min(DEFAULT_PAGE_SIZE, largest)
    at_most(largest, limit, "rows")
    last = [] if paging.cursor is None else _decode(paging.cursor, order)
    values = {**(parameters or {}), "page_rows": limit + 1, **{f"last_{n}": value for n, value in enumerate(last)}}
    if len(last) == 1:  # a key that is unique by itself is the id
        values["highest_id" if order.descending else "lowest_id"] = last[0]
    page = _page_of(statement, order, has_cursor=bool(last))
    result = connection.execute(page, values, execution_options=AS_PAGE)
    names = list(map(str, result.keys()))[: -len(order.keys)]  # SQLAlchemy's own kind of string is slow to serialise
    rows = result.all()
    items = [dict(zip(names, row, strict=False)) for row in rows[:limit]]
    if len(rows) <= limit:
        return Rows(items, None)
    query = [pair for pair in request.query_params.multi_items() if pair[0] != "cursor"]
    query.append(("cursor", _encode(order, rows[limit - 1][len(names) :])))
    return Rows(items, f"{request.url.path}?{urlencode(query)}")


@functools.lru_cache(STATEMENTS_KEPT)
def _page_of(statement: Statement, order: Order, *, has_cursor: bool) -> Statement:
    if has_cursor:
        types = (_KEY_TYPES[key.type.python_type].sql for key in order.keys)
        keys, last = tuple_(*order.keys), tuple_(*(bindparam(f"last_{n}", type_=sql) for n, sql in enumerate(types)))
        statement = statement.where(keys < last if order.descending else keys > last)
    return (
        statement.add_columns(*(key.label(f"key_{n}") for n, key in enumerate(order.keys)))
        .order_by(*(key.desc() if order.descending else key for key in order.keys))
        .limit(bindparam("page_rows", type_=Integer))
    )


def _encode(order: Order, last: tuple[Any, ...]) -> str:
    text = json.dumps([order.name, *last], default=datetime.isoformat, separators=(",", ":"))
    return base64.urlsafe_b64encode(text.encode()).decode().rstrip("=")


def _decode(cursor: str, order: Order) -> list[Any]:
    try:
        name, *last = json.loads(base64.urlsafe_b64decode(cursor + "=="))
        if name == order.name:
            pairs = zip(order.keys, last, strict=True)
            return [_KEY_TYPES[key.type.python_type].reader.validate_python(value) for key, value in pairs]
    except (ValueError, TypeError):
        pass
    raise HTTPException(422, "cursor: not one that this list gave for this sort order")
