"""A refit's forecast of next year's catch: the first year of a projection without noise."""

from collections.abc import Callable

import numpy as np

from msscaa.advice.basis.sample import Sample
from msscaa.advice.forward.covariates import recruit_factors
from msscaa.advice.forward.process_error import expected_persistence, recruits_persist
from msscaa.catch_at_age.covariates.parameters import M1_EFFECT, effects_of
from msscaa.catch_at_age.design import Stock
from msscaa.catch_at_age.population.equations import age_survivors
from msscaa.catch_at_age.population.per_recruit import catch_in_weight
from msscaa.catch_at_age.processes.recruitment.curves import STOCK_RECRUIT_FORMS
from msscaa.engine.arrays import Floats


def forecast(sample: Sample, row: int, max_f: float) -> Callable[[Floats], Floats]:
    """Next year's catch at a peak F, in thousand tonnes, after the year `row`. Both are (species).

    It is of the survivors and the expected recruits, at the last M2. Deviations that correlate over
    years linger, and covariates take next year's values.
    """
    basis, model = sample.basis, sample.basis.model
    fitted, population = model.quantities, model.arrays.population
    selectivity, weight = np.zeros((2, len(basis.weight)))
    for stock in basis.design.modelled:
        history = sample.life_history(stock)
        selectivity[stock.cells] = history.selectivity
        weight[stock.cells] = history.landed_weight + history.discarded_weight
    total = model.natural_mortality(fitted)[row] + fitted["F"][row]
    numbers = age_survivors(fitted["numbers"][row] * np.exp(-total), population)
    numbers = numbers * model.lingering_factor("survival", row)
    recruits = _next_recruits(sample, row)[population.species]
    numbers += population.of_recruits(recruits * population.is_youngest)
    natural = _next_m1(sample, row) + fitted["M2"][row]

    def catch_at(f: Floats) -> Floats:
        peak = np.minimum(f, max_f)[population.species]
        caught = catch_in_weight(numbers, peak, natural + peak * selectivity, weight)
        return np.bincount(population.species, caught).astype(float)

    return catch_at


def _next_m1(sample: Sample, row: int) -> Floats:
    """(cell)"""
    basis, model, design = sample.basis, sample.basis.model, sample.basis.design
    m1 = basis.estimates.m1 * model.lingering_factor("m1", row)
    for one, usual in zip(effects_of(design, M1_EFFECT), basis.m1_scores, strict=True):
        effect = model.parameters[design.registry.positions[one.key]]
        m1[one.stock.cells] *= np.exp(effect * (one.scores([design.years[row] + 1]) - usual))
    return m1


def _next_recruits(sample: Sample, row: int) -> Floats:
    """(species) millions: as expected net of covariates, times the next effect of those."""
    design, estimates = sample.basis.design, sample.estimates
    (factors,) = recruit_factors(design, estimates.parameters[None], design.years)
    if (factors != 1).any():
        sample = sample.at(estimates._replace(recruitment=estimates.recruitment / factors))
    recruits = np.zeros(len(design.stocks))
    for stock in design.modelled:
        recruits[stock.position] = _expected_recruits(sample, stock, row)
    return np.asarray(recruits * factors[row + 1], float)


def _expected_recruits(sample: Sample, stock: Stock, row: int) -> float:
    model, own = sample.recruitment_model(stock), sample.recruitment(stock)
    recruits = float(own.level)
    if recruits_persist(model):
        own, start = model.persistent(sample.estimates, row)
        memory = sample.basis.model.memory(stock, "recruitment")
        recruits *= float(expected_persistence(model, own.draws, float(start), np.array(memory)))
    if own.curve is None:
        return recruits
    parents = sample.estimates.ssb[row + 1 - max(stock.recruit_lag, 1), stock.position]
    return recruits * float(STOCK_RECRUIT_FORMS[own.curve](parents, own.alpha, own.beta))
