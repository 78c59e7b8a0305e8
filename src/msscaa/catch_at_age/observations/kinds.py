"""Every kind of observation. Fits, simulations and diagnostics loop over these."""

from msscaa.catch_at_age.design import Design
from msscaa.catch_at_age.observations.base import Observation
from msscaa.catch_at_age.observations.diets.observation import Diets
from msscaa.catch_at_age.observations.mortality.observation import MortalityEstimates
from msscaa.catch_at_age.observations.numbers.observation import Numbers
from msscaa.catch_at_age.observations.samples.observation import SampledFish
from msscaa.catch_at_age.observations.totals.observation import Catches, Indices

OBSERVATIONS: tuple[Observation, ...] = (
    Catches(),
    Indices(),
    SampledFish("ages"),
    SampledFish("lengths"),
    Numbers(),
    Diets(),
    MortalityEstimates(),
)


def observations_in(design: Design) -> list[Observation]:
    return [one for one in OBSERVATIONS if one.is_in(design)]
