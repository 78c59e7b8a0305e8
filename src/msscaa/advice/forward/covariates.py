"""What the covariates' future values do in a projection: to recruits, to M1 and to rations.

A covariate whose table runs past the fit follows it, and then stays at its last value. Any other
goes on as in the years of the basis. Reference points and equilibria rest on the basis alone.
"""

from collections.abc import Iterable

import numpy as np

from msscaa.advice.forward.planning import Plan
from msscaa.catch_at_age.covariates.parameters import (
    M1_EFFECT,
    RECRUITMENT_EFFECT,
    Effect,
    effects_of,
)
from msscaa.catch_at_age.design import Design, Stock
from msscaa.catch_at_age.processes.predation.rations import temperature_factor
from msscaa.engine.arrays import Floats
from msscaa.engine.parameters import Block


def future_effects(design: Design, block: Block) -> list[Effect]:
    return [one for one in effects_of(design, block) if one.has_future]


def recruit_factors(design: Design, parameters: Floats, years: Iterable[int]) -> Floats:
    """(run, year, species) the effect on recruits of the covariates that have a future."""
    years = list(years)
    logs = np.zeros((len(parameters), len(years), len(design.stocks)))
    for one in future_effects(design, RECRUITMENT_EFFECT):
        effect = parameters[:, design.registry.positions[one.key], None]
        logs[:, :, one.owner] += effect * one.scores(years)
    return np.exp(logs)


def m1_factors(plan: Plan, parameters: Floats) -> Floats | float:
    """(run, year, cell) M1 at the future covariates, over M1 at those of the basis."""
    basis, design = plan.basis, plan.basis.design
    if not future_effects(design, M1_EFFECT):
        return 1.0
    logs = np.zeros((len(parameters), *plan.planned.weight.shape))
    for one, usual in zip(effects_of(design, M1_EFFECT), basis.m1_scores, strict=True):
        change = (one.scores(plan.years) - usual) * plan.is_future * one.has_future
        effect = parameters[:, design.registry.positions[one.key], None]
        logs[:, :, one.stock.cells] += (effect * change)[:, :, None]
    return np.exp(logs)


def _future_temperatures(design: Design, stock: Stock) -> dict[int, float] | None:
    if (own := stock.settings.bioenergetics) is None or not design.links:
        return None
    degrees = design.covariates[own.temperature]
    return degrees if max(degrees) > stock.years[-1] else None


def ration_factors(plan: Plan) -> Floats:
    """(year, cell) or (year, 1): rations at the future temperatures, over those of the basis."""
    design, factors = plan.basis.design, np.ones(plan.planned.weight.shape)
    for stock in design.stocks:
        if (degrees := _future_temperatures(design, stock)) is None:
            continue
        usual, future = (
            temperature_factor(
                stock.settings.bioenergetics,
                np.array([degrees[min(year, max(degrees))] for year in years]),
            )
            for years in (plan.basis.years[stock].predation, plan.years[plan.is_future].tolist())
        )
        factors[plan.is_future, stock.cells] = future[:, None] / max(usual.mean(), 1e-300)
    return factors if (factors != 1).any() else factors[:, :1]


def covariates_text(plan: Plan, stock: Stock) -> str:
    """How each of the stock's covariates goes on. Empty if it has none."""
    design, own = plan.basis.design, stock.settings
    uses = [("recruits", name) for name in own.recruitment_covariates]
    uses += [("M1", name) for name in own.m1_covariates]
    uses += (
        [("rations", own.bioenergetics.temperature)] if own.bioenergetics and design.links else []
    )
    is_held = plan.scenario.of(stock.name, "natural_mortality") != "dynamic"
    return "; ".join(
        f"{name} for {what} follows the table to {last}, and then stays"
        if (last := max(design.covariates[name])) > stock.years[-1]
        and not (what == "M1" and is_held)
        else f"{name} for {what} is as in the years of the basis"
        for what, name in uses
    )
