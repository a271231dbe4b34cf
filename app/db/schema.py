"""All tables together, for comparing a database with them."""

import importlib
import pkgutil

from sqlalchemy import MetaData

from app.db import tables
from app.db.tables.base import metadata


def all_tables() -> MetaData:
    for module in pkgutil.iter_modules(tables.__path__, f"{tables.__name__}."):
        importlib.import_module(module.name)
    return metadata


def is_modelled(name: str | None, kind: str, _parents: object) -> bool:
    """Alembic's `include_name`: the queue's tables come from its own SQL and have no models."""
    return not (kind == "table" and name is not None and name.startswith("procrastinate_"))
