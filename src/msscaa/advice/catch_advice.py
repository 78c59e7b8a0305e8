"""The verb `catch_options`: what each catch would do, the overfishing limit, and rebuilding."""

from collections.abc import Iterator, Sequence
from typing import Any, Unpack

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from msscaa.advice.basis.assumptions import Basis
from msscaa.advice.basis.description import Statement
from msscaa.advice.basis.fitted_model import FittedModel
from msscaa.advice.basis.productivity import check_reference
from msscaa.advice.basis.sample import Sample
from msscaa.advice.forward.cautions import (
    UNREACHABLE_SSB,
    barren_warnings,
    events,
    noise_warnings,
    plan_warnings,
)
from msscaa.advice.forward.description import fishing_text, plan_statements
from msscaa.advice.forward.drawing import Draws, Runs
from msscaa.advice.forward.planning import Plan
from msscaa.advice.forward.running import Results, run
from msscaa.advice.result import advice, only_basis
from msscaa.advice.stock_status import check_share, judged_stocks
from msscaa.catch_at_age.design import Stock
from msscaa.engine.arrays import Floats
from msscaa.engine.progress import Progress
from msscaa.errors import check_whole, refusal, spans
from msscaa.formats.long_tables import stacked
from msscaa.formats.toml.reading import as_dictionary
from msscaa.inputs.projection_file import (
    MOST_RUNS,
    Fishing,
    Scenario,
    ScenarioSource,
    Windows,
    check_windows,
    read_one_scenario,
)
from msscaa.results.analysis import Analysis
from msscaa.results.fit import Fit

MOST_ADVICE_YEARS, MOST_YEARS_AHEAD, MOST_MULTIPLIERS = 10, 100, 20
_REBUILDING = ["species", "by", "probability", "F_full", "probability_unfished"]


class _Options:
    """Projects one stock under any rule. Other stocks, and the interim years, follow the plan."""

    def __init__(
        self, plan: Plan, runs: list[Runs], stock: Stock, reference: str, advised: np.ndarray
    ) -> None:
        self.plan, self.runs, self.stock, self.reference = plan, runs, stock, reference
        self.advised = advised
        """The positions of the years with advice, among those that are projected."""
        rates = [np.asarray(one.sample.reference_f(stock, reference)) for one in runs]
        self.reference_f = np.concatenate(rates)
        self.reference_ssb = np.concatenate(
            [
                one.sample.productivity(stock, reference).ssb(f)
                for one, f in zip(runs, rates, strict=True)
            ]
        )
        self.is_barren = (self.reference_ssb <= 0) & plan.basis.model.has_spawners(stock)
        """(run) whether the stock cannot replace itself at the reference F."""
        self.reference_ssb[self.is_barren] = UNREACHABLE_SSB

    def _interim(self) -> Iterator[Fishing]:
        rules = self.plan.scenario.of(self.stock.name, "fishing")
        for year in range(self.advised[0]):
            rule = rules[at := min(year, len(rules) - 1)]
            quota = rule.quota and [rule.quota[min(year - at, len(rule.quota) - 1)]]
            yield rule.model_copy(update={"quota": quota})

    def planned(self, rules: list[Fishing]) -> Plan:
        return self.plan.with_fishing({self.stock.name: [*self._interim(), *rules]})

    def run(self, rules: list[Fishing]) -> Results:
        return run(self.planned(rules), self.runs, len(self.reference_f))

    def own(self, results: Results, quantity: str) -> Floats:
        """This stock's `quantity` by (run, year), from the first year with advice."""
        return results[quantity][:, self.advised[0] :, self.stock.position]

    def quotas(self, catches: Sequence[float]) -> list[Fishing]:
        return [Fishing(quota=[float(one) / self.plan.basis.unit("catch")]) for one in catches]

    def median_catches(self, rule: Fishing) -> Floats:
        """The median catch under `rule` in each year with advice, and in the year after."""
        return np.median(self.own(self.run([rule]), "catch"), axis=0)[: len(self.advised) + 1]

    def overfishing_limits(self, p_star: float) -> Floats:
        """(run, year): the catch at the reference F, once the earlier years took their P* catch."""
        limits: list[Floats] = []
        for year in range(len(self.advised) + 1):
            earlier = self.quotas([np.quantile(one, p_star) for one in limits])
            limits.append(
                self.own(self.run([*earlier, Fishing(f=self.reference)]), "catch")[:, year]
            )
        return np.column_stack(limits)

    def rebuilding_ratios(self, f: float, year: int) -> Floats:
        """Each run's SSB in that year over its own reference SSB."""
        at = int(year - self.plan.shown_years[0])
        ssb = self.run([Fishing(f=float(f))])["ssb"][:, at, self.stock.position]
        return ssb / np.maximum(self.reference_ssb, 1e-300)


