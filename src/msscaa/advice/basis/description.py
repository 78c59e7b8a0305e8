"""A basis in words and in tables, for every result to carry."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from msscaa.advice.basis.assumptions import Basis
from msscaa.advice.basis.recruitment import RecruitmentModel
from msscaa.advice.basis.sample import Sample
from msscaa.catch_at_age.design import Stock
from msscaa.errors import spans


class Statement(NamedTuple):
    """One thing that a result assumes about one species."""

    species: str
    item: str
    basis: str


def _over(years: list[int]) -> str:
    return f"{'the mean of ' * (len(years) > 1)}{spans(years)}"


def _weights(basis: Basis, stock: Stock) -> str:
    choice = basis.scenario.weights
    text = "each year's own" if choice == "fitted" else _over(basis.years[stock].weights)
    text += ", with noise" * (choice == "drawn")
    if any("weight" in fleet.gear for fleet in basis.model.fleets(stock).values()):
        text += f", {'with' if basis.scenario.fleet_weights else 'WITHOUT'} the fleets' own"
    return text


def _fitted_mortality(basis: Basis, stock: Stock, is_dynamic: bool, deviations: str) -> str:
    years, own = basis.years[stock], stock.settings
    m1 = f"M1 is {_over(years.m1)}"
    if own.m1 == "random_walk":
        m1 += f", times the walk's factor of {years.m1[-1]}"
    elif own.m1_sd:
        m1 += deviations
    elif own.prey_dependent_m1 and basis.design.bands:
        responds = (
            "follows its prey" if is_dynamic else f"is {_over(years.predation)}, as its prey set it"
        )
        m1 = f"M1 {responds}" if basis.scenario.feedback else f"{m1}, without prey dependence"
    if own.m1_covariates:
        m1 += f", at the mean {' and '.join(own.m1_covariates)} of {spans(years.m1)}"
    if is_dynamic and basis.model.is_eaten(stock):
        return f"{m1}; M2 follows the predators"
    m2 = basis.estimates.m2[stock.cells]
    return f"{m1}; M2 is held at {_over(years.predation)}" if m2.any() else m1


def mortality_text(
    basis: Basis, stock: Stock, *, is_projected: bool, is_settled: bool = False
) -> str:
    """The assumed M in words: a projection's if `is_projected`, else the reference points'.

    A projection that `is_settled` is an equilibrium.
    """
    own = basis.scenario.of(stock.name, "natural_mortality")
    choice = own if is_projected else basis.reference_choice(stock)
    if isinstance(choice, list):
        return "as the scenario gives it"
    if choice == "mean":
        return f"M1 and M2 are held at {_over(list(stock.years))}"
    deviations = f", {'with' if choice == 'recent' else 'without'} its random deviations"
    is_dynamic = is_projected and choice == "dynamic"
    if is_dynamic and basis.scenario.m1_walks and not is_settled:
        deviations += f", times new ones that go on from those of {stock.years[-1]}"
    return _fitted_mortality(basis, stock, is_dynamic, deviations)


def recruitment_text(model: RecruitmentModel) -> str:
    if model.curve is None:
        if model.choice == "fitted":
            return "each year's estimate"
        if model.choice == "random_walk":
            return f"its random walk; at equilibrium the {model.level} of {spans(model.years)}"
        return f"the {model.level} of the estimates of {spans(model.years)}"
    curve, years = model.curve, spans(model.pair_years(model.curve.is_own))
    if not curve.is_own:
        return f"a {curve.name} curve fitted to {years}, as the {model.level}"
    if model.level == "median":
        return f"the fit's own {curve.name} curve as fitted, which is the median"
    return f"the fit's own {curve.name} curve, at the mean of the recruits of {years}"


def statements(sample: Sample, stock: Stock) -> Iterator[Statement]:
    """A stock's assumptions in words, except M: reference points and projections differ in it."""
    basis, years = sample.basis, sample.basis.years[stock]
    items = {"weights": _weights(basis, stock)}
    if basis.model.has_spawners(stock):
        items["maturity"] = _over(years.maturity)
    if years.selectivity:
        closed = ", ".join(fleet.name for fleet in basis.closed_fleets(stock))
        items["selectivity"] = _over(years.selectivity) + f", without {closed} (closed)" * bool(
            closed
        )
    if discards := [fleet.name for fleet in basis.discard_fleets if fleet.stock is stock]:
        items["discards"] = (
            f"{', '.join(discards)}: part of the catch, but not of landings or yield"
        )
    if (known := basis.design.last_catch_year(stock)) < stock.years[-1]:
        items["last catch"] = (
            f"{known}; F in {spans(range(known + 1, stock.years.stop))} is assumed"
        )
    items["recruitment"] = recruitment_text(sample.recruitment_model(stock))
    return (Statement(stock.name, *item) for item in items.items())


def reference_statements(sample: Sample, stock: Stock, has_msy: bool) -> list[Statement]:
    """What a stock's reference points rest on."""
    items = {"M of reference points": mortality_text(sample.basis, stock, is_projected=False)}
    if has_msy:
        items["recruitment at Fmsy"] = recruitment_text(sample.recruitment_model(stock, "Fmsy"))
    return [*statements(sample, stock), *(Statement(stock.name, *item) for item in items.items())]


def at_age_block(sample: Sample, stock: Stock) -> dict[str, Any]:
    """The basis by age. M is that of the reference points, and M2 the part that the fit gives."""
    basis, history = sample.basis, sample.life_history(stock)
    is_fitted = basis.reference_choice(stock) in ("dynamic", "recent")
    selected = np.where(history.selectivity > 0, history.selectivity, np.nan)
    return {
        "species": stock.name,
        **basis.design.age_labels(stock),
        "weight": basis.weight[stock.cells],
        "spawning_weight": basis.spawning_weight[stock.cells],
        "maturity": basis.maturity[stock.cells] if basis.model.has_spawners(stock) else np.nan,
        "M": history.natural_mortality,
        "M2": sample.estimates.m2[stock.cells] if is_fitted else np.nan,
        "selectivity": history.selectivity,
        "catch_weight": (history.landed_weight + history.discarded_weight) / selected,
    }


def basis_lines(table: pd.DataFrame) -> list[str]:
    """A line for each item and value, naming its species or scenarios unless it holds for all."""
    lines = []
    all_species, all_scenarios = (table[name].nunique() for name in ("species", "scenario"))
    for _, rows in table.groupby("item", sort=False):
        for (item, text), own in rows.groupby(["item", "basis"], sort=False):
            scenarios_of: dict[tuple[str, ...], list[str]] = defaultdict(list)
            for scenario, part in own.groupby("scenario", sort=False):
                scenarios_of[tuple(part["species"])].append(str(scenario))
            for species, scenarios in scenarios_of.items():
                who = f" of {', '.join(species)}" * (len(species) < all_species)
                where = f" in {', '.join(scenarios)}" * (len(scenarios) < all_scenarios)
                lines.append(f"{item}{who}{where}: {text}")
    return lines
