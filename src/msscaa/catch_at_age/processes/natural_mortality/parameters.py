"""The parameters of an estimated M1, as a factor on the biology table's."""

from msscaa.catch_at_age.design import Stock
from msscaa.catch_at_age.processes.random_walks.parameters import add_sd
from msscaa.engine.parameters import Block, Registry

LOG_M1_FACTOR = Block(
    "log_m1_factor",
    ("species", "year"),
    along="year",
    lower=-10.0,
    upper=5.0,
    guess=0.0,
    is_amount=True,
)
LOG_M1_SD = Block("log_m1_sd", ("species",), is_sd=True)


def add_natural_mortality(registry: Registry, stock: Stock) -> None:
    """Register an estimated M1's log factor: one in all, or one a year under a random walk."""
    settings, is_random = stock.settings, "m1" in stock.settings.random_effects
    if settings.m1 == "estimated":
        registry.add(LOG_M1_FACTOR, species=stock.name)
    elif settings.m1 == "random_walk":
        for year in stock.years:
            is_step = year > stock.years.start
            registry.add(
                LOG_M1_FACTOR, species=stock.name, year=year, is_random=is_random and is_step
            )
    if settings.m1_step_sd:
        add_sd(registry, LOG_M1_SD, settings.m1_step_sd, is_random=is_random, species=stock.name)
