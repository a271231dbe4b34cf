"""The frozen names of `worker`, for programs written against a release. Nothing else in arclink imports from here."""

from app._compat.finder import offer
from worker._compat import table

offer(table.MODULES, table.NAMES)
