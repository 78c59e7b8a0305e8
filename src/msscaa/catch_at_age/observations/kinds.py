"""Every kind of observation. Fits, simulations and diagnostics loop over these."""

from msscaa.catch_at_age.observations.ages.observation import Ages
from msscaa.catch_at_age.observations.base import Observation
from msscaa.catch_at_age.observations.diets.observation import Diets
from msscaa.catch_at_age.observations.totals.observation import Catches, Indices

OBSERVATIONS: tuple[Observation, ...] = (Catches(), Indices(), Ages(), Diets())
