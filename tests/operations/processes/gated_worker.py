"""A worker with one more task, which waits for as long as a test holds an advisory lock."""

from sqlalchemy import text

from worker.__main__ import main
from worker.jobs.tasks.declaring import engine, task


@task("test.gated")
def gated():
    with engine().begin() as connection:
        connection.execute(text("SELECT pg_advisory_xact_lock(1)"))


if __name__ == "__main__":
    main()
