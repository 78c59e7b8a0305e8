"""Starting values from the data: each stock in a steady state that yields its catches."""

import numpy as np

from msscaa.catch_at_age.design import Curve, Design, Series, Stock, within
from msscaa.catch_at_age.keys import Key
from msscaa.catch_at_age.model.arrays import with_ties
from msscaa.catch_at_age.model.parameters import CURVE_PARAMETERS
from msscaa.catch_at_age.model.structure import ModelData
from msscaa.catch_at_age.processes.predation.arrays import host_preference, link_key, prey_stocks
from msscaa.engine.arrays import Floats

TYPICAL_F = 0.25
TYPICAL_M2 = 0.05
"""On the most exposed age, from each link. Too little predation is a safer start than too much."""
PARTIAL_SELECTIVITY = 0.25
UNFISHED_RECRUITS = 100.0
_PLAIN_GUESSES = {
    "log_ages_theta": 0.0,
    "log_diet_theta": 0.0,
    "log_m1_factor": 0.0,
    "log_steepness": -0.3,
    "log_depletion": -0.5,
}


def starting_values(design: Design, data: ModelData, given: Floats) -> Floats:
    """`given`, with a guess in place of each NaN."""
    values, registry = with_ties(design, given), design.registry
    if not np.isnan(values).any():
        return values
    lower, upper = np.array([(parameter.lower, parameter.upper) for parameter in registry]).T

    def suggest(positions: list[int], guess: Floats | float) -> None:
        bounded = np.clip(guess, lower[positions], upper[positions])
        values[positions] = np.where(np.isnan(values[positions]), bounded, values[positions])

    numbers = np.zeros(data.population.weight.shape)
    if data.population.given_numbers is not None:
        numbers += data.population.given_numbers
    for stock in design.modelled:
        fleets = [fleet for fleet in design.leading_fleets if fleet.stock is stock]
        at_age, log_f = _steady_state(design, stock, fleets)
        first_year = registry.matching(Key("log_first_year_numbers", stock.name))
        recruits = registry.matching(Key("log_recruitment", stock.name))
        suggest(first_year, np.log(at_age))
        suggest(recruits, np.log(at_age[0]))
        suggest(registry.matching(Key("log_r0", stock.name)), np.log(at_age[0]))
        for fleet in fleets:
            for year, guess in zip(design.fished_years(fleet), log_f[fleet], strict=True):
                suggest(registry.matching(fleet.log_f_key(year)), guess)
        numbers[:, stock.cells] = np.exp(np.clip(values[first_year], -50, 50))
    for curve in design.curves:
        suggest(curve.parameters, _curve_guess(design, curve))
    for survey in design.surveys:
        positions = registry.matching(Key("log_catchability", survey.stock.name, survey.name))
        suggest(positions, _log_catchability(survey, numbers * _unit(survey, data)))
    for name, guess in _PLAIN_GUESSES.items():
        suggest(registry.matching(Key(name)), guess)
    for number, guess in enumerate(_log_vulnerabilities(design, data, values, numbers)):
        suggest([registry.positions[link_key("log_vulnerability", design.links[number])]], guess)
    return with_ties(design, values)


def _modal_age(series: list[Series]) -> float:
    """The commonest age in the samples: about the first that the gear takes fully."""
    for one in series:
        if (is_sampled := one.sample_size > 0).any():
            return one.sampled_ages[int(one.proportions[is_sampled].mean(axis=0).argmax())]
    return series[0].ages[0] + (len(series[0].ages) - 1) / 4


def _rising(ages: range, modal_age: float) -> Floats:
    return np.clip(0.9 * np.exp(0.7 * np.minimum(np.array(ages) - modal_age, 0)), 0.02, None)


def _curve_guess(design: Design, curve: Curve) -> Floats:
    ages = sorted(curve.ages)
    if curve.block.form not in CURVE_PARAMETERS:
        return np.full(len(ages), PARTIAL_SELECTIVITY)
    modal_age = _modal_age([one for one in design.series if curve in one.curves.values()])
    guess = [modal_age - 0.5, -0.3, ages[-1] + 1.0, 0.5]
    return np.array(guess[: len(curve.parameters)])


def _steady_state(
    design: Design, stock: Stock, fleets: list[Series]
) -> tuple[Floats, dict[Series, Floats]]:
    """Numbers at age that yield the mean catch at a typical F, and each fleet's yearly log F."""
    rows = within(stock.years, design.years)
    weight, m1 = (stock.biology[column][rows].mean(axis=0) for column in ("weight", "m1"))
    selectivity = {
        fleet: _rising(stock.ages, _modal_age([fleet])) * np.isin(stock.ages, fleet.ages)
        for fleet in fleets
    }
    fishing = TYPICAL_F * np.mean([*selectivity.values()] or [0 * m1], axis=0)
    mortality = np.maximum(m1 + fishing, 0.02)
    per_recruit = np.exp(np.maximum(mortality - np.cumsum(mortality), -20))
    per_recruit[-1] /= -np.expm1(-mortality[-1])
    alive = per_recruit * -np.expm1(-mortality) / mortality
    effort = {}  # F times recruits
    for fleet in fleets:
        unit = weight if fleet.settings.units == "weight" else 1.0
        catch = fleet.totals[[year - design.years.start for year in design.fished_years(fleet)]]
        typical = np.nanmedian(catch) if np.isfinite(catch).any() else np.nan
        effort[fleet] = (
            np.nan_to_num(catch, nan=typical) / (selectivity[fleet] * alive * unit).sum()
        )
    total = sum(np.nansum(values) for values in effort.values()) / len(stock.years)
    recruits = total / TYPICAL_F if total > 0 else UNFISHED_RECRUITS
    log_f = {
        fleet: np.log(np.clip(np.nan_to_num(values / recruits, nan=TYPICAL_F), 1e-6, 1.5))
        for fleet, values in effort.items()
    }
    return recruits * per_recruit, log_f


def _unit(survey: Series, data: ModelData) -> Floats | float:
    return data.population.weight if survey.settings.units == "weight" else 1.0


def _log_catchability(survey: Series, abundance: Floats) -> float:
    seen = abundance[:, [survey.stock.cell(age) for age in survey.ages]].sum(axis=1)
    ratios = (survey.totals / seen)[survey.totals > 0]
    return float(np.log(ratios).mean()) if len(ratios) else 0.0


def _log_vulnerabilities(
    design: Design, data: ModelData, values: Floats, numbers: Floats
) -> list[float]:
    if (predation := data.predation) is None:
        return []
    preference = host_preference(values, data.population.weight, predation)
    appetite = predation.consumption_ratio * numbers * data.population.weight
    rows = {stock: row for row, stock in enumerate(prey_stocks(design))}
    eater_cell = np.broadcast_to(predation.eater_cell, predation.link.shape)
    guesses = []
    for number, link in enumerate(design.links):
        row = rows[link.prey]
        is_link = (predation.link[row] == number) & predation.is_eater[row]
        demand = appetite[:, eater_cell[row]] * is_link
        exposure = np.einsum("yae,ye->a", preference[:, row], demand) / predation.is_active.sum()
        m2_per_unit = exposure.max() / predation.ecosystem_biomass
        guesses.append(float(np.log(TYPICAL_M2 / max(m2_per_unit, TYPICAL_M2 * 1e-3))))
    return guesses
