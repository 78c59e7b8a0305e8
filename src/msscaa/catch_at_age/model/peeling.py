"""Retrospective peels and leave-one-survey-out designs, with the full design's array shapes.

A fit to one equals a fit to inputs that never had the removed data, and needs no new compiling.
"""

from dataclasses import replace
from itertools import compress

import numpy as np

from msscaa.catch_at_age.design import Curve, Design, Series
from msscaa.catch_at_age.keys import Key
from msscaa.catch_at_age.model.parameters import random_processes
from msscaa.catch_at_age.observations.base import Peel
from msscaa.catch_at_age.observations.kinds import OBSERVATIONS
from msscaa.catch_at_age.observations.lags import SeriesLags, series_lags
from msscaa.catch_at_age.processes.catchability.parameters import catchability_at_age
from msscaa.catch_at_age.processes.deviations.parameters import Process
from msscaa.catch_at_age.processes.fishing.unknown_catches import with_assumed_fishing
from msscaa.catch_at_age.processes.selectivity.deviations import selectivity_process
from msscaa.engine.arrays import Floats


def _through(years: range, last_year: int) -> range:
    return range(years.start, max(min(years.stop, last_year + 1), years.start))


def peeled(design: Design, peel: Peel, values: Floats) -> Design:
    """A retrospective peel: the design as it would have stood in `peel.last_year`.

    Parameters that are left without data are held at `values`, where they have no effect.
    """
    stocks = {
        stock: replace(stock, years=_through(stock.years, peel.last_year))
        for stock in design.stocks
    }
    lags = {
        one: series_lags(design, one) if peel.keeps_lags else SeriesLags() for one in design.series
    }
    curves = _curves_as_of(peel.last_year, lags)
    part = replace(
        design.with_series(lambda one: replace(one, stock=stocks[one.stock], curves=curves[one])),
        stocks=list(stocks.values()),
        links=[replace(k, predator=stocks[k.predator], prey=stocks[k.prey]) for k in design.links],
        predation_years=_through(design.predation_years, peel.last_year),
        diets=[replace(record, predator=stocks[record.predator]) for record in design.diets],
    )
    for observation in OBSERVATIONS:
        part = observation.peeled(design, part, peel)
    return _holding_orphans(design, with_assumed_fishing(part, is_peel=True), values)


def _curves_as_of(last_year: int, lags: dict[Series, SeriesLags]) -> dict[Series, dict[int, Curve]]:
    """Each series' selectivity curves in a peel. A block without data yet takes the one before."""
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
    survey = design.surveys[position]
    blind = design.with_one_series(
        design.series.index(survey),
        totals=np.nan * survey.totals,
        numbers=np.nan * survey.numbers,
        proportions=np.nan * survey.proportions,
        sample_size=0 * survey.sample_size,
    )
    return _holding_orphans(design, blind, values)


def _holding_orphans(whole: Design, part: Design, values: Floats) -> Design:
    orphans = _informed(whole) - _informed(part)
    left_out = {at: float(values[at]) for at in orphans}
    return replace(part, registry=part.registry.leaving_out(left_out))


def _informed(design: Design) -> set[int]:
    """The positions of the parameters that some year or observation of the design informs."""
    keys = [key for observation in OBSERVATIONS for key in observation.informed(design)]
    positions: set[int] = set()
    years = np.array(design.years)
    own_years = {stock.name: stock.years for stock in design.stocks}
    for key in design.registry.positions:
        is_of_stock_by_year = key.species and not key.series and key.year is not None
        keys += [key] if is_of_stock_by_year and key.year in own_years[key.species] else []
    for series in design.series:
        labels = series.stock.name, series.name
        sampled = set(years[series.sample_size > 0].tolist())
        if series.kind == "fleet":
            used, known_years = set(design.fished_years(series)), design.catch_years(series)
            if series.stock.is_random("f") and not known_years:
                used = set()  # a walk with no catch to start from
            keys += [key for year in used for key in series.log_f_keys(year)]
        else:
            used = set(years[series.has_amount].tolist())
            blocks = [block for block in series.catchability_blocks() if not used.isdisjoint(block)]
            if getattr(series.settings, "catchability_step_sd", None) and used:
                blocks = [
                    one for one in series.catchability_blocks() if one.start in series.stock.years
                ]
                keys.append(Key("log_catchability_sd", *labels))
            keys += map(series.catchability_key, blocks)
            by_age, counts = catchability_at_age(series), np.isfinite(series.numbers).sum(axis=0)
            keys += [by_age[age] for age in compress(series.sampled_ages, counts) if by_age]
        if used | sampled:
            for process in selectivity_process(design.registry, series):
                keys += process.keys
        for curve, ages in {(series.curves[year], series.ages) for year in used | sampled}:
            positions |= {
                at for at in curve.parameters if design.registry[at].key.age in (None, *ages)
            }
    for process in random_processes(design):
        if process.series is None or (process.name == "f" and _has_steps(design, process)):
            keys += process.spread
    if design.predation_years:
        keys += [key for key in design.registry.positions if key.predator]
    known = design.registry.positions
    positions |= {known[key] for key in keys if key in known}
    return positions | {source for at, source in design.registry.sources.items() if at in positions}


def _has_steps(design: Design, walk: Process) -> bool:
    """Whether a walk in F has two years with a known catch."""
    fleet = next(
        one for one in design.fleets if one.stock is walk.stock and one.name == walk.series
    )
    return len(walk.states.keys() & set(design.catch_years(fleet))) > 1
