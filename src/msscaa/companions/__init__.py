"""Simpler models of one stock, to set beside a catch-at-age fit. Each returns an `Analysis`.

The names in `__all__` are public. docs/companions.md describes the models and their tables.
"""

from msscaa.companions.ages.catch_curves import catch_curve
from msscaa.companions.ages.seasonal import seasonal_catch_curve
from msscaa.companions.ages.separable import separable_vpa
from msscaa.companions.ages.vpa import adapt, cohort_analysis
from msscaa.companions.biomass.catch_survey import catch_survey, survey_mortality
from msscaa.companions.biomass.forced import forced_production
from msscaa.companions.biomass.production import production
from msscaa.companions.biomass.ratios import correlations, juvenile_mortality, relative_f
from msscaa.companions.life_history import growth, natural_mortality
from msscaa.companions.tags.recaptures import recaptures
from msscaa.companions.tags.returns import tag_loss, tag_returns

__all__ = [
    "adapt",
    "catch_curve",
    "catch_survey",
    "cohort_analysis",
    "correlations",
    "forced_production",
    "growth",
    "juvenile_mortality",
    "natural_mortality",
    "production",
    "recaptures",
    "relative_f",
    "seasonal_catch_curve",
    "separable_vpa",
    "survey_mortality",
    "tag_loss",
    "tag_returns",
]
