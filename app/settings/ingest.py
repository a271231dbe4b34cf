"""The [ingest] settings."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PositiveFloat, StringConstraints, field_validator

from app.formats.column_names import FIELDS, TimeScale, field_called
from app.formats.streams import Limits


def _with_its_zeros(code: Any) -> Any:
    """TOML has no number 024, and takes 703 for a number."""
    return str(code).zfill(3) if type(code) in (int, str) and str(code).isdigit() else code


StationCode = Annotated[
    str, StringConstraints(to_upper=True, pattern="^[A-Za-z0-9]{3,4}$"), BeforeValidator(_with_its_zeros)
]


class IngestSettings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    stations: tuple[StationCode, ...] = Field((), description="Keep only these stations; all if empty")
    min_detections: int = Field(1, ge=1, description="Keep only tracklets with this many detections")
    allow_future: bool = Field(False, description="Take dates up to 2099, as in a simulated survey")

    columns: dict[str, str] = Field({}, description='Tables\' own names for ADES fields, as in `{trkSub = "track"}`')
    time_scale: TimeScale | None = Field(
        None, description="`utc` (if unset), `tai`, `tt`, `tdb`, `tcb`, `tcg` or `gps`: of times that state none"
    )
    default_station: StationCode | None = Field(None, description="The station of a table's rows that name none")

    max_gap_days: float = Field(0.5, gt=0, description="A longer gap between detections starts a new tracklet")
    max_rate_deg_day: float = Field(100.0, gt=0, description="A faster jump between detections starts a new tracklet")
    duplicate_window_s: float = Field(10.0, ge=0, description="Identical positions this close in time are merged")

    min_sigma_arcsec: float = Field(0.15, gt=0, description="The floor under reported uncertainties")
    station_sigmas_arcsec: dict[StationCode, PositiveFloat] = Field(
        {}, description="Uncertainties by station, in place of the built-in ones"
    )

    max_withdrawn_share: float = Field(0.1, ge=0, le=1, description="A snapshot that drops more is refused")
    download_timeout_s: float = Field(60.0, gt=0, description="The longest wait for a connection or for more bytes")
    download_deadline_s: float = Field(3600.0, gt=0, description="The longest that one attempt may take")
    download_retries: int = Field(4, ge=0, description="Further attempts after a failure that may pass")
    download_pause_s: float = Field(15.0, ge=0, description="The wait before the first retry; it doubles each time")

    max_bytes: int = Field(Limits.max_bytes, gt=0, description="Of one file, after unpacking")
    max_lines: int = Field(Limits.max_lines, gt=0, lt=2**31 - 1, description="Of one file; records in XML and JSON")
    max_line_length: int = Field(Limits.max_line_length, ge=160, description="Also of one value in XML and JSON")
    max_gzip_ratio: int = Field(
        Limits.max_gzip_ratio, gt=0, description="Unpacked size over packed size, in any packing"
    )
    max_depth: int = Field(Limits.max_depth, gt=0, description="Of nesting in XML and JSON")

    @field_validator("stations", mode="before")
    @classmethod
    def _one_or_more(cls, given: Any) -> Any:
        return [code.strip() for code in str(given).split(",")] if type(given) in (int, str) else given

    @field_validator("time_scale", mode="before")
    @classmethod
    def _in_any_case(cls, given: Any) -> Any:
        return given.lower() if isinstance(given, str) else given

    @field_validator("columns", mode="before")
    @classmethod
    def _by_ades_name(cls, given: Any) -> Any:
        """Flags and the environment give a list of FIELD=NAME."""
        if isinstance(given, list | tuple):
            pairs = [str(item).partition("=") for item in given]
            if not all(name.strip() for _, _, name in pairs):
                raise ValueError("write FIELD=NAME, such as trkSub=track")
            given = {field: name.strip() for field, _, name in pairs}
        if not isinstance(given, dict):
            return given
        if unknown := [field for field in given if not field_called(str(field))]:
            raise ValueError(f"{unknown[0]} is no field; the field comes first, and is one of {', '.join(FIELDS)}")
        return {field_called(str(field)): name for field, name in given.items()}
