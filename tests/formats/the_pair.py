"""Two tracklets from F51, written in many forms, and the check that they were read."""

import io

import astropy.units as u
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from astropy.table import Table
from astropy.time import Time

from tests.support.samples import as_text, parse

NAMES = ["a1"] * 3 + ["b2"] * 3
MJD = np.array([60650.3, 60650.32, 60650.34] * 2)
RA, DEC = [150.1, 150.096, 150.092, 151.3, 151.297, 151.294], [-0.5, -0.499, -0.498, 2.1, 2.101, 2.102]
TIMES = Time(MJD, format="mjd", scale="utc")
RWO = [
    "version =   2",
    "errmod  = 'fcct14'",
    "END_OF_HEADER",
    "! Design   K T N YYYY MM DD.dddddddddd   Accuracy HH MM SS.sss  Accuracy      RMS  F     Bias    Resid",
    *(
        f" {name:9} {kind}   2024 12 06.{day:11} 1.000E-05 10 00 {seconds:06.3f}  1.500E-02    0.260 F    0.064"
        f"   -0.095 -00 30 00.00  1.000E-02    0.260 F    0.070   -0.057 21.4 i  0.70  -0.26   L {station}  0.47 1 1"
        for name, kind, day, seconds, station in (
            ("2015DU", "O C", "30000", 24, "F51"),
            ("433", "O X", "32000", 23, "F51"),
            ("433", "S S", "3400000001", 22, "C51"),
        )
    ),
    " 433       S s   2024 12 06.3400000001 1   5432.8041  -3919.2531   1679.3707 C51",
    " 2015DU    V c   2015 02 23 04:40:00    -31549.21856  12.10377  12.10377 F     0.00000    -7.83412 253 253",
]


def frame(**changes):
    columns = {"name": NAMES, "stn": "F51", "mjd": MJD, "ra": RA, "dec": DEC} | changes
    return pd.DataFrame({name: column for name, column in columns.items() if column is not None})


def csv(**changes):
    return frame(**changes).to_csv(index=False)


def table(meta=None, **changes):
    return Table(Table.from_pandas(frame(**changes)), meta=meta)


def written(table, form, **options):
    content = io.StringIO() if form.startswith("ascii") else io.BytesIO()
    table.write(content, format=form, **options)
    return content.getvalue().encode() if form.startswith("ascii") else content.getvalue()


def in_radians(**changes):
    found = table(**changes)
    found["ra"] = np.radians(RA) * u.rad
    return found


def parquet(columns, metadata=None, **options):
    content = io.BytesIO()
    pq.write_table(pa.table(columns, metadata=metadata), content, **options)
    return content.getvalue()


def in_lists(**changes):
    lists = {name: [list(column[:3]), list(column[3:])] for name, column in {"mjd": MJD, "ra": RA, "dec": DEC}.items()}
    return parquet({"name": ["a1", "b2"], "stn": ["F51"] * 2} | lists | changes)


def rwo():
    return as_text(RWO).encode()


def assert_the_pair(content, **options):
    """Returns the ledger."""
    rows, ledger = parse(content, **options)
    assert (ledger.skipped, rows[["trksub", "station"]].tolist()) == (0, [(name.encode(), b"F51") for name in NAMES])
    np.testing.assert_allclose(rows["mjd_utc"], MJD, rtol=0, atol=1e-3 / 86_400)
    np.testing.assert_allclose(np.degrees([rows["ra"], rows["dec"]]), [RA, DEC], rtol=0, atol=1e-8)
    return ledger
