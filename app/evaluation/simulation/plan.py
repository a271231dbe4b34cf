"""What to simulate."""

from pydantic import BaseModel, ConfigDict, Field, field_validator

from app.evaluation.simulation.population import CLASSES


class Plan(BaseModel):
    """Equal plans give equal surveys. `next_night` leaves the survey itself unchanged."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    objects: int = Field(default=200, ge=0, le=1_000_000)
    tracklets_per_object: int = Field(default=5, ge=1, le=100)
    unrelated: int = Field(default=0, ge=0, le=10_000_000)  # tracklets, each of an object seen only once
    years: float = Field(default=12.16, ge=0.02, le=100)  # counted back from the survey's fixed end
    one_per_apparition: bool = False
    detections: int = Field(default=4, ge=1, le=12)  # per tracklet
    classes: tuple[str, ...] = ()  # drawn in equal shares; none means the survey's usual mix
    noise: float = Field(default=1.0, ge=0, le=100)  # scales astrometric and photometric errors
    next_night: int = Field(default=0, ge=0, le=10_000_000)  # tracklets on one more night after the end
    seed: int = Field(default=0, ge=0)

    @field_validator("classes")
    @classmethod
    def _known_classes(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        spelling = {name.lower(): name for name in CLASSES}
        if unknown := [name for name in names if name.lower() not in spelling]:
            raise ValueError(f"{unknown[0]!r} is not one of {', '.join(CLASSES)}")
        return tuple(spelling[name.lower()] for name in names)
