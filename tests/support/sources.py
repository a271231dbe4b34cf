"""Changing which sources hold a made-up sky's tracklets."""

from app.db.observations import load_observations
from app.db.tables.observations import holdings
from app.formats.observation_writers import psv_lines
from app.formats.observations import join
from app.ingest import ingest_files
from app.settings.ingest import IngestSettings


def send(sky, ids, source="itf", snapshot=True):
    """Ingest stored tracklets again, from another source."""
    path = sky.folder / "again.psv"
    path.write_text("\n".join(psv_lines(join(list(sky.do(load_observations, ids).values())))))
    return ingest_files(sky.engine, [path], IngestSettings(), source=source, snapshot=snapshot, force=True)


def forget_files(sky):
    sky.do(lambda connection: connection.execute(holdings.delete().where(holdings.c.source_id == 1)))
