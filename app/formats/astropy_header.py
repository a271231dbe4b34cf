"""The YAML in which astropy describes a table's columns, in ECSV, Parquet and FITS."""

import itertools
import re
from typing import Any

from app.formats.column_mapping import Declared
from app.formats.extras import optional
from app.formats.ledger import printable
from app.formats.streams import InputError

ECSV_START = re.compile(r"\s*# *%ECSV")
_MATTERS = re.compile(r"\bunit:|__serialized_columns__")
_LONGEST = 1_000_000


def ecsv_header(head: str) -> str:
    comments = itertools.takewhile(lambda line: line.startswith("#"), filter(str.strip, head.lstrip().split("\n")))
    return "\n".join(line[2:] for line in comments if not line.startswith(("# %", "##")))


def _mapping(node: Any) -> dict[str, Any]:
    """An ordered map is written as a list of one-entry maps."""
    if isinstance(node, list):
        return {key: value for entry in node if isinstance(entry, dict) for key, value in entry.items()}
    return node if isinstance(node, dict) else {}


def declared_in(text: str, name: str) -> Declared:
    """Only strings, lists and maps are built, whatever the text's tags ask for."""
    if not _MATTERS.search(text):
        return Declared()
    if len(text) > _LONGEST:
        raise InputError(f"{name}: the description of the columns is longer than {_LONGEST:,} characters")
    yaml = optional("yaml", "astropy", name, "the units and time scales of this table")
    try:
        header = _mapping(yaml.load(text, Loader=yaml.BaseLoader))
    except (yaml.YAMLError, RecursionError, ValueError):
        raise InputError(f"{name}: the description of the columns is not valid YAML") from None
    units, scales = {}, {}
    for column in map(_mapping, header["datatype"] if isinstance(header.get("datatype"), list) else ()):
        if isinstance(column.get("name"), str) and isinstance(column.get("unit"), str):
            units[column["name"]] = column["unit"]
    for label, entry in _mapping(_mapping(header.get("meta")).get("__serialized_columns__")).items():
        scale, frame = (_mapping(entry).get(key) for key in ("scale", "frame"))
        if isinstance(scale, str):
            scales[label] = scale
        if isinstance(frame, str):
            equinox = _mapping(_mapping(entry).get("equinox")).get("jd1", "2451545.0")
            require_icrf(frame if equinox == "2451545.0" or frame == "icrs" else f"{frame} of another equinox", name)
    return Declared(units, scales)


def require_icrf(frame: str, name: str) -> None:
    if frame.lower() not in ("icrs", "fk5"):
        raise InputError(f"{name}: the positions are in the frame {printable(frame[:40])}, not ICRS or J2000")
