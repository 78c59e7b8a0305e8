"""The tables of consumption and vulnerability."""

from typing import Any

import numpy as np
import pandas as pd

from msscaa.catch_at_age.design import Design, within
from msscaa.catch_at_age.population.tables import Errors
from msscaa.catch_at_age.processes.predation.arrays import slots_of
from msscaa.catch_at_age.processes.predation.settings import OTHER_FOOD
from msscaa.engine.inference.estimate import Estimate
from msscaa.formats.long_tables import stacked


def consumption_table(estimate: Estimate[Design], errors: Errors) -> pd.DataFrame:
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


def suitability_table(estimate: Estimate[Design]) -> pd.DataFrame:
    """The empirical suitabilities above 0. Each predator age's sum to 1, with other food's."""
    design, data = estimate.design, estimate.arrays.predation
    relative = estimate.report.quantities["suitability"]
    slots, blocks = slots_of(design, data), []
    for predator in (stock for stock in design.stocks if stock.is_empirical):
        foods = [link.prey for link in design.links if link.predator is predator]
        labels = design.age_labels(predator)
        for column, cell in enumerate(predator.cells_of(predator.ages) if foods else []):
            own = {"predator": predator.name}
            own |= {f"predator_{name}": values[column] for name, values in labels.items()}
            shares = [
                relative[row, : len(prey.cell_ages), at]
                for prey in foods
                for row, at in [slots[prey.name, cell]]
            ]
            total = 1 + sum(one.sum() for one in shares)
            for prey, values in zip(foods, shares, strict=True):
                of_prey = {f"prey_{name}": one for name, one in design.age_labels(prey).items()}
                blocks.append(own | {"prey": prey.name, **of_prey, "suitability": values / total})
            other = {"prey_sex": "both"} if design.has_sexes else {}
            blocks.append(
                own | {"prey": OTHER_FOOD, **other, "prey_age": np.nan, "suitability": 1 / total}
            )
    table = stacked(blocks)
    return table[table["suitability"] > 0].reset_index(drop=True)
