"""Proposals as they wait for their step to be settled."""

from sqlalchemy import Connection, select

from app.db.records import OrbitRecord
from app.db.tables.orbits import proposals


def read_proposals(connection: Connection) -> list[OrbitRecord]:
    return [OrbitRecord.model_validate(row) for row in connection.scalars(select(proposals.c.record))]
