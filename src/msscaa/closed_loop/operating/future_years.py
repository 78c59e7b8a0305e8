"""An assessment's model, lengthened to the end of a closed loop. The new years have no data."""

from dataclasses import replace
from statistics import fmean

import numpy as np
import pandas as pd

from msscaa.advice.basis.assumptions import Basis
from msscaa.advice.forward.covariates import ration_factors
from msscaa.advice.forward.planning import Plan
from msscaa.catch_at_age.design import Design, Stock
from msscaa.catch_at_age.schema import SCHEMAS
from msscaa.engine.arrays import Floats
from msscaa.inputs.assessment import Assessment, design_of
from msscaa.inputs.projection_file import RECENT_YEARS

_WINDOW_OF = {
    "weight": "weights",
    "catch_weight": "weights",
    "spawning_weight": "weights",
    "maturity": "maturity",
    "f_before_spawning": "maturity",
    "m_before_spawning": "maturity",
    "m1": "m1",
    "m2": "predation",
    "consumption_ratio": "predation",
}
"""For each column of the biology table, the years of the basis over which it is averaged."""


def lengthened(assessment: Assessment, plan: Plan) -> Design:
    """The design with the plan's future years, in which the biology is that of the plan's basis.

    Covariates keep the fit's mean and sd, or a given M1 would stand for other conditions each year.
    """
    design = design_of(assessment)
    future = plan.years[plan.is_future].tolist()
    tables = {name: _through(assessment, name, design.years[-1]) for name in SCHEMAS}
    for name in ("biology", "gear"):
        if "year" in (table := tables[name]):
            last = table[table["year"].isin([design.years[-1]])]
            copies = [last.assign(year=year) for year in future]
            tables[name] = pd.concat([table, *copies], ignore_index=True)
    if design.covariates:
        tables["covariates"] = _covariates(design, future)
    longer = design_of(assessment.replace(_later_ends(design, future[-1]), **tables))
    _take_basis(longer, plan)
    return replace(longer, covariates_scaled_until=design.years[-1])


def _through(assessment: Assessment, name: str, last_year: int) -> pd.DataFrame:
    """A table without its rows for later years, which the fit did not use."""
    table: pd.DataFrame = getattr(assessment, name)
    column = "last_year" if "last_year" in table else "year"
    if column not in table or name == "covariates":
        return table
    return table[~(table[column].astype(float) > last_year)]


def _later_ends(design: Design, end: int) -> dict[str, object]:
    """The changes to the settings that let all that reached the last year go on to `end`."""
    last, settings, species = design.years[-1], design.settings, {}
    for name, own in settings.species.items():
        ending = {
            key: {"last_year": None} for key, one in own.fleets.items() if one.last_year == last
        }
        species[name] = {"last_year": None, **({"fleets": ending} if ending else {})}
    predation = {"predation": {"last_year": None}} if settings.predation.last_year == last else {}
    return {"first_year": design.years[0], "last_year": end, "species": species, **predation}


def _covariates(design: Design, future: list[int]) -> pd.DataFrame:
    """A covariate that has future values stays at its last. Any other, at its recent mean."""
    rows = []
    for name, given in design.covariates.items():
        recent = [given[year] for year in design.years[-RECENT_YEARS:] if year in given]
        by_year, has_future = dict(given), max(given, default=0) >= future[0]
        for year in future if recent else ():
            by_year.setdefault(year, by_year.get(year - 1, 0.0) if has_future else fmean(recent))
        rows += [(name, *pair) for pair in by_year.items()]
    return pd.DataFrame(rows, columns=["covariate", "year", "value"])


def _take_basis(design: Design, plan: Plan) -> None:
    """Overwrite the future rows of the design's biology, and of its gears' weights."""
    basis, future = plan.basis, slice(len(plan.basis.design.years), None)
    rations = np.broadcast_to(ration_factors(plan), plan.planned.weight.shape)[plan.is_future]
    for stock in design.stocks:
        for column, window in _WINDOW_OF.items():
            stock.biology[column][future] = _mean(basis, stock, stock.biology[column], window)
        stock.biology["consumption_ratio"][future] *= rations[:, stock.cells]
    for at, series in enumerate(design.series):
        if (weight := series.gear.get("weight")) is None or series.years[-1] < design.years[-1]:
            continue
        if series.kind == "fleet":
            weight[future] = basis.catch_weight[basis.model.entry_fleet == at]
        else:
            weight[future] = _mean(basis, series.stock, weight, "weights")


def _mean(basis: Basis, stock: Stock, values: Floats, window: str) -> Floats:
    years = getattr(basis.years[basis.design.stocks[stock.position]], window)
    return np.asarray(values[[*map(basis.model.row, years)]].mean(axis=0))
