"""The version of arclink that planned each run, and that each worker has."""

import sqlalchemy as sa
from alembic import op

revision = "0015_versions"
down_revision = "0014_attributions"

# Earlier releases look at the schema only as a command starts, and not when it replaces a worker process.
REFUSE_EARLIER_RELEASES = """
    CREATE FUNCTION refuse_earlier_release() RETURNS trigger LANGUAGE plpgsql AS $$
    BEGIN
        RAISE 'this worker is of an earlier release of arclink than the database; upgrade it';
    END $$;
    CREATE TRIGGER states_its_version BEFORE INSERT ON worker_processes
        FOR EACH ROW WHEN (NEW.version IS NULL) EXECUTE FUNCTION refuse_earlier_release()"""


def upgrade() -> None:
    for table in ("runs", "worker_processes"):
        op.add_column(table, sa.Column("version", sa.Text()))
    op.execute(REFUSE_EARLIER_RELEASES)
