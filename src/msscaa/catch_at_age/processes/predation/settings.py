"""The settings of predation, and of each link from a predator to a prey."""

from typing import Annotated, Literal

from pydantic import Field

from msscaa.catch_at_age.mscaa.settings import FloorPenalty
from msscaa.formats.toml.sections import Number, Positive, Section, Year

OTHER_FOOD = "other"


class LinkSettings(Section):
    predator: str
    prey: str
    eta: Number | None = None
    sigma: Positive | None = None
    sigma_above: Positive | None = None


class PredationSettings(Section):
    enabled: bool = True
    ecosystem_biomass: Positive | None = None
    other_food_subtracts: Literal["prey", "all"] = "prey"
    first_year: Year | None = None
    last_year: Year | None = None
    other_food_penalty: FloorPenalty | None = None
    unlinked_diet: Literal["refuse", "keep"] = "refuse"
    numbers: Literal["january", "mean"] = "january"
    response: Literal["type_2", "type_3"] = "type_2"


class Bioenergetics(Section):
    """The Wisconsin model of daily consumption. `rations.py` gives the equations."""

    temperature: str
    form: Literal["exponential", "kitchell", "thornton-lessem"]
    ca: Positive
    cb: Number
    cq: Number
    cto: Number | None = None
    ctm: Number | None = None
    ctl: Number | None = None
    ck1: Annotated[Number, Field(gt=0, lt=0.98)] | None = None
    ck4: Annotated[Number, Field(gt=0, lt=0.98)] | None = None
    p_value: Positive = 1.0


class PredatorSettings(Section):
    """A species' settings as a predator."""

    suitability: Literal["size", "empirical"] = "size"
    other_food: Positive | None = None
    bioenergetics: Bioenergetics | None = None
