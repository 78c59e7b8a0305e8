"""Series and links that the fit misses grossly: by a wide margin, and by more than their noise.

Lesser misfit is for `residuals` to show.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from msscaa.catch_at_age.cautions.wording import figure, flagged, percent
from msscaa.catch_at_age.design import Design
from msscaa.catch_at_age.observations.fitted_series import FittedSeries, fitted_series
from msscaa.engine.inference.estimate import Estimate
from msscaa.errors import spans


class Factors(NamedTuple):
    """Between observed and predicted totals, beyond which the misfit is gross."""

    typical: float
    """As the root mean square of the log residuals, if that is `TYPICAL_ERRORS` errors too."""
    yearly: float
    """In one year, if that is `yearly_errors` errors too."""
    yearly_errors: float
    at_any_cv: float


GROSS_FACTORS = {"fleet": Factors(1.5, 2.0, 5.0, 10.0), "survey": Factors(2.0, 6.0, 8.0, 100.0)}
TYPICAL_ERRORS = 3.0
MISPLACED_OVERALL, MISPLACED_YEARLY = 0.25, 0.4
"""The share of the fish at the wrong age: in the mean composition, and in the mean year."""
GROSS_SHARES = ((5.0, 0.04), (2.0, 0.25))
"""A mean share is grossly missed by this factor together with this difference."""
GROSS_SHARE_OF_A_PART = ((10.0, 0.25),)
"""The same for one age of a series, or for the diet of one of a predator's age groups."""
FEWEST_SAMPLED = 20.0


def misfits(estimate: Estimate[Design]) -> Iterator[str]:
    """One caution for each species' series, and one for each predator's diets."""
    offsets, findings = estimate.design.settings.offsets, defaultdict(list)
    for fitted in fitted_series(estimate):
        series = fitted.series
        offset = offsets.catch if series.kind == "fleet" else offsets.index
        if own := [text for text in (_totals(fitted, offset), _ages(fitted)) if text]:
            findings[series.stock.name].append(
                f"For {series.kind} {series.name}, {'; '.join(own)}."
            )
    for species, own in findings.items():
        yield (
            f"{species}: gross misfit. {' '.join(own)} Check those data for slips of unit, year or "
            "age, then their weights and the selectivity. `msscaa residuals` shows more."
        )
    yield from _diets(estimate)


def _totals(fitted: FittedSeries, offset: float) -> str | None:
    series, multiplier = fitted.series, fitted.series.settings.total_multiplier
    observed = series.totals[fitted.rows] + offset
    if multiplier == 0 or not (is_used := observed > 0).any():
        return None
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.log((fitted.totals + offset)[is_used] / observed[is_used])
    errors = logs / np.sqrt(np.log1p(series.cv[fitted.rows][is_used] ** 2) / multiplier)
    limits, name = GROSS_FACTORS[series.kind], "catch" if series.kind == "fleet" else "index"
    is_off = (np.abs(logs) > np.log(limits.yearly)) & (np.abs(errors) > limits.yearly_errors)
    # A zero is as far below its prediction as the offset makes it.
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


def _ages(fitted: FittedSeries) -> str | None:
    series = fitted.series
    sizes = series.sample_size[fitted.rows] * series.settings.ages_multiplier
    is_used = (sizes > 0) & fitted.proportions.any(axis=1)
    if sizes[is_used].sum() < FEWEST_SAMPLED:
        return None
    observed, predicted = series.proportions[fitted.rows][is_used], fitted.proportions[is_used]
    seen, expected = observed.mean(axis=0), predicted.mean(axis=0)
    yearly, overall = np.abs(observed - predicted).sum(axis=1).mean(), np.abs(seen - expected).sum()
    # The mean absolute error of a proportion is sqrt(2 / pi) of its standard error.
    variances = np.maximum(predicted * (1 - predicted), 0.0) / sizes[is_used, None]
    by_chance = np.sqrt(2 / np.pi * variances).sum(axis=1).mean()
    is_beyond_chance = yearly > TYPICAL_ERRORS * by_chance
    is_missed = np.array(
        [_is_gross(*pair, GROSS_SHARE_OF_A_PART) for pair in zip(seen, expected, strict=True)]
    )
    if is_missed.any() or (is_beyond_chance and overall / 2 > MISPLACED_OVERALL):
        at = int((np.abs(seen - expected) + is_missed).argmax())
        return (
            f"age {series.sampled_ages[at]} is predicted to be {percent(expected[at])} of the "
            f"fish, against {percent(seen[at])} observed"
        )
    if is_beyond_chance and yearly / 2 > MISPLACED_YEARLY:
        return f"{percent(yearly / 2)} of a typical year's fish are predicted at the wrong age"
    return None


def _is_gross(observed: float, predicted: float, limits: tuple[tuple[float, float], ...]) -> bool:
    low, high = sorted((observed, predicted))
    return any(high > factor * low and high - low > gap for factor, gap in limits)


def _diets(estimate: Estimate[Design]) -> Iterator[str]:
    design = estimate.design
    if (predicted := estimate.report.predictions.diet) is None:
        return
    shares = iter(predicted.tolist())
    rows: dict[tuple[str, str], dict[range, list[tuple[float, float, float]]]]
    rows = defaultdict(lambda: defaultdict(list))
    for record in design.diets:
        size = record.sample_size * record.predator.settings.diet_multiplier
        for (prey, observed), share in zip(record.proportions.items(), shares, strict=False):
            if size > 0:
                rows[record.predator.name, prey][record.ages].append((observed, share, size))
    findings = defaultdict(list)
    for link in design.links:
        if text := _link(link.prey.name, rows[link.predator.name, link.prey.name]):
            findings[link.predator.name].append(text)
    for predator, own in findings.items():
        yield (
            f"{predator}: gross misfit to its diet. {' '.join(own)} The M2 from these links does "
            "not rest on the stomachs. Check their eta and sigma, any vulnerability that is fixed "
            "or has a prior, and the diets' sample sizes."
        )


def _link(prey: str, by_ages: dict[range, list[tuple[float, float, float]]]) -> str | None:
    """`by_ages` has the observed and predicted share and the sample size of each record."""
    whole = [row for rows in by_ages.values() for row in rows]
    parts = [(ages, rows, GROSS_SHARE_OF_A_PART) for ages, rows in by_ages.items()]
    for ages, rows, limits in [(None, whole, GROSS_SHARES), *parts] if whole else []:
        observed, predicted, size = (sum(column) / len(rows) for column in zip(*rows, strict=True))
        if size * len(rows) >= FEWEST_SAMPLED and _is_gross(observed, predicted, limits):
            when = "" if ages is None else f" at age {spans(ages)}"
            return (
                f"It is predicted to be {percent(predicted)} {prey}{when}, against "
                f"{percent(observed)} observed."
            )
    return None
