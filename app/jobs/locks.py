"""Every advisory lock. Other releases may be using the same database, so a number never changes.

Whoever needs several takes them in the order in which they stand here. The first two last for a connection, and the
server frees them when their holder dies; the others last to the end of the transaction.
"""

from enum import IntEnum

from sqlalchemy import BigInteger, Connection, func, literal, select

NIGHTLY = (0x6172636E, 1)  # "arcn": the one nightly run
WORKER = 0x61726377  # "arcw": a live worker holds (WORKER, its id)


class Lock(IntEnum):
    MIGRATION = 0x6172636D  # "arcm": commands that start together upgrade in turn
    INGEST = 0x6172_636C_0001  # "arcl": so that tracklet ids become visible in order
    PASSES = 0x61726361  # "arca": starting and ending the attribution of tracklets to known objects
    MATCHING = 0x6172636B  # "arck": comparing linkages with the known objects
    ORBITS = 0x6172636F  # "arco": changing an orbit, or deciding on one
    RUN_START = 0x61726372  # "arcr": starting or resuming a linking run, or enrolling a worker


def take(connection: Connection, lock: Lock, *, shared: bool = False) -> None:
    """Wait for it, and hold it until the transaction ends. Those who share it keep out only those who do not."""
    wait_for = func.pg_advisory_xact_lock_shared if shared else func.pg_advisory_xact_lock
    connection.execute(select(wait_for(literal(lock.value, BigInteger))))
