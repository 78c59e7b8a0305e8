"""The arrays of random walks."""

from itertools import pairwise

import numpy as np

from msscaa.catch_at_age.design import Design
from msscaa.catch_at_age.keys import Key
from msscaa.catch_at_age.population.arrays import positions
from msscaa.catch_at_age.processes.random_walks.equations import WalkData


def walk_data(design: Design) -> WalkData | None:
    registry, years = design.registry, {stock.name: stock.years for stock in design.stocks}
    steps = []
    for sd_name, name in (
        ("log_m1_sd", "log_m1_factor"),
        ("log_catchability_sd", "log_catchability"),
    ):
        for sd_at in registry.matching(Key(sd_name)):
            sd = registry[sd_at]
            for before, at in pairwise(registry.matching(sd.key._replace(name=name))):
                if (one := registry[at]).is_random and design.is_state_space:
                    continue  # it counts among the deviations
                is_counted = one.key.year in years[one.key.owner] and not (
                    one.is_constant and registry[before].is_constant and sd.is_constant
                )
                steps.append((at, before, sd_at, is_counted, one.is_random or not sd.is_constant))
    if not steps:
        return None
    table = np.array(steps).T
    return WalkData(*positions(table[:3]), *table[3:].astype(bool))
