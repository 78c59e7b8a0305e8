"""The verb `project`."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from msscaa.advice.basis import Basis
from msscaa.advice.planning import Plan
from msscaa.advice.reference_points import has_spawners
from msscaa.advice.running import run_in_chunks
from msscaa.errors import check_whole, refusal
from msscaa.estimation import devices
from msscaa.estimation.progress import Progress
from msscaa.inputs.design import Floats, Stock
from msscaa.inputs.projection_file import (
    MOST_RUNS,
    MOST_YEARS,
    ScenarioSource,
    SpeciesScenario,
    read_projection_scenarios,
)
from msscaa.inputs.settings_file import as_dictionary
from msscaa.results.analysis import Analysis, analysis
from msscaa.results.fit import Fit
from msscaa.results.posterior import posterior_values
from msscaa.results.stock_tables import stacked

QUANTITIES = ("ssb", "biomass", "recruitment", "F_full", "landings", "M")
MOST_VALUES = 300_000_000
COLLAPSED = 0.01
"""As a share of the lowest biomass of the fit."""
_RISK = [
    "scenario",
    "species",
    "quantity",
    "side",
    "threshold",
    "year",
    "probability",
    "probability_by_then",
]


def project(
    fit: Fit,
    scenarios: ScenarioSource = None,
    *,
    scenario: str | None = None,
    years: int | None = None,
    runs: int | None = None,
    seed: int = 0,
    posterior: Analysis | None = None,
    device: str = "cpu",
    progress: bool = True,
) -> Analysis:
    """Stochastic projections: the median and the 5th and 95th percentiles over the runs.

    scenarios: a TOML file, a dictionary laid out like one, or a bundled example's name. By
        default there is one, with F40, dynamic M and resampled recruitment.
    scenario: the name of the only one to run.
    years, runs: override the scenarios' own, which default to 10 and 500.
    posterior: the result of `sample` for this fit. Each run then takes its parameters, and with
        them its starting numbers, recruits, selectivity and predation, from one draw.
    """
    check_whole(seed, "seed", 0)
    sizes = {}
    for name, value, highest in (("years", years, MOST_YEARS), ("runs", runs, MOST_RUNS)):
        if value is not None:
            check_whole(value, name, 1, highest)
            sizes[name] = int(value)
    given = read_projection_scenarios(scenarios, scenario)
    blocks: dict[str, list[dict[str, Any]]] = {"projection": [], "mortality_at_age": [], "risk": []}
    with devices.using(device), Progress(progress) as shown:
        basis = Basis(fit)
        plans = {
            name: Plan(basis, one.model_copy(update=sizes), place)
            for name, (one, place) in given.items()
        }
        warnings = list(basis.warnings)
        values = None if posterior is None else posterior_values(posterior, fit)
        if posterior is not None and not posterior.converged:
            warnings.append("The posterior's chains have NOT CONVERGED.")
        for plan in plans.values():
            _check(plan)
        for name, plan in plans.items():
            shown.prefix = f"{name} "
            results = _run(plan, seed, shown, values)
            for stock in basis.design.modelled:
                _summarize(plan, stock, results, {"scenario": name, "species": stock.name}, blocks)
            warnings += [f"{name}: {text}" for text in (*plan.warnings, *events(plan, results))]
    table = stacked(blocks["projection"])
    ends = table[table["year"] == table.groupby("scenario")["year"].transform("max")]
    medians = ends.pivot_table("median", ["scenario", "species", "year"], "quantity", sort=False)
    tables = {
        "last_year": medians.rename_axis(columns=None).reset_index(),
        "projection": table,
        "mortality_at_age": stacked(blocks["mortality_at_age"]),
        "risk": stacked(blocks["risk"], _RISK),
    }
    return analysis(
        "project",
        "Medians in the last projected year, in thousand tonnes, millions of recruits and rates.",
        tables,
        warnings=warnings,
        converged=fit.converged,
        inputs_digest=fit.summary.get("inputs_digest"),
        settings={
            "seed": int(seed),
            "scenarios": {name: as_dictionary(plan.scenario) for name, plan in plans.items()},
        },
    )


def _check(plan: Plan) -> None:
    if (size := plan.scenario.runs * plan.planned.weight.size) > MOST_VALUES:
        raise refusal(
            plan.place, f"runs times years times ages is {size:,}; the limit is {MOST_VALUES:,}."
        )
    for name, own in plan.scenario.species.items():
        place = f"{plan.place}.species.{name}.thresholds"
        if any((one.below is None) == (one.above is None) for one in own.thresholds):
            raise refusal(place, "each needs either below or above.")
        if not {one.quantity for one in own.thresholds} <= {
            *_quantities(plan.basis, plan.basis.stock(name, place))
        }:
            raise refusal(place, f"{name} has no maturity, so no SSB.")


def _quantities(basis: Basis, stock: Stock) -> tuple[str, ...]:
    return QUANTITIES if has_spawners(basis, stock) else QUANTITIES[1:]


def joined_chunks(chunks: list[dict[str, Floats]], place: str) -> dict[str, Floats]:
    results = {name: np.concatenate([chunk[name] for chunk in chunks]) for name in chunks[0]}
    if not all(np.isfinite(values).all() for values in results.values()):
        raise refusal(
            place, "a stock grows past any finite size. Use another recruitment, or fewer years."
        )
    return results


def _run(plan: Plan, seed: int, progress: Progress, posterior: Floats | None) -> dict[str, Floats]:
    if posterior is not None:
        return _run_posterior(plan, seed, progress, posterior)
    count = plan.scenario.runs if plan.scenario.noise else 1
    draws = (
        plan.draw(np.random.default_rng([seed, run]) if plan.scenario.noise else None)
        for run in range(count)
    )
    chunks, done = [], 0
    for chunk in run_in_chunks(plan, draws):
        chunks.append(chunk)
        progress.count(done := done + len(chunk["ssb"]), count)
    return joined_chunks(chunks, plan.place)


def _run_posterior(
    plan: Plan, seed: int, progress: Progress, posterior: Floats
) -> dict[str, Floats]:
    """Each draw has a plan of its own, so reference F and curves are that draw's too."""
    count = plan.scenario.runs
    chunks: list[dict[str, Floats]] = []
    scenario = plan.scenario.model_copy(update={"starting_numbers": "estimates"})
    for run, at in enumerate(np.linspace(0, len(posterior) - 1, count).round().astype(int)):
        own = Plan(plan.basis.at(posterior[at]), scenario, plan.place)
        generator = np.random.default_rng([seed, run]) if scenario.noise else None
        chunks += run_in_chunks(own, [own.draw(generator)], size=1)
        progress.count(run + 1, count)
    return joined_chunks(chunks, plan.place)


