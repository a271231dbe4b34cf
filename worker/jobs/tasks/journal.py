"""The line that a worker logs for each block and each settling, if its settings ask for that."""

import logging
import os
import socket
import time
from datetime import UTC, datetime

logger = logging.getLogger(__name__)


class Entry:
    """Made as the work begins."""

    def __init__(self) -> None:
        self._started, self._processor_started = time.monotonic(), time.process_time()

    @property
    def processor_seconds(self) -> float:
        return time.process_time() - self._processor_started

    def log(self, what: str) -> None:
        """Where the clock runs far ahead of the processor, the worker waited: for the database, an index or a core."""
        who = f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ} {socket.gethostname()} pid {os.getpid()}"
        seconds = time.monotonic() - self._started
        logger.info("%s: %s; %.2f s, %.2f s of processor", who, what, seconds, self.processor_seconds)
