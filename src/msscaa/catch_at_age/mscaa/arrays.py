"""The arrays of MSCAA's penalties."""

import numpy as np

from msscaa.catch_at_age.design import Design, Stock
from msscaa.catch_at_age.mscaa.equations import PenaltyData
from msscaa.catch_at_age.population.arrays import by_cell, penalty_setting


def _first_year_target(stock: Stock) -> list[float] | float:
    penalty = stock.settings.first_year_penalty
    return penalty.target if penalty and isinstance(penalty.target, list) else np.nan


def penalty_data(design: Design) -> PenaltyData:
    stocks, other_food = design.stocks, design.settings.predation.other_food_penalty
    target = by_cell(design, _first_year_target)
    return PenaltyData(
        first_year_weight=by_cell(
            design, lambda s: penalty_setting(s, "first_year_penalty", "weight")
        ),
        first_year_target=np.nan_to_num(target),
        target_is_decay=np.isnan(target),
        biomass_weight=by_cell(
            design, lambda stock: penalty_setting(stock, "biomass_penalty", "weight")
        ),
        recruitment_weight=np.array(
            [penalty_setting(s, "recruitment_penalty", "weight") for s in stocks]
        ),
        recruitment_cv_limit=np.array(
            [penalty_setting(stock, "recruitment_penalty", "cv_limit") for stock in stocks]
        ),
        other_food_weight=np.float64(other_food.weight if other_food else 0.0),
    )