def catch_options(
    fit: Fit,
    scenarios: ScenarioSource = None,
    *,
    scenario: str | None = None,
    species: Sequence[str] | None = None,
    reference: str = "F40",
    multipliers: Sequence[float] = (0.75, 1.0),
    p_star: float = 0.4,
    first_year: int | None = None,
    years: int = 3,
    rebuild_by: int | None = None,
    rebuild_probability: float = 0.5,
    overfished_share: float = 0.5,
    runs: int | None = None,
    seed: int = 0,
    progress: bool = True,
    **windows: Unpack[Windows],
) -> Analysis:
    """Catch options for the next years, the overfishing limit, the P* catch, and rebuilding F.

    Each option is a series of catches, taken as quotas in every run of a projection. The options
    change one species' fishing at a time. The other species follow the scenario, by default at
    their last F.

    scenarios, scenario, runs, seed, and the windows of years: as in `project`.
    species: the species to give options for. By default, all that are fished.
    reference, overfished_share: as in `status`.
    multipliers: multiples of the reference F. Each is an option, beside no fishing and status quo.
    p_star: the probability of overfishing that the P* catch accepts.
    first_year, years: the first year of the advice, and how many years it covers. Any years
        between the fit and `first_year` follow the scenario's fishing, such as a quota that is
        already set.
    rebuild_by: also find the highest constant F that gives the reference SSB in this year, with
        `rebuild_probability`.

    >>> fit = msscaa.fit(msscaa.load("menhaden-striped-bass"))
    >>> advice = msscaa.catch_options(fit, species=["menhaden"], years=1, runs=50)
    >>> advice.catch_options["option"].tolist()
    ['no fishing', 'status quo F', '0.75 F40', 'F40', 'P* 0.4']
    """
    check_windows(windows, "catch_options")
    check_reference(reference)
    check_share(overfished_share, "overfished_share")
    factors = _checked_arguments(multipliers, p_star, rebuild_probability, years, runs, seed)
    model = FittedModel(fit)
    last = model.design.years[-1]
    first_year = last + 1 if first_year is None else first_year
    check_whole(first_year, "first_year", last + 1, last + MOST_ADVICE_YEARS)
    if rebuild_by is not None:
        check_whole(rebuild_by, "rebuild_by", first_year, last + MOST_YEARS_AHEAD)
    ahead = max(first_year + years, rebuild_by or 0) - last
    given, place = read_one_scenario(scenarios, scenario, years=ahead, runs=runs, **windows)
    warnings: list[str] = []
    names = [species] if isinstance(species, str) else species
    asked = [model.stock(name, "species") for name in dict.fromkeys(names or [])]
    sample = Sample(Basis(model, given, place))
    stocks = judged_stocks(sample, asked or model.design.modelled, reference, warnings)
    plan = _plan(model, given, place, stocks, reference)
    draws, advised = Draws(plan, seed), np.arange(years) + first_year - last - 1
    options, limits, rebuilding, faults = [], [], [], list(plan.rules.faults)
    with Progress(progress) as shown:
        shown.show("drawing the runs")
        chunks = list(draws.chunks())
        for done, stock in enumerate(stocks):
            shown.count(done, len(stocks))
            own = _Options(plan, chunks, stock, reference, advised)
            warnings += barren_warnings(stock, reference, own.is_barren)
            rules = {"no fishing": Fishing(f=0.0), "status quo F": Fishing(f="last")} | {
                f"{factor:g} {reference}".removeprefix("1 "): Fishing(
                    f=reference, multiplier=factor
                )
                for factor in factors
            }
            faults += own.planned([Fishing(f=reference)]).rules.faults
            if rebuild_by is not None:
                row = _rebuilding(own, rebuild_by, rebuild_probability, warnings, faults)
                rebuilding.append(row)
                rules |= {"rebuilding F": Fishing(f=row[3])} if np.isfinite(row[3]) else {}
            catches = {name: own.median_catches(rule) for name, rule in rules.items()}
            ofl = own.overfishing_limits(p_star)
            catches[f"P* {p_star:g}"] = np.quantile(ofl, p_star, axis=0)
            limits.append(_limit_block(own, ofl[:, :-1], p_star))
            options += [
                _option_block(own, name, series, overfished_share, warnings)
                for name, series in catches.items()
            ]
    warnings += noise_warnings(draws)
    table = stacked(options)
    next_year = table[table["year"] == first_year]
    tables = {
        "first_year": next_year.drop(
            columns=["landings", "discards", "F_average", "ssb_q05", "ssb_q95"]
        ),
        "catch_limits": stacked(limits),
        "rebuilding": pd.DataFrame(rebuilding, columns=_REBUILDING),
        "catch_options": table,
    }
    return advice(
        "catch-options",
        f"Catch options for {spans(plan.shown_years[advised].tolist())} against {reference}, in "
        "thousand tonnes of landings and dead discards. F and SSB are medians.",
        tables,
        only_basis(plan.centre, _statements(plan, draws, stocks, reference, bool(advised[0] > 0))),
        main_tables=["first_year", "catch_limits", "rebuilding"],
        warnings=[*draws.warnings, *plan_warnings(plan), *warnings],
        faults=list(dict.fromkeys(faults)),
        settings={
            "reference": reference,
            "p_star": float(p_star),
            "overfished_share": float(overfished_share),
            "seed": int(seed),
            "scenario": as_dictionary(plan.scenario),
        },
    )


