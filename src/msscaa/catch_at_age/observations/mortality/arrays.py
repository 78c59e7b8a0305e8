"""The arrays of outside estimates of mortality."""

import numpy as np

from msscaa.catch_at_age.design import Design
from msscaa.catch_at_age.observations.mortality.equations import MortalityData
from msscaa.distributions import lognormal


def mortality_data(design: Design) -> MortalityData | None:
    if not (estimates := design.mortality_estimates):
        return None
    stocks = {stock.name: stock for stock in design.stocks}
    cells = np.arange(design.stocks[-1].cells.stop)
    in_years = np.array([np.isin(design.years, one.years) for one in estimates])
    in_cells = np.array(
        [np.isin(cells, stocks[one.species].cells_of(one.ages)) for one in estimates]
    )
    value, cv, is_used = np.array([(one.value, one.cv, one.is_used) for one in estimates]).T
    return MortalityData(
        year_share=in_years / in_years.sum(axis=1, keepdims=True),
        cell_share=in_cells / in_cells.sum(axis=1, keepdims=True),
        is_natural=np.array([one.rate == "M" for one in estimates]),
        log_observed=np.log(value),
        weight=is_used / (2 * lognormal.log_variance(cv)),
    )
