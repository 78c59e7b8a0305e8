"""The table of the random processes' deviations."""

import numpy as np
import pandas as pd

from msscaa.catch_at_age.design import Design
from msscaa.catch_at_age.population.tables import Errors
from msscaa.catch_at_age.processes.deviations.arrays import columns_of
from msscaa.catch_at_age.processes.deviations.parameters import Process
from msscaa.engine.inference.estimate import Estimate
from msscaa.formats.long_tables import stacked


def deviation_table(
    estimate: Estimate[Design], processes: list[Process], errors: Errors
) -> pd.DataFrame:
    """Each state less its expected value, on the log scale, and the sd of its process."""
    data, years = estimate.arrays.deviations, np.array(estimate.design.years)
    grids = {
        "deviation": estimate.report.quantities["deviations"],
        "deviation_se": errors["deviations"],
        "sd": np.exp(estimate.parameters[data.log_sd_at] + data.log_sd_ratio),
    }
    return stacked(
        {
            "species": process.stock.name,
            "series": process.series,
            "process": process.name,
            "year": years[rows, None],
            "age": np.array(process.ages, float),
        }
        | ({"sex": process.sex or "both"} if estimate.design.has_sexes else {})
        | {name: grid[rows, columns] for name, grid in grids.items()}
        for process, columns in zip(processes, columns_of(processes), strict=True)
        for rows in [data.is_counted[:, columns.start]]
    )
