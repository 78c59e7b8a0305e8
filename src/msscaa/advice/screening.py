"""The verb `prey_dependence`: does a predator grow less, or die more, with less of a prey?"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.optimize import least_squares
from scipy.special import exprel

from msscaa.advice.basis.cautions import fit_warnings
from msscaa.catch_at_age.design import Stock, within
from msscaa.catch_at_age.population.reading import narrowed, warn_of_other_years
from msscaa.catch_at_age.processes.natural_mortality.equations import weibull_mortality
from msscaa.engine.arrays import Floats
from msscaa.errors import Findings, refusal
from msscaa.formats.columns import age_column, amount, year_column
from msscaa.formats.tables.duplicates import first_occurrences
from msscaa.formats.tables.table import Source, read_table
from msscaa.inputs.assessment import design_of
from msscaa.results.analysis import Analysis, analysis
from msscaa.results.fit import Fit
from msscaa.results.origin import origin_of

FEWEST_YEARS = 4
_MORTALITY = (year_column(), age_column("first_age"), age_column("last_age"), amount("m"))
_WEIBULL_LIMIT = 50.0
"""On either side, for the shape and the log of the scale."""
_NEGLIGIBLE = 1e-3
"""A share too small to count: of the variance, or of the growth curve's denominator."""
_BANDS = ["first_age", "last_age", "scale", "shape", "years", "rmse"]


