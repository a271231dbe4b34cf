"""Which linkages are offered for review, by which rules, and who submits them."""

from typing import Annotated, Literal, Self, get_args

from pydantic import BaseModel, ConfigDict, Field, model_validator

RuleCode = Literal[
    "nights", "arc", "three-nights", "second-apparition", "single-ends", "apparitions", "bound", "short-arc"
]
Count = Annotated[int, Field(ge=1)]
Limit = Annotated[float, Field(ge=0, allow_inf_nan=False)]


class RuleSet(BaseModel):
    """Criteria for a linkage of isolated tracklets. The defaults are those the MPC published in February 2026."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    rules: tuple[RuleCode, ...] = get_args(RuleCode)
    apparition_gap_days: Limit = 237
    min_nights: Count = 3
    min_arc_days: Limit = 3
    three_night_max_arc_days: Limit = 15
    # Nights wanted in the best apparition; in the other of two; in each other of three or more.
    main_nights: Count = 3
    second_nights: Count = 2
    other_nights: Count = 1
    two_pairs_from_apparitions: int = Field(5, ge=0)  # from this many on, two of two nights will do; 0 for never
    # A short arc needs a low RMS or a well-determined orbit.
    three_night_short_arc_days: Limit = 15
    short_arc_days: Limit = 10
    max_rms_arcsec: Limit = 0.25
    max_sigma_a: Limit = 0.05
    max_sigma_q: Limit = 0.05
    max_sigma_e: Limit = 0.05
    max_sigma_i_deg: Limit = 0.5
    max_e: Limit = 0.5


# Candidates store these names, so changed criteria need a new name.
BUILT_IN_RULE_SETS = {
    "mpc-2026": RuleSet(),
    "paper": RuleSet(
        rules=("nights", "arc", "apparitions"),
        min_nights=4,
        min_arc_days=10,
        other_nights=2,
        two_pairs_from_apparitions=0,
    ),
}


class ReviewSettings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    rule_set: str = Field("mpc-2026", description="The rule set that decides eligibility")
    rule_sets: dict[Annotated[str, Field(pattern=r"^[a-z0-9][a-z0-9_-]{0,39}$")], RuleSet] = Field(
        default_factory=dict, description="Your own rule sets, each given by how it differs from mpc-2026"
    )
    min_nights: int = Field(4, ge=1, description="Linkages with fewer nights are not offered")
    offer_tentative: bool = Field(False, description="Offer tentative linkages too")
    submitter_name: str = Field("", description="Your name as the MPC prints it")
    submitter_email: str = Field("", description="Where the MPC answers")
    login_hours: float = Field(12, gt=0, le=24 * 365, description="How long a browser stays logged in")
    secure_cookies: bool = Field(False, description="Mark cookies Secure even where a proxy hides HTTPS")

    @model_validator(mode="after")
    def _names_are_known(self) -> Self:
        for name in self.rule_sets.keys() & BUILT_IN_RULE_SETS.keys():
            raise ValueError(f"the rule set {name} is built in; give yours another name")
        names = [*BUILT_IN_RULE_SETS, *self.rule_sets]
        if self.rule_set not in names:
            raise ValueError(f"no rule set is called {self.rule_set!r}; choose from {', '.join(names)}")
        return self
