"""Proposals as they wait for their step to be settled, and as they take part in the contest."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from sqlalchemy import Connection, insert, select

from app.db.fits import Fits
from app.db.records import OrbitRecord
from app.db.tables.orbits import proposals

_INSERT = insert(proposals)


class Packed(NamedTuple):
    """One of many fits. It has the fields of an `OrbitRecord`, for whoever needs a few of them."""

    fits: Fits
    place: int

    def __getattr__(self, name: str) -> Any:
        if name not in (self.fits.orbits.dtype.names or ()):
            raise AttributeError(name)
        return self.fits.orbits[name][self.place].tolist()


Proposal = OrbitRecord | Packed


def gather(chosen: Sequence[Proposal]) -> Fits:
    """Their fits, in this order."""
    records = [one for one in chosen if isinstance(one, OrbitRecord)]
    sources = {id(one.fits): one.fits for one in chosen if isinstance(one, Packed)}
    offsets, total = {}, len(records)
    for key, fits in sources.items():
        offsets[key], total = total, total + len(fits.orbits)
    record_places = iter(range(len(records)))
    places = [offsets[id(one.fits)] + one.place if isinstance(one, Packed) else next(record_places) for one in chosen]
    return Fits.joined([Fits.of(records), *sources.values()]).take(places)


def write_proposals(connection: Connection, fits: Fits) -> None:
    connection.execute(_INSERT, {"packed": fits.to_bytes()})


def read_proposals(connection: Connection) -> Fits:
    """In an order that does not depend on which block finished first."""
    rows = connection.execute(select(proposals.c.packed, proposals.c.record)).all()
    records = [OrbitRecord.model_validate(row.record) for row in rows if row.packed is None]
    return Fits.joined([Fits.of(records), *map(Fits.from_bytes, sorted(row.packed for row in rows if row.packed))])
