"""How far linking may go: until when, and up to which rung."""

import datetime
import time
from typing import NamedTuple

from sqlalchemy import Connection, func, select

from app.db.runs import Limits
from app.errors import SettingsError
from app.jobs.durations import parse_duration
from app.jobs.stages import ALL_PAIRS_RUNG

_LONGEST_DAYS = 3650  # only keeps the deadline within the calendar


class Budget(NamedTuple):
    """How far a command may go."""

    ends: float | None = None  # on `time.monotonic`
    last_rung: int = ALL_PAIRS_RUNG
    takes_backlog: bool = True
    must_end_run: bool = True  # even past `ends`, wait for the known objects that a run needs before it can end

    @classmethod
    def from_flags(cls, time_limit: str | None, last_rung: int | None, deep: bool | None) -> "Budget":
        """The time counts from this call."""
        if deep and last_rung not in (None, ALL_PAIRS_RUNG):
            raise SettingsError(f"--deep asks for rung {ALL_PAIRS_RUNG}, which --last-rung {last_rung} leaves out")
        ends = None if time_limit is None else time.monotonic() + _seconds(time_limit)
        return cls(ends, last_rung or ALL_PAIRS_RUNG, must_end_run=False)

    def seconds_left(self) -> float | None:
        return None if self.ends is None else max(self.ends - time.monotonic(), 0.0)

    def as_limits(self, connection: Connection) -> Limits:
        """With the deadline on the database's clock, which the workers of all hosts share."""
        if (left := self.seconds_left()) is None:
            return Limits(None, self.last_rung, self.takes_backlog)
        now = connection.execute(select(func.clock_timestamp())).scalar_one()
        return Limits(now + datetime.timedelta(seconds=left), self.last_rung, self.takes_backlog)


UNLIMITED = Budget()


def _seconds(text: str) -> float:
    seconds = parse_duration(text)
    if seconds is None:
        raise SettingsError(f"--time-limit: write a time with its unit, such as 30s, 90m, 2h or 1h30m, not {text!r}")
    if not 0 < seconds <= _LONGEST_DAYS * 86_400:
        raise SettingsError(f"--time-limit: must be more than 0s and at most {_LONGEST_DAYS}d, not {text!r}")
    return seconds
