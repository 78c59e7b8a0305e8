"""The tables of the stocks' states and of predation."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from msscaa.arrays.population import biology
from msscaa.engine.arrays import Floats
from msscaa.engine.inference.estimate import Estimate
from msscaa.engine.inference.uncertainty import Uncertainty
from msscaa.inputs.design import within
from msscaa.inputs.settings import OTHER_FOOD

YEARLY_QUANTITIES = {name: name for name in ("biomass", "ssb", "recruitment", "F_full")} | {
    "M2": "mean_M2",
    "consumed": "consumed",
    "M1": "mean_M1",
    "F_average": "F_average",
}
"""Each column of by_year, and the model's name for it."""
Errors = dict[str, Floats]
"""The standard error of each reported quantity, NaN where there is none."""


def stacked(blocks: Iterable[dict[str, Any]], columns: Iterable[str] = ()) -> pd.DataFrame:
    """A long table from blocks whose values broadcast together. `columns` heads an empty one."""
    parts: dict[str, list[np.ndarray]] = {}
    for block in blocks:
        for name, values in zip(block, np.broadcast_arrays(*block.values()), strict=True):
            parts.setdefault(name, []).append(values.ravel())
    joined = {name: np.concatenate(values) for name, values in parts.items()}
    return pd.DataFrame(joined) if joined else pd.DataFrame(columns=list(columns))


def down(values: range) -> np.ndarray:
    """Years as a column, to stand against a row of ages."""
    return np.array(values)[:, None]


def errors_of(estimate: Estimate, uncertainty: Uncertainty | None) -> Errors:
    if uncertainty is not None:
        return uncertainty.standard_errors
    return {
        name: np.full(values.shape, np.nan) for name, values in estimate.report.quantities.items()
    }


def at_age_table(estimate: Estimate, errors: Errors) -> pd.DataFrame:
    design, values = estimate.design, estimate.report.quantities
    columns = {
        "numbers": values["numbers"],
        "F": values["F"],
        "M1": biology(design, "m1") + values.get("m1_change", 0.0),
        "M2": values["M2"],
        "Z": estimate.report.run.state.total_mortality,
        "biomass": values["numbers"] * estimate.problem.data.population.weight,
        **{f"{name}_se": errors[name] for name in ("numbers", "F", "M2")},
    }
    return stacked(
        {"species": stock.name, "year": down(stock.years), "age": np.array(stock.ages)}
        | {
            name: grid[within(stock.years, design.years), stock.cells]
            for name, grid in columns.items()
        }
        for stock in design.modelled
    )


def by_year_table(estimate: Estimate, errors: Errors) -> pd.DataFrame:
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


def consumption_table(estimate: Estimate, errors: Errors) -> pd.DataFrame:
    design, values = estimate.design, estimate.report.quantities
    rows = within(design.predation_years, design.years)

    def block(predator: str, prey: str, eaten: str, at: int) -> dict[str, Any]:
        is_prey = prey != OTHER_FOOD
        return {
            "predator": predator,
            "prey": prey,
            "year": np.array(design.predation_years),
            "consumption": values[eaten][rows, at],
            "consumption_se": errors[eaten][rows, at],
            "biomass_killed": values["biomass_killed"][rows, at] if is_prey else np.nan,
            "biomass_killed_se": errors["biomass_killed"][rows, at] if is_prey else np.nan,
        }

    blocks = []
    for stock in design.stocks:
        links = [(at, link) for at, link in enumerate(design.links) if link.predator is stock]
        blocks += [block(stock.name, link.prey.name, "consumption", at) for at, link in links]
        if links:
            blocks.append(block(stock.name, OTHER_FOOD, "other_consumption", stock.position))
    amounts = [f"{name}{end}" for name in ("consumption", "biomass_killed") for end in ("", "_se")]
    return stacked(blocks, ["predator", "prey", "year", *amounts])


def vulnerability_table(parameters: pd.DataFrame) -> pd.DataFrame:
    table = parameters[parameters["name"] == "log_vulnerability"].reset_index(drop=True)
    table = table.rename(columns={"estimate": "log_vulnerability"})
    table["vulnerability"] = np.exp(table["log_vulnerability"])
    return table[["predator", "prey", "log_vulnerability", "se", "vulnerability", "status"]]
