"""The 80-column format's one-letter codes and packed designations, and their ADES equivalents."""

import re
import string

# Column 72.
CATALOGUES = {
    **{"a": "USNOA1", "b": "USNOSA1", "c": "USNOA2", "d": "USNOSA2", "e": "UCAC1", "f": "Tyc1", "g": "Tyc2"},
    **{"h": "GSC1.0", "i": "GSC1.1", "j": "GSC1.2", "k": "GSC2.2", "l": "ACT", "m": "GSCACT", "n": "SDSS8"},
    **{"o": "USNOB1", "p": "PPM", "q": "UCAC4", "r": "UCAC2", "s": "USNOB2", "t": "PPMXL", "u": "UCAC3"},
    **{"v": "NOMAD", "w": "CMC14", "x": "Hip2", "y": "Hip1", "z": "GSC", "A": "AC", "B": "SAO1984", "C": "SAO"},
    **{"D": "AGK3", "E": "FK4", "F": "ACRS", "G": "LickGas", "H": "Ida93", "I": "Perth70", "J": "COSMOS"},
    **{"K": "Yale", "L": "2MASS", "M": "GSC2.3", "N": "SDSS7", "O": "SSTRC1", "P": "MPOSC3", "Q": "CMC15"},
    **{"R": "SSTRC4", "S": "URAT1", "T": "URAT2", "U": "Gaia1", "V": "Gaia2", "W": "Gaia3", "X": "Gaia3E"},
    **{"Y": "UCAC5", "Z": "ATLAS2", "0": "IHW", "1": "PS1_DR1", "2": "PS1_DR2", "3": "Gaia_Int", "4": "GZ"},
    **{"5": "UBSC", "6": "Gaia_2016"},
}
# Column 15. Satellite and roving records do not say, and are taken as CCD.
MODES = {"C": "CCD", "B": "CMO", "P": "PHO", "e": "ENC", "T": "MER", "M": "MIC", "E": "OCC", "H": "PMT", "n": "VID"}
OTHER_MODES = {**dict.fromkeys("cDSVW", "CCD"), "A": "PHO", "Z": "PHO", "N": "NOR"}

_BASE_62 = string.digits + string.ascii_uppercase + string.ascii_lowercase
_FIRST_TILDE_NUMBER = 620_000
_FIRST_EXTENDED_CYCLE = 620
_FIRST_MODERN_YEAR = 1925  # earlier designations are written A904 OA
_PLANETS = {"J": "Jupiter", "S": "Saturn", "U": "Uranus", "N": "Neptune"}

_NUMBER = re.compile(r"(\d{1,12})(?:\.0+)?|\((\d{1,12})\)", re.ASCII)  # a column with gaps becomes floats in pandas
_PROVISIONAL = re.compile(r"(18|19|20|A[89])(\d\d) ?([A-Z])([A-Z])(\d{0,6})", re.ASCII)
_SURVEY = re.compile(r"(\d{4}) ([PT])-([L123])", re.ASCII)
_NUMBERED_COMET = re.compile(r"(\d{1,4})([PDI])(?:-([A-Z]{1,2}))?", re.ASCII)
_COMET = re.compile(r"([CPDXAI])/(\d{4} ?[A-Z]{2}\d*)|([CPDXAI])/([12]\d{3}) ?([A-Z])(\d{1,3})(?:-([A-Z]))?", re.ASCII)
_NUMBERED_MOON = re.compile(rf"({'|'.join(_PLANETS.values())}) (\d{{1,3}})", re.ASCII)
_MOON = re.compile(r"S/([12]\d{3}) ([JSUN]) (\d{1,2})", re.ASCII)

_PACKED_NUMBER = re.compile(r"(?!00000)[0-9A-Za-z]\d{4}|~[0-9A-Za-z]{4}", re.ASCII)
_PACKED_PROVISIONAL = re.compile(r"([IJK]\d\d)([A-HJ-Y])([0-9A-Za-z]\d)([A-HJ-Z])", re.ASCII)
_PACKED_EXTENDED = re.compile(r"_([0-9A-Za-z])([A-HJ-Y])([0-9A-Za-z]{4})")
_PACKED_SURVEY = re.compile(r"(PL|T[123])S(\d{4})", re.ASCII)
_PACKED_NUMBERED_COMET = re.compile(r"(?!0000)(\d{4})([PDI])(?: {5}([ a-z][a-z]))?", re.ASCII)
_PACKED_COMET = re.compile(r"([CPDXAI])([A-K]\d\d)([A-HJ-Y])([0-9A-Za-z]\d)([0a-z])", re.ASCII)
_PACKED_NUMBERED_MOON = re.compile(r"([JSUN])(\d{3})S", re.ASCII)
_PACKED_MOON = re.compile(r"S([IJK]\d\d)([JSUN])(\d\d)0", re.ASCII)
_NUMBERED = re.compile(r"([0-9A-Za-z]\d{4}|~\w{4})( {7}|[IJK]\d\d[A-Z]\w\d\w|(?:PL|T[123])S\d{4}|_\w{6})")


