"""Writing observations as 80-column records and as ADES PSV."""

import math
import re
from collections.abc import Iterator
from typing import Any

import erfa

from app.astro.constants import AU_KM, DAY_S
from app.astro.timescales import date_of
from app.formats.mpc_codes import CATALOGUES, MODES
from app.formats.observations import FIELDS, LONG_CATALOGUE, SHORT_CATALOGUE, SITE_FIELDS, Observations

Row = dict[str, Any]

_CATALOGUE_CODES = {name: code for code, name in CATALOGUES.items()}
_MODE_CODES = {name: code for code, name in MODES.items()}
# Minor planets and comets. An id of any other form would make the file invalid, and the trkSub names the record.
_PERMANENT_ID = re.compile(r"\d+([PDI](-[A-Z]{1,2})?)?")
_PROVISIONAL_ID = re.compile(r"\d{4} ([A-HJ-Y][A-HJ-Z]\d*|P-L|T-[123])|[CPDXA]/\d{4} [A-Z]{1,2}\d*(-[A-Z])?")
_LARGEST_KM = 1e7  # that the second line's columns hold
_PSV_COLUMNS = (
    *("permID", "provID", "trkSub", "obsID", "trkID", "mode", "stn", "sys", "ctr", "pos1", "pos2", "pos3", "obsTime"),
    *("rmsTime", "ra", "dec", "rmsRA", "rmsDec", "rmsCorr", "astCat", "mag", "rmsMag", "band", "disc"),
)
_PSV_REQUIRED = ("trkSub", "mode", "stn", "obsTime", "ra", "dec", "astCat")


def _rows(observations: Observations) -> Iterator[Row]:
    for values in observations.tolist():
        yield {
            name: value.decode() if isinstance(value, bytes) else value
            for name, value in zip(FIELDS, values, strict=True)
        }


def obs80_lines(observations: Observations, name: str | None = None) -> list[str]:
    """Records without line ends; `name` replaces every trkSub. The format has no place for uncertainties or ids."""
    return [line for row in _rows(observations) for line in _obs80_record(row, name or row["trksub"])]


def _obs80_record(row: Row, name: str) -> list[str]:
    day, millionths = divmod(round(row["mjd_utc"] * 1e6), 1_000_000)
    date = f"{date_of(day):%Y %m %d}.{millionths:06d}"
    ra = _sexagesimal(round(math.degrees(row["ra"]) * 240_000) % 86_400_000, 3)
    dec = ("-" if row["dec"] < 0 else "+") + _sexagesimal(round(abs(math.degrees(row["dec"])) * 360_000), 2)
    mag = "" if math.isnan(row["mag"]) else f"{row['mag']:5.2f}"
    band = row["band"][0] if row["band"] in ("Vj", "Rc", "Ic", "Bj", "Uj", "Gb", "Gr") else row["band"][-1:]
    kind, site = _second_line(row)
    start = f"{name[:12] if len(name) > 7 else name.ljust(7):>12}{row['note']:2}"
    catalogue = _CATALOGUE_CODES.get(row["catalogue"].replace(SHORT_CATALOGUE, LONG_CATALOGUE), "")
    first = f"{start}{kind}{date}{ra}{dec}{'':9}{mag:5}{band:1}{catalogue:6}{row['station']:3}"
    return [first, f"{start}{kind.lower()}{date}{site:45}{row['station']:3}"] if site else [first]


def _sexagesimal(steps: int, decimals: int) -> str:
    seconds, fraction = divmod(steps, 10**decimals)
    return f"{seconds // 3600:02d} {seconds // 60 % 60:02d} {seconds % 60:02d}.{fraction:0{decimals}d}"


def _second_line(row: Row) -> tuple[str, str]:
    """The first line's column 15, and the second line from column 33."""
    system, site = row["site_system"], [row[name] for name in SITE_FIELDS]
    if not system:
        return _MODE_CODES.get(row["mode"], "C"), ""
    if system in ("WGS84", "ITRF"):
        longitude, latitude, altitude = site if system == "WGS84" else _geodetic(*site)
        return "V", f"1 {longitude % 360:10.6f} {latitude:+10.6f} {altitude:5.0f}"
    if system == "ICRF_KM" and max(map(abs, site)) >= _LARGEST_KM:
        system, site = "ICRF_AU", [value / AU_KM for value in site]
    unit, decimals = ("1", 4) if system == "ICRF_KM" else ("2", 8)
    values = (("-" if value < 0 else "+") + f"{abs(value):10.{decimals}f}"[:10] for value in site)
    return "S", " ".join((unit, *values))


