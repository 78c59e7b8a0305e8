"""What random survival and M1 mean for reference points, which leave their deviations out."""

from collections.abc import Iterator

import numpy as np

from msscaa.advice.basis.fitted_model import FittedModel
from msscaa.advice.basis.sample import Sample
from msscaa.catch_at_age.design import Stock
from msscaa.catch_at_age.processes.deviations.drawing import age_root, year_correlation
from msscaa.engine.arrays import Floats
from msscaa.errors import spans

LARGEST_M_FACTOR = 1.25
LARGEST_MEAN_DEVIATION = 0.1
"""A mean survival deviation counts if it is beyond this, and beyond `CLEAR_SCORE` errors."""
CLEAR_SCORE = 3.0
_YEARS_IN_PLUS_GROUP = 50


def lasting_deviation_warnings(sample: Sample, stock: Stock) -> Iterator[str]:
    """Warn where the fitted deviations lie so far to one side that 0 does not stand for them."""
    yield from _recent_m1(sample, stock)
    yield from _leaning_survival(sample, stock)


def _recent_m1(sample: Sample, stock: Stock) -> Iterator[str]:
    basis, estimates = sample.basis, sample.estimates
    if not stock.settings.m1_sd or basis.reference_choice(stock) != "dynamic":
        return
    usual, recent = (
        (m1 + estimates.m2)[stock.cells].mean() for m1 in (estimates.m1, estimates.recent_m1)
    )
    if not usual / LARGEST_M_FACTOR <= recent <= usual * LARGEST_M_FACTOR:
        yield (
            f"{stock.name}: the fitted M of {spans(basis.years[stock].m1)} is {recent:.2g}, as a "
            f"mean over ages. Reference points and equilibria take it to return to {usual:.2g}, as "
            "its deviations die away. If it stays, they DO NOT HOLD: compare natural_mortality = "
            '"recent".'
        )


def _leaning_survival(sample: Sample, stock: Stock) -> Iterator[str]:
    """Test the mean deviation of the recent years, and each age's mean over all years."""
    model, years = sample.basis.model, np.array(stock.years[1:])
    recent = years[np.isin(years, sample.basis.years[stock].m1)]
    for process, place in model.processes(stock, "survival"):
        columns = np.arange(place.start, place.stop)
        parts = {f"in {spans(recent.tolist())}": (recent, columns)} if len(recent) else {}
        parts |= {f"at age {age}": (years, columns[[at]]) for at, age in enumerate(process.ages)}
        means = {where: _clear_mean(model, *part) for where, part in parts.items()}
        if leaning := [f"{mean:+.2f} {where}" for where, mean in means.items() if mean]:
            yield (
                f"{' '.join(filter(None, (stock.name, process.sex)))}: the survival deviations "
                f"average {', '.join(leaning)}, which is beyond chance. That acts as a change in M "
                "of the opposite sign, which this advice DOES NOT carry on. Check M and the data, "
                "or try another M with natural_mortality."
            )


def _clear_mean(model: FittedModel, years: np.ndarray, columns: np.ndarray) -> float:
    """The mean deviation over these years and columns, or 0 if it is small or within chance."""
    rows = years - model.design.years.start
    mean = float(model.quantities["deviations"][np.ix_(rows, columns)].mean())
    over_ages, over_years = _covariance_factors(model, columns, years)
    error = np.sqrt(over_ages.mean() * over_years.mean())
    return mean * bool(abs(mean) > max(LARGEST_MEAN_DEVIATION, CLEAR_SCORE * error))


def survival_gain(sample: Sample, stock: Stock) -> float:
    """The mean SSB per recruit with survival error over that without, at the stock's last F.

    Biomass stands in where there is no maturity. The errors that a cohort has met by some age
    have a summed variance V, correlations included, and raise its mean numbers by `exp(V / 2)`.
    """
    basis, model = sample.basis, sample.basis.model
    (process, columns), *_ = model.processes(stock, "survival")
    count = len(process.ages)
    steps = np.arange(count + _YEARS_IN_PLUS_GROUP)
    at = columns.start + steps.clip(max=count - 1)
    covariance = np.multiply(*_covariance_factors(model, at, steps))
    variance = np.diag(covariance.cumsum(axis=0).cumsum(axis=1))
    f = model.quantities["F_full"][model.row(model.design.last_catch_year(stock)), stock.position]
    ages = np.arange(len(steps) + 1).clip(max=count)
    total = sample.life_history(stock).total_mortality(f)[ages]
    sizes = basis.size_weight[stock.cells][ages] * np.exp(total - total.cumsum())
    return float(sizes @ np.exp(np.r_[0.0, variance / 2].clip(max=500)) / sizes.sum())


def _covariance_factors(
    model: FittedModel, columns: np.ndarray, years: np.ndarray
) -> tuple[Floats, Floats]:
    """One process's covariance over these columns, and its correlation over these years."""
    data, parameters = model.arrays.deviations, model.parameters
    assert data is not None
    root = age_root(parameters, data)[columns] * np.exp(parameters[data.log_sd_at[columns, None]])
    apart = np.abs(np.subtract.outer(years, years))
    return root @ root.T, year_correlation(parameters, data)[columns[0]] ** apart
