"""Settings. A flag wins over the environment, which wins over the TOML file, which wins over the defaults."""

import difflib
import json
import logging
import os
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple, get_args, get_origin

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from app.errors import SettingsError
from app.settings.api import ApiSettings
from app.settings.ingest import IngestSettings
from app.settings.linking import LinkingSettings
from app.settings.review import ReviewSettings

DEFAULT_FILE = Path("arclink.toml")
PREFIX = "ARCLINK_"
OTHER_VARIABLES = ("ARCLINK_CONFIG", "ARCLINK_CACHE", "ARCLINK_DEBUG", "ARCLINK_TOKEN")

Key = tuple[str, ...]  # ("database",) or ("linking", "method")


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    database: str = Field(".arclink", min_length=1, description="A PostgreSQL URL, or a folder for the embedded server")
    workers: int | None = Field(None, ge=0, le=1024, description="Worker processes to start; one per core if unset")
    log_blocks: bool | None = Field(
        None, description="Workers log a line for each block of work; if unset, only those of `arclink worker` do"
    )
    linking: LinkingSettings = LinkingSettings()
    ingest: IngestSettings = IngestSettings()
    api: ApiSettings = ApiSettings()
    review: ReviewSettings = ReviewSettings()


class _Given(NamedTuple):
    key: Key
    value: Any
    origin: str  # how an error names it


def load_settings(config: Path | None = None, **flags: Any) -> Settings:
    """Gather the settings. Flags look like `database=..., linking={"method": ...}`; None means "not given"."""
    from_flags = (
        _Given(key, value, "--" + key[-1].replace("_", "-")) for key, value in _leaves(flags) if value is not None
    )
    chosen = {given.key: given for given in (*_from_file(config), *_from_environment(), *from_flags)}
    values: dict[str, Any] = {}
    for key, value, _ in chosen.values():
        table = values
        for section in key[:-1]:
            table = table.setdefault(section, {})
        table[key[-1]] = value
    try:
        settings = Settings.model_validate(values)
    except ValidationError as error:
        raise SettingsError("; ".join(_complaints(error, chosen))) from None
    _warn_of_unknown_stations(settings.ingest, chosen)
    return settings


def _warn_of_unknown_stations(ingest: IngestSettings, chosen: Mapping[Key, _Given]) -> None:
    """No error, as the list of stations may only be out of date."""
    named = {
        "stations": ingest.stations,
        "station_sigmas_arcsec": tuple(ingest.station_sigmas_arcsec),
        "default_station": (ingest.default_station,) if ingest.default_station else (),
    }
    if not any(named.values()):
        return
    from app.astro.observers import stations  # too slow an import for every command

    for name, codes in named.items():
        for code in (code for code in codes if code not in stations()):
            _, value, origin = chosen.get(("ingest", name)) or _Given((), "", f"ingest.{name}")
            as_written = re.search(code, str(value), re.IGNORECASE)
            logging.getLogger(__name__).warning(
                "%s: there is no station %s", origin, as_written[0] if as_written else code
            )


def known_settings(model: type[BaseModel] = Settings, section: Key = ()) -> dict[Key, Any]:
    """Every setting's key, with its type."""
    found: dict[Key, Any] = {}
    for name, field in model.model_fields.items():
        if isinstance(field.annotation, type) and issubclass(field.annotation, BaseModel):
            found |= known_settings(field.annotation, (*section, name))
        else:
            found[(*section, name)] = field.annotation
    return found


def variable_name(key: Key) -> str:
    return PREFIX + "_".join(key).upper()


def _leaves(table: Mapping[str, Any], section: Key = ()) -> Iterator[tuple[Key, Any]]:
    known = known_settings()
    for name, value in table.items():
        key = (*section, name)
        if isinstance(value, Mapping) and key not in known:
            yield from _leaves(value, key)
        else:
            yield key, value


def _from_file(config: Path | None) -> Iterator[_Given]:
    named = config or os.environ.get("ARCLINK_CONFIG")
    if not named and not os.path.isfile(DEFAULT_FILE):  # noqa: PTH113 (Path.is_file raises in a closed folder)
        return
    path = Path(named or DEFAULT_FILE).expanduser()
    known = known_settings()
    for key, value in _leaves(_read_toml(path)):
        name = ".".join(key)
        if key not in known:
            raise SettingsError(f"{path}: unknown setting {name}{_suggestion(name, map('.'.join, known))}")
        if key == ("database",) and isinstance(value, str) and value and "://" not in value and "=" not in value:
            value = str(path.parent / Path(value).expanduser())  # a scheduler's working folder is anyone's guess
        yield _Given(key, value, f"{path}: {name}")


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        raw = path.read_bytes()
        return tomllib.loads(raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
    except OSError as error:
        raise SettingsError(f"cannot read the settings file {path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise SettingsError(f"{path} is not UTF-8 text") from None
    except tomllib.TOMLDecodeError as error:
        raise SettingsError(f"{path} is not valid TOML: {error}") from None


def _from_environment() -> Iterator[_Given]:
    types = known_settings()
    keys = {variable_name(key): key for key in types}
    for variable, text in sorted(os.environ.items()):
        if not variable.startswith(PREFIX) or variable in OTHER_VARIABLES or not text:
            continue
        if variable in keys:
            yield _Given(keys[variable], _decode(variable, text, types[keys[variable]]), variable)
        elif hint := _suggestion(variable.removeprefix(PREFIX), [*keys, *OTHER_VARIABLES]):
            raise SettingsError(f"unknown environment variable {variable}{hint}")
        else:  # like none of ours: Kubernetes, for one, sets variables named after a service
            logging.getLogger(__name__).warning("ignoring the unknown environment variable %s", variable)


def _decode(variable: str, text: str, annotation: Any) -> Any:
    """Lists are written with commas or as JSON, tables as JSON; pydantic reads the rest from text."""
    if not {get_origin(option) for option in (annotation, *get_args(annotation))} & {list, tuple, set, frozenset, dict}:
        return text
    if not text.startswith(("[", "{")):
        return [item.strip() for item in text.split(",")]
    try:
        return json.loads(text)
    except ValueError as error:
        raise SettingsError(f"{variable} is not valid JSON: {error}") from None


def _suggestion(name: str, choices: Iterable[str]) -> str:
    bare = {choice.removeprefix(PREFIX): choice for choice in choices}
    close = [choice for choice in bare if choice.partition("." if name.islower() else "_")[2] == name != "PORT"]
    close = close or difflib.get_close_matches(name, bare, n=1, cutoff=0.75)
    return f" (did you mean {bare[close[0]]}?)" if close else ""


def _complaints(error: ValidationError, chosen: Mapping[Key, _Given]) -> Iterator[str]:
    for problem in error.errors():
        place = tuple(map(str, problem["loc"]))
        message = problem["msg"].removeprefix("Value error, ")
        given = next((given for key, given in chosen.items() if place[: len(key)] == key), None)
        yield f"{given.origin}: {message}, not {given.value!r}" if given else f"{'.'.join(place)}: {message}"
