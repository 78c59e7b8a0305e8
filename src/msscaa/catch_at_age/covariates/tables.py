"""The table of the covariates' effects."""

import pandas as pd

from msscaa.catch_at_age.covariates.parameters import all_effects
from msscaa.catch_at_age.design import Design


def effects_table(design: Design, parameters: pd.DataFrame) -> pd.DataFrame:
    """Each effect on the log scale: for one sd of its covariate, and for one unit."""
    rows = []
    for one in all_effects(design):
        key, (mean, sd) = one.key, one.mean_and_sd
        effect, error = parameters[["estimate", "se"]].iloc[design.registry.positions[key]]
        labels = key.species, key.series, key.name.removesuffix("_effect"), key.covariate
        rows.append((*labels, mean, sd, effect, error, effect / sd, error / sd))
    amounts = ["mean", "sd", "effect", "effect_se", "per_unit", "per_unit_se"]
    return pd.DataFrame(rows, columns=["species", "series", "process", "covariate", *amounts])
