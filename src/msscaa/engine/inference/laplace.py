"""Random effects integrated out by the Laplace approximation, as in TMB.

The marginal objective is `f(theta, u) + ln det(H) / 2` at the mode u, with H the Hessian in u.
The 2 pi of that formula cancels the one that the random effects' densities leave out. Its
gradient is exact: third derivatives give that of `ln det(H)`, and the mode moves by
`-H^-1 d2f / du dtheta`.
"""

from functools import cached_property
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy.linalg import cho_solve

from msscaa.engine.arrays import Array, Floats
from msscaa.engine.backend.compiling import compiled, float64
from msscaa.engine.coordinates import Coordinates
from msscaa.engine.equations import Equations, ObjectiveData, objective
from msscaa.engine.objective import ObjectiveFunction, Point
from msscaa.engine.optimize import matrices
from msscaa.engine.optimize.line_search import LONGEST_STEP, rounding_noise

DIRECTIONS_AT_ONCE = 16
_MOST_INNER_STEPS = 100
_SETTLED = 1e-12


def hessian_products(
    equations: Equations, parameters: Array, directions: Array, data: ObjectiveData
) -> Array:
    """The Hessian times each direction: (direction, parameter)."""
    return jax.vmap(
        lambda one: jax.jvp(
            lambda at: jax.grad(objective, 1)(equations, at, data), (parameters,), (one,)
        )[1]
    )(directions)


def curvature_gradient(
    equations: Equations, parameters: Array, directions: Array, data: ObjectiveData
) -> Array:
    """The gradient of `sum over directions of v' H v`, with each direction v constant."""

    def curvature(at: Array, one: Array) -> Array:
        return jax.jvp(
            lambda x: jax.jvp(lambda y: objective(equations, y, data), (x,), (one,))[1],
            (at,),
            (one,),
        )[1]

    return jax.grad(lambda at: jnp.sum(jax.vmap(curvature, (None, 0))(at, directions)))(parameters)


class Mode(NamedTuple):
    parameters: Floats
    value: float
    gradient: Floats
    rows: Floats
    """The joint Hessian's rows for the random effects: (random effect, parameter)."""
    cholesky: Floats


class MarginalObjective(ObjectiveFunction):
    """The objective with the random effects integrated out: a function of the fixed effects."""

    def __init__(
        self, equations: Equations, data: ObjectiveData, coordinates: Coordinates, random: list[int]
    ) -> None:
        super().__init__(equations, data, coordinates)
        self.random = np.array(random)
        self._best: tuple[float, Mode] | None = None
        """The lowest point so far. Each search for a mode starts from it."""

    @cached_property
    def _programs(self) -> dict[Any, Any]:
        example = self.coordinates.base, np.zeros((DIRECTIONS_AT_ONCE, len(self.coordinates.base)))
        return {
            one: compiled(one, *example, self.device_data, equations=self.equations)
            for one in (hessian_products, curvature_gradient)
        }

    def _over(self, function: Any, parameters: Floats, directions: Floats) -> list[Floats]:
        """Run `function` on directions in the random effects, in chunks of one compiled size."""
        whole = np.zeros(
            (-(-len(directions) // DIRECTIONS_AT_ONCE) * DIRECTIONS_AT_ONCE, len(parameters))
        )
        whole[: len(directions), self.random] = directions
        with float64():
            chunks = whole.reshape(-1, DIRECTIONS_AT_ONCE, len(parameters))
            return [
                np.asarray(self._programs[function](parameters, chunk, self.device_data))
                for chunk in chunks
            ]

    def _rows(self, parameters: Floats) -> Floats:
        count = len(self.random)
        return np.vstack(self._over(hessian_products, parameters, np.eye(count)))[:count]

    def _mode(self, at: Floats) -> Mode | None:
        """The inner mode by Newton's method, or None. A Hessian is reused while steps shrink."""
        random, parameters, cholesky = self.random, self.coordinates.expand(at), None
        if (best := self._best) is not None:
            known, cholesky = best[1], best[1].cholesky
            parameters[random] = known.parameters[random]
            shift = cho_solve((cholesky, True), known.rows @ (parameters - known.parameters))
            parameters[random] -= shift.clip(-LONGEST_STEP, LONGEST_STEP)
        (value, gradient), last = self.joint(parameters), np.inf
        for _ in range(_MOST_INNER_STEPS):
            if not (np.isfinite(value) and np.isfinite(gradient).all()):
                return None
            is_fresh = cholesky is None
            if (
                cholesky is None
                and (cholesky := _damped_cholesky(self._rows(parameters)[:, random])) is None
            ):
                return None
            step = -cho_solve((cholesky, True), gradient[random])
            if (size := np.abs(step).max()) < _SETTLED or (
                size < 1e3 * _SETTLED and size > last / 2
            ):
                rows = self._rows(parameters)
                cholesky = _damped_cholesky(rows[:, random], tries=1)
                return (
                    None if cholesky is None else Mode(parameters, value, gradient, rows, cholesky)
                )
            for length in min(1.0, LONGEST_STEP / size) * 0.3 ** np.arange(12):
                trial = parameters.copy()
                trial[random] += length * step
                if (found := self.joint(trial))[0] <= value + 100 * rounding_noise(value):
                    parameters, (value, gradient) = trial, found
                    break
            else:
                if is_fresh:
                    return None
            cholesky, last = cholesky if size < last / 3 and length == 1 else None, size
        return None

    def evaluate(self, at: Floats) -> Point:
        if (mode := self._mode(at)) is None:
            return Point(at, np.nan, np.full(len(at), np.nan))
        value = mode.value + float(np.log(np.diag(mode.cholesky)).sum())
        gradient = (
            mode.gradient + sum(self._over(curvature_gradient, mode.parameters, _spread(mode))) / 2
        )
        gradient -= cho_solve((mode.cholesky, True), gradient[self.random]) @ mode.rows
        if self._best is None or value < self._best[0] - 1e-9:
            self._best = value, mode
        return Point(at, value, self.coordinates.reduce(gradient))

    def _known_mode(self, at: Floats) -> Mode:
        mode = self._mode(at)
        assert mode is not None, "the search ends only where it has found a mode"
        return mode

    def parameters_at(self, at: Floats) -> Floats:
        return self._known_mode(at).parameters

    def covariance_factor(self, at: Floats, directions: Floats) -> Floats:
        """The factor with random effects: their mode's shift, and their variance about it."""
        mode, factor = self._known_mode(at), super().covariance_factor(at, directions)
        factor[:, self.random] = -cho_solve((mode.cholesky, True), mode.rows @ factor.T).T
        about_mode = np.zeros((len(self.random), factor.shape[1]))
        about_mode[:, self.random] = _spread(mode)
        return np.vstack([factor, about_mode])


def _spread(mode: Mode) -> Floats:
    """Directions whose outer products sum to the inverse of the random effects' Hessian."""
    return matrices.inverse_of_lower(mode.cholesky)


def _damped_cholesky(hessian: Floats, tries: int = 12) -> Floats | None:
    for damping in (
        [0.0, *0.01 * 10.0 ** np.arange(tries - 1)] if np.isfinite(hessian).all() else []
    ):
        if (factor := matrices.cholesky(hessian + damping * np.eye(len(hessian)))) is not None:
            return factor
    return None
