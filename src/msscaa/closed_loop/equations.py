"""The compiled parts of a closed loop: a fished year, the data that it gives, and the shortcut."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from msscaa.catch_at_age.model.dynamics import Dynamics
from msscaa.catch_at_age.model.equations import KnownSurveys, Predictions, observe
from msscaa.catch_at_age.model.projection import (
    DrawnYear,
    Forecast,
    PlannedYear,
    RunValues,
    Stocks,
    project_year,
)
from msscaa.catch_at_age.model.step import predation_on, yearly_inputs
from msscaa.catch_at_age.model.structure import ModelData
from msscaa.catch_at_age.processes.predation.equations import vulnerability_at, with_empirical
from msscaa.catch_at_age.processes.selectivity.equations import all_selectivities
from msscaa.catch_at_age.processes.year_state import YearState
from msscaa.closed_loop.rules import (
    NONE,
    References,
    RuleData,
    View,
    advised_catch,
    target_f,
    within_limits,
)
from msscaa.engine.arrays import Array
from msscaa.engine.operations import sum_rows_by


class World(NamedTuple):
    """What all the runs of an operating model share. Row 0 of `planned` is the fit's last year."""

    planned: PlannedYear
    forecast: Forecast
    is_fished: Array
    """(species)"""


def fished_year(
    stocks: Stocks,
    row: Array,
    f: Array,
    catch: Array,
    drawn: DrawnYear,
    values: RunValues,
    world: World,
) -> tuple[Stocks, dict[str, Array]]:
    """Next year's stocks and this year's results, under a catch or, where that is NONE, an F.

    Both are (species): thousand tonnes, and peak F per year.
    """
    planned, year = jax.tree.map(lambda yearly: yearly[row], (world.planned, drawn))
    amount = jnp.where(world.is_fished, catch, NONE)[None]
    quotas = planned.fishing.quotas._replace(amount=amount)
    planned = planned._replace(fishing=planned.fishing._replace(quotas=quotas))
    f = jnp.minimum(f, jnp.where(row > 0, world.forecast.max_f, jnp.inf)) * world.is_fished
    return project_year(stocks, planned, year._replace(f=f[None]), values, world.forecast)


class TrueYears(NamedTuple):
    """The true stocks in every year, past and future."""

    numbers: Array
    """(year, cell) millions"""
    natural_mortality: Array
    fleet_mortality: Array
    """(entry, year)"""
    suitability: Array | None


def expected_data(
    parameters: Array, truth: TrueYears, surveys: KnownSurveys, data: ModelData
) -> Predictions:
    """The catches, indices, compositions and diets of the true stocks, without error."""
    assert data.fleets is not None
    fishing = sum_rows_by(truth.fleet_mortality, data.fleets.gear.cell, truth.numbers.shape[1]).T
    total, feeding = truth.natural_mortality + fishing, None
    if data.diet and (predation := data.predation):
        years = yearly_inputs(parameters, fishing, data)
        feeding, _ = predation_on(
            truth.numbers,
            total if predation.has("mean_numbers") else None,
            years._replace(preference=with_empirical(years.preference, truth.suitability)),
            vulnerability_at(parameters, predation),
            data._replace(feedback=None),
        )
    state = YearState(truth.numbers, total, jnp.exp(-total), feeding, None)
    table = all_selectivities(parameters, data.selectivity_forms or {})
    dynamics = Dynamics(table, truth.fleet_mortality, fishing, state)
    predicted = observe(parameters, dynamics, data._replace(deviations=None), surveys)
    return predicted._replace(dynamics=dynamics._replace(state=None))  # type: ignore[arg-type]


class ShortcutRun(NamedTuple):
    """All that is drawn for one run of the shortcut loop, which starts after the fit's years."""

    stocks: Stocks
    drawn: DrawnYear
    values: RunValues
    references: References
    errors: Array
    """(year, species) the perceived stock over the true one, as the year ends"""
    implementation: Array
    """(year, species) the catch that is sought, over the quota"""


def shortcut_loop(
    rule: RuleData, run: ShortcutRun, first_quota: Array, is_assessed: Array, world: World
) -> tuple[Array, Array]:
    """One run's landings and SSB in each future year, in thousand tonnes. (year, species)"""

    def fished(
        stocks: Stocks, row: Array, f: Array, catch: Array
    ) -> tuple[Stocks, dict[str, Array]]:
        return fished_year(stocks, row, f, catch, run.drawn, run.values, world)

    def advised(stocks: Stocks, row: Array, quota: Array) -> Array:
        error = run.errors[row - 1]
        view = View(stocks.ssb[0] * error, run.references, quota, jnp.ones_like(quota))
        forecast = fished(stocks, row, target_f(rule, view), jnp.full_like(quota, NONE))[1]["catch"]
        catch = advised_catch(rule, view, forecast * error) * world.is_fished
        return within_limits(rule, quota, catch)

    def one_year(
        state: tuple[Stocks, Array], row: Array
    ) -> tuple[tuple[Stocks, Array], tuple[Array, Array]]:
        stocks, quota = state
        quota = jax.lax.cond(is_assessed[row], advised, lambda *_: quota, stocks, row, quota)
        stocks, results = fished(stocks, row, 0 * quota, quota * run.implementation[row])
        return (stocks, quota), (results["landings"], results["ssb"])

    return jax.lax.scan(one_year, (run.stocks, first_quota), jnp.arange(1, len(is_assessed)))[1]


def shortcut_slopes(
    rule: RuleData,
    changes: RuleData,
    runs: ShortcutRun,
    first_quota: Array,
    is_assessed: Array,
    world: World,
) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    """`shortcut_loop` for many runs, and its derivatives along each of several `changes`."""

    def loops(rule: RuleData) -> tuple[Array, Array]:
        return jax.vmap(lambda run: shortcut_loop(rule, run, first_quota, is_assessed, world))(runs)

    return jax.vmap(lambda change: jax.jvp(loops, (rule,), (change,)), out_axes=(None, 0))(changes)
