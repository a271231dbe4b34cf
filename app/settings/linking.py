"""The linking method and its limits. A database keeps those of its first run and refuses others."""

from typing import Literal

from pydantic import BaseModel, ConfigDict


class LinkingSettings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    method: Literal["auto", "paper"] = "auto"
