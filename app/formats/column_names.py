"""What tables usually call the ADES fields. Names are compared as `key` gives them."""

import functools
import re
from typing import Literal, get_args

TimeScale = Literal["utc", "tai", "tt", "tdb", "tcb", "tcg", "gps"]
SCALES: tuple[str, ...] = get_args(TimeScale)

NAMING_FIELDS = ("trkSub", "trkMPC", "permID", "provID", "artSat", "trkID")
FIELDS = (
    *("obsTime", "ra", "dec", "stn", *NAMING_FIELDS, "mag", "rmsMag", "band", "rmsRA", "rmsDec", "rmsCorr", "rmsTime"),
    *("astCat", "mode", "obsID", "disc", "deprecated", "precRA", "precDec", "sys", "ctr", "pos1", "pos2", "pos3"),
)
# Records that have these in place of a position are skipped one by one.
OTHER_KINDS = {
    "radar record": ("delay", "doppler", "trx", "rcv"),
    "offset or occultation record": ("obscenter", "deltara", "dist", "rastar"),
}
DEGREES_PER_UNIT = {
    **dict.fromkeys(("deg", "degree", "degrees"), 1.0),
    **dict.fromkeys(("rad", "radian", "radians"), 57.29577951308232),
    **dict.fromkeys(("hourangle", "hour", "hours", "hr", "h"), 15.0),
    **{"arcmin": 1 / 60, "arcsec": 1 / 3600, "mas": 1 / 3_600_000},
}

_UNIT = f"(?:{'|'.join(DEGREES_PER_UNIT)})"
_FRAME = "(?:j?20000?|icrs)?"
SCALE = f"(?:{'|'.join(SCALES)})"
_ERROR = "(?:err|error|sigma|sig|unc|rms)"
# For each field, from the best name to the worst. A field's own name is better still.
_USUAL = {
    "obsTime": (
        f"(?:exp|obs)?mid(?:point)?(?:m?jd|time)?{SCALE}?|(?:m?jd|time|date)(?:mid|avg){SCALE}?",
        f"(?:obs|observation|obstime|time|epoch|field|exp|{SCALE})?m?jd(?:obs)?{SCALE}?",
        f"(?:obstime|observationtime|datetime|timestamp|dateobs|obsdate|isot){SCALE}?|utc",
        f"(?:time|epoch|date){SCALE}?",
        f"(?:exp|obs|observation)?(?:start|begin)(?:m?jd|time){SCALE}?|(?:m?jd|time|date|exp)(?:start|beg){SCALE}?",
        "utc?date",
    ),
    "ra": (
        f"(?:ra|rightascension){_FRAME}{_UNIT}?",
        f"(?:sky)?coords?ra|alpha(?:win)?j2000{_UNIT}?",
        f"astra{_UNIT}?|rahms",
    ),
    "dec": (
        f"(?:de|dec|decl|declination){_FRAME}{_UNIT}?",
        f"(?:sky)?coords?dec|delta(?:win)?j2000{_UNIT}?",
        f"astdec{_UNIT}?|dec?dms",
    ),
    "stn": ("(?:obs|observatory|observer|station|site|mpc)code", "station|observatory"),
    "trkSub": (
        "tracklet(?:id|name)?",
        "idstring",
        "ssobjectid|ssnamenr",
        "obj(?:ect)?(?:id|name)?|target(?:name)?",
        "name",
        "id",
        "stringid",
    ),
    "provID": ("(?:provisional|packed)?designation|desig",),
    "mag": ("magnitude|psfmag|magpsf|trailedsourcemag", "observedpsfmag", "observedtrailedsourcemag"),
    "rmsMag": (f"(?:psf|trailedsource)?mag{_ERROR}|{_ERROR}mag|sigmapsf",),
    "band": ("(?:opt)?filter(?:name)?|passband",),
    "rmsRA": (f"(?:ra{_ERROR}|{_ERROR}ra){_UNIT}?",),
    "rmsDec": (f"(?:decl?{_ERROR}|{_ERROR}decl?){_UNIT}?",),
    "obsID": ("diasourceid",),
}
_PATTERNS = {field: [re.compile(name) for name in (field.lower(), *_USUAL.get(field, ()))] for field in FIELDS}
_ANY = re.compile("|".join(pattern.pattern for patterns in _PATTERNS.values() for pattern in patterns))
_NOT_ALPHANUMERIC = re.compile(r"[\W_]+")
_NAMES_KEPT = 4096  # lines that may be headers are tried one after another

# Columns that are no field, but change what one means.
DATE = re.compile(f"(?:obs|observation|utc?)?date(?:obs|ut)?{SCALE}?")
TIME_OF_DAY = re.compile(
    f"(?:obs|observation|utc?|start|mid)?time(?:obs|ofday|ut|start|mid)?{SCALE}?|utc?(?:start|mid)?"
)
EXPOSURE = re.compile("(?:(?:visit)?exp(?:osure)?(?:time|length|duration)?|texp|itime)(?P<unit>s|sec|seconds|ms|min)?")
RA_MINUTES = re.compile("ram(?:in)?")
_QUALIFIERS = re.compile("|".join((DATE.pattern, TIME_OF_DAY.pattern, EXPOSURE.pattern, RA_MINUTES.pattern, "equinox")))


@functools.lru_cache(_NAMES_KEPT)
def key(name: str) -> str:
    """ "Obs Time" and "obs_time" are obsTime, and "RA (deg)" is ra_deg."""
    return _NOT_ALPHANUMERIC.sub("", name.lower())


def whole_name(name: str) -> str:
    """astropy writes a time as the two parts of its Julian Date, and adam_core as days and nanoseconds."""
    return name.removesuffix(".jd1").removesuffix(".days")


@functools.lru_cache(_NAMES_KEPT)
def is_known(name_key: str) -> bool:
    return bool(_ANY.fullmatch(name_key))


def is_qualifier(name_key: str) -> bool:
    return bool(_QUALIFIERS.fullmatch(name_key))


def best_column(field: str, keys: list[str]) -> int | None:
    """The index of the key that suits the field best."""
    distinct = dict.fromkeys(keys)
    matches = (keys.index(name) for pattern in _PATTERNS[field] for name in distinct if pattern.fullmatch(name))
    return next(matches, None)


def field_called(name: str) -> str | None:
    return next((field for field in FIELDS if best_column(field, [key(name)]) is not None), None)


def scale_in(name_key: str) -> str | None:
    found = re.search(f"^{SCALE}(?=m?jd|time|date)|{SCALE}$|(?<=jd){SCALE}", name_key)
    return found[0] if found else None


def unit_in(name: str) -> str | None:
    """The unit that ends a name: "ra_deg", "raDeg" or "RA (deg)". A short one must stand apart."""
    last_word = re.findall("[A-Z]?[a-z]+|[A-Z]+", name)[-1:]
    if last_word and last_word[0].lower() in DEGREES_PER_UNIT:
        return str(last_word[0].lower())
    found = re.fullmatch(f"(?:(?:ra|rightascension|de|dec|decl|declination){_FRAME}|.*{_ERROR})({_UNIT})", key(name))
    return found[1] if found else None
