"""Catches and indices that a fit misses grossly."""

from typing import NamedTuple

import numpy as np

from msscaa.catch_at_age.observations.fitted_series import FittedSeries
from msscaa.catch_at_age.observations.misfit import TYPICAL_ERRORS
from msscaa.catch_at_age.wording import figure, flagged


class Factors(NamedTuple):
    """The ratios between observed and predicted totals beyond which a misfit is gross."""

    typical: float
    """For the RMS log residual, which must also exceed `TYPICAL_ERRORS` standard errors."""
    yearly: float
    """For a single year, whose residual must also exceed `yearly_errors` standard errors."""
    yearly_errors: float
    at_any_cv: float


GROSS_FACTORS = {"fleet": Factors(1.5, 2.0, 5.0, 10.0), "survey": Factors(2.0, 6.0, 8.0, 100.0)}


def totals_misfit(fitted: FittedSeries, offset: float) -> str | None:
    series, multiplier = fitted.series, fitted.series.settings.total_multiplier
    observed = series.totals[fitted.rows] + offset
    if multiplier == 0 or not (is_used := observed > 0).any():
        return None
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.log((fitted.totals + offset)[is_used] / observed[is_used])
    errors = logs / np.sqrt(np.log1p(fitted.cv[is_used] ** 2) / multiplier)
    limits, name = GROSS_FACTORS[series.kind], "catch" if series.kind == "fleet" else "index"
    is_off = (np.abs(logs) > np.log(limits.yearly)) & (np.abs(errors) > limits.yearly_errors)
    # Zeros are left out: the size of their residuals depends on the offset.
    is_positive = series.totals[fitted.rows][is_used] > 0
    is_off = (is_off | (np.abs(logs) > np.log(limits.at_any_cv))) & is_positive
    if 0 < is_off.sum() <= len(logs) / 2:
        years = flagged(np.array(series.years)[is_used].tolist(), is_off)
        factor = figure(np.exp(np.abs(logs[is_off]).max()))
        return f"the predicted {name} is off by a factor of up to {factor} in {years}"
    if not is_positive.any():
        return None
    typical, in_errors = (np.sqrt(np.mean(one[is_positive] ** 2)) for one in (logs, errors))
    if is_off.any() or (typical > np.log(limits.typical) and in_errors > TYPICAL_ERRORS):
        return (
            f"the predicted {name} is off by a factor of {figure(np.exp(typical))} in a typical "
            f"year, which is {figure(in_errors)} standard errors"
        )
    return None
