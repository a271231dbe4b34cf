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
    **{"5": "UBSC", "6": "Gaia2016"},
}
# Column 15. Satellite and roving records do not say, and are taken as CCD.
MODES = {"C": "CCD", "B": "CMO", "P": "PHO", "e": "ENC", "T": "MER", "M": "MIC", "E": "OCC", "H": "PMT", "n": "VID"}
OTHER_MODES = {**dict.fromkeys("cDSVW", "CCD"), "A": "PHO", "Z": "PHO", "N": "NOR"}

_BASE_62 = string.digits + string.ascii_uppercase + string.ascii_lowercase
_PROVISIONAL = re.compile(r"(18|19|20)(\d\d) ([A-Z])([A-Z])(\d{0,6})")
_SURVEY = re.compile(r"(\d{4}) ([PT])-([L123])")
_NUMBERED = re.compile(r"([0-9A-Za-z]\d{4}|~\w{4})( {7}|[IJK]\d\d[A-Z]\w\d\w|(?:PL|T[123])S\d{4}|_\w{6})")
_FIRST_TILDE_NUMBER = 620_000
_FIRST_EXTENDED_CYCLE = 620


def _base_62(value: int) -> str:
    return "".join(_BASE_62[value // 62**power % 62] for power in (3, 2, 1, 0))


def packed(designation: str) -> str:
    """A minor planet's number or provisional designation in packed form; any other text as it is."""
    if designation.isdecimal() and int(designation) < _FIRST_TILDE_NUMBER + 62**4:
        number = int(designation)
        if number >= _FIRST_TILDE_NUMBER:
            return "~" + _base_62(number - _FIRST_TILDE_NUMBER)
        return f"{_BASE_62[number // 10_000]}{number % 10_000:04d}"
    if match := _PROVISIONAL.fullmatch(designation):
        century, year, half_month, letter, cycle = *match.groups()[:4], int(match[5] or 0)
        if cycle < _FIRST_EXTENDED_CYCLE:
            return f"{_BASE_62[int(century)]}{year}{half_month}{_BASE_62[cycle // 10]}{cycle % 10}{letter}"
        order = 25 * (cycle - _FIRST_EXTENDED_CYCLE) + ord(letter) - ord("A") - (letter > "I")
        return f"_{_BASE_62[int(year) % 62]}{half_month}{_base_62(order)}"
    if match := _SURVEY.fullmatch(designation):
        return f"{match[2]}{match[3]}S{match[1]}"
    return designation


def name_in_columns(columns: str) -> str:
    """The name in columns 1-12: a minor planet's number where there is one, else all that they hold."""
    numbered = _NUMBERED.fullmatch(columns)
    return numbered[1] if numbered else columns.strip()
