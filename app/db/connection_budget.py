"""How many workers a server has connections for."""

from sqlalchemy import Connection, text

PER_WORKER = 4  # one shows that it is alive, one takes jobs, one listens for new ones, and one does the job
# The API has 10 that write and 8 that read, and a nightly run 2. The rest are for health checks and people's commands.
KEPT_FREE = 30

# A limit of -1 means none. Servers before 16 have no `reserved_connections`.
_ALLOWED = text("""
    SELECT least(
        (SELECT sum(CASE name WHEN 'max_connections' THEN 1 ELSE -1 END * CAST(setting AS integer)) FROM pg_settings
         WHERE name IN ('max_connections', 'superuser_reserved_connections', 'reserved_connections')),
        (SELECT nullif(datconnlimit, -1) FROM pg_database WHERE datname = current_database()),
        (SELECT nullif(rolconnlimit, -1) FROM pg_roles WHERE rolname = session_user))""")


def allowed_connections(connection: Connection) -> int:
    """The least of the server's, the database's and the role's limits."""
    return int(connection.execute(_ALLOWED).scalar_one())


def most_workers(connections: int) -> int:
    """Never none, as nothing would be linked."""
    return max((connections - KEPT_FREE) // PER_WORKER, 1)
