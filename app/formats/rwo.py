"""OrbFit's .rwo files, as NEODyS, AstDyS and ESA's NEOCC give them.

Their weights, biases and rejections belong to OrbFit's fit, so only what was reported is read.
"""

import itertools
import re
from collections.abc import Iterator

from app.formats.ades import Record, plain_number
from app.formats.mpc_codes import CATALOGUES, MODES, OTHER_MODES, designation_in, is_permanent, unpacked
from app.formats.opened import OpenedText
from app.formats.streams import InputError

# The name's width depends on the version, so the other columns count from the date.
_START = re.compile(r" ?(?P<name>\S.{0,15}?) +(?P<kind>[OSRV]) (?P<technique>.) . (?=\d{4} \d\d \d\d[. ])")
_DATE, _RA, _DEC, _MAG, _BAND = slice(0, 21), slice(33, 45), slice(86, 98), slice(139, 144), slice(144, 145)
_RA_STEP, _DEC_STEP = slice(46, 56), slice(99, 109)  # in arcseconds
_END = re.compile(r"(?:(?P<catalogue>\S) |  )?(?P<station>\w{3})(?: |$)")  # version 1 has no catalogue
_END_COLUMN = 159
_HEADER = re.compile(r"\s*(!|END_OF_HEADER|\w+ *=)")
_LINES_TO_SNIFF = 30
_SITE_SYSTEMS = {"1": "ICRF_KM", "2": "ICRF_AU"}


def recognise(file: OpenedText) -> str | None:
    texts = [text for _, text in itertools.islice(file.first_lines(), _LINES_TO_SNIFF)]
    has_header = any(text.startswith(("END_OF_HEADER", "! Design")) for text in texts)
    return "rwo" if any((start := _START.match(text)) and (has_header or _values(start)) for text in texts) else None


def _values(start: re.Match[str]) -> dict[str, str] | None:
    rest, name, technique = start.string[start.end() :], start["name"], start["technique"]
    end = _END.search(rest[: _END_COLUMN + 8], _END_COLUMN)
    if not (end and rest[_RA.start - 1] == " " and rest[_DEC.start] in "+-"):  # a shifted line would lose digits
        return None
    packed, catalogue = designation_in(name), end["catalogue"] or ""
    values = {"obstime": rest[_DATE], "ra": rest[_RA], "dec": rest[_DEC], "mag": rest[_MAG], "band": rest[_BAND]}
    return {field: text.strip() for field, text in values.items()} | {
        ("permid" if is_permanent(packed) else "provid" if packed else "trksub"): unpacked(packed) or name,
        "stn": end["station"],
        "astcat": CATALOGUES.get(catalogue, catalogue),
        "mode": (MODES | OTHER_MODES).get(technique, ""),
        "precra": repr(plain_number(rest[_RA_STEP]) / 15),
        "precdec": rest[_DEC_STEP].strip(),
        "deprecated": "X" * (technique in "Xx"),
    }


def _with_site(first: Record, second: re.Match[str], line: int) -> Record | None:
    """A second line ends in the observer's position and the station; a satellite's has their unit before them."""
    words = second.string[second.end() :].split()
    if len(words) < 7 or line != first.line + first.n_lines or words[-1] != first.values["stn"]:
        return None
    if " ".join(words[:3]) != first.values["obstime"]:
        return None
    system = "WGS84" if second["technique"] == "v" else _SITE_SYSTEMS.get(words[3], words[3])
    site = {"sys": system, **dict(zip(("pos1", "pos2", "pos3"), words[-4:-1], strict=True))}
    return first._replace(values={**first.values, **site}, n_lines=2)


def read_rwo(file: OpenedText) -> Iterator[Record]:
    ledger, held = file.ledger, None  # a record waits for its second line
    for line, text, is_last in file.each_line():
        start = _START.match(text)
        is_second = bool(start and start["technique"] in "sv")
        if held and start and is_second and (whole := _with_site(held, start, line)):
            yield whole
            held = None
        elif not start and (not text.strip(" \t\x1a") or _HEADER.match(text)):
            ledger.layout += 1
        elif start and start["kind"] in "RV" and ":" in text:
            ledger.skip(line, "radar record", text)
        elif start and not is_second and (values := _values(start)):
            yield from filter(None, [held])
            held = Record(values, line, 1, text)
        elif is_last:
            raise InputError(f"{ledger.name}, line {line}: the file is truncated in the middle of a record")
        else:
            ledger.skip(line, "second line without its first" if is_second else "not an .rwo record", text)
    yield from filter(None, [held])
