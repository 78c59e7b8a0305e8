"""The verb `tradeoff`: projections over a grid of F on two species."""

from typing import Any

import numpy as np

from msscaa.advice.basis import Basis
from msscaa.advice.planning import Plan
from msscaa.advice.projections import joined_chunks
from msscaa.advice.reference_points import has_spawners
from msscaa.advice.running import run_in_chunks
from msscaa.errors import check_whole, refusal, spans
from msscaa.estimation import devices
from msscaa.inputs.design import Floats, Stock
from msscaa.inputs.projection_file import (
    MOST_YEARS,
    Fishing,
    Scenario,
    ScenarioSource,
    SpeciesScenario,
    read_one_scenario,
)
from msscaa.inputs.settings_file import as_dictionary
from msscaa.results.analysis import Analysis, analysis
from msscaa.results.fit import Fit
from msscaa.results.stock_tables import stacked


def with_constant_f(scenario: Scenario, names: list[str]) -> Scenario:
    """The scenario with no rule for these species, whose F the caller sets."""
    changed = {
        name: scenario.species.get(name, SpeciesScenario()).model_copy(
            update={"fishing": Fishing(f=0.0)}
        )
        for name in names
    }
    return scenario.model_copy(update={"species": scenario.species | changed})


def fished_stock(basis: Basis, name: str) -> Stock:
    if not basis.is_fished(stock := basis.stock(name, "species")):
        raise refusal("species", f"{name} was never fished, so it has no selectivity.")
    return stock


def tradeoff(
    fit: Fit,
    first: str,
    second: str,
    scenarios: ScenarioSource = None,
    *,
    scenario: str | None = None,
    max_f: float = 4.0,
    step: float = 0.1,
    years: int = 30,
    device: str = "cpu",
) -> Analysis:
    """Every stock's biomass, SSB and landings after `years`, over a grid of F on two species.

    The runs have no noise. All else, such as the other species' F, comes from the scenario.
    """
    check_whole(years, "years", 1, MOST_YEARS)
    if first == second:
        raise refusal("species", "a trade-off needs two different species.")
    if not 0 < step <= max_f <= 20 or max_f / step > 300:
        raise refusal(
            "step", "must be above 0, and give 1 to 300 steps up to max_f, which is at most 20."
        )
    rates = np.round(step * np.arange(int(max_f / step + 1e-9) + 1), 12)
    grid = np.array(np.meshgrid(rates, rates, indexing="ij")).reshape(2, -1).T
    given, place = read_one_scenario(scenarios, scenario)
    with devices.using(device):
        basis = Basis(fit)
        columns = [fished_stock(basis, name).position for name in (first, second)]
        plan = Plan(
            basis,
            with_constant_f(given, [first, second]).model_copy(update={"years": years}),
            place,
        )
        start, drawn = plan.draw(None)

        def at_rates(pair: Floats) -> Any:
            f = drawn.f.copy()
            f[plan.bridge :, columns] = pair
            return start, drawn._replace(f=f)

        chunks = run_in_chunks(plan, map(at_rates, grid))
        results = joined_chunks(
            [{name: values[:, -1:] for name, values in chunk.items()} for chunk in chunks], place
        )
    table = stacked(
        {"F_first": grid[:, 0], "F_second": grid[:, 1], "species": stock.name}
        | {name: results[name][:, -1, stock.position] for name in ("biomass", "ssb", "landings")}
        | ({} if has_spawners(basis, stock) else {"ssb": np.nan})
        for stock in basis.design.modelled
    )
    best = (
        table[table["species"].isin([first, second])]
        .sort_values("landings", kind="stable")
        .groupby("species")
        .tail(1)
    )
    is_low = results.get("other_food_is_low", np.zeros(1)).sum()
    crowded = [f"At {is_low} grid points the stocks take up the whole ecosystem biomass."] * bool(
        is_low
    )
    return analysis(
        "tradeoff",
        f"F on {first} (first) and {second} (second), "
        f"{spans(plan.years[plan.bridge :].tolist())}: {len(grid)} runs.",
        {"highest_landings": best, "tradeoff": table},
        warnings=basis.warnings + plan.warnings + crowded,
        converged=fit.converged,
        inputs_digest=fit.summary.get("inputs_digest"),
        settings={"first": first, "second": second, "scenario": as_dictionary(plan.scenario)},
    )
