"""Reading the MPC's 80-column records, a block of lines at a time, as arrays."""

import re
from collections.abc import Callable, Generator, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.astro.timescales import MJD_ZERO
from app.formats.ledger import Ledger
from app.formats.mpc_codes import CATALOGUES, MODES, OTHER_MODES, designation_in_columns, name_in_columns
from app.formats.observations import MAG_RANGE, SITE_FIELDS, Observations, blank_observations, select
from app.formats.streams import InputError, Lines

Characters = NDArray[np.uint8]  # [record, column]
Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]

WIDTH = 80
NUMBER, NAME, NOTE, KIND = slice(0, 5), slice(0, 12), slice(12, 14), 14
DATE, RA, DEC_SIGN, DEC = slice(15, 32), slice(32, 44), 44, slice(45, 56)
MAG, BAND, CATALOGUE, STATION = slice(65, 70), slice(70, 71), 71, slice(77, 80)
_REFERENCE = slice(72, 77)
SITE_UNIT = 32
SATELLITE_XYZ = (slice(34, 46), slice(46, 58), slice(58, 70))
ROVING_SITE = (slice(34, 44), slice(45, 55), slice(56, 61))

_BLANK, _POINT = ord(" "), ord(".")
_MJD_ZERO = np.datetime64(MJD_ZERO)
_RECORD = re.compile(r".{15}\d{4}.\d\d.[ \d]\d[. ].{51}\w{3}")
_DATED = re.compile(r".{15}\d{4} \d\d [ \d]\d[. ]")
_POSITION = re.compile(r".{32}[ \d]\d \d\d[ .].{6}[+-][ \d]\d \d\d|.{14}[svwtRrQqO]")  # or a kind that has none
_GATHERED_AT_ONCE = 50_000
_RECORD_START = re.compile(r" {5}\S.{0,9}$|.{15}\d{1,4}$|.{15}\d{4} ")
_SUBMISSION_HEADER = re.compile(r"#|(COD|CON|OBS|MEA|TEL|NET|BND|COM|NUM|ACK|AC2) ")
_SECOND_KINDS = "svwt"
_UNUSED_KINDS = {b"RrQq": "radar record", b"Xx": "deleted or superseded record", b"O": "offset record"}
_CATALOGUE_NAMES = np.array([CATALOGUES.get(chr(code), chr(code).strip()) for code in range(127)], dtype="S")
_MODE_NAMES = np.array([(MODES | OTHER_MODES).get(chr(code), "") for code in range(127)], dtype="S3")


class _Records(NamedTuple):
    texts: list[str]  # each of 80 characters
    lines: list[int]


def _aligned(text: str) -> list[str]:
    """A line's one or two records. The station ends a record, so trimming and padding are undone from the right."""
    bare = text.replace("\xa0", " ").strip().strip('"')
    if len(bare) <= WIDTH:
        return [bare.rjust(WIDTH)]
    return [bare[:-WIDTH].rjust(WIDTH), bare[-WIDTH:]]


def looks_like_record(text: str) -> bool:
    return all(_RECORD.fullmatch(record) for record in _aligned(text))


def is_dated(text: str) -> bool:
    """Whether a record's date stands in its columns. A table's row may look like a record, by its width and digits."""
    return len(text) >= WIDTH - NAME.stop and all(_DATED.match(one) and _RECORD.match(one) for one in _aligned(text))


def is_record(text: str) -> bool:
    """Whether the position does too."""
    return is_dated(text) and all(map(_POSITION.match, _aligned(text)))


def read_obs80(blocks: Iterator[Lines], ledger: Ledger) -> Iterator[Observations]:
    yield from read_until(lambda _: False, blocks, ledger)


def read_until(
    is_end: Callable[[str], bool], blocks: Iterator[Lines], ledger: Ledger
) -> Generator[Observations, None, Lines | None]:
    """`is_end` is asked of each line that is no record. Returns the rest of the block from that line on."""
    gathered, rest = Gathered(ledger), None
    for block in blocks:
        rest = gathered.take_block(block, is_end)
        ledger.total += len(block.texts) - (len(rest.texts) if rest else 0)
        yield gathered.parse()
        if rest:
            break
    yield gathered.parse(is_last=True)
    return rest


