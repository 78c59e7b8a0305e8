"""A design with some of its data taken away, but the same arrays and parameters.

Its fit equals that of inputs which never had those data, and needs no new compiling.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import product

import numpy as np

from msscaa.inputs.design import Design, Floats, Series, Stock
from msscaa.inputs.registry import Key
from msscaa.inputs.unknown_catches import with_assumed_fishing


def _through(years: range, last_year: int) -> range:
    return range(years.start, max(min(years.stop, last_year + 1), years.start))


def peeled(
    design: Design, last_year: int, values: Floats, *, keeps_cut_diets: bool = False
) -> Design:
    """The design as it would have stood in `last_year`.

    Parameters left without data are held at `values`, where they have no effect. A diet record
    that reaches past the year is dropped, unless `keeps_cut_diets`: then it is compared with the
    mean over its remaining years.
    """
    stocks: dict[Stock, Stock] = {
        stock: replace(stock, years=_through(stock.years, last_year)) for stock in design.stocks
    }
    is_later = np.array(design.years) > last_year

    def cut(series: Series) -> Series:
        return replace(unobserved(series, is_later), stock=stocks[series.stock])

    diets = [
        replace(
            record,
            predator=stocks[record.predator],
            sample_size=record.sample_size
            * (record.years[0 if keeps_cut_diets else -1] <= last_year),
        )
        for record in design.diets
    ]
    shortened = replace(
        with_series(design, cut),
        stocks=list(stocks.values()),
        links=[replace(k, predator=stocks[k.predator], prey=stocks[k.prey]) for k in design.links],
        predation_years=_through(design.predation_years, last_year),
        diets=diets,
    )
    return _holding_orphans(design, with_assumed_fishing(shortened, is_peel=True), values)


def without_survey(design: Design, position: int, values: Floats) -> Design:
    """The design with no index and no ages from one of its surveys."""
    survey, always = design.surveys[position], np.ones(len(design.years), bool)
    blind = with_series(design, lambda one: unobserved(one, always) if one is survey else one)
    return _holding_orphans(design, blind, values)


def with_series(design: Design, change: Callable[[Series], Series]) -> Design:
    return replace(
        design, fleets=[*map(change, design.fleets)], surveys=[*map(change, design.surveys)]
    )


def unobserved(series: Series, is_hidden: np.ndarray) -> Series:
    """The series without its observations in the years marked."""
    return replace(
        series,
        totals=np.where(is_hidden, np.nan, series.totals),
        proportions=np.where(is_hidden[:, None], np.nan, series.proportions),
        sample_size=np.where(is_hidden, 0.0, series.sample_size),
    )


def _holding_orphans(whole: Design, part: Design, values: Floats) -> Design:
    orphans = _informed(whole) - _informed(part)
    return replace(part, registry=part.registry.holding({at: float(values[at]) for at in orphans}))


def _informed(design: Design) -> set[int]:
    """The parameters on which some year or observation of the design bears."""
    keys: list[Key] = []
    positions: set[int] = set()
    years = np.array(design.years)
    for stock, name in product(design.stocks, ("log_recruitment", "log_m1_factor")):
        keys += [Key(name, stock.name, year=year) for year in stock.years]
    for series in design.series:
        labels = series.stock.name, series.name
        sampled = set(years[series.sample_size > 0].tolist())
        if series.kind == "fleet":
            used = set(design.fished_years(series))
            keys += [Key("log_f", *labels, year=year) for year in used]
        else:
            used = set(years[np.isfinite(series.totals)].tolist())
            blocks = [block for block in series.catchability_blocks() if not used.isdisjoint(block)]
            if getattr(series.settings, "catchability_step_sd", None) and used:
                blocks = [
                    one for one in series.catchability_blocks() if one.start in series.stock.years
                ]
                keys.append(Key("log_catchability_sd", *labels))
            keys += map(series.catchability_key, blocks)
        keys += [Key("log_ages_theta", *labels)] * bool(sampled)
        for curve, ages in {(series.curves[year], series.ages) for year in used | sampled}:
            positions |= {
                at for at in curve.parameters if design.registry[at].key.age in (None, *ages)
            }
    keys += [
        Key("log_diet_theta", one.predator.name) for one in design.diets if one.sample_size > 0
    ]
    if design.predation_years:
        keys += [key for key in design.registry.positions if key.predator]
    return positions | {
        design.registry.positions[key] for key in keys if key in design.registry.positions
    }
