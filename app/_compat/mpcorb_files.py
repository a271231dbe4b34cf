"""The released reader of MPCORB text. `app.formats.orbit_files` also takes JSON, and refuses a line cut short."""

from collections.abc import Iterator
from pathlib import Path

from app.formats.mpcorb import MinorPlanet, SkippedLine, parse_lines
from app.formats.streams import InputError, Limits, read_lines, read_text


def read_mpcorb(path: Path) -> Iterator[MinorPlanet | SkippedLine]:
    """Stream a plain or gzipped file, passing over its header and blank lines.

    Raises InputError, possibly part-way, if the file is unreadable, cut short or not MPCORB.
    """
    try:
        stream = path.open("rb")
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from error
    with stream:
        batches = read_lines(read_text(stream, str(path), Limits()), str(path), Limits())
        yield from parse_lines((text for batch in batches for text in batch.texts), str(path))
