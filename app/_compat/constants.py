"""Released constants that nothing reads any more."""

from app.jobs.locks import Lock
from app.jobs.tasks import Task

TURNS, TURN_SECONDS = 4, 0.05


ADVANCE_TASK = Task.ADVANCE.value
BLOCK_TASK = Task.BLOCK.value


MIGRATION_LOCK = Lock.MIGRATION.value


REFIT_TASK = Task.REFIT_WITHOUT.value


MATCH_TASK = Task.MATCH_LINKAGES.value
