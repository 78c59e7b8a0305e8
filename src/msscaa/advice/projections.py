"""The verb `project`: stochastic projections, summarized as percentiles and risks."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, Unpack

import numpy as np

from msscaa.advice.basis.assumptions import Basis
from msscaa.advice.basis.fitted_model import FittedModel
from msscaa.advice.forward.cautions import (
    UNIT_OF,
    events,
    noise_warnings,
    plan_warnings,
)
from msscaa.advice.forward.description import plan_statements
from msscaa.advice.forward.drawing import Draws
from msscaa.advice.forward.planning import Plan
from msscaa.advice.forward.running import Results, run
from msscaa.advice.result import advice
from msscaa.catch_at_age.design import Stock
from msscaa.engine.arrays import Floats
from msscaa.engine.backend import devices
from msscaa.engine.progress import Progress
from msscaa.errors import check_whole, refusal
from msscaa.formats.long_tables import stacked
from msscaa.formats.toml.reading import as_dictionary
from msscaa.inputs.projection_file import (
    MOST_RUNS,
    MOST_YEARS,
    ScenarioSource,
    Windows,
    check_windows,
    read_projection_scenarios,
)
from msscaa.results.analysis import Analysis
from msscaa.results.fit import Fit
from msscaa.results.posterior import posterior_values

QUANTITIES = (
    "ssb",
    "biomass",
    "recruitment",
    "F_full",
    "landings",
    "M",
    "catch",
    "discards",
    "F_average",
)
_BY_FLEET = {"catch": "catch_by_fleet", "catch_numbers": "numbers_by_fleet", "F_full": "F_by_fleet"}
_PERCENTILES = {"median": 0.5, "q05": 0.05, "q95": 0.95}
_COLUMNS_IF_EMPTY = {
    "by_fleet": ["scenario", "species", "fleet", "kind", "year", "quantity", *_PERCENTILES],
    "risk": [
        "scenario",
        "species",
        "quantity",
        "side",
        "threshold",
        "year",
        "probability",
        "probability_by_then",
    ],
}
Block = dict[str, Any]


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
    **windows: Unpack[Windows],
) -> Analysis:
    """Stochastic projections: the median and the 5th and 95th percentiles over the runs.

    scenarios: a TOML file, a dictionary laid out like one, or a bundled example's name. By
        default there is one scenario, at F40, in which each run draws its start from the fit's
        covariance.
    scenario: the name of the only scenario to run. By default all are run.
    years, runs: override the scenarios' own years and runs, which default to 10 and 500.
    posterior: the result of `sample` for this fit. Each run then takes its parameters, and with
        them its starting numbers, recruits, selectivity and predation, from one posterior draw.
    biology_years, selectivity_years, recruitment_years: as in `refpoints`.

    >>> fit = msscaa.fit(msscaa.load("menhaden-striped-bass"))
    >>> scenarios = {"scenarios": {"light": {"fishing": 0.1}}}
    >>> future = msscaa.project(fit, scenarios, years=3, runs=50)
    >>> future.last_year[["scenario", "species", "year", "F_full"]]
      scenario       species  year  F_full
    0    light      menhaden  2015     0.1
    1    light  striped_bass  2015     0.1
    """
    check_windows(windows, "project")
    check_whole(seed, "seed", 0)
    for name, value, highest in (("years", years, MOST_YEARS), ("runs", runs, MOST_RUNS)):
        if value is not None:
            check_whole(value, name, 1, highest)
    given = read_projection_scenarios(scenarios, scenario, years=years, runs=runs, **windows)
    blocks: dict[str, list[Block]] = defaultdict(list)
    warnings: dict[str, list[str]] = {}
    with devices.using(device), Progress(progress) as shown:
        model = FittedModel(fit)
        values = None if posterior is None else posterior_values(posterior, fit)
        all_draws = {
            name: Draws(_checked(Plan(Basis(model, *one))), seed, values)
            for name, one in given.items()
        }
        for name, draws in all_draws.items():
            shown.prefix, plan = f"{name} ", draws.plan
            results = run(plan, draws.chunks(), draws.count, shown)
            for stock in model.design.modelled:
                for kind, block in _blocks(plan, stock, results):
                    blocks[kind].append({"scenario": name, "species": stock.name} | block)
            warnings[name] = [*draws.warnings, *plan_warnings(plan), *events(plan, results)]
            warnings[name] += noise_warnings(draws)
    tables = {
        name: stacked(blocks[name], _COLUMNS_IF_EMPTY.get(name, ()))
        for name in (
            "projection",
            "means",
            "by_fleet",
            "numbers_at_age",
            "mortality_at_age",
            "risk",
        )
    }
    table = tables["projection"]
    ends = table[table["year"] == table.groupby("scenario")["year"].transform("max")]
    medians = ends.pivot_table("median", ["scenario", "species", "year"], "quantity", sort=False)
    faults = _by_scenario({name: draws.plan.rules.faults for name, draws in all_draws.items()})
    if posterior is not None and not posterior.converged:
        faults.append("The posterior's chains have NOT CONVERGED. Do not use this.")
    return advice(
        "project",
        "Medians in the last projected year, in thousand tonnes, millions of recruits and rates.",
        {"last_year": medians.rename_axis(columns=None).reset_index(), **tables},
        {
            name: (one.plan.centre, plan_statements(one.plan, one))
            for name, one in all_draws.items()
        },
        warnings=_by_scenario(warnings),
        faults=faults,
        settings={
            "seed": int(seed),
            "scenarios": {name: as_dictionary(one) for name, (one, _) in given.items()},
        },
    )


def _by_scenario(texts: dict[str, list[str]]) -> list[str]:
    """Each distinct text, prefixed by its scenarios' names unless all of several share it."""
    holders: dict[str, list[str]] = defaultdict(list)
    for name, own in texts.items():
        for text in dict.fromkeys(own):
            holders[text].append(name)
    return [
        text if len(names) == len(texts) > 1 else f"{', '.join(names)}: {text}"
        for text, names in holders.items()
    ]


