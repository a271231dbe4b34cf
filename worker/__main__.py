"""A worker process. Standard input brings the settings, with any password, and ends when the parent does."""

import logging
import os
import sys
import threading
import time

from app.jobs.launch import Launch
from app.jobs.version import own_version
from app.startup import collect_seldom

GRACE_SECONDS = 5


def _follow_parent(stop: threading.Event) -> None:
    while os.read(sys.stdin.fileno(), 1024):
        pass
    stop.set()
    time.sleep(GRACE_SECONDS)  # handing back the job hangs if the database does
    os._exit(1)


def main() -> None:
    logging.basicConfig(format="arclink: %(message)s")
    for chatty in ("procrastinate", "psycopg", "asyncio"):
        logging.getLogger(chatty).setLevel(logging.DEBUG if os.environ.get("ARCLINK_DEBUG") else logging.CRITICAL)
    own_version()  # of the code that is loaded next, whatever is installed over it later
    collect_seldom()  # before the heavy imports
    from app.db.connect import create_engine
    from app.settings import Settings
    from worker.forking import carry_out
    from worker.process import serve

    if (launch := Launch.from_environment()) and not carry_out(launch):
        return
    if not (line := sys.stdin.readline()):  # only now, so that loading the code need not wait for the database
        return
    settings = Settings.model_validate_json(line)
    logging.getLogger("worker.jobs.tasks.journal").setLevel(logging.INFO if settings.log_blocks else logging.WARNING)
    stop = threading.Event()
    threading.Thread(target=_follow_parent, args=(stop,), daemon=True).start()
    serve(create_engine(settings.database, connections=1), settings, stop)  # that of the running job


if __name__ == "__main__":
    main()
