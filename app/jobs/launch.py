"""What a command tells the first of its worker processes, and what that one answers.

Importing the search and loading its kernels costs seconds, so the first worker does it for all and forks the others.
"""

import json
import os
from typing import NamedTuple

_VARIABLE = "WORKER_LAUNCH"


class Launch(NamedTuple):
    answer_fd: int
    input_fds: list[int]  # a pipe for each further worker, to be its standard input
    needs_kernels: bool  # do not start unless they are compiled

    def as_environment(self) -> dict[str, str]:
        return {_VARIABLE: json.dumps(self)}

    @classmethod
    def from_environment(cls) -> "Launch | None":
        given = os.environ.pop(_VARIABLE, None)
        return cls(*json.loads(given)) if given else None


class Answer(NamedTuple):
    pids: list[int]  # of the further workers, in the order of their pipes
    lacks_kernels: bool = False
