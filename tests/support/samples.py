"""Made-up observations, written in each format without the product's writers."""

import csv
import datetime
import io
import json
import zipfile
from xml.sax.saxutils import escape

import numpy as np
from sqlalchemy import select

from app.db.tables.observations import tracklets
from app.formats.column_mapping import TableOptions
from app.formats.ledger import Ledger
from app.formats.observations import join
from app.formats.reader import read_observations
from app.formats.streams import Limits

SATELLITE = (
    "     SAT0001  S2012 04 05.25000 10 00 00.00 +10 00 00.0          19.0 RL     C51",
    "     SAT0001  s2012 04 05.25000 1 - 6000.1234 +  700.5000 - 3000.0000        C51",
)
ROVER = (
    "     ROV0001  V2021 06 07.30000 18 00 00.00 -20 00 00.0          17.0 VV     247",
    "     ROV0001  v2021 06 07.30000 1 203.744090 +20.707240  3067                247",
)


def record(name="ABC0001", date="2020 03 04.40000", ra="10 00 00.000", dec="+10 00 00.00", **more):
    part = {"kind": "C", "mag": "21.5", "band": "w", "catalogue": "V", "station": "F51", **more}
    photometry = f"{part['mag']:5}{part['band']:1}{part['catalogue']:1}"
    return f"     {name:7}  {part['kind']}{date:17}{ra:12}{dec:12}{'':9}{photometry}{'':5}{part['station']}"


def tracklet(name="ABC0001", day=4, steps=(0, 1, 2), hour=10, **more):
    """80-column lines of an object that moves 0.6 s in RA and 3" in Dec each 0.01 day."""
    return [
        record(
            name,
            f"2020 03 {day + 0.4 + n / 100:08.5f}",
            f"{hour:02d} 00 {0.6 * n:06.3f}",
            f"+10 00 {3 * n:05.2f}",
            **more,
        )
        for n in steps
    ]


def ades_rows(name="ABC0001", day=4, steps=(0, 1, 2), hour=10, station="F51", **more):
    """The same observations by ADES name."""
    start = datetime.datetime(2020, 3, day, 9, 36)
    return [
        {
            **{"trkSub": name, "mode": "CCD", "stn": station},
            "obsTime": f"{start + datetime.timedelta(seconds=864 * n):%Y-%m-%dT%H:%M:%S}Z",
            **{"ra": f"{15 * hour + 0.0025 * n:.7f}", "dec": f"{10 + n / 1200:.7f}"},
            **{"astCat": "Gaia2", "mag": "21.5", "band": "w", **more},
        }
        for n in steps
    ]


def as_text(lines):
    return "".join(line + "\n" for line in lines)


def as_psv(rows):
    return as_text(["# version=2022", "|".join(rows[0]), *("|".join(row.values()) for row in rows)])


def as_csv(rows, delimiter=","):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows([[name.upper() for name in rows[0]], *(r.values() for r in rows)])
    return text.getvalue()


def as_xml(rows, version="2022"):
    elements = ("".join(f"<{name}>{escape(value)}</{name}>" for name, value in row.items()) for row in rows)
    body = "\n".join(f"<optical>{element}</optical>" for element in elements)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<ades version="{version}">\n{body}\n</ades>\n'


def as_json(rows):
    return json.dumps([{name.lower(): value for name, value in row.items()} for row in rows])


def zipped(method=zipfile.ZIP_DEFLATED, **members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", method) as archive:
        for name, data in members.items():
            archive.writestr(zipfile.ZipInfo(name), data, method)
    return content.getvalue()


def parse(content, limits=None, **options):
    """The observations and the ledger of some text, lines or bytes."""
    content = as_text(content) if isinstance(content, list | tuple) else content
    ledger = Ledger("sample")
    stream = io.BytesIO(content.encode() if isinstance(content, str) else content)
    return join(list(read_observations(stream, ledger, limits or Limits(), TableOptions(**options)))), ledger


def skips(ledger):
    return {line: note.reason for note in ledger.notes() for line in range(note.first_line, note.last_line + 1)}


def assert_same_observations(rows, others, names=("trksub", "station", "mjd_utc", "ra", "dec", "mag", "band")):
    for name in names:
        if rows[name].dtype.kind == "f":
            np.testing.assert_allclose(rows[name], others[name], rtol=0, atol=2e-9, err_msg=name)
        else:
            assert rows[name].tolist() == others[name].tolist(), name


def stored(engine):
    """(id, trksub, detections, is withdrawn) of every tracklet."""
    columns = (tracklets.c.id, tracklets.c.trksub, tracklets.c.n_detections, tracklets.c.withdrawn_at.is_not(None))
    with engine.connect() as connection:
        return [tuple(row) for row in connection.execute(select(*columns).order_by(tracklets.c.id))]
