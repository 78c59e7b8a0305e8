"""The settings of predation, and of each link from a predator to a prey."""

from typing import Literal

from msscaa.catch_at_age.mscaa.settings import FloorPenalty
from msscaa.formats.toml.sections import Number, Positive, Section, Year

OTHER_FOOD = "other"


class LinkSettings(Section):
    predator: str
    prey: str
    eta: Number
    sigma: Positive
    sigma_above: Positive | None = None


class PredationSettings(Section):
    enabled: bool = True
    ecosystem_biomass: Positive | None = None
    other_food_subtracts: Literal["prey", "all"] = "prey"
    first_year: Year | None = None
    last_year: Year | None = None
    other_food_penalty: FloorPenalty | None = None
    unlinked_diet: Literal["refuse", "keep"] = "refuse"
