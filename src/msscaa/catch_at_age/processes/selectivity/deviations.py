"""Random deviations of log selectivity, by age and year."""

from collections.abc import Iterator

from msscaa.catch_at_age.design import Series, Stock
from msscaa.catch_at_age.keys import Key
from msscaa.catch_at_age.processes.deviations.parameters import (
    Process,
    add_correlations,
    add_estimated_sd,
    correlations_of,
)
from msscaa.catch_at_age.unused_settings import refuse_unused
from msscaa.engine.parameters import Block, Registry
from msscaa.errors import Findings

LOG_SELECTIVITY_DEVIATION = Block(
    "log_selectivity_deviation", ("species", "series", "year", "age"), along="year", guess=0.0
)
LOG_SELECTIVITY_SD = Block("log_selectivity_sd", ("species", "series"), is_sd=True)


def deviation_key(series: Series, year: int, age: int) -> Key:
    return Key(LOG_SELECTIVITY_DEVIATION.name, series.stock.name, series.name, year=year, age=age)


def add_selectivity_deviations(registry: Registry, series: Series) -> None:
    own, labels = series.settings, {"species": series.stock.name, "series": series.name}
    if own.selectivity_sd is None:
        return
    for year in series.years:
        for age in series.ages:
            registry.add(LOG_SELECTIVITY_DEVIATION, **labels, year=year, age=age, is_random=True)
    add_estimated_sd(registry, LOG_SELECTIVITY_SD, own.selectivity_sd, **labels)
    over = own.selectivity_correlated_over
    add_correlations(registry, "selectivity", over, len(series.ages), **labels)


def selectivity_process(registry: Registry, series: Series) -> Iterator[Process]:
    if series.settings.selectivity_sd is None:
        return
    stock, ages = series.stock, series.ages
    states = {
        year: [deviation_key(series, year, age) for age in ages]
        for year in series.years
        if year in stock.years
    }
    sds = [Key(LOG_SELECTIVITY_SD.name, stock.name, series.name)] * len(ages)
    correlations = correlations_of(registry, "selectivity", stock.name, series.name)
    yield Process("selectivity", stock, series.name, ages, states, "zero", sds, *correlations)


def check_selectivity_deviations(stock: Stock, place: str, findings: Findings) -> None:
    series = {
        f"{place}.{kind}.{name}": own
        for kind in ("fleets", "surveys")
        for name, own in getattr(stock.settings, kind).items()
    }
    if stock.is_random("selectivity") and not any(own.selectivity_sd for own in series.values()):
        findings.refuse(
            f"{place}.random_effects", '"selectivity" needs a fleet or survey with selectivity_sd.'
        )
    for here, own in series.items():
        if not stock.is_random("selectivity"):
            need = '"selectivity" in the species\' random_effects'
            refuse_unused(own, ["selectivity_sd"], need, here, findings)
        if own.selectivity_sd is None:
            refuse_unused(own, ["selectivity_correlated_over"], "selectivity_sd", here, findings)
        elif getattr(own, "f_by_age", False):
            findings.refuse(f"{here}.selectivity_sd", "adds nothing to f_by_age. Keep one of them.")
