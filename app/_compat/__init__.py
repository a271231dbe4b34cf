"""The frozen names of `app`, for programs written against a release. Nothing else in arclink imports from here."""

from app._compat import table
from app._compat.finder import offer

offer(table.MODULES, table.NAMES)
