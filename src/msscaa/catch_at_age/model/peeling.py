"""Retrospective peels and leave-one-survey-out designs, with the full design's array shapes.

A fit to one equals a fit to inputs that never had the removed data, and needs no new compiling.
"""

from collections import defaultdict
from dataclasses import replace
from itertools import compress

import numpy as np

from msscaa.catch_at_age.covariates.parameters import all_effects
from msscaa.catch_at_age.design import CLASS_NAMES, Curve, Design, Series
from msscaa.catch_at_age.keys import Key
from msscaa.catch_at_age.model.parameters import random_processes
from msscaa.catch_at_age.observations.base import Peel
from msscaa.catch_at_age.observations.kinds import OBSERVATIONS
from msscaa.catch_at_age.observations.lags import SeriesLags, series_lags
from msscaa.catch_at_age.processes.catchability.parameters import catchability_at_age
from msscaa.catch_at_age.processes.deviations.parameters import Process
from msscaa.catch_at_age.processes.fishing.unknown_catches import with_assumed_fishing
from msscaa.catch_at_age.processes.selectivity.deviations import selectivity_process
from msscaa.catch_at_age.processes.selectivity.parameters import SHAPED_FORMS, yearly_expectations
from msscaa.engine.arrays import Floats
from msscaa.engine.parameters import Registry


def _through(years: range, last_year: int) -> range:
    return range(years.start, max(min(years.stop, last_year + 1), years.start))


def peeled(
    design: Design, peel: Peel, values: Floats, *, keeps_assumed_catch: bool = False
) -> Design:
    """A retrospective peel: the design as it would have stood in `peel.last_year`.

    Parameters that are left without data are held at `values`, where they have no effect.
    A catch or F that `after_last_catch` assumes is for the real last years, so a peel drops it,
    unless it `keeps_assumed_catch`.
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
        given_diets=[replace(one, predator=stocks[one.predator]) for one in design.given_diets],
    )
    for observation in OBSERVATIONS:
        part = observation.peeled(design, part, peel)
    part = with_assumed_fishing(part, is_peel=not keeps_assumed_catch)
    return holding_orphans(design, part, values)


def _curves_as_of(last_year: int, lags: dict[Series, SeriesLags]) -> dict[Series, dict[int, Curve]]:
    """Each series' selectivity curves in a peel. A block without data yet takes the one before."""
    informed_until = {
        series: last_year
        - min(
            (getattr(lag, name) for name in CLASS_NAMES if series.is_sampled(name).any()),
            default=lag.totals,
        )
        for series, lag in lags.items()
    }
    opened = {
        curve
        for series, until in informed_until.items()
        for year, curve in series.curves.items()
        if year <= until or curve.block.form in ("fixed", "by_year") or curve.block.varies
    }
    return {
        series: {
            year: curve if curve in opened or year > last_year else series.curves.get(until, curve)
            for year, curve in series.curves.items()
        }
        for series, until in informed_until.items()
    }


def without_survey(design: Design, position: int, values: Floats) -> Design:
    """The design with no data from one of its surveys."""
    survey = design.surveys[position]
    blind = design.with_one_series(
        design.series.index(survey),
        totals=np.nan * survey.totals,
        numbers=np.nan * survey.numbers,
        samples=[one.without(np.ones(len(design.years), bool)) for one in survey.samples],
    )
    return holding_orphans(design, blind, values)


def holding_orphans(whole: Design, part: Design, values: Floats) -> Design:
    """`part`, with the parameters that only `whole` informs left out, at `values`."""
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
    effects = defaultdict(list)
    for effect in all_effects(design):
        effects[effect.key.species, effect.key.series].append(effect.key)
        keys += [effect.key] * (effect.key.series is None)
    for series in design.series:
        labels = series.stock.name, series.name
        sampled = set(years[series.is_sampled()].tolist())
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
        positions |= _informed_selectivity(design.registry, series, used | sampled)
        if used:
            keys += effects.get(labels, [])
    for process in random_processes(design):
        if process.series is None or (process.name == "f" and _has_steps(design, process)):
            keys += process.spread
    if design.predation_years:
        keys += [key for key in design.registry.positions if key.predator]
    known = design.registry.positions
    positions |= {known[key] for key in keys if key in known}
    return positions | {source for at, source in design.registry.sources.items() if at in positions}


def _informed_selectivity(registry: Registry, series: Series, years: set[int]) -> set[int]:
    """The parameters of the curves of these years. A curve that varies has them in every year."""
    if years and any(curve.block.varies for curve in series.curves.values()):
        years = {year for year in series.years if year in series.stock.years}
    found = set()
    for curve in {own for year in years for own in series.curves[year].each_sex}:
        is_shaped = curve.block.form in SHAPED_FORMS
        found |= {at for at in curve.parameters if is_shaped or registry[at].key.age in series.ages}
        found |= set(yearly_expectations(registry, curve).values())
    return found


def _has_steps(design: Design, walk: Process) -> bool:
    """Whether a walk in F has two years with a known catch."""
    fleet = next(
        one for one in design.fleets if one.stock is walk.stock and one.name == walk.series
    )
    return len(walk.states.keys() & set(design.catch_years(fleet))) > 1
