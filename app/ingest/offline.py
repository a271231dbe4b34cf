"""The tracklets that an empty database would get from some files."""

from collections.abc import Iterator

import numpy as np

from app.formats.observations import blank_observations
from app.ingest.attributables import Columns, Tables, measure
from app.ingest.cleaning import Groups
from app.ingest.numbering import Arrivals
from app.ingest.reading import Inputs, Reading
from app.ingest.reports import FileReport
from app.settings.ingest import IngestSettings


def table_batches(reading: Reading) -> Iterator[Tables]:
    """Rows for the two tables, with ids from 1; at least one batch, which may be empty. Text comes as bytes."""
    with Arrivals() as arrivals:
        for groups in reading.tracklets():
            reading.count(groups.rows, np.ones(len(groups.rows), dtype=bool))
            arrivals.add(groups)
        for groups, ids in arrivals.numbered(1):
            yield measure(groups, ids, reading.settings)
        if not arrivals.count:
            none = np.zeros(0, dtype=np.int64)
            yield measure(Groups(blank_observations(0), none), none, reading.settings)


def _joined(parts: tuple[Columns, ...]) -> Columns:
    columns = {name: np.concatenate([part.pop(name) for part in parts]) for name in list(parts[0])}
    for name, column in columns.items():
        if column.dtype.kind == "S":
            columns[name] = column.astype(f"U{np.strings.str_len(column).max(initial=1)}")
    return columns


def read_tracklets(inputs: Inputs, settings: IngestSettings | None = None) -> Tables:
    """All of them in memory, with text as str."""
    return read_with_reports(inputs, settings or IngestSettings())[0]


def read_with_reports(inputs: Inputs, settings: IngestSettings) -> tuple[Tables, list[FileReport]]:
    with Reading(settings) as reading:
        reading.read(inputs)
        tracklets, detections = zip(*table_batches(reading), strict=True)
    return Tables(_joined(tracklets), _joined(detections)), list(map(FileReport.of, reading.ledgers))