def _checked_arguments(
    multipliers: Sequence[float],
    p_star: float,
    rebuild_probability: float,
    years: int,
    runs: int | None,
    seed: int,
) -> list[float]:
    """Refuse arguments that are out of range, and return the distinct multipliers as a list."""
    check_whole(years, "years", 1, MOST_ADVICE_YEARS)
    check_whole(seed, "seed", 0)
    if runs is not None:
        check_whole(runs, "runs", 1, MOST_RUNS)
    for name, probability in (("p_star", p_star), ("rebuild_probability", rebuild_probability)):
        if not 0 < probability < 1:
            raise refusal(name, f"should be a probability between 0 and 1, not {probability}.")
    factors = list(dict.fromkeys(map(float, np.atleast_1d(multipliers))))
    if len(factors) > MOST_MULTIPLIERS or not all(0 < factor <= 10 for factor in factors):
        raise refusal(
            "multipliers", f"should be at most {MOST_MULTIPLIERS}, each above 0 and up to 10."
        )
    return factors


def _plan(
    model: FittedModel, scenario: Scenario, place: str, stocks: list[Stock], reference: str
) -> Plan:
    if scenario.start_year is not None or not scenario.noise:
        raise refusal(place, "catch options need runs with noise, and no start_year.")
    for stock in stocks:
        if scenario.own(stock.name).fleets:
            raise refusal(
                f"{place}.species.{stock.name}.fleets",
                "catch options are for a species' fleets together. Use `project` for their own.",
            )
    if "fishing" not in scenario.model_fields_set:
        scenario = scenario.model_copy(update={"fishing": [Fishing(f="last")]})
    # The basis is that of fishing at the reference, since Fmsy brings its stock-recruit curve.
    at_reference = scenario.with_fishing({stock.name: [Fishing(f=reference)] for stock in stocks})
    plan = Plan(Basis(model, at_reference, place), room_for_quotas=True)
    plan.check_size(scenario.runs)
    return plan.with_fishing({stock.name: scenario.of(stock.name, "fishing") for stock in stocks})


