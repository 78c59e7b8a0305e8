"""The standardized log residuals of catches and indices, from a saved fit's tables."""

import numpy as np
import pandas as pd

from msscaa.catch_at_age.design import Design
from msscaa.distributions import lognormal
from msscaa.engine.arrays import Floats


def log_variances(design: Design, fitted: pd.DataFrame) -> Floats:
    """The variance of each row's log: infinite in a series that is switched off."""
    multipliers = {(s.stock.name, s.name): s.settings.total_multiplier for s in design.series}
    names = zip(fitted["species"], fitted["fleet" if "fleet" in fitted else "survey"], strict=True)
    weights = np.array([multipliers[name] for name in names])
    variances = lognormal.log_variance(fitted["cv"].to_numpy(float))
    return np.divide(variances, weights, out=np.full(len(weights), np.inf), where=weights > 0)


def residual_table(design: Design, fitted: pd.DataFrame) -> pd.DataFrame:
    """The rows in use of `fitted_catch` or `fitted_index`, with their residuals."""
    kind, name = ("fleet", "catch") if "fleet" in fitted else ("survey", "index")
    table = fitted.assign(series=fitted[kind], data=name, variance=log_variances(design, fitted))
    is_off = np.isinf(table["variance"])
    table = table[table["observed"].notna() & (table["predicted"] > 0) & ~is_off]
    observed, predicted, variance = table[["observed", "predicted", "variance"]].to_numpy(float).T
    offset = getattr(design.settings.offsets, name)
    with np.errstate(divide="ignore"):
        residuals = lognormal.residuals(observed, predicted, variance, offset)
    means = {(s.stock.name, s.name) for s in design.series if s.settings.total_is_mean}
    is_mean = [names in means for names in zip(table["species"], table["series"], strict=True)]
    residuals[is_mean] += np.sqrt(variance[is_mean]) / 2
    return table[["species", "series", "data", "year", "observed", "predicted"]].assign(
        residual=residuals
    )
