"""A design with some of its data taken away, but the same arrays and parameters.

Its fit equals that of inputs which never had those data, and needs no new compiling.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import product

import numpy as np

from msscaa.catch_at_age.design import Curve, Design, DietRecord, Series, Stock
from msscaa.catch_at_age.keys import Key
from msscaa.catch_at_age.observations.lags import SeriesLags, diet_lags, series_lags
from msscaa.catch_at_age.processes.fishing.unknown_catches import with_assumed_fishing
from msscaa.engine.arrays import Floats


def _through(years: range, last_year: int) -> range:
    return range(years.start, max(min(years.stop, last_year + 1), years.start))


def peeled(
    design: Design,
    last_year: int,
    values: Floats,
    *,
    keeps_cut_diets: bool = False,
    keeps_lags: bool = True,
) -> Design:
    """The design as it would have stood in `last_year`.

    Data that run behind the design's last year run as far behind the peel's, if it `keeps_lags`.
    Parameters left without data are held at `values`, where they have no effect. A diet record
    that reaches past the year is dropped, unless `keeps_cut_diets`: then it is compared with the
    mean over its remaining years.
    """
    stocks: dict[Stock, Stock] = {
        stock: replace(stock, years=_through(stock.years, last_year)) for stock in design.stocks
    }

    years = np.array(design.years)
    lags = {one: series_lags(design, one) if keeps_lags else SeriesLags() for one in design.series}
    curves = _curves_as_of(last_year, lags)

    def cut(series: Series) -> Series:
        totals, ages = (years > last_year - lag for lag in lags[series])
        known = unobserved(series, totals, ages)
        return replace(known, stock=stocks[series.stock], curves=curves[series])

    lag_of = diet_lags(design) if keeps_lags else {}

    def cut_diet(record: DietRecord) -> DietRecord:
        due = record.years[0 if keeps_cut_diets else -1] + lag_of.get(record.predator.name, 0)
        return replace(
            record,
            predator=stocks[record.predator],
            sample_size=record.sample_size * (due <= last_year),
        )

    shortened = replace(
        with_series(design, cut),
        stocks=list(stocks.values()),
        links=[replace(k, predator=stocks[k.predator], prey=stocks[k.prey]) for k in design.links],
        predation_years=_through(design.predation_years, last_year),
        diets=[*map(cut_diet, design.diets)],
    )
    return _holding_orphans(design, with_assumed_fishing(shortened, is_peel=True), values)


def _curves_as_of(last_year: int, lags: dict[Series, SeriesLags]) -> dict[Series, dict[int, Curve]]:
    """Nobody opens a selectivity block before its data are in, so the block before it runs on."""
    informed_until = {
        series: last_year - (lag.ages if series.sample_size.any() else lag.totals)
        for series, lag in lags.items()
    }
    opened = {
        curve
        for series, until in informed_until.items()
        for year, curve in series.curves.items()
        if year <= until or curve.block.form == "fixed"
    }
    return {
        series: {
            year: curve if curve in opened or year > last_year else series.curves.get(until, curve)
            for year, curve in series.curves.items()
        }
        for series, until in informed_until.items()
    }


def without_survey(design: Design, position: int, values: Floats) -> Design:
    """The design with no index and no ages from one of its surveys."""
    survey, always = design.surveys[position], np.ones(len(design.years), bool)
    blind = with_series(
        design, lambda one: unobserved(one, always, always) if one is survey else one
    )
    return _holding_orphans(design, blind, values)


def with_series(design: Design, change: Callable[[Series], Series]) -> Design:
    return replace(
        design, fleets=[*map(change, design.fleets)], surveys=[*map(change, design.surveys)]
    )


def unobserved(series: Series, hides_totals: np.ndarray, hides_ages: np.ndarray) -> Series:
    """The series without its catches or index, and without its ages, in the years marked."""
    return replace(
        series,
        totals=np.where(hides_totals, np.nan, series.totals),
        proportions=np.where(hides_ages[:, None], np.nan, series.proportions),
        sample_size=np.where(hides_ages, 0.0, series.sample_size),
    )


def _holding_orphans(whole: Design, part: Design, values: Floats) -> Design:
    orphans = _informed(whole) - _informed(part)
    left_out = {at: float(values[at]) for at in orphans}
    return replace(part, registry=part.registry.leaving_out(left_out))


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
            keys += map(series.log_f_key, used)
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
    known = design.registry.positions
    positions |= {known[key] for key in keys if key in known}
    return positions | {source for at, source in design.registry.sources.items() if at in positions}
