"""No small file may hang or swell a reader. They are read in a process that is stopped if one does."""

import random
import resource
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from app.formats.streams import InputError
from tests.formats import the_pair
from tests.formats.fuzzing import check_survives, mutated
from tests.formats.test_forms import FORMS
from tests.formats.the_pair import frame, parquet, table, written
from tests.support.samples import ades_rows, as_psv, as_text, parse, tracklet, zipped

PROCESSOR_SECONDS, MORE_BYTES = 120, 600 << 20  # many times what they all need


def fits_header(**cards):
    return ("".join(f"{name:8}= {value:>20}".ljust(80) for name, value in cards.items()) + "END").ljust(2880).encode()


def with_extension(**cards):
    first = fits_header(SIMPLE="T", BITPIX=8, NAXIS=0, EXTEND="T")
    return first + fits_header(XTENSION="'IMAGE   '", BITPIX=8, NAXIS=1, **cards) + bytes(2880)


def long_deltas():
    rows = frame().iloc[[0] * 2000].assign(name="x" * 30_000)
    return parquet(rows, use_dictionary=False, column_encoding={"name": "DELTA_BYTE_ARRAY"}, write_statistics=False)


def wrong_histogram():
    """A chunk's count of values at each depth has one number too many for its column, which is made a required one."""
    return parquet({"name": ["a"], "stn": ["F51"], "mjd": [1.0], "ra": [1.0], "dec": [1.0]}).replace(
        b"\x25\x02\x18\x04name", b"\x25\x00\x18\x04name"
    )


REFUSED = [
    (wrong_histogram, "damaged.*histogram"),
    (lambda: fits_header(SIMPLE="T", BITPIX=8, NAXIS=999_999_999), "NAXIS cannot be 999999999"),
    (lambda: with_extension(NAXIS1=-2880), "NAXIS1 cannot be -2880"),
    (lambda: with_extension(NAXIS1=2880, GCOUNT=-1), "GCOUNT cannot be -1"),
    (lambda: zipped(a=b"\n" * 20_000_000), "zip expands"),
    (lambda: zipped(a=as_text(tracklet()).encode() + b"x\r" * 4_000_000), "zip expands"),
    (lambda: b"<html><a" + b" b" * 4_500_000 + b">", "is a web page"),
    (lambda: b"<html>" + b"<!--" * 500_000, "is a web page"),
    (lambda: FORMS["binary"]().replace(b'arraysize="3"', b'arraysize="999999999"'), "a row longer than"),
    (lambda: FORMS["binary"]().replace(b'arraysize="3"', b'arraysize="0"'), "no known type and size"),
    (
        lambda: parquet({"name": ["a"], "stn": ["F51"]} | dict.fromkeys(("mjd", "ra", "dec"), [[1] * 500_000])),
        "expands",
    ),
    (long_deltas, "Parquet expands"),
]
FUZZED = {
    **{form: FORMS[form] for form in ("colons", "date and time", "quoted psv", "tabledata", "binary2", "ipac")},
    **{form: FORMS[form] for form in ("lists", "adam_core", "deltas")},
    "fits": lambda: written(table(), "fits"),
    "rwo": the_pair.rwo,
    "mixed": lambda: as_text(tracklet()) + as_psv(ades_rows()) + as_text(tracklet("B")),
}


def read_all(rounds):
    refused = [(make(), cause) for make, cause in REFUSED]
    fuzzed = {
        name: content.encode() if isinstance(content := make(), str) else content for name, make in FUZZED.items()
    }
    assert all(map(check_survives, fuzzed.values()))  # which also loads every library
    resource.setrlimit(resource.RLIMIT_CPU, (PROCESSOR_SECONDS,) * 2)
    if sys.platform == "linux":
        resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + MORE_BYTES,) * 2)
    for content, cause in refused:
        with pytest.raises(InputError, match=cause):
            parse(content)
    for name, content in fuzzed.items():
        rng = random.Random(name)
        for _ in range(rounds):
            check_survives(mutated(content, rng))


@pytest.mark.slow
def test_hostile_and_damaged_files_are_read_or_refused_within_the_caps():
    command = [sys.executable, "-c", "from tests.formats.test_small_files import read_all; read_all(rounds=15)"]
    result = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stderr
