"""A catalogue of orbits in either of the MPC's forms, told apart by content, and refused if it is cut short."""

import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path

from app.formats.mpcorb import LAST_ELEMENT_COLUMN, ORBIT_LIKE, MinorPlanet, SkippedLine, parse_lines
from app.formats.mpcorb_json import parse_json
from app.formats.streams import InputError, Limits, Lines, read_lines, read_text


def _whole_lines(batches: Iterable[Lines], name: str, force: bool) -> Iterator[str]:
    """A last line with no line end is whole if it is as long as the orbit before it."""
    previous = ""
    for batch in batches:
        text = batch.texts[-1].rstrip("\x1a") if batch.texts else ""
        if batch.cut_short and text.strip() and previous and len(text) < len(previous.rstrip()) and not force:
            raise InputError(
                f"{name}, line {batch.first}: the file is truncated, in the middle of this line; nothing was changed. "
                "Download it again, or use --force to load what there is"
            )
        orbits = (
            line for line in reversed(batch.texts) if len(line) >= LAST_ELEMENT_COLUMN and ORBIT_LIKE.search(line)
        )
        previous = next(orbits, previous)
        yield from batch.texts


def read_orbit_file(path: Path, force: bool = False) -> Iterator[MinorPlanet | SkippedLine]:
    """Raises InputError, possibly part-way. With `force`, plain text that is cut short gives the orbits that it has."""
    try:
        stream = path.open("rb")
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from error
    with stream:
        name, blocks = str(path), read_text(stream, str(path), Limits())
        head = next(blocks, "")
        blocks = itertools.chain([head], blocks)
        if head.lstrip().startswith("["):
            yield from parse_json(blocks, name, force)
        else:
            yield from parse_lines(_whole_lines(read_lines(blocks, name, Limits()), name, force), name)
