"""The files through which a host's workers share the catalogue. A second engine stands for a second worker."""

import mmap
import os

import numpy as np
import pytest
from sqlalchemy import func, update

from app.db.connect import create_engine
from app.db.runs import last_tracklet_id, latest_run, request_run
from app.db.tables.observations import tracklets
from app.evaluation.simulation import Plan, simulate
from worker.jobs.cache import row_files, shelves
from worker.jobs.cache.catalogue import shared_catalogue
from worker.jobs.run.supplies import Supplies
from worker.linking.catalogue import Catalogue


def night(seed):
    return simulate(Plan(objects=3, unrelated=20, seed=seed)).obs80()


@pytest.fixture(autouse=True)
def cache(monkeypatch, tmp_path):
    (tmp_path / "cache").mkdir()
    monkeypatch.setattr(shelves, "cache_folder", lambda: tmp_path / "cache")
    monkeypatch.setattr(row_files, "_ROWS_AT_ONCE", 16)
    return tmp_path / "cache"


@pytest.fixture
def new_worker(database):
    """`new_worker()` is a connection that has nothing in memory yet."""
    database.ingest(night(1))
    with database.engine.begin() as connection:
        request_run(connection)
    opened = []

    def connect():
        opened.append(create_engine(database.engine.url).connect())
        return opened[-1]

    yield connect
    for connection in opened:
        connection.close()
        connection.engine.dispose()


def catalogue_of(connection):
    return shared_catalogue(connection, last_tracklet_id(connection), widen=True)


def is_mapped(array):
    while isinstance(array, np.ndarray):
        array = array.base
    return isinstance(getattr(array, "obj", None), mmap.mmap)


def assert_is_the_databases(catalogue, connection):
    plain = Catalogue().extended(list(row_files.read_pieces(connection, 0, last_tracklet_id(connection), True)))
    assert catalogue.tracklets.tobytes() == plain.tracklets.tobytes()
    assert catalogue.detections.tobytes() == plain.detections.tobytes()
    for name in ("index", "background"):
        np.testing.assert_equal(tuple(getattr(catalogue, name)), tuple(getattr(plain, name)))


def test_workers_map_one_copy_and_a_new_night_reads_only_itself(database, new_worker, monkeypatch):
    first, asked, read = catalogue_of(new_worker()), [], row_files.read_pieces
    monkeypatch.setattr(row_files, "read_pieces", lambda *given: asked.append(given[1:3]) or read(*given))
    assert catalogue_of(new_worker()).last_id == first.last_id and asked == []
    database.ingest(night(2))
    second = catalogue_of(new_worker())
    assert asked == [(first.last_id, second.last_id)]
    assert_is_the_databases(second, new_worker())
    for array in (second.tracklets, second.detections, second.index.tiles, second.background.sky_density):
        assert is_mapped(array) and array.flags.writeable and array.flags.aligned
    second.tracklets["t"] = 0
    assert catalogue_of(new_worker()).tracklets["t"][1:].all()


def test_shared_arrays_are_built_once_for_what_they_depend_on(database, new_worker):
    built = []

    def get(per_stage):
        connection = new_worker()
        return Supplies(connection, latest_run(connection), None).cache.shared(
            "odd/name", lambda: built.append(1) or {"x": np.arange(9)[::2], "no": np.zeros(0)}, per_stage
        )

    for per_stage in (True, True, False, False):
        arrays = get(per_stage)
        assert arrays["x"].tolist() == [0, 2, 4, 6, 8] and is_mapped(arrays["x"]) and arrays["no"].flags.writeable
    assert len(built) == 2
    with database.engine.begin() as connection:
        connection.execute(update(tracklets).where(tracklets.c.id == 3).values(withdrawn_at=func.now()))
    get(False)
    assert len(built) == 3 and 3 not in catalogue_of(new_worker()).index.ids


def test_another_database_at_the_same_address_is_told_apart(database, new_worker, other_database, cache):
    catalogue_of(new_worker())
    for seed in (2, 3):
        other_database.ingest(night(seed))
    shelves.Folder(database.engine.url).path.rename(shelves.Folder(other_database.engine.url).path)
    with other_database.engine.connect() as connection:
        assert_is_the_databases(catalogue_of(connection), connection)


@pytest.mark.parametrize("pattern", ["*.rows", "*.arrays", "*.json"])
def test_files_that_were_cut_short_are_made_again(new_worker, cache, pattern):
    assert_is_the_databases(catalogue_of(new_worker()), new_worker())
    for file in list(cache.rglob(pattern)):
        contents = file.read_bytes()
        file.unlink()
        file.write_bytes(contents[: len(contents) // 2])
    assert_is_the_databases(catalogue_of(new_worker()), new_worker())


@pytest.mark.parametrize("fault", ["unwritable", "full"])
def test_without_the_folder_a_worker_keeps_its_own_copy(database, new_worker, cache, monkeypatch, fault):
    def no_space(_):
        raise OSError(28, "No space left on device")

    if fault == "full":
        monkeypatch.setattr(os, "fsync", no_space)
    else:
        (cache / "arrays").touch()
    connection = new_worker()
    catalogue_of(connection)
    database.ingest(night(2))
    assert_is_the_databases(catalogue_of(connection), connection)
    assert not is_mapped(catalogue_of(connection).tracklets)
    assert sum(file.stat().st_size for file in cache.rglob("*.*")) < 1000


def test_files_do_not_pile_up(database, new_worker, cache):
    old, deleted, recent = folders = [cache / "arrays" / name for name in ("old", "deleted", "recent")]
    for folder in folders:
        folder.mkdir(parents=True)
    os.utime(old, (0, 0))
    (deleted / "socket-folder").symlink_to(cache / "gone")
    for seed in (2, 3, 4):
        database.ingest(night(seed))
        assert len(catalogue_of(new_worker()).index.ids)
    assert [folder for folder in folders if folder.exists()] == [recent]
    assert len(list(cache.rglob("*-index.arrays"))) == 2
