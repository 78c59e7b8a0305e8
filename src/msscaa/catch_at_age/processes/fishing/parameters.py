"""The parameters of fishing mortality."""

import math

from msscaa.catch_at_age.design import Design
from msscaa.catch_at_age.processes.fishing.settings import HIGHEST_F
from msscaa.engine.parameters import Block

LOG_F = Block(
    "log_f", ("species", "series", "year"), along="year", upper=math.log(HIGHEST_F), is_amount=True
)


def add_fishing(design: Design) -> None:
    """Register a log F for each fleet and fished year, unless the fleet shares another's F."""
    for fleet in design.leading_fleets:
        for year in design.fished_years(fleet):
            design.registry.add(LOG_F, species=fleet.stock.name, series=fleet.name, year=year)