def _base_62(value: int) -> str:
    return "".join(_BASE_62[value // 62**power % 62] for power in (3, 2, 1, 0))


def _from_base_62(text: str) -> int:
    return sum(_BASE_62.index(digit) * 62**power for power, digit in enumerate(reversed(text)))


def _shortened(value: int, n_digits: int) -> str:
    """One base-62 digit for all that stands before the last `n_digits`."""
    return f"{_BASE_62[value // 10**n_digits]}{value % 10**n_digits:0{n_digits}d}"


def _lengthened(text: str) -> int:
    return _BASE_62.index(text[0]) * int(10 ** (len(text) - 1)) + int(text[1:])


def packed(designation: str) -> str:
    """A number or provisional designation of a minor planet, comet or moon in packed form; any other text as it is."""
    if (match := _NUMBER.fullmatch(designation)) and (n := int(match[1] or match[2])) < _FIRST_TILDE_NUMBER + 62**4:
        return "~" + _base_62(n - _FIRST_TILDE_NUMBER) if n >= _FIRST_TILDE_NUMBER else _shortened(n, 4)
    if match := _PROVISIONAL.fullmatch(designation):
        century, year, half_month, letter, cycle = *match.groups()[:4], int(match[5] or 0)
        if cycle < _FIRST_EXTENDED_CYCLE:
            return f"{_BASE_62[int(century.replace('A', '1'))]}{year}{half_month}{_shortened(cycle, 1)}{letter}"
        order = 25 * (cycle - _FIRST_EXTENDED_CYCLE) + ord(letter) - ord("A") - (letter > "I")
        return f"_{_BASE_62[int(year) % 62]}{half_month}{_base_62(order)}"
    if match := _SURVEY.fullmatch(designation):
        return f"{match[2]}{match[3]}S{match[1]}"
    return _packed_comet_or_moon(designation)


def _packed_comet_or_moon(designation: str) -> str:
    if match := _NUMBERED_COMET.fullmatch(designation):
        return f"{int(match[1]):04d}{match[2]}{(match[3] or '').lower():>7}".rstrip()
    if match := _COMET.fullmatch(designation):
        if match[1]:  # first taken for a minor planet
            return match[1] + packed(match[2]) if _PROVISIONAL.fullmatch(match[2]) else designation
        kind, year, half_month, order, fragment = match.groups("0")[2:]
        if int(order) < _FIRST_EXTENDED_CYCLE:
            return f"{kind}{_shortened(int(year), 2)}{half_month}{_shortened(int(order), 1)}{fragment.lower()}"
    if match := _NUMBERED_MOON.fullmatch(designation):
        return f"{match[1][0]}{int(match[2]):03d}S"
    if match := _MOON.fullmatch(designation):
        return f"S{_shortened(int(match[1]), 2)}{match[2]}{int(match[3]):02d}0"
    return designation


def unpacked(designation: str) -> str:
    """A packed designation as people write it: "99942", "2004 MN4", "C/2025 N1". Any other text as it is."""
    return _try_unpacking(designation) or designation


def _try_unpacking(text: str) -> str:
    """Empty unless the text is a packed designation."""
    if _PACKED_NUMBER.fullmatch(text):
        return str(_FIRST_TILDE_NUMBER + _from_base_62(text[1:]) if text[0] == "~" else _lengthened(text))
    if match := _PACKED_NUMBERED_COMET.fullmatch(text):
        return f"{int(match[1])}{match[2]}-{(match[3] or '').strip().upper()}".rstrip("-")
    if match := _PACKED_COMET.fullmatch(text):
        fragment = "" if match[5] == "0" else f"-{match[5].upper()}"
        return f"{match[1]}/{_lengthened(match[2])} {match[3]}{_lengthened(match[4])}{fragment}"
    if text[:1] in tuple("CPDXAI") and (provisional := _unpacked_provisional(text[1:])):
        return f"{text[0]}/{provisional}"
    if match := _PACKED_NUMBERED_MOON.fullmatch(text):
        return f"{_PLANETS[match[1]]} {int(match[2])}"
    if match := _PACKED_MOON.fullmatch(text):
        return f"S/{_lengthened(match[1])} {match[2]} {int(match[3])}"
    return _unpacked_provisional(text)


def _unpacked_provisional(text: str) -> str:
    if match := _PACKED_PROVISIONAL.fullmatch(text):
        year = _lengthened(match[1])
        written = str(year) if year >= _FIRST_MODERN_YEAR else f"A{year % 1000}"
        return f"{written} {match[2]}{match[4]}{_lengthened(match[3]) or ''}"
    if match := _PACKED_EXTENDED.fullmatch(text):
        cycle, letter = divmod(_from_base_62(match[3]), 25)
        letters = string.ascii_uppercase.replace("I", "")
        return f"{2000 + _from_base_62(match[1])} {match[2]}{letters[letter]}{_FIRST_EXTENDED_CYCLE + cycle}"
    if match := _PACKED_SURVEY.fullmatch(text):
        return f"{match[2]} {match[1][0]}-{match[1][1]}"
    return ""


def is_permanent(designation: str) -> bool:
    """Whether a packed designation is a number."""
    return any(form.fullmatch(designation) for form in (_PACKED_NUMBER, _PACKED_NUMBERED_COMET, _PACKED_NUMBERED_MOON))


def designation_in(text: str) -> str:
    """The packed form of a permID or provID; empty if it is no designation."""
    return packed(text) if _try_unpacking(packed(text)) else ""


def designation_in_columns(columns: str, is_published: bool) -> str:
    """What columns 1-12 designate, if anything. Until it is published, a name in 6-12 alone is a trkSub."""
    number, rest = columns[:5], columns[5:]
    if is_permanent(number):
        return columns if _PACKED_NUMBERED_COMET.fullmatch(columns) else number  # a fragment's letters come last
    if number.strip():  # a comet's or moon's letter, in column 5
        return columns[4:] if not columns[:4].strip() and _try_unpacking(columns[4:]) else ""
    return rest if is_published and _unpacked_provisional(rest) else ""


def name_in_columns(columns: str) -> str:
    """The name in columns 1-12: a minor planet's number where there is one, else all that they hold."""
    numbered = _NUMBERED.fullmatch(columns)
    return numbered[1] if numbered else columns.strip()


def name_of(designation: str) -> str:
    """As the MPC prints it."""
    name = unpacked(designation)
    return f"({name})" if name.isdecimal() else name
