"""The mode of the random effects at given fixed effects."""

from typing import NamedTuple

import numpy as np

from msscaa.engine.arrays import Floats
from msscaa.engine.laplace.curvature import PRECISE, QUICK, Curvature, Hessian, Stencil
from msscaa.engine.objective import rounding_noise
from msscaa.engine.optimize.line_search import LONGEST_STEP

TIGHTEST = 1e-11
"""The least tolerance on a Newton step in the random effects. Rounding hides any less."""
_MOST_HESSIANS = 60
_MOST_STEPS_PER_HESSIAN = 25
_DAMPINGS = (0.0, *0.1 * 5.0 ** np.arange(14))
_FINE_DAMPINGS = 1e-4 * 2.0 ** np.arange(40)
_INVERSE_ITERATIONS = 30
_NAMED_SHARE = 0.3


class Mode(NamedTuple):
    value: float
    gradient: Floats
    """The joint objective's, in all the parameters."""
    hessian: Hessian
    factor: Floats
    last_step: Floats
    """The Newton step in the random effects that is still left."""

    @property
    def parameters(self) -> Floats:
        return self.hessian.parameters


class ModeSearch:
    """Limited-memory BFGS that starts from a Hessian: that of a nearby mode, or a fresh one.

    A Hessian costs dozens of gradients, so it is taken anew only where the steps stop helping.
    """

    def __init__(
        self,
        curvature: Curvature,
        random: np.ndarray,
        parameters: Floats,
        tolerance: float = TIGHTEST,
    ) -> None:
        self._curvature, self._random = curvature, random
        self._parameters, self._tolerance = parameters, tolerance
        self._value, self._gradient, self._outputs = curvature.within.joint(parameters)

    def find(self, factor: Floats | None) -> Mode | None:
        """The mode, or None. `factor` is that of a nearby mode's Hessian, if one is known."""
        if not (np.isfinite(self._value) and np.isfinite(self._gradient).all()):
            return None
        curvature = self._curvature
        is_near = factor is None or self._descend(factor)
        for _ in range(_MOST_HESSIANS):
            before = self._parameters
            hessian = curvature.hessian(before, self._outputs, PRECISE if is_near else QUICK)
            for damping in _DAMPINGS:
                if (factor := curvature.band.factor(hessian.matrix, damping)) is not None:
                    break
            else:
                return None
            if is_near:
                mode = self._as_mode(hessian, factor)
                if np.abs(mode.last_step).max() < max(10 * self._tolerance, 1000 * TIGHTEST):
                    return None if damping else mode
            was_near, is_near = is_near, self._descend(factor)
            if was_near and self._parameters is before:
                return None
        return None

    def as_it_stands(self, stencil: Stencil) -> Mode | None:
        """The starting point as the mode, for one that is known to lie very near to it."""
        hessian = self._curvature.hessian(self._parameters, self._outputs, stencil)
        factor = self._curvature.band.factor(hessian.matrix)
        return None if factor is None else self._as_mode(hessian, factor)

    def flattest(self) -> list[int]:
        """The random effects along which the objective curves least where the search now stands.

        Inverse iteration finds that direction. There is none where the Hessian is not finite.
        """
        curvature = self._curvature
        matrix = curvature.hessian(self._parameters, self._outputs).matrix
        factors = (curvature.band.factor(matrix, damping) for damping in _FINE_DAMPINGS)
        if (factor := next((one for one in factors if one is not None), None)) is None:
            return []
        direction = np.linspace(1.0, 2.0, len(self._random))
        for _ in range(_INVERSE_ITERATIONS):
            direction = curvature.solve(factor, direction)
            direction /= np.abs(direction).max()
        return [int(at) for at in self._random[np.abs(direction) > _NAMED_SHARE]]

    def _as_mode(self, hessian: Hessian, factor: Floats) -> Mode:
        step = -self._curvature.solve(factor, self._gradient[self._random])
        return Mode(self._value, self._gradient, hessian, factor, step)

    def _descend(self, factor: Floats) -> bool:
        """Steps from one Hessian. False if they have cost a few Hessians, and are not done."""
        most_steps = min(3 + self._curvature.band.width // 2, _MOST_STEPS_PER_HESSIAN)
        pairs: list[tuple[Floats, Floats, float]] = []
        last = np.inf
        for _ in range(most_steps):
            gradient = self._gradient[self._random]
            step = -self._inverse_times(factor, pairs, gradient)
            size = np.abs(step).max()
            if size < self._tolerance or last < size < 100 * TIGHTEST:
                return True
            if not (length := self._move(step, min(1.0, LONGEST_STEP / size))):
                return True
            change, last = self._gradient[self._random] - gradient, size
            if (product := length * step @ change) > 0:
                pairs.append((length * step, change, product))
        return False

    def _inverse_times(
        self, factor: Floats, pairs: list[tuple[Floats, Floats, float]], vector: Floats
    ) -> Floats:
        """The two-loop recursion of L-BFGS."""
        shares = []
        for step, change, product in reversed(pairs):
            shares.append(step @ vector / product)
            vector = vector - shares[-1] * change
        vector = self._curvature.solve(factor, vector)
        for (step, change, product), share in zip(pairs, reversed(shares), strict=True):
            vector += (share - change @ vector / product) * step
        return vector

    def _move(self, step: Floats, longest: float) -> float:
        """Go as far along `step` as lowers the objective. Returns that length, or 0."""
        for length in longest * 0.3 ** np.arange(10):
            trial = self._parameters.copy()
            trial[self._random] += length * step
            value, gradient, outputs = self._curvature.within.joint(trial)
            if value <= self._value + 100 * rounding_noise(value) and np.isfinite(gradient).all():
                self._parameters, self._value = trial, value
                self._gradient, self._outputs = gradient, outputs
                return float(length)
        return 0.0
