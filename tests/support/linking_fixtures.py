"""Linking through real PostgreSQL, with the jobs run in the test's own process."""

import contextlib
import itertools

import pytest
from sqlalchemy import func, select

from app.db.relinks import request_relink
from app.db.runs import _NO_LIMITS, request_run
from app.db.tables.graph import cycles, edges
from app.db.tables.observations import tracklets
from app.db.tables.orbits import members, orbits
from app.evaluation.linkages import current_linkages
from app.evaluation.scores import score
from app.ingest import ingest_files
from app.settings import Settings
from app.settings.linking import LinkingSettings
from worker.process import run_pending


class Database:
    def __init__(self, engine, folder):
        self.engine, self._paths = engine, (folder / f"{engine.url.database}-{n}.obs" for n in itertools.count())

    def ingest(self, lines, snapshot=False):
        path = next(self._paths)
        path.write_bytes(lines)
        ingest_files(self.engine, [path], Settings().ingest, snapshot=snapshot, force=snapshot)

    def link(self, lines=None, deep=None, snapshot=False, limits=_NO_LIMITS, **linking):
        settings = Settings(linking=linking)
        if lines:
            self.ingest(lines, snapshot)
        with self.engine.begin() as connection:
            run_id = request_run(connection, settings.linking, deep, limits=limits)
        run_pending(self.engine, settings)
        return run_id

    def rows(self, query):
        with self.engine.connect() as connection:
            return connection.execute(query).all()

    def orbits(self):
        """The trkSubs of each current orbit, by its id."""
        query = select(orbits.c.id, func.array_agg(tracklets.c.trksub)).select_from(
            orbits.join(members).join(tracklets)
        )
        return {orbit_id: frozenset(names) for orbit_id, names in self.rows(query.group_by(orbits.c.id))}

    def graph(self):
        """Edges and 3-cycles, as sets of trkSubs."""
        names = dict(self.rows(select(*tracklets.c["id", "trksub"])))
        keys = select(*edges.c["i", "j"]), select(*cycles.c["i", "j", "k"])
        return [{frozenset(map(names.get, row)) for row in self.rows(query)} for query in keys]

    def score(self, truth):
        with self.engine.connect() as connection:
            return score(current_linkages(connection), truth)


@pytest.fixture
def copy_of(new_database, tmp_path):
    """`copy_of(database)` is the test's own copy of one that a whole file shares."""
    with contextlib.ExitStack() as copies:

        def copy(original):
            original.engine.dispose()  # a template may have no other user
            return Database(copies.enter_context(new_database(template=original.engine.url.database)), tmp_path)

        yield copy


@pytest.fixture
def database(engine, tmp_path):
    return Database(engine, tmp_path)


@pytest.fixture
def other_database(new_database, tmp_path):
    with new_database() as engine:
        yield Database(engine, tmp_path)


def relink(database, deep=None, limits=_NO_LIMITS, **linking):
    with database.engine.begin() as connection:
        begun = request_relink(connection, LinkingSettings(**linking), deep, limits)
    run_pending(database.engine, Settings())
    return begun
