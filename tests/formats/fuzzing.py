"""Damaged files, and what every reader must make of them."""

import io

from app.formats.streams import InputError
from app.ingest import Input
from app.ingest.offline import table_batches
from app.ingest.reading import Reading
from app.settings.ingest import IngestSettings


def mutated(data, rng):
    data = bytearray(data)
    for _ in range(rng.randint(1, 5)):
        place = rng.randrange(len(data) + 1)
        start = rng.randrange(len(data) + 1)
        choices = (rng.randbytes(1), data[start : start + rng.randrange(200)], b"", b"e99", b"9", b"0", b"-", b" ")
        new = rng.choice((*choices, *(bytes([mark]) for mark in b'\n",|.<{\0Ss')))
        data[place : place + rng.choice((0, len(new), len(new), 1))] = new
    return bytes(data)


def check_survives(content):
    """Either a clear refusal, or every line in exactly one count. Returns whether it was read."""
    with Reading(IngestSettings()) as reading:
        try:
            reading.read([Input(io.BytesIO(content), "fuzz")])
        except InputError:
            return False
        batches = list(table_batches(reading))
    (ledger,) = reading.ledgers
    assert ledger.stored + ledger.duplicate + ledger.skipped + ledger.layout == ledger.total, content
    noted = [line for note in ledger.notes() for line in range(note.first_line, note.last_line + 1)]
    assert len(noted) == len(set(noted)) == ledger.duplicate + ledger.skipped, content
    assert all((tables.tracklets["chi2"] >= 0).all() for tables in batches), content
    return True
