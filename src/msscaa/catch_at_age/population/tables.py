"""The tables of the stocks' states, by age and by year."""

from typing import Any

import numpy as np
import pandas as pd

from msscaa.catch_at_age.design import Design, within
from msscaa.catch_at_age.population.arrays import biology
from msscaa.engine.arrays import Floats
from msscaa.engine.inference.estimate import Estimate
from msscaa.engine.inference.uncertainty import Uncertainty
from msscaa.formats.long_tables import down, stacked

YEARLY_QUANTITIES = {name: name for name in ("biomass", "ssb", "recruitment", "F_full")} | {
    "M2": "mean_M2",
    "consumed": "consumed",
    "M1": "mean_M1",
    "F_average": "F_average",
}
"""Each column of by_year, and the model's name for it."""
Errors = dict[str, Floats]
"""The standard error of each reported quantity, NaN where there is none."""


def errors_of(estimate: Estimate[Design], uncertainty: Uncertainty | None) -> Errors:
    if uncertainty is not None:
        return uncertainty.standard_errors
    return {
        name: np.full(values.shape, np.nan) for name, values in estimate.report.quantities.items()
    }


def at_age_table(estimate: Estimate[Design], errors: Errors) -> pd.DataFrame:
    design, values = estimate.design, estimate.report.quantities
    columns = {
        "numbers": values["numbers"],
        "F": values["F"],
        "M1": biology(design, "m1") + values.get("m1_change", 0.0),
        "M2": values["M2"],
        "Z": estimate.report.predictions.dynamics.state.total_mortality,
        "biomass": values["numbers"] * estimate.arrays.population.weight,
        **{f"{name}_se": errors[name] for name in ("numbers", "F", "M2")},
    }
    return stacked(
        {"species": stock.name, "year": down(stock.years)}
        | design.age_labels(stock)
        | {
            name: grid[within(stock.years, design.years), stock.cells]
            for name, grid in columns.items()
        }
        for stock in design.modelled
    )


def by_year_table(estimate: Estimate[Design], errors: Errors) -> pd.DataFrame:
    design, values = estimate.design, estimate.report.quantities
    blocks = []
    for stock in design.modelled:
        at = within(stock.years, design.years), stock.position
        block: dict[str, Any] = {"species": stock.name, "year": np.array(stock.years)}
        for column, name in YEARLY_QUANTITIES.items():
            block |= {column: values[name][at], f"{column}_se": errors[name][at]}
        if not stock.has("maturity"):
            block |= {"ssb": np.nan, "ssb_se": np.nan}
        blocks.append(block | {"F_assumed": block["year"] > design.last_catch_year(stock)})
    return stacked(blocks)
