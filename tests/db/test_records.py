"""An orbit's record, what follows from it, and the records that a release stored."""

import json
import zipfile
from pathlib import Path
from typing import Annotated

import numpy as np
import pytest
from pydantic import BaseModel, create_model
from sqlalchemy import MetaData, Table, insert, select

from app.db import fits
from app.db.copying.bulk import copy_columns
from app.db.records import ORBIT_FIELDS, OrbitRecord, Word
from app.db.stored_fields import Size, columns_of, dtype_of
from app.db.tables.orbits import proposals
from worker.jobs.settling.proposals import read_proposals, write_proposals

RELEASED = Path(__file__).parent / "released"


class NewFields(BaseModel):
    """One of each type that can be stored."""

    new_flag: bool = True
    new_count: int = 3
    new_number: float = 0.25
    new_unknown: float | None = None
    new_word: Word = "it's"
    new_numbers: Annotated[list[float], Size(2)] = [1.5, -2.0]
    new_flags: Annotated[list[bool], Size(1)] = [True]


class LaterRecord(NewFields, OrbitRecord):
    pass


@pytest.fixture
def later_release(monkeypatch):
    fields = ORBIT_FIELDS | NewFields.model_fields
    for name, value in {"OrbitRecord": LaterRecord, "ORBIT_FIELDS": fields, "ORBIT": dtype_of(fields)}.items():
        monkeypatch.setattr(fits, name, value)
    monkeypatch.setattr("worker.jobs.settling.proposals.OrbitRecord", LaterRecord)


@pytest.fixture
def released(connection):
    """One fit as e91a6ee wrote it. It waits in `proposals`, packed and also as the record that 774414b would leave."""
    with zipfile.ZipFile(RELEASED / "e91a6ee.zip") as archive:
        columns = json.loads(archive.read("manifest.json"))["tables"]["proposed_linkages"]["columns"]
        record = json.loads(archive.read("proposed_linkages.tsv").split(b"\t")[columns.index("record")])
    older = {name: value for name, value in record.items() if name not in ("single_nights", "single_arc_days")}
    connection.execute(insert(proposals).values(record=older))
    connection.execute(insert(proposals).values(packed=(RELEASED / "e91a6ee.packed").read_bytes()))
    return record


def test_released_proposals_are_read_beside_new_ones(connection, released):
    write_proposals(connection, fits.Fits.of([OrbitRecord.model_validate(released)]))
    read = read_proposals(connection)
    assert [read.record(place).model_dump(include=set(released)) for place in range(len(read.orbits))] == [released] * 3


def test_released_proposals_get_the_defaults_of_later_fields(connection, released, later_release):
    read, expected = read_proposals(connection), released | NewFields().model_dump()
    assert [read.record(place).model_dump(include=set(expected)) for place in range(len(read.orbits))] == [expected] * 2


def test_a_field_has_the_same_default_in_a_column_as_in_an_array(connection, later_release):
    table = Table("new_fields", MetaData(), *columns_of(NewFields.model_fields))
    table.create(connection)
    connection.execute(insert(table))
    rows = fits.blank_orbits(1)
    copy_columns(connection, table, {name: rows[name] for name in NewFields.model_fields})
    assert [row._asdict() for row in connection.execute(select(table))] == [NewFields().model_dump()] * 2


def test_a_packed_orbit_that_lacks_a_field_without_a_default_is_refused():
    whole = fits.Fits.from_bytes((RELEASED / "e91a6ee.packed").read_bytes())
    with pytest.raises(ValueError, match="epoch_mjd_tdb"):
        fits.Fits.from_bytes(whole._replace(orbits=np.zeros(1, [("a", "<f8")])).to_bytes())


@pytest.mark.parametrize(("kind", "complaint"), [(bytes, "no column"), (str, "a Size"), (list[float], "a Size")])
def test_a_field_that_cannot_be_stored_is_named(kind, complaint):
    with pytest.raises(TypeError, match=f"odd_one .* {complaint}"):
        dtype_of(create_model("Odd", odd_one=(kind, ...)).model_fields)
