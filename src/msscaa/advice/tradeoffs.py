"""The verb `tradeoff`: projections over a grid of F on two species."""

from collections.abc import Iterator, Sequence
from functools import partial

import jax
import numpy as np

from msscaa.advice.basis.assumptions import Basis
from msscaa.advice.basis.fitted_model import FittedModel
from msscaa.advice.forward.cautions import UNSOLVED, plan_warnings
from msscaa.advice.forward.description import plan_statements
from msscaa.advice.forward.drawing import Draws, chunk_size
from msscaa.advice.forward.planning import Plan
from msscaa.advice.forward.running import Chunk, concatenated, run_in_chunks, with_fishing_rules
from msscaa.advice.result import advice, only_basis
from msscaa.catch_at_age.design import Stock
from msscaa.engine.arrays import Floats
from msscaa.engine.backend import devices
from msscaa.engine.progress import Progress
from msscaa.errors import check_whole, refusal, spans
from msscaa.formats.long_tables import stacked
from msscaa.formats.toml.reading import as_dictionary
from msscaa.inputs.projection_file import (
    MOST_YEARS,
    Fishing,
    Scenario,
    ScenarioSource,
    read_one_scenario,
)
from msscaa.results.analysis import Analysis
from msscaa.results.fit import Fit

_QUANTITIES = ("biomass", "ssb", "landings", "catch", "discards")


def with_placeholder_f(scenario: Scenario, names: Sequence[str]) -> Scenario:
    """The scenario with F = 0 on these species, as a placeholder for the F that the caller sets."""
    return scenario.with_fishing({name: [Fishing(f=0.0)] for name in names})


def fished_stock(model: FittedModel, name: str) -> Stock:
    if not model.is_fished(stock := model.stock(name, "species")):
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
    progress: bool = True,
) -> Analysis:
    """Every stock's biomass, SSB and catch after `years`, over a grid of F on two species.

    The runs have no noise. All else, such as the other species' F, comes from the scenario.

    >>> fit = msscaa.fit(msscaa.load("menhaden-striped-bass"))
    >>> grid = msscaa.tradeoff(fit, "menhaden", "striped_bass", max_f=0.4, step=0.2).tradeoff
    >>> bass = grid.query("species == 'striped_bass' and F_second == 0.2")
    >>> bass.set_index("F_first")["ssb"].round().to_dict()
    {0.0: 82.0, 0.2: 51.0, 0.4: 35.0}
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
    given, place = read_one_scenario(scenarios, scenario, years=years)
    with devices.using(device), Progress(progress) as shown:
        model = FittedModel(fit)
        columns = [fished_stock(model, name).position for name in (first, second)]
        plan = Plan(Basis(model, with_placeholder_f(given, [first, second]), place))
        plan.check_size(len(grid), "grid points")
        kept = (*_QUANTITIES, "other_food_is_low", "predation_is_unsolved")
        ends = (
            {name: values[:, -1] for name, values in chunk.items() if name in kept}
            for chunk in run_in_chunks(plan, _chunks(plan, columns, grid))
        )
        results = concatenated(ends, len(grid), place, shown)
    table = stacked(
        {"F_first": grid[:, 0], "F_second": grid[:, 1], "species": stock.name}
        | {name: results[name][:, stock.position] for name in _QUANTITIES}
        | ({} if model.has_spawners(stock) else {"ssb": np.nan})
        for stock in model.design.modelled
    )
    best = (
        table[table["species"].isin([first, second])]
        .sort_values("landings", kind="stable")
        .groupby("species")
        .tail(1)
    )
    warnings = plan_warnings(plan)
    if is_low := results.get("other_food_is_low", np.zeros(1)).sum():
        warnings.append(f"At {is_low} grid points the stocks take up the whole ecosystem biomass.")
    if unsolved := results.get("predation_is_unsolved", np.zeros(1)).sum():
        warnings.append(f"{UNSOLVED} at {unsolved} grid points.")
    for name, column in ((first, "F_first"), (second, "F_second")):
        if (best.loc[best["species"] == name, column] == rates[-1]).any():
            warnings.append(f"{name}'s highest landings are at the edge of the grid: no optimum.")
    return advice(
        "tradeoff",
        f"F on {first} (first) and {second} (second), {spans(plan.shown_years.tolist())}: "
        f"{len(grid)} runs.",
        {"highest_landings": best, "tradeoff": table},
        only_basis(plan.centre, plan_statements(plan, chosen=[first, second])),
        warnings=warnings,
        faults=plan.rules.faults,
        settings={"first": first, "second": second, "scenario": as_dictionary(plan.scenario)},
    )


def _chunks(plan: Plan, columns: list[int], grid: Floats) -> Iterator[Chunk]:
    """Copies of the one run without noise, each with a row of the grid as its F."""
    one, size = with_fishing_rules(plan, Draws(plan).without_noise()), chunk_size(plan)
    for first in range(0, len(grid), size):
        pairs = grid[first : first + size]
        start, drawn, own = jax.tree.map(partial(np.repeat, repeats=len(pairs), axis=0), one)
        drawn.f[:, plan.bridge :, 0, columns] = pairs[:, None]
        yield start, drawn, own
