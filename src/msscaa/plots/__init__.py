"""The report's plots. Each takes a Fit or an Analysis, and returns a Matplotlib figure.

Save one with `figure.savefig("name.png")` or ".pdf". Where there is nothing to draw, such as SSB
without maturity, a function raises InputError. The names in `__all__` are public.
"""

from msscaa.plots.advice import kobe, per_recruit, projection, status, tradeoff
from msscaa.plots.closed_loop import mse, mse_risk, mse_tradeoff
from msscaa.plots.companions import companion
from msscaa.plots.deviations import (
    catchability_deviations,
    f_deviations,
    m1_deviations,
    recruitment_deviations,
    selectivity_deviations,
    survival_deviations,
)
from msscaa.plots.influences import influence
from msscaa.plots.observations import (
    age_fits,
    catch_fits,
    coverage,
    diet_fits,
    index_fits,
    length_fits,
    mortality_fits,
    numbers_fits,
)
from msscaa.plots.predation import (
    consumption_by_predator,
    consumption_by_prey,
    food_web,
    predation_mortality,
    size_preference,
    suitability,
)
from msscaa.plots.residuals import (
    age_residuals,
    diet_residuals,
    length_residuals,
    numbers_residuals,
    total_residuals,
)
from msscaa.plots.reviews import (
    comparison,
    hindcast,
    jitter,
    posterior,
    profile,
    retro,
    selftest,
    sensitivity,
)
from msscaa.plots.selectivities import selectivity, selectivity_by_year
from msscaa.plots.stocks import (
    biomass,
    fishing_mortality,
    mortality,
    numbers,
    numbers_at_age,
    recruitment,
    ssb,
    stock_recruit,
)
from msscaa.plots.yearly_compositions import age_fits_by_year, length_fits_by_year

__all__ = [
    "age_fits",
    "age_fits_by_year",
    "age_residuals",
    "biomass",
    "catch_fits",
    "catchability_deviations",
    "companion",
    "comparison",
    "consumption_by_predator",
    "consumption_by_prey",
    "coverage",
    "diet_fits",
    "diet_residuals",
    "f_deviations",
    "fishing_mortality",
    "food_web",
    "hindcast",
    "index_fits",
    "influence",
    "jitter",
    "kobe",
    "length_fits",
    "length_fits_by_year",
    "length_residuals",
    "m1_deviations",
    "mortality",
    "mortality_fits",
    "mse",
    "mse_risk",
    "mse_tradeoff",
    "numbers",
    "numbers_at_age",
    "numbers_fits",
    "numbers_residuals",
    "per_recruit",
    "posterior",
    "predation_mortality",
    "profile",
    "projection",
    "recruitment",
    "recruitment_deviations",
    "retro",
    "selectivity",
    "selectivity_by_year",
    "selectivity_deviations",
    "selftest",
    "sensitivity",
    "size_preference",
    "ssb",
    "status",
    "stock_recruit",
    "suitability",
    "survival_deviations",
    "total_residuals",
    "tradeoff",
]
