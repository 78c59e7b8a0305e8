"""How a state-space model's years are joined, which the Laplace approximation makes use of."""

import numpy as np

from msscaa.catch_at_age.design import Design, Stock
from msscaa.catch_at_age.model.parameters import random_processes
from msscaa.catch_at_age.model.structure import ModelData
from msscaa.catch_at_age.processes.deviations.arrays import columns_of, level_count
from msscaa.catch_at_age.processes.recruitment.curves import STOCK_RECRUIT_FORMS
from msscaa.engine.laplace.periods import Periods


def what_joins_all_years(design: Design) -> str | None:
    """What keeps the Laplace approximation from taking the years apart, in words, if anything."""
    for stock in design.modelled:
        own = stock.settings
        if not stock.is_random("survival"):
            return f"{stock.name} has no process error on survival"
        if design.given_diets:
            return "empirical suitabilities are means over all years"
        is_walk = own.recruitment_process == "random_walk"
        for name, joins in {
            "first_year_penalty": getattr(own.first_year_penalty, "target", None) == "decay",
            "recruitment_penalty": own.recruitment_penalty is not None,
            "first_year_state": is_walk and own.first_year_state is not None,
            "is_centred": getattr(own.stock_recruit, "is_centred", False),
        }.items():
            if joins:
                return f"{stock.name} has {name}"
        if getattr(
            own.stock_recruit, "form", None
        ) in STOCK_RECRUIT_FORMS and _has_random_unfished_m(design, stock):
            return f"the stock-recruit curve of {stock.name} rests on an M that is random"
    if any(len(one.years) > 1 for one in design.mortality_estimates):
        return "an outside estimate of mortality spans several years"
    random_f = {stock.name for stock in design.stocks if stock.is_random("f")}
    if any(key.species in random_f and one.like_year for key, one in design.assumptions.items()):
        return "a random F is at status quo"
    return None


def _has_random_unfished_m(design: Design, stock: Stock) -> bool:
    """Whether random effects move M in the year that defines the stock's unfished state."""
    is_last = getattr(stock.stock_recruit, "unfished_at", None) == "last_year"
    year = stock.years[-1 if is_last else 0]
    has_random_numbers = any(
        year > other.years[0] or other.is_random("first_year") for other in design.modelled
    )
    follows_others = stock.settings.prey_dependent_m1 or any(
        link.prey.name == stock.name for link in design.links
    )
    return bool(
        stock.settings.m1_sd
        or (stock.is_random("m1") and is_last)
        or (follows_others and year in design.predation_years and has_random_numbers)
    )


def year_structure(design: Design, data: ModelData) -> Periods | None:
    """The rows of `between_years`, as sums over the outputs of `within_years`."""
    if (own := data.deviations) is None or what_joins_all_years(design):
        return None
    processes = random_processes(design)
    period, levels = np.zeros(len(design.registry), int), level_count(design, processes)
    rows, columns = np.nonzero(own.state_at >= 0)
    period[own.state_at[rows, columns]] = rows

    grid = np.arange(own.state_at.size).reshape(own.state_at.shape)
    rows, columns = np.nonzero(own.is_counted)
    expected = own.expected_at[rows, columns]
    has_expected = expected >= 0
    terms = np.hstack(
        [
            [grid[rows, columns], rows, columns, np.ones(len(rows))],
            np.array([grid[rows, columns], *divmod(expected, levels), -np.ones(len(rows))])[
                :, has_expected
            ],
        ]
    )
    if own.years is not None:
        is_needed = np.roll(own.years.has_previous, -1, axis=0).ravel()[terms[0].astype(int)]
        lagged = terms[:, is_needed]
        lagged[0] += grid.size + grid.shape[1]
        terms = np.hstack([terms, lagged])
    group = grid.copy()
    for process, own_columns in zip(processes, columns_of(processes), strict=True):
        if process.age_correlation is not None:
            group[:, own_columns] = grid[:, own_columns.start, None]
    groups = [group.ravel()] * own.years_in_a_term
    if data.diet is not None:
        first_row = own.years_in_a_term * grid.size
        terms = np.hstack([terms, _diet_terms(data) + np.array([[first_row, 0, levels, 0]]).T])
        groups.append(grid.size + data.diet.record)
    row, source_period, output = terms[:3].astype(int)
    shape = len(grid), levels + _diet_columns(data)
    return Periods(period, row, source_period, output, terms[3], np.concatenate(groups), shape)


def _diet_columns(data: ModelData) -> int:
    """The width of `yearly_diets`."""
    diet, predation = data.diet, data.predation
    if diet is None or predation is None:
        return 0
    if diet.pools is not None:
        return len(diet.pools.is_pooled)
    return int(predation.link.size + len(predation.is_subtracted) + 1)


def _diet_terms(data: ModelData) -> np.ndarray:
    """Each diet item's mean over its years, as rows of item, year, column and weight."""
    diet = data.diet
    assert diet is not None
    period, column = divmod(diet.item_at, _diet_columns(data))
    is_inside = ((diet.period == period[:, None, None]) & diet.is_counted).any(axis=1)
    item, year = np.nonzero(is_inside & (diet.sample_size[diet.record] > 0)[:, None])
    return np.array([item, year, column[item], 1 / diet.period_length[period[item]]])
