"""The verb `predation`: who eats whom, and how much of the mortality that is."""

from typing import Any

import numpy as np
import pandas as pd

from msscaa.catch_at_age.design import Design, within
from msscaa.catch_at_age.population.arrays import biology
from msscaa.catch_at_age.processes.predation.arrays import (
    host_preference,
    predation_data,
    prey_stocks,
)
from msscaa.catch_at_age.processes.predation.settings import OTHER_FOOD
from msscaa.engine.arrays import Floats
from msscaa.errors import refusal
from msscaa.formats.long_tables import stacked
from msscaa.inputs.assessment import design_of
from msscaa.results.analysis import Analysis, analysis
from msscaa.results.fit import Fit
from msscaa.results.origin import origin_of
from msscaa.results.trajectories import joined
from msscaa.results.values import named_values


def predation(fit: Fit) -> Analysis:
    """Consumption, predation's share of mortality, scaled suitabilities, and the fit to the diets.

    >>> fit = msscaa.fit(msscaa.load("menhaden-striped-bass"))
    >>> eaten = msscaa.predation(fit).mean_consumption
    >>> eaten.query("prey == 'menhaden'")[["predator", "prey", "consumption"]].round()
           predator      prey  consumption
    0  striped_bass  menhaden        798.0
    """
    design = design_of(fit.assessment)
    if not design.links:
        raise refusal(fit.summary["name"], "this fit has no predation.")
    at_age = fit.at_age.filter(["species", "year", "sex", "age", "F", "M1", "M2", "Z"]).copy()
    at_age["predation_share"] = (at_age["M2"] / at_age["Z"]).fillna(0.0)
    deaths = fit.at_age["numbers"] * -np.expm1(-at_age["Z"])
    by_year = (
        at_age.assign(deaths=deaths, predation_deaths=deaths * at_age["predation_share"])
        .groupby(["species", "year"], sort=False, as_index=False)[["deaths", "predation_deaths"]]
        .sum()
    )
    by_year["predation_share"] = (by_year["predation_deaths"] / by_year["deaths"]).fillna(0.0)
    pairs = fit.consumption.groupby(["predator", "prey"], sort=False, as_index=False)
    tables = {
        "mean_consumption": pairs[["consumption", "biomass_killed"]].mean(),
        "consumption": fit.consumption,
        "mortality_at_age": at_age,
        "mortality_by_year": by_year,
        "suitability": joined(
            [*_by_size(design, named_values(design, fit)), *_empirical(fit)]
        ).astype({"prey_age": "Int64"}),
        "diet": fit.fitted_diet,
    }
    warnings = [] if fit.converged else ["The fit has not converged. Do not use these values."]
    headline = "Predation. Consumption is in thousand tonnes a year."
    return analysis(
        "predation", headline, tables, warnings=warnings, converged=fit.converged, **origin_of(fit)
    )


def _empirical(fit: Fit) -> list[pd.DataFrame]:
    """The empirical suitabilities, which are the same in every year and so have none."""
    if "suitability" not in fit.tables:
        return []
    table = fit.tables["suitability"].copy()
    table.insert(1, "year", pd.Series(pd.NA, table.index, "Int64"))
    return [table]


def _by_size(design: Design, values: Floats) -> list[pd.DataFrame]:
    """`vulnerability * size preference`, scaled to sum to 1 with other food's."""
    predators = dict.fromkeys(one.predator for one in design.links if not one.predator.is_empirical)
    if not predators or (data := predation_data(design, values)) is None:
        return []
    preference = host_preference(values, biology(design, "weight", otherwise=1.0), data)
    vulnerability = np.exp(values[data.vulnerability_at])[data.link]
    suitability = (preference * vulnerability[:, None])[
        within(design.predation_years, design.years)
    ]
    years = np.array(design.predation_years)[:, None, None]
    other = {"sex": "both"} if design.has_sexes else {}
    blocks = []
    for predator in predators:
        foods: list[tuple[str, dict[str, Any], Floats]] = []
        for number, link in enumerate(design.links):
            if link.predator is predator:
                row = prey_stocks(design).index(link.prey)
                is_link = (data.link[row] == number) & data.is_eater[row]
                own = suitability[:, row, : len(link.prey.cell_ages)][:, :, is_link].swapaxes(1, 2)
                foods.append((link.prey.name, design.age_labels(link.prey), own))
        foods.append((OTHER_FOOD, other | {"age": np.nan}, np.ones_like(foods[0][2][..., :1])))
        total = sum(own.sum(axis=2, keepdims=True) for _, _, own in foods)
        blocks += [
            {"predator": predator.name, "year": years}
            | {
                f"predator_{name}": one[:, None]
                for name, one in design.age_labels(predator).items()
            }
            | {"prey": prey}
            | {f"prey_{name}": one for name, one in labels.items()}
            | {"suitability": own / total}
            for prey, labels, own in foods
        ]
    return [stacked(blocks)]
