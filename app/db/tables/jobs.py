"""What the job queue lacks: why a job failed, and where a worker runs."""

from sqlalchemy import BigInteger, Column, DateTime, Integer, Table, Text, func

from app.db.tables.base import metadata

# The latest error of each job that had one.
job_errors = Table(
    "job_errors",
    metadata,
    Column("job_id", BigInteger, primary_key=True, autoincrement=False),
    Column("error", Text, nullable=False),
    Column("traceback", Text),
    Column("at", DateTime(timezone=True), nullable=False, server_default=func.now()),
)

worker_processes = Table(
    "worker_processes",
    metadata,
    Column("worker_id", BigInteger, primary_key=True, autoincrement=False),
    Column("host", Text, nullable=False),
    Column("pid", Integer, nullable=False),
    Column("started_at", DateTime(timezone=True), nullable=False, server_default=func.now()),
    Column("version", Text),  # of arclink; null for an earlier release's worker that was alive during the upgrade
)
