"""The multispecies equilibrium under constant F, its stability, and its derivatives in F."""

from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import jax
import numpy as np

from msscaa.advice.forward.drawing import Draws
from msscaa.advice.forward.planning import Plan
from msscaa.advice.forward.running import with_fishing_rules
from msscaa.catch_at_age.design import Stock
from msscaa.catch_at_age.model.projection import Stocks, project_runs, year_with_slopes
from msscaa.engine.arrays import Floats
from msscaa.engine.backend import devices
from msscaa.engine.backend.compiling import compiled, float64
from msscaa.errors import refusal

YEARS_AT_ONCE = 100
CENTURIES = (1, 1, 2, 4, 8, 16)
"""How long the stocks run before each try at solving: 3,200 years in all."""
_NEAR = 0.05
_NEWTON_STEPS = 12
_START_FACTORS = (0.5, 2.0)


class SteadyState(NamedTuple):
    f: Floats
    results: dict[str, Floats]
    """Each projected quantity at equilibrium: by species, or by cell if it is at age."""
    ssb_slopes: Floats
    """(species, species fished): d SSB / d F"""
    landings_slopes: Floats
    damping: float
    """What is left of a small disturbance after a year: the Jacobian's spectral radius."""

    @property
    def settles(self) -> bool:
        return self.damping < 1


def _as_one_run(arrays: Any) -> Any:
    return jax.tree.map(lambda values: values[None], arrays)


class SteadyStates:
    """Finds the state that the stocks approach from the fit's last year, at any F."""

    def __init__(self, plan: Plan) -> None:
        rules = plan.planned.fishing
        has_sequence = any(
            len(sequence) > 1
            for stock in plan.basis.design.modelled
            for sequence in (
                plan.scenario.of(stock.name, "fishing"),
                *(rule.f or [] for rule in plan.scenario.own(stock.name).fleets.values()),
            )
        )
        varies = rules.quotas is not None or rules.spawning_share is not None or rules.trigger.any()
        if varies or has_sequence:
            raise refusal(
                plan.place, "an equilibrium needs a constant F: no quota, rule or yearly F."
            )
        if len(plan.basis.rerun_rows) > 1:
            raise refusal(f"{plan.place}.start_year", "an equilibrium lies after the fit's years.")
        self._start, drawn, own = jax.tree.map(
            lambda values: values[0],
            with_fishing_rules(plan, Draws(plan).without_noise(is_settled=True)),
        )
        self._drawn, year = jax.tree.map(lambda values: values[-1], (drawn, plan.planned))
        self.f, self._stocks = self._drawn.f[0], plan.basis.design.modelled
        with float64():
            self._year, self._years, self._own, self._owns, self._forecast = jax.device_put(
                (year, self._repeated(year), own, _as_one_run(own), plan.forecast),
                devices.chosen()[0],
            )

    @staticmethod
    def _repeated(year: Any) -> Any:
        return jax.tree.map(
            lambda values: np.repeat(np.asarray(values)[None], YEARS_AT_ONCE, 0), year
        )

    def _call(self, function: Any, *arguments: Any) -> Any:
        with float64():
            return jax.tree.map(
                np.asarray,
                compiled(function, *arguments, self._forecast)(*arguments, self._forecast),
            )

    def at(self, f: Floats) -> SteadyState:
        """Project to near the equilibrium at `f`, then solve. If none is stable, the last try."""
        return self._reached(self._start, f)

    def others(self, found: SteadyState) -> Iterator[tuple[Stock, float, SteadyState]]:
        """The other stable states that are reached with one stock's start halved or doubled."""
        for stock, factor in product(self._stocks, _START_FACTORS):
            numbers = self._start.numbers.copy()
            numbers[stock.cells] *= factor
            other = self._reached(self._start._replace(numbers=numbers), found.f)
            one, two = found.results["biomass"], other.results["biomass"]
            if other.settles and not np.allclose(one, two, _NEAR, 1e-6 * one.max()):
                yield stock, factor, other

    def _reached(self, start: Stocks, f: Floats) -> SteadyState:
        drawn = self._drawn._replace(f=np.vstack([f, self._drawn.f[1:]]))
        stocks, runs = _as_one_run((start, self._repeated(drawn)))
        for centuries in CENTURIES:
            for _ in range(centuries):
                stocks, _ = self._call(project_runs, stocks, runs, self._owns, self._years)
            if (found := self._solve(Stocks(*(values[0] for values in stocks)), drawn)).settles:
                break
        return found

    def _solve(self, stocks: Stocks, drawn: Any) -> SteadyState:
        """Newton's method on `x = step(x)`. Then `dx/dF = (I - d step/dx)^-1 d step/dF`."""
        reached = state = np.concatenate([values.ravel() for values in stocks])
        size, count, ends = len(state), len(self.f), np.cumsum([values.size for values in stocks])
        scale = np.maximum(
            np.abs(state), np.concatenate([1e-3 * values.ravel() for values in self._start]) + 1e-12
        )
        damping, slopes = np.inf, np.full((2 * count, count), np.nan)
        for _ in range(_NEWTON_STEPS):
            parts = zip(np.split(state, ends[:-1]), stocks, strict=True)
            given = Stocks(*(part.reshape(like.shape) for part, like in parts))
            image, jacobian, results = self._call(
                year_with_slopes, given, drawn, self._own, self._year
            )
            if not np.isfinite(jacobian).all():
                break
            inner, gap = (
                jacobian[:size, :size] * scale / scale[:, None],
                (image[:size] - state) / scale,
            )
            sides = np.column_stack([gap, jacobian[:size, size:] / scale[:, None]])
            solved = scale[:, None] * np.linalg.lstsq(np.eye(size) - inner, sides)[0]
            if np.abs((state - reached) / scale).max() > _NEAR:
                break  # there may be several, and this one is not where the stocks are heading
            if np.abs(gap).max() < 1e-11:
                damping = float(np.abs(np.linalg.eigvals(inner)).max())
                slopes = jacobian[size:, :size] @ solved[:, 1:] + jacobian[size:, size:]
                break
            state = np.maximum(state + solved[:, 0], 0.0)
        return SteadyState(drawn.f[0], results, slopes[:count], slopes[count:], damping)
