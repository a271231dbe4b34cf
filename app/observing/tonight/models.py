"""The question and the answer, for the command, the route and the page alike."""

import datetime
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from app.astro import observers
from app.astro.compiled import Floats
from app.astro.constants import DAY_S
from app.astro.timescales import mjd_of_date, mjd_of_moment, moment_of
from app.errors import SettingsError
from app.formats.spreadsheet import format_csv
from app.observing.night import Night, coming_night, night_at
from app.observing.tonight.gain import MOST_NIGHTS, Gain
from app.review.criteria.linkage import night_date
from app.vocabulary import GradeName


def _read_date(value: object) -> datetime.date:
    try:
        date = datetime.date.fromisoformat(str(value).strip())
    except ValueError:
        raise ValueError("expected a date such as 2027-01-10") from None
    if not 1901 <= date.year <= 2098:
        raise ValueError("expected a date in 1901-2098")
    return date


class Outing(BaseModel):
    """Where and when."""

    model_config = ConfigDict(allow_inf_nan=False)

    station: str = Field(max_length=100, description="An MPC code with a fixed site")
    date: Annotated[datetime.date, BeforeValidator(_read_date)] | None = Field(
        None, description="The local date of the evening; if unset, the night under way or the next"
    )
    sun_altitude_deg: float = Field(-18, ge=-90, le=0, description="It is dark while the Sun is below this")

    @property
    def code(self) -> str:
        return self.station.strip().upper()

    def site(self) -> Floats:
        try:
            site = np.array(observers.fixed_site(self.code))
        except observers.StationError as error:
            raise SettingsError(f"{error}; give the MPC code of an observatory at or near your site") from None
        if not site.any():
            raise SettingsError(f"station {self.code} is the geocentre, which has no horizon; give an observatory")
        return site

    def night(self) -> Night:
        if self.date is None:
            now = mjd_of_moment(datetime.datetime.now(datetime.UTC))
            return coming_night(self.site(), now, self.sun_altitude_deg)
        return night_at(self.site(), mjd_of_date(self.date) + 1, self.sun_altitude_deg)


class Wishes(Outing):
    """And with what."""

    limiting_mag: float = Field(22, ge=0, le=40, description="The faintest V. An orbit without H always passes")
    field_arcmin: float = Field(10, gt=0, le=10_800, description="The width that the 3-sigma ellipse must fit in")
    min_altitude_deg: float = Field(30, ge=0, le=90)
    rule_set: str | None = Field(None, max_length=100, description="If unset, the one in the settings")
    limit: int = Field(100, ge=1, description="The most linkages to list")


class Target(BaseModel):
    """A linkage at the dark time when it stands highest. The place is astrometric ICRF."""

    orbit_id: int
    gain: Gain = Field(description="What a tracklet tonight would make it. `secure` is an estimate")
    nights_to_eligible: int | None = Field(
        description=f"The fewest nights in a row, from tonight, after which it is eligible; null if over {MOST_NIGHTS}"
    )
    eligible: bool = Field(description="Now")
    grade: GradeName = Field(description="Now")
    false_probability: float
    orbit_class: str
    n_nights: int
    best_time: datetime.datetime
    mjd_utc: float
    ra_deg: float
    dec_deg: float
    rate_east_arcsec_per_hour: float
    rate_north_arcsec_per_hour: float
    v_mag: float | None
    sigma_major_arcsec: float
    sigma_minor_arcsec: float
    major_axis_angle_deg: float = Field(description="From north through east, 0 to 180")
    altitude_deg: float = Field(description="Without refraction")
    up_from: datetime.datetime = Field(description="The first dark time at which it is high enough, to 5 minutes")
    up_until: datetime.datetime = Field(description="The last such time")


class Tonight(BaseModel):
    station: str
    date: datetime.date = Field(description="The local date of the evening")
    dusk: datetime.datetime | None = Field(description="Null if it does not get dark; local noon in the polar night")
    dawn: datetime.datetime | None
    lowest_sun_altitude_deg: float
    rule_set: str
    n_linkages: int = Field(description="Those that were considered")
    items: list[Target] = Field(description="The greatest gain first")
    has_more: bool = Field(description="Whether a higher `limit` would list more")

    def file_name(self) -> str:
        return f"tonight-{self.station}-{self.date}.csv"

    def as_csv(self) -> str:
        rows = (target.model_dump(mode="json").values() for target in self.items)
        return format_csv(list(Target.model_fields), ([_cell(value) for value in row] for row in rows))


def evening_of(night: Night) -> datetime.date:
    return night_date(night.number - 1)


def second_of(mjd_utc: float) -> datetime.datetime:
    """The moment, to the second."""
    return moment_of(round(mjd_utc * DAY_S) / DAY_S)


def _cell(value: Any) -> Any:
    return str(value).lower() if isinstance(value, bool) else value