def _percentiles(values: Floats) -> dict[str, Floats]:
    return dict(
        zip(("median", "q05", "q95"), np.quantile(values, [0.5, 0.05, 0.95], axis=0), strict=True)
    )


def _summarize(
    plan: Plan,
    stock: Stock,
    results: dict[str, Floats],
    labels: dict[str, Any],
    blocks: dict[str, list[dict[str, Any]]],
) -> None:
    years = plan.years[plan.bridge :]
    for name in _quantities(plan.basis, stock):
        values = results[name][:, :, stock.position]
        blocks["projection"].append(
            labels | {"year": years, "quantity": name} | _percentiles(values)
        )
    at_age = _percentiles(results["M_at_age"][:, :, stock.cells])
    blocks["mortality_at_age"].append(
        labels | {"year": years[:, None], "age": np.array(stock.ages)} | at_age
    )
    for one in plan.scenario.species.get(stock.name, SpeciesScenario()).thresholds:
        values = results[one.quantity][:, :, stock.position]
        side, level = ("below", one.below) if one.above is None else ("above", one.above)
        is_past = values < level if side == "below" else values > level  # type: ignore[operator]
        ever = np.maximum.accumulate(is_past, axis=1)
        cells = (one.quantity, side, level, years, is_past.mean(axis=0), ever.mean(axis=0))
        blocks["risk"].append(labels | dict(zip(_RISK[2:], cells, strict=True)))


def events(plan: Plan, results: dict[str, Floats]) -> Iterator[str]:
    """What a reader must know to make sense of the figures."""
    years = plan.years[plan.bridge :]

    def when(happens: np.ndarray) -> str:
        share = max(happens.any(axis=1).mean(), 0.01)
        return f"in {share:.0%} of runs, first in {years[happens.any(axis=0)][0]}"

    if (is_low := results.get("other_food_is_low")) is not None and is_low.any():
        yield (
            f"The stocks take up the whole ecosystem biomass {when(is_low)}. M2 is not to be "
            "trusted there."
        )
    for stock in plan.basis.design.modelled:
        at = stock.position
        lowest = plan.basis.quantities["biomass"][plan.basis.rows(stock), at].min()
        if (is_gone := results["biomass"][:, :, at] < COLLAPSED * lowest).any():
            yield (
                f"{stock.name} collapses, to under {COLLAPSED:.0%} of its lowest fitted biomass, "
                f"{when(is_gone)}."
            )
        is_capped = results["F_full"][:, :, at] >= plan.scenario.max_f
        for rule, goal in (
            (plan.planned.quota, "quota"),
            (plan.planned.spawning_share, "yearly reference F"),
        ):
            if rule is not None and rule[-1, at] >= 0 and is_capped.any():
                yield (
                    f"{stock.name}: the {goal} cannot be reached {when(is_capped)}. F stops at "
                    f"max_f, {plan.scenario.max_f:g}."
                )