class Gathered:
    """Records that wait to be parsed together."""

    def __init__(self, ledger: Ledger) -> None:
        self.ledger, self.waiting = ledger, _Records([], [])

    @property
    def is_full(self) -> bool:
        return len(self.waiting.texts) >= _GATHERED_AT_ONCE

    def take_line(self, line: int, text: str) -> bool:
        """From among a table's rows. Returns whether it is of this format, and so accounted for."""
        if is_ours := bool(_SUBMISSION_HEADER.match(text)) or is_record(text):
            self.take_block(Lines(line, [text], False), lambda _: False)
        return is_ours

    def take_block(self, block: Lines, is_end: Callable[[str], bool]) -> Lines | None:
        (texts, lines), ledger = self.waiting, self.ledger
        for line, text in enumerate(block.texts, block.first):
            if (
                len(text) == WIDTH
                and text[-1] != " "
                and text[DATE.start : DATE.start + 4].isdigit()
                and text[0] != "#"
            ):
                texts.append(text)
                lines.append(line)
            elif not text.strip(" \t\x1a\xa0") or _SUBMISSION_HEADER.match(text):
                ledger.layout += 1
            elif looks_like_record(text) and (len(parts := _aligned(text)) == 1 or _is_pair(*parts)):
                texts.extend(parts)
                lines.extend([line] * len(parts))
            elif is_end(text):
                return Lines(line, block.texts[line - block.first :], block.cut_short)
            elif block.cut_short and len(text) < WIDTH and _RECORD_START.match(text):
                raise InputError(f"{ledger.name}, line {line}: the file is truncated in the middle of a record")
            else:
                ledger.skip(line, "not an 80-column record", text)
        return None

    def parse(self, is_last: bool = False) -> Observations:
        """The last record goes on waiting if its second line may yet come."""
        texts, lines = self.waiting
        cut = len(texts) - bool(texts and not is_last and texts[-1][KIND] in _SECOND_KINDS.upper())
        self.waiting = _Records(texts[cut:], lines[cut:])
        return _parse(_Records(texts[:cut], lines[:cut]), self.ledger)


def _is_pair(first: str, second: str) -> bool:
    return (
        first[KIND].isupper()
        and second[KIND] == first[KIND].lower()
        and all(first[part].rstrip() == second[part].rstrip() for part in (NAME, STATION))
        and first[DATE].rstrip("0 ") == second[DATE].rstrip("0 ")
    )


def _parse(records: _Records, ledger: Ledger) -> Observations:
    raw = "".join(records.texts).replace("\xa0", " ").encode("utf-32-le")
    codes = np.frombuffer(raw, dtype=np.uint32).reshape(-1, WIDTH)
    unreadable = (codes < _BLANK) | (codes > ord("~"))
    characters = np.asfortranarray(np.where(unreadable, ord("?"), codes).astype(np.uint8))
    unreadable[:, MAG.start : BAND.stop] = False  # not worth the position
    rows = _fields(characters)
    rows["line"] = records.lines
    rows["last_line"] = rows["line"]
    kind = characters[:, KIND]
    is_second = _attach_second_lines(rows, records.texts, kind)
    rows["n_lines"] = 1 + (rows["last_line"] != rows["line"])
    no_site = np.isnan(rows["site_1"] + rows["site_2"] + rows["site_3"])
    faults = {
        "characters that are not printable ASCII": unreadable.any(axis=1),
        **{reason: np.isin(kind, list(kinds)) for kinds, reason in _UNUSED_KINDS.items()},
        "second line without its first": np.isin(kind, list(_SECOND_KINDS.encode())),
        "bad observer position in the second line": np.roll(is_second, -1) & no_site,
        "satellite or roving record without its second line": np.isin(kind, list(b"SVW")) & no_site,
        "bad date": np.isnan(rows["mjd_utc"]),
        "bad right ascension": np.isnan(rows["ra"]),
        "bad declination": np.isnan(rows["dec"]),
        "no trkSub or designation": rows["trksub"] == b"",
    }
    dropped = is_second
    for reason, faulty in faults.items():
        for index in np.flatnonzero(faulty & ~dropped).tolist():
            second = [int(rows["last_line"][index])] if rows["n_lines"][index] > 1 else []
            ledger.skip(records.lines[index], reason, records.texts[index], second)
        dropped = dropped | faulty
    if (has_bad_mag := np.isinf(rows["mag"]) & ~dropped).any():
        ledger.count_remark(
            "with a bad mag, taken as unknown", int(rows["line"][has_bad_mag][0]), int(has_bad_mag.sum())
        )
        rows["mag"][has_bad_mag] = np.nan
    return select(rows, ~dropped)


