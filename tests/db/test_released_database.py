"""Databases that releases made and reviewed, under today's code. released/README.md says how they were made."""

import io
import json
import zipfile
from pathlib import Path
from typing import NamedTuple

import pytest
from sqlalchemy import text

from app.cli.main import run
from app.db.connect import full_url
from app.db.migrate import current_revision, revisions
from tests.api import world

FOLDER = Path(__file__).parent / "released"
DECISIONS = "batches", "batch_links", "vetoes", "tokens", "proposed_linkages"


class Release(NamedTuple):
    name: str
    states: dict[int, str]  # by linkage, as are the comments
    comments: dict[int, str]
    batch: list[int]  # the linkages of batch 1
    extended: tuple[int, str]  # a linkage, and its tracklet among the later ones
    dropped: tuple[int, str]  # a linkage, and the tracklet that it lost
    waiting: tuple[set[str], ...] = ()  # the objects in the backlog

    @property
    def backup(self):
        return FOLDER / f"{self.name}.zip"

    def in_state(self, state):
        return [orbit_id for orbit_id in self.states if self.states[orbit_id] == state]


RELEASES = [
    Release(
        "774414b",
        states={1: "accepted", 2: "exported", 3: "rejected", 4: "pending", 5: "approved", 6: "pending", 7: "pending"},
        comments={1: "K26A00A", 3: "a star", 5: "checked by eye", 7: "trailed"},
        batch=[2, 1],
        extended=(6, "P1cuvow"),
        dropped=(7, "P1BxrQH"),
    ),
    Release(
        "e91a6ee",
        states={1: "exported", 2: "pending", 3: "approved", 4: "accepted", 5: "refused", 6: "rejected"}
        | {7: "pending", 8: "exported", 9: "pending"},
        comments={1: "checked by eye", 4: "K26A00A", 5: "no convergence", 6: "a star", 7: "asked the", 9: "trailed"},
        batch=[4, 5, 8, 1],
        extended=(2, "P1scaUW"),
        dropped=(9, "P1WYccb"),
        waiting=({"P1wDIiC", "P1g4RWD", "P1i1QPL", "P1178G9", "P1EjoZI", "P139AKJ"},),
    ),
]


@pytest.fixture(scope="module", params=RELEASES, ids=lambda release: release.name)
def release(request):
    return request.param


@pytest.fixture(scope="module")
def upgraded(new_database, release):
    with new_database(template="template0") as engine:
        assert run(["restore", str(release.backup), "--database", full_url(engine)]) == 0
        yield engine


@pytest.fixture
def engine(new_database, upgraded):
    upgraded.dispose()
    with new_database(template=upgraded.url.database) as copy:
        yield copy


def saved_tables(release):
    """The columns and rows of each table, read from the backup without arclink."""
    with zipfile.ZipFile(release.backup) as archive:
        tables = json.loads(archive.read("manifest.json"))["tables"]
        return {
            name: (table["columns"], sorted(archive.read(f"{name}.tsv").splitlines())) for name, table in tables.items()
        }


def rows_now(engine, name, columns):
    """In the backup's own format."""
    listed, output = ", ".join(f'"{column}"' for column in columns), io.BytesIO()
    with engine.begin() as connection, connection.connection.driver_connection.cursor() as cursor:
        cursor.execute("SET LOCAL TimeZone = 'UTC'")
        with cursor.copy(f'COPY "{name}" ({listed}) TO STDOUT') as copy:
            output.writelines(copy)
    return sorted(output.getvalue().splitlines())


def by_orbit(engine, query):
    with engine.connect() as connection:
        return dict(connection.execute(text(query)).all())


def members(engine):
    """Of the linkages and the attributions."""
    query = """
        WITH attributed AS (SELECT * FROM last_members JOIN orbits ON id = orbit_id AND status = 'attributed')
        SELECT orbit_id, array_agg(trksub)
        FROM (SELECT orbit_id, tracklet_id FROM members UNION SELECT orbit_id, tracklet_id FROM attributed) held
        JOIN tracklets ON id = tracklet_id GROUP BY 1"""
    return {orbit_id: set(names) for orbit_id, names in by_orbit(engine, query).items()}


def states(engine):
    return by_orbit(engine, "SELECT orbit_id, state FROM candidates")


def test_every_stored_value_survives_the_upgrade(upgraded, release):
    with upgraded.connect() as connection:
        assert current_revision(connection) == revisions()[-1]
    for name, (columns, rows) in saved_tables(release).items():
        assert rows_now(upgraded, name, columns) == rows, name
    assert states(upgraded) == release.states


def test_its_reviews_can_be_read_and_its_approval_exported(arclink, database_url, engine, release):
    def review(*arguments):
        result = arclink("review", *arguments, "--database", database_url)
        assert result.code == 0, result.stderr
        return result.stdout

    def links(document):
        return [{triple[0] for triple in link["trksubs"]} for link in json.loads(document)["links"].values()]

    for orbit_id, comment in release.comments.items():
        assert comment in review("show", orbit_id)
    held, batch = members(engine), review("download", 1)
    assert batch.strip() == by_orbit(engine, "SELECT id, document FROM batches")[1].strip()
    assert links(batch) == [held[orbit_id] for orbit_id in release.batch]
    assert links(review("export")) == [held[orbit_id] for orbit_id in release.in_state("approved")]


@pytest.mark.slow
def test_it_links_on_and_relinks_with_every_decision_kept(arclink, database_url, engine, release):
    def assert_as_expected():
        assert members(engine) == expected
        assert states(engine) == release.states | dict.fromkeys(new, "pending")
        for name in DECISIONS:
            assert rows_now(engine, name, saved[name][0]) == saved[name][1]
        assert set(saved["candidate_events"][1]) <= set(
            rows_now(engine, "candidate_events", saved["candidate_events"][0])
        )

    later, (extended, last), (reduced, dropped) = (
        FOLDER / f"{release.name}-later.obs",
        release.extended,
        release.dropped,
    )
    unseen = {line[5:12] for line in later.read_text().splitlines()} - {last}
    new = dict(enumerate([unseen, *release.waiting], max(release.states) + 1))
    saved, expected = saved_tables(release), members(engine) | new
    expected[extended].add(last)
    assert expected.keys().isdisjoint(release.in_state("rejected")) and dropped not in expected[reduced]

    for command in (("link", later), ("relink",)):
        result = arclink(*command, "--workers", 1, "--database", database_url)
        assert result.code == 0, result.stderr
        assert_as_expected()


@pytest.mark.parametrize("release", RELEASES[1:], ids=lambda release: release.name, indirect=True)
def test_the_fit_of_its_proposed_linkage_is_shown(engine, release):
    with world.make_client(engine, world.make_tokens(engine)["admin"]) as client:
        proposed, orbit = world.get(client, "/proposed-linkages/1"), world.get(client, "/orbits/7")
    assert (proposed["orbit_id"], proposed["submitted_by"]) == (7, "survey")
    for name in ("a", "e", "i_deg", "h_mag", "rms_arcsec", "n_nights"):
        assert proposed["fit"][name] == pytest.approx(orbit[name], rel=1e-3), name
