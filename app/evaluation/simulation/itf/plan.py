"""What to simulate."""

from pydantic import BaseModel, ConfigDict, Field


class ItfPlan(BaseModel):
    """Equal plans give equal surveys. `next_night` leaves the survey itself unchanged."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    tracklets: int = Field(default=100_000, ge=1, le=20_000_000)
    deep_share: float = Field(default=0.29, ge=0, le=1)  # of the tracklets
    next_night: int = Field(default=0, ge=0, le=10_000_000)  # tracklets on one more night after the end
    seed: int = Field(default=0, ge=0)