def _fields(characters: Characters) -> Observations:
    rows = blank_observations(len(characters))
    rows["trksub"] = _names(characters)
    _add_designations(rows, characters)
    rows["station"] = _text(characters[:, STATION])
    rows["note"] = np.strings.rstrip(_text(characters[:, NOTE]))
    rows["band"] = np.strings.strip(_text(characters[:, BAND]))
    rows["catalogue"] = _CATALOGUE_NAMES[characters[:, CATALOGUE]]
    rows["mode"] = _MODE_NAMES[characters[:, KIND]]
    rows["mjd_utc"] = _date(characters[:, DATE])
    hours, hours_step_s = _sexagesimal(characters[:, RA])
    degrees, step_arcsec = _sexagesimal(characters[:, DEC])
    sign = np.select([characters[:, DEC_SIGN] == ord(mark) for mark in "+-"], [1.0, -1.0], np.nan)
    rows["ra"] = np.radians(np.where(hours <= 24, hours % 24 * 15, np.nan))
    rows["dec"] = np.radians(np.where(degrees <= 90, sign * degrees, np.nan))
    step_arcsec = np.maximum(step_arcsec, 15 * hours_step_s)
    rows["precision_arcsec"] = np.where(step_arcsec >= 1, step_arcsec, np.nan)
    rows["mag"] = _magnitude(characters[:, MAG])
    return rows


def _text(characters: Characters) -> NDArray[np.bytes_]:
    return np.ascontiguousarray(characters).view(f"S{characters.shape[1]}")[:, 0]


def _names(characters: Characters) -> NDArray[np.bytes_]:
    columns = _text(characters[:, NAME])
    names = np.strings.strip(columns).astype(columns.dtype)
    numbered = (characters[:, NUMBER] != _BLANK).any(axis=1)
    distinct, which = np.unique(columns[numbered], return_inverse=True)
    names[numbered] = np.array([name_in_columns(text.decode()) for text in distinct], dtype=columns.dtype)[which]
    return names


def _add_designations(rows: Observations, characters: Characters) -> None:
    is_published = (characters[:, _REFERENCE] != _BLANK).any(axis=1)
    is_numbered = (characters[:, NUMBER] != _BLANK).any(axis=1)
    for published, chosen in ((True, is_published), (False, is_numbered & ~is_published)):
        distinct, which = np.unique(_text(characters[chosen, NAME]), return_inverse=True)
        found = [designation_in_columns(text.decode(), published) for text in distinct]
        rows["designation"][chosen] = np.array(found, dtype="S")[which]


def _decimal(characters: Characters) -> tuple[Floats, Floats]:
    """Unsigned decimal numbers with blanks around them, and the step of their last digit. NaN where it is not one."""
    value, scale = np.zeros(len(characters)), np.ones(len(characters))
    has_digit, has_point, ended, bad = np.zeros((4, len(characters)), dtype=bool)
    for column in characters.T:
        figure = column - np.uint8(ord("0"))
        is_digit, is_point, is_blank = figure < 10, column == _POINT, column == _BLANK
        bad |= ~is_blank & (ended | ~(is_digit | (is_point & ~has_point)))
        value = np.where(is_digit, value * 10 + figure, value)
        scale = np.where(is_digit & has_point, scale * 10, scale)
        has_digit |= is_digit
        has_point |= is_point
        ended |= is_blank & (has_digit | has_point)
    return np.where(bad | ~has_digit, np.nan, value / scale), 1 / scale