def prey_dependence(
    fit: Fit,
    predator: str,
    prey: str,
    *,
    mortality: Source | None = None,
    first_age: int | None = None,
    last_age: int | None = None,
) -> Analysis:
    """Screen for a predator's dependence on one prey, and fit the curves for `prey_dependent_m1`.

    The ratio is the weight of the prey that the predator eats in a year, over the predator's
    biomass from `first_age` to `last_age`: on 1 January, or the year's mean if predation takes
    that. There are three families of correlations: the ratio with the predator's weight at each
    age, the ratio with outside estimates of the predator's M, and the prey's biomass with the
    predator's weights. Holm's correction applies within each family.

    mortality: the outside estimates, as a table of year, first_age, last_age and m. Each band of
        ages gets a Weibull curve.

    >>> fit = msscaa.fit(msscaa.load("menhaden-striped-bass"))
    >>> screen = msscaa.prey_dependence(fit, "striped_bass", "menhaden")
    >>> screen.correlations[["against", "first_age", "correlation"]].head(2).round(2)
      against  first_age  correlation
    0  weight          1        -0.53
    1  weight          2        -0.32
    """
    design, findings = design_of(fit.assessment), Findings()
    pairs = {(link.predator.name, link.prey.name): link.predator for link in design.links}
    if (stock := pairs.get((predator, prey))) is None:
        known = "; ".join(" eating ".join(pair) for pair in pairs) or "none"
        raise refusal(
            "predator and prey", f"{predator} does not eat {prey} in this fit. Links: {known}."
        )
    if stock.is_outside:
        raise refusal("predator", f"{predator} is an outside predator, whose stock is not fitted.")
    ages = narrowed(stock.ages, first_age, last_age, "ages", "age", findings)
    findings.raise_problems()
    years = design.predation_years
    if len(years) < FEWEST_YEARS:
        raise refusal(fit.summary["name"], f"has under {FEWEST_YEARS} years of predation.")
    cells, eaten = fit.at_age[fit.at_age["year"].isin(years)], fit.consumption
    eaters = cells[(cells["species"] == predator) & cells["age"].isin(ages)]
    biomass = eaters.groupby("year")["biomass"].sum()
    alive = exprel(-eaters["Z"]) if design.settings.predation.numbers == "mean" else 1.0
    feeding_biomass = (eaters["biomass"] * alive).groupby(eaters["year"]).sum()
    weights = stock.by_sex(stock.biology["weight"][within(years, design.years)]).mean(axis=1)
    yearly = pd.DataFrame(
        {
            "consumed": eaten[(eaten["predator"] == predator) & (eaten["prey"] == prey)].set_index(
                "year"
            )["consumption"],
            "predator_biomass": biomass,
            "prey_biomass": cells[cells["species"] == prey].groupby("year")["biomass"].sum(),
            "relative_weight": (weights / weights.mean(axis=0))[:, within(ages, stock.ages)].mean(
                axis=1
            ),
        }
    )
    ratio = yearly["ratio"] = yearly["consumed"] / feeding_biomass
    tests = [
        ("weight", age, age, *_correlation(ratio.to_numpy(), weights[:, at]))
        for at, age in enumerate(stock.ages)
    ]
    available = yearly["prey_biomass"].to_numpy()
    by_biomass = pd.DataFrame(
        [(age, *_correlation(available, weights[:, at])) for at, age in enumerate(stock.ages)],
        columns=["age", "years", "correlation", "p"],
    ).dropna()
    by_biomass["p_holm"] = holm(by_biomass["p"].to_numpy())
    bands = []
    for band, values in _outside_estimates(mortality, stock, years, findings).items():
        own = ratio[list(values)].to_numpy(), np.array(list(values.values()))
        tests.append(("mortality", *band, *_correlation(*own)))
        scale, shape, count, rmse = fit_weibull(*own)
        bands.append((*band, scale, shape, count, rmse))
        for fault in _weibull_faults(scale, shape, rmse, own[1]):
            findings.warn(f"ages {band[0]}-{band[1]}", fault)
    table = pd.DataFrame(
        tests, columns=["against", "first_age", "last_age", "years", "correlation", "p"]
    ).dropna()
    table["p_holm"] = table.groupby("against")["p"].transform(
        lambda values: holm(values.to_numpy())
    )
    if not (table["against"] == "weight").any():
        findings.warn(predator, "has the same weights in every year, so growth cannot be screened.")
    alpha, beta, yearly["predicted_weight"] = fit_growth(
        *yearly[["prey_biomass", "predator_biomass", "relative_weight"]].to_numpy().T
    )
    errors = yearly["relative_weight"] - yearly["predicted_weight"]
    spread = yearly["relative_weight"].std(ddof=0)
    r_squared = 1 - (errors**2).mean() / spread**2 if spread > 1e-12 else np.nan
    growth = {"alpha": [alpha], "beta": beta, "r_squared": r_squared}
    for fault in _growth_faults(beta * available / biomass.to_numpy(), r_squared):
        findings.warn("growth", fault)
    return analysis(
        "prey-dependence",
        f"The ratio of {prey} eaten to {predator} biomass. The p-values take the years as "
        "independent.",
        {
            "correlations": table,
            "prey_biomass_correlations": by_biomass,
            "bands": pd.DataFrame(bands, columns=_BANDS),
            "growth": pd.DataFrame(growth),
            "ratio": yearly.reset_index(),
        },
        main_tables=["correlations", "prey_biomass_correlations", "bands", "growth"],
        warnings=fit_warnings(fit) + findings.warnings,
        converged=fit.converged,
        **origin_of(fit),
    )


def _outside_estimates(
    source: Source | None, stock: Stock, years: range, findings: Findings
) -> dict[tuple[int, int], dict[int, float]]:
    bands: dict[tuple[int, int], dict[int, float]] = defaultdict(dict)
    if source is None:
        return bands
    table = read_table(source, _MORTALITY, "mortality", findings)
    rows = first_occurrences(table.rows(), ("first_age", "last_age", "year"), table, findings)
    for row in rows:
        narrowed(
            stock.ages, row.first_age, row.last_age, table.place(row, "last_age"), "age", findings
        )
        own = bands[row.first_age, row.last_age]
        if row.m is not None and row.year in years:
            own[row.year] = row.m
    warn_of_other_years(
        {stock.name: [row.year for row in rows if row.year not in years]}, table, findings
    )
    for (first, last), values in bands.items():
        if len(values) < FEWEST_YEARS:
            findings.refuse(
                table.origin, f"ages {first}-{last} have under {FEWEST_YEARS} years of predation."
            )
        elif max(values.values()) > 1:
            findings.warn(
                table.origin,
                f"ages {first}-{last} have an M above 1, which the curve cannot reach.",
            )
    findings.raise_problems()
    return bands