def _statements(
    plan: Plan, draws: Draws, stocks: list[Stock], reference: str, has_interim: bool
) -> Iterator[Statement]:
    names = [stock.name for stock in stocks]
    yield from plan_statements(
        plan.with_fishing({name: [Fishing(f=reference)] for name in names}), draws, names
    )
    if has_interim or (plan.basis.design.links and len(stocks) > 1):
        for stock in stocks:
            yield Statement(stock.name, "fishing outside the options", fishing_text(plan, stock))


def _limit_block(own: _Options, ofl: Floats, p_star: float) -> dict[str, Any]:
    labels = {"species": own.stock.name, "year": own.plan.shown_years[own.advised]}
    names = ("ofl", "ofl_q05", "ofl_q95", "p_star_catch")
    values = np.quantile(ofl, [0.5, 0.05, 0.95, p_star], axis=0)
    return labels | dict(zip(names, values, strict=True))


def _option_block(
    own: _Options, name: str, catches: Floats, overfished_share: float, warnings: list[str]
) -> dict[str, Any]:
    """One option's rows. `catches` has one extra year, since that year's SSB depends on its F."""
    rules, count = own.quotas(catches.tolist()), len(own.advised)
    plan = own.planned([*rules, Fishing(f=0.0)])
    results = run(plan, own.runs, len(own.reference_f))
    shown = {key: values[:, : own.advised[-1] + 1] for key, values in results.items()}
    warnings += [f"{own.stock.name}, {name}: {text}" for text in events(plan, shown)]
    has_spawners = own.plan.basis.model.has_spawners(own.stock)
    ssb = own.own(results, "ssb") * (1.0 if has_spawners else np.nan)
    is_overfished = ssb[:, :count] < overfished_share * own.reference_ssb[:, None]
    medians = {
        quantity: np.median(own.own(results, quantity)[:, :count], axis=0)
        for quantity in ("landings", "discards", "F_full", "F_average")
    }
    return {
        "species": own.stock.name,
        "option": name,
        "year": plan.shown_years[own.advised],
        "catch": catches[:count],
        **medians,
        "ssb": np.median(ssb[:, :count], axis=0),
        "ssb_q05": np.quantile(ssb[:, :count], 0.05, axis=0),
        "ssb_q95": np.quantile(ssb[:, :count], 0.95, axis=0),
        "ssb_next_year": np.median(ssb[:, 1 : count + 1], axis=0),
        "p_overfishing": (own.reference_f < own.own(results, "F_full")[:, :count].T).mean(axis=1),
        "p_overfished": is_overfished.mean(axis=0) if has_spawners else np.nan,
    }


def _rebuilding(
    own: _Options, year: int, probability: float, warnings: list[str], faults: list[str]
) -> tuple[str, int, float, float, float]:
    """Solve for the rebuilding F, and return its table row. F is NaN if there is no solution."""
    name, highest, f = own.stock.name, own.plan.scenario.max_f, np.nan
    if not own.plan.basis.model.has_spawners(own.stock):
        raise refusal("rebuild_by", f"{name} has no maturity, so no SSB to rebuild.")

    def margin(rate: float) -> float:
        return float(np.quantile(own.rebuilding_ratios(rate, year), 1 - probability)) - 1

    unfished = float((own.rebuilding_ratios(0.0, year) >= 1).mean())
    if margin(0.0) < 0:
        faults.append(
            f"{name} CANNOT BE REBUILT by {year} with a probability of {probability:.0%}. With no "
            f"fishing it is {unfished:.0%}."
        )
    elif margin(highest) >= 0:
        warnings.append(
            f"{name} is at its reference SSB in {year} even at max_f: that sets no limit."
        )
    elif (f := brentq(margin, 0, highest, xtol=1e-5)) > np.median(own.reference_f):
        warnings.append(f"{name}: the rebuilding F is above {own.reference}, so it is overfishing.")
    return name, year, float(probability), float(f), unfished