def _whole(characters: Characters) -> Floats:
    return np.where(np.isin(characters[:, -1], (_BLANK, _POINT)), np.nan, _decimal(characters)[0])


def _date(characters: Characters) -> Floats:
    """YYYY MM DD.dddddd as an MJD."""
    year, month, (day, _) = _whole(characters[:, :4]), _whole(characters[:, 5:7]), _decimal(characters[:, 8:])
    good = (characters[:, [4, 7]] == _BLANK).all(axis=1) & (year % 1 == 0) & np.isin(month, range(1, 13))
    months = np.where(good, (year - 1970) * 12 + month - 1, 0).astype(np.int64).astype("datetime64[M]")
    start, end = (((months + more).astype("datetime64[D]") - _MJD_ZERO).astype(np.float64) for more in (0, 1))
    return np.where(good & (day >= 1) & (day - 1 < end - start), start + (day - 1), np.nan)


def _sexagesimal(characters: Characters) -> tuple[Floats, Floats]:
    """ "UU MM SS.sss", "UU MM.mm" or "UU MM" in units, and the step of the last digit in seconds."""
    units, minutes = _whole(characters[:, :2]), _whole(characters[:, 3:5])
    seconds, step = _decimal(characters[:, 6:])
    short = (characters[:, 5] != _BLANK) | (characters[:, 6:] == _BLANK).all(axis=1)
    minutes[short], minutes_step = _decimal(characters[short, 3:])
    seconds[short], step[short] = 0.0, 60 * minutes_step
    good = (characters[:, 2] == _BLANK) & (minutes < 60) & (seconds <= 60)  # rounding can print 60.00
    return np.where(good, units + minutes / 60 + seconds / 3600, np.nan), step


def _magnitude(characters: Characters) -> Floats:
    """NaN where blank or a placeholder (0, 99.9), and infinity where malformed."""
    negative = characters[:, 0] == ord("-")
    unsigned = characters.copy()
    unsigned[negative, 0] = _BLANK
    value = np.where(negative, -1, 1) * _decimal(unsigned)[0]
    malformed = np.isnan(value) & (characters != _BLANK).any(axis=1)
    real = (value != 0) & (value >= MAG_RANGE[0]) & (value <= MAG_RANGE[1])
    return np.select([malformed, real], [np.inf, value], np.nan)


def _attach_second_lines(rows: Observations, texts: list[str], kind: Characters) -> Bools:
    """Give each two-line record its observer's position, and mark the second lines so used."""
    is_second = np.zeros(len(rows), dtype=bool)
    for index in np.flatnonzero(np.isin(kind, list(_SECOND_KINDS.encode() + b"rq"))).tolist():
        if index and _is_pair(texts[index - 1], texts[index]):
            is_second[index] = True
            first = rows[index - 1]
            first["last_line"] = rows[index]["line"]
            if site := _site(texts[index]):
                first["mode"], first["site_system"] = "CCD", site[0]
                for name, value in zip(SITE_FIELDS, site[1], strict=True):
                    first[name] = value
    return is_second


def _site(text: str) -> tuple[str, list[float]] | None:
    roving = text[KIND] in "vw"
    system = "WGS84" if roving else {"1": "ICRF_KM", "2": "ICRF_AU"}.get(text[SITE_UNIT])
    values = [text[part].strip() for part in (ROVING_SITE if roving else SATELLITE_XYZ)]
    if system and all(re.fullmatch(r"[+-]? *([0-9]+\.?[0-9]*|\.[0-9]+)", value) for value in values):
        return system, [float(value.replace(" ", "")) for value in values]
    return None
