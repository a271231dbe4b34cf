"""What a database holds, in forms that can be compared."""

from sqlalchemy import inspect, select, text

from app.db.connect import open_database
from app.db.tables.base import metadata


def all_rows(target):
    """Every row of every table, as text."""
    with open_database(target, migrated=False) as engine, engine.connect() as connection:
        return {
            name: sorted(connection.scalars(text(f'SELECT CAST(whole AS text) FROM "{name}" whole')))
            for name in inspect(connection).get_table_names()
        }


def results(engine):
    """What linking found, without the ids and times that differ from run to run."""
    queries = {
        "tracklets": "SELECT id, trksub, n_detections FROM tracklets",
        "detections": "SELECT count(*) FROM detections",
        "edges": "SELECT i, j, solution FROM edges",
        "cycles": "SELECT i, j, k FROM cycles",
        "orbits": """SELECT array_agg(tracklet_id ORDER BY tracklet_id), grade
                     FROM orbits JOIN members ON orbit_id = orbits.id GROUP BY orbits.id""",
        "current orbits": "SELECT count(*) FROM orbits WHERE status = 'current'",
        "unfinished runs": "SELECT id FROM runs WHERE finished_at IS NULL",
        "failed jobs": "SELECT task_name FROM procrastinate_jobs WHERE status = 'failed'",
    }
    with engine.connect() as connection:
        return {name: sorted(map(tuple, connection.execute(text(query)))) for name, query in queries.items()}


def contents(engine):
    with engine.connect() as connection:
        return {name: sorted(map(repr, connection.execute(select(table)))) for name, table in metadata.tables.items()}
