"""How the commands show an ingest: progress, the summary, the lines left out, and tracklets as CSV."""

import contextlib
import csv
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import IO

import numpy as np
from rich.console import Console
from rich.text import Text

from app.astro.constants import ARCSEC
from app.formats.spreadsheet import text_cell
from app.ingest.attributables import Columns
from app.ingest.nightly import LinkageCounts
from app.ingest.reading import Progress
from app.ingest.reports import FileReport, IngestReport, LineNote, TrackletCounts

_REASONS_SHOWN = 10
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


@contextlib.contextmanager
def progress_line() -> Iterator[Progress]:
    """One changing line on a terminal's standard error; nothing in a log."""
    console = Console(stderr=True)
    if not console.is_terminal:
        yield lambda _: None
        return
    with console.status("Starting") as status:
        yield lambda message: status.update(Text(message))


def file_lines(file: FileReport) -> Iterator[str]:
    layout = f", {file.layout:,} blank or header" if file.layout else ""
    yield (
        f"{file.name} ({file.format}): {file.total:,} {file.unit}{'s' * (file.total != 1)}: {file.stored:,} stored, "
        f"{file.duplicate:,} duplicate, {file.skipped:,} skipped{layout}"
    )
    for reason in file.reasons[:_REASONS_SHOWN]:
        place = f"{'first at ' * (reason.count > 1)}{file.unit} {reason.first_line}"
        yield f"  {reason.count:,} {reason.outcome}: {reason.reason} ({place})"
    for remark in file.remarks:
        yield f"  {remark}"


def tracklet_text(counts: TrackletCounts) -> str:
    return (
        f"{counts.arrived:,} arrived, {counts.changed:,} changed, {counts.left:,} left, "
        f"{counts.returned:,} came back, {counts.unchanged:,} unchanged"
    )


def linkage_text(counts: LinkageCounts) -> str:
    return f"{counts.new:,} new ({counts.new_secure:,} secure), {counts.changed:,} changed, {counts.ended:,} ended"


def report_text(report: IngestReport) -> str:
    lines = [line for file in report.files for line in file_lines(file)]
    lines.append(f"Tracklets of source {report.source!r}: {tracklet_text(report.tracklets)}")
    if report.undone_at:
        lines.append(f"This ingest was undone on {report.undone_at:%Y-%m-%d}")
    if any(file.reasons for file in report.files):
        lines.append(f"To list every line left out: arclink status --ingest {report.id}")
    return "\n".join(lines)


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
