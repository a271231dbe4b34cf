"""An ingest as CSV: the lines left out, and the tracklets."""

import csv
import math
from collections.abc import Iterable, Sequence
from typing import IO

import numpy as np

from app.astro.constants import ARCSEC
from app.formats.spreadsheet import text_cell
from app.ingest.attributables import Columns
from app.ingest.reports import FileReport, LineNote

_DEGREE = math.radians(1)
# The CSV's numbers: the table's column, the unit and the decimals.
_NUMBERS = {
    "night": ("night", 1, 0),
    "n_detections": ("n_detections", 1, 0),
    "mjd_tdb": ("mjd_tdb", 1, 8),
    "ra_deg": ("ra", _DEGREE, 8),
    "dec_deg": ("dec", _DEGREE, 8),
    "rate_east_deg_day": ("rate_east", _DEGREE, 7),
    "rate_north_deg_day": ("rate_north", _DEGREE, 7),
    "sigma_position_arcsec": ("sigma_position", ARCSEC, 4),
    "sigma_rate_arcsec_day": ("sigma_rate", ARCSEC, 3),
    "chi2": ("chi2", 1, 3),
    "v_mag": ("v_mag", 1, 3),
}


def write_notes(notes: Iterable[LineNote], files: Sequence[FileReport], stream: IO[str]) -> None:
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(("file", "first_line", "last_line", "outcome", "reason", "text"))
    for note in notes:
        name, excerpt = text_cell(files[note.file].name), text_cell(note.excerpt or "")
        writer.writerow((name, note.first_line, note.last_line, note.outcome, note.reason, excerpt))


def write_tracklets(batches: Iterable[Columns], stream: IO[str]) -> None:
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(("id", "trksub", "station", *_NUMBERS))
    for batch in batches:
        texts = [map(text_cell, batch[name].astype(str).tolist()) for name in ("trksub", "station")]
        numbers = [
            np.where(np.isnan(batch[name]), "", np.strings.mod(f"%.{decimals}f", batch[name] / unit)).tolist()
            for name, unit, decimals in _NUMBERS.values()
        ]
        writer.writerows(zip(batch["id"].tolist(), *texts, *numbers, strict=True))