def _checked(plan: Plan) -> Plan:
    plan.check_size(plan.scenario.runs)
    model = plan.basis.model
    for name, own in plan.scenario.species.items():
        place = f"{plan.place}.species.{name}.thresholds"
        stock = model.stock(name, place)
        if own.thresholds and stock.is_outside:
            raise refusal(
                place, f"{name} is an outside predator. It is not projected, so it has no risk."
            )
        if any((one.below is None) == (one.above is None) for one in own.thresholds):
            raise refusal(place, "each needs either below or above.")
        if not model.has_spawners(stock) and any(one.quantity == "ssb" for one in own.thresholds):
            raise refusal(place, f"{name} has no maturity, so no SSB.")
    return plan


def _percentiles(values: Floats) -> Block:
    found = np.quantile(values, list(_PERCENTILES.values()), axis=0)
    return dict(zip(_PERCENTILES, found, strict=True))


def _blocks(plan: Plan, stock: Stock, results: Results) -> Iterator[tuple[str, Block]]:
    """One stock's rows, each with the name of its table."""
    years, basis = plan.shown_years, plan.basis
    for name in QUANTITIES if basis.model.has_spawners(stock) else QUANTITIES[1:]:
        values, labels = results[name][:, :, stock.position], {"year": years, "quantity": name}
        yield "projection", labels | _percentiles(values)
        yield "means", labels | {"mean": values.mean(axis=0)}
    for fleet in basis.model.fleets(stock).values():
        kind = "discards" if fleet in basis.discard_fleets else "landings"
        for name, source in _BY_FLEET.items():
            values = results[source][:, :, basis.design.fleets.index(fleet)]
            labels = {"fleet": fleet.name, "kind": kind, "year": years, "quantity": name}
            yield "by_fleet", labels | _percentiles(values)
    labels = {"year": years[:, None], **basis.design.age_labels(stock)}
    for table, source in (("numbers_at_age", "numbers_at_age"), ("mortality_at_age", "M_at_age")):
        yield table, labels | _percentiles(results[source][:, :, stock.cells])
    for one in plan.scenario.own(stock.name).thresholds:
        values = results[one.quantity][:, :, stock.position]
        side, given = ("below", one.below or 0.0) if one.above is None else ("above", one.above)
        level = given * (basis.unit(UNIT_OF[one.quantity]) if one.quantity in UNIT_OF else 1.0)
        is_past = values < level if side == "below" else values > level
        ever = np.maximum.accumulate(is_past, axis=1)
        cells = (one.quantity, side, level, years, is_past.mean(axis=0), ever.mean(axis=0))
        yield "risk", dict(zip(_COLUMNS_IF_EMPTY["risk"][2:], cells, strict=True))
