"""A list's filters as named conditions with bound parameters.

Building a statement and finding its compiled form takes about as long as running it, so each combination of filters is
built once.
"""

import functools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from sqlalchemy import ColumnElement, Select

STATEMENTS_KEPT = 512

Statement = Select[*tuple[Any, ...]]


@dataclass(frozen=True, eq=False)
class Filters:
    statement: Statement
    conditions: Mapping[str, ColumnElement[bool]]

    def select(self, names: Iterable[str]) -> Statement:
        """The statement with the conditions of these names. Other names, such as further parameters, are ignored."""
        return _narrowed(self, tuple(name for name in names if name in self.conditions))


@functools.lru_cache(STATEMENTS_KEPT)
def _narrowed(filters: Filters, names: tuple[str, ...]) -> Statement:
    return filters.statement.where(*(filters.conditions[name] for name in names))


def without_unset(**values: object) -> dict[str, object]:
    return {name: value for name, value in values.items() if value is not None}


def yes_or_no(**answers: bool | None) -> dict[str, object]:
    """For each question that was answered, the condition NAME or not_NAME."""
    return {name if answer else f"not_{name}": True for name, answer in answers.items() if answer is not None}
