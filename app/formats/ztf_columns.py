"""The columns of ZTF's alerts, which mean more than their names say."""

from collections.abc import Sequence

from app.formats.mpc_codes import designation_in, is_permanent, unpacked

EXPOSURE_S = 30.0  # of its surveys; only newer alerts state it
_BANDS = {"1": "g", "2": "r", "3": "i"}
_PREFIXES = ("", "candidate", "c", "i")  # as the alerts nest them, and as the Fink broker writes them
_FIELDS = {"jd": "obsTime", "ra": "ra", "dec": "dec", "magpsf": "mag", "sigmapsf": "rmsMag"}
_NAMES = (*_FIELDS, "mjd", "fid", "ssnamenr", "candid")
KEYS = frozenset(prefix + name for prefix in _PREFIXES for name in _NAMES)


def columns_in(keys: Sequence[str]) -> dict[str, int]:
    """Their indices by ZTF's names; none if the table is not ZTF's."""
    present = KEYS.intersection(keys)
    for prefix in _PREFIXES:
        found = {name: keys.index(prefix + name) for name in _NAMES if prefix + name in present}
        if "fid" in found and not found.keys().isdisjoint(("jd", "magpsf", "candid")):
            break
    else:
        found = {name: keys.index(name) for name in _NAMES if name in present} if "ssnamenr" in present else {}
    return {"ssnamenr": keys.index("ssnamenr")} | found if "ssnamenr" in present else found


def renamed_sources(columns: dict[str, int], keys: Sequence[str]) -> dict[str, int]:
    """By ADES name, the columns that have a prefix. Beside those, a plain RA is from an ephemeris."""
    fields = _FIELDS | {"ssnamenr": "trkSub"}
    return {fields[name]: index for name, index in columns.items() if name in fields and keys[index] != name}


def band_of(fid: str) -> str:
    return _BANDS.get(fid.removesuffix(".0"), fid)


def designation_of(ssnamenr: str) -> dict[str, str]:
    """As a record's permID or provID; empty if it is no designation."""
    packed = designation_in(ssnamenr)
    return {"permid" if is_permanent(packed) else "provid": unpacked(packed)} if packed else {}