def _geodetic(longitude_deg: float, from_axis_km: float, from_equator_km: float) -> list[float]:
    _, latitude, altitude_m = erfa.gc2gd(erfa.WGS84, [1000 * from_axis_km, 0.0, 1000 * from_equator_km])
    return [longitude_deg, math.degrees(latitude), float(altitude_m)]


def psv_lines(observations: Observations, name: str | None = None) -> list[str]:
    """An ADES 2022 file without line ends or context, as the MPC distributes them; `name` replaces every trkSub."""
    records = [_ades_values(row, name or row["trksub"]) for row in _rows(observations)]
    columns = [key for key in _PSV_COLUMNS if key in _PSV_REQUIRED or any(record.get(key) for record in records)]
    return [
        "# version=2022",
        "|".join(columns),
        *("|".join(record.get(key, "") for key in columns) for record in records),
    ]


def _decimal(value: float, width: int, smallest: float = 0.0) -> str:
    """In at most `width` characters, sign aside, and never with an exponent, as the schema demands."""
    if math.isnan(value):
        return ""
    decimals = max(width - len(f"{abs(value):.0f}") - 1, 0)
    text = f"{math.copysign(max(abs(value), smallest), value):.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def _iso_time(mjd_utc: float, leap_s: float) -> str:
    day = math.floor(mjd_utc)
    steps = round(((mjd_utc - day) * DAY_S + (0.0 if math.isnan(leap_s) else leap_s)) * 10_000)
    if math.isnan(leap_s):
        steps = min(steps, 864_000_000 - 1)
    minutes = min(steps // 600_000, 24 * 60 - 1)
    seconds = min(steps - 600_000 * minutes, 609_999) / 10_000
    return f"{date_of(day)}T{minutes // 60:02d}:{minutes % 60:02d}:{seconds:07.4f}Z"


def _token(text: str, extra: str = "") -> str:
    """Only the characters that the schema allows."""
    return re.sub(f"[^{extra}A-Za-z0-9_]", "_", text)


def _ades_values(row: Row, name: str) -> dict[str, str]:
    values = {
        "permID": row["perm_id"] if _PERMANENT_ID.fullmatch(row["perm_id"]) else "",
        "provID": row["prov_id"] if _PROVISIONAL_ID.fullmatch(row["prov_id"]) else "",
        **{"trkSub": _token(name, r"- ?+@./()\\")[-8:], "obsID": _token(row["obs_id"])},
        **{"trkID": _token(row["trk_id"], "-"), "mode": _token(row["mode"]) or "UNK", "stn": row["station"]},
        "obsTime": _iso_time(row["mjd_utc"], row["leap_s"]),
        "rmsTime": _decimal(row["rms_time_s"], 8, 1e-6),
        "ra": f"{round(math.degrees(row['ra']), 9) % 360:.9f}",
        "dec": f"{math.degrees(row['dec']):+.9f}",
        "astCat": _token(row["catalogue"].replace(LONG_CATALOGUE, SHORT_CATALOGUE), ".")[:8] or "UNK",
        "disc": "*" * row["note"].startswith("*"),
        "rmsRA": _decimal(row["rms_ra_arcsec"], 7, 1e-5),
        "rmsDec": _decimal(row["rms_dec_arcsec"], 7, 1e-5),
    }
    if not math.isnan(row["rms_correlation"]):
        values["rmsCorr"] = _decimal(max(min(row["rms_correlation"], 0.999999), -0.999999), 8)
    if not math.isnan(row["mag"]):
        values |= {"mag": _decimal(row["mag"], 7), "rmsMag": _decimal(row["rms_mag"], 6, 1e-4)}
        values["band"] = _token(row["band"])[:3] or "UNK"
    if row["site_system"]:
        values |= {"sys": row["site_system"], "ctr": "399"}
        values |= {f"pos{axis}": _decimal(row[field], 13) for axis, field in enumerate(SITE_FIELDS, 1)}
    return values