def _correlation(first: Floats, second: Floats) -> tuple[Any, ...]:
    if np.ptp(first) == 0 or np.ptp(second) == 0:
        return len(first), np.nan, np.nan
    return len(first), *stats.pearsonr(first, second)


def holm(values: Floats) -> Floats:
    """Holm's correction: the k-th smallest of n p-values times `n - k + 1`, kept rising."""
    order, adjusted = np.argsort(values), np.empty(len(values))
    adjusted[order] = np.maximum.accumulate(values[order] * np.arange(len(values), 0, -1))
    return adjusted.clip(max=1)


def fit_weibull(ratio: Floats, mortality: Floats) -> tuple[float, float, int, float]:
    """Least-squares Weibull curve of M on the ratio: scale, shape, number of years and RMSE."""

    def errors(values: Floats) -> Floats:
        return weibull_mortality(ratio, np.exp(values[0]), values[1]) - mortality

    limits = -_WEIBULL_LIMIT, _WEIBULL_LIMIT
    starts = [[np.log(np.median(ratio)), shape] for shape in (-3.0, -1.0, 1.0)]
    best = min(
        (least_squares(errors, start, bounds=limits, xtol=1e-12) for start in starts),
        key=lambda one: one.cost,
    )
    return (
        float(np.exp(best.x[0])),
        float(best.x[1]),
        len(ratio),
        float(np.sqrt(np.mean(best.fun**2))),
    )


def _weibull_faults(scale: float, shape: float, rmse: float, mortality: Floats) -> Iterator[str]:
    if shape >= 0:
        yield "M rises with the ratio, against the idea of prey dependence."
    if max(abs(np.log(scale)), abs(shape)) > 0.99 * _WEIBULL_LIMIT:
        yield (
            "the curve of M has run to a limit, so the data do not determine its scale and shape. "
            "Do not use them in prey_dependent_m1."
        )
    if rmse**2 >= (1 - _NEGLIGIBLE) * mortality.var():
        yield "the curve of M fits no better than a constant, so it shows no prey dependence."


def _growth_faults(saturation: Floats, r_squared: float) -> Iterator[str]:
    """`saturation` is each year's `beta * prey / predator`."""
    if saturation.min() > 1 / _NEGLIGIBLE:
        yield (
            "the curve has run to its limit, a flat line. Only the ratio of alpha to beta is "
            "determined, and their sizes mean nothing."
        )
    elif saturation.max() < _NEGLIGIBLE:
        yield (
            "the curve has run to its limit, a straight line through 0. The data give no ceiling "
            "on weight, and beta means nothing."
        )
    if r_squared < _NEGLIGIBLE:
        yield (
            "the curve fits no better than a constant weight, so it does not show that growth "
            "rises with the prey."
        )


def fit_growth(prey: Floats, predator: Floats, weight: Floats) -> tuple[float, float, Floats]:
    """Alpha, beta and the fitted values of `alpha * prey / (beta * prey + predator)`."""
    typical = np.median(predator / prey)

    def curve(values: Floats) -> Floats:
        return np.exp(values[0]) / (1 + np.exp(values[1]) * predator / prey / typical)

    best = least_squares(
        lambda values: curve(values) - weight, [0.5, 0.0], bounds=(-15, 15), xtol=1e-12
    ).x
    beta = typical * np.exp(-best[1])
    return float(np.exp(best[0]) * beta), float(beta), curve(best)
