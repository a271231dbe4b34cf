"""The rule sets a database assesses its linkages by."""

from sqlalchemy import Connection, select

from app.db.tables.review import rule_sets
from app.errors import ArclinkError
from app.settings.review import BUILT_IN_RULE_SETS, RuleSet


def available(connection: Connection) -> dict[str, RuleSet]:
    stored = connection.execute(select(rule_sets).order_by(rule_sets.c.name))
    return BUILT_IN_RULE_SETS | {row.name: RuleSet.model_validate(row.rules) for row in stored}


def named(connection: Connection, name: str) -> RuleSet:
    choices = available(connection)
    if name not in choices:
        raise ArclinkError(f"no rule set is called {name!r}; choose from {', '.join(choices)}")
    return choices[name]
