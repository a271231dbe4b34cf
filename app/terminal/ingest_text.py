"""An ingest in words: what became of each file's lines, and of the tracklets and linkages."""

from collections.abc import Iterator

from app.ingest.nightly import LinkageCounts
from app.ingest.reports import FileReport, IngestReport, TrackletCounts

_REASONS_SHOWN = 10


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
