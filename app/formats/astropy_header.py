"""The YAML in which astropy describes a table's columns, in ECSV, Parquet and FITS."""

import itertools
import re
from typing import Any

from app.formats.declared import Declared, frame_in, other_frame, refuse_frame
from app.formats.extras import optional
from app.formats.streams import InputError

ECSV_START = re.compile(r"\s*# *%ECSV")
_MATTERS = re.compile(r"\bunit:|__serialized_columns__|(?i:\b(equinox|radec?sys):)")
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
    meta = _mapping(header.get("meta"))
    for label, entry in _mapping(meta.get("__serialized_columns__")).items():
        scale, frame = (_mapping(entry).get(key) for key in ("scale", "frame"))
        if isinstance(scale, str):
            scales[label] = scale
        if isinstance(frame, str):
            equinox = _mapping(_mapping(entry).get("equinox")).get("jd1", "2451545.0")
            refuse_frame(other_frame(frame, "" if equinox == "2451545.0" else f"JD {equinox}"), name)
    return Declared(units, scales, other_frame=frame_in(meta))
