"""The report's plots. Each takes a Fit or an Analysis, and returns a Matplotlib figure.

Save one with `figure.savefig("name.png")` or ".pdf". Where there is nothing to draw, such as SSB
without maturity, a function raises InputError. The names in `__all__` are public.
"""

from msscaa.plots.advice import kobe, per_recruit, projection, status, tradeoff
from msscaa.plots.observations import (
    age_fits,
    age_residuals,
    catch_fits,
    coverage,
    diet_fits,
    diet_residuals,
    index_fits,
    total_residuals,
)
from msscaa.plots.predation import (
    consumption_by_predator,
    consumption_by_prey,
    food_web,
    predation_mortality,
    size_preference,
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
from msscaa.plots.stocks import (
    biomass,
    fishing_mortality,
    mortality,
    numbers,
    numbers_at_age,
    recruitment,
    selectivity,
    ssb,
    stock_recruit,
)

__all__ = [
    "age_fits",
    "age_residuals",
    "biomass",
    "catch_fits",
    "comparison",
    "consumption_by_predator",
    "consumption_by_prey",
    "coverage",
    "diet_fits",
    "diet_residuals",
    "fishing_mortality",
    "food_web",
    "hindcast",
    "index_fits",
    "jitter",
    "kobe",
    "mortality",
    "numbers",
    "numbers_at_age",
    "per_recruit",
    "posterior",
    "predation_mortality",
    "profile",
    "projection",
    "recruitment",
    "retro",
    "selectivity",
    "selftest",
    "sensitivity",
    "size_preference",
    "ssb",
    "status",
    "stock_recruit",
    "total_residuals",
    "tradeoff",
]
