"""The marginal objective as a function of the fixed effects, with its gradient."""

from collections.abc import Callable

import numpy as np

from msscaa.engine.arrays import Floats
from msscaa.engine.backend.threads import in_parallel
from msscaa.engine.coordinates import Coordinates
from msscaa.engine.equations import Equations, ObjectiveData
from msscaa.engine.laplace.curvature import PRECISE, QUICK, Curvature, Stencil
from msscaa.engine.laplace.mode import TIGHTEST, Mode, ModeSearch
from msscaa.engine.laplace.periods import Periods
from msscaa.engine.objective import Accuracy, ObjectiveFunction, Point
from msscaa.engine.optimize.hessian import step_scale, symmetric

_STEP = 1e-6
"""The largest change in any parameter, for a central difference of the joint gradient."""
_TOLERANCE_PER_GRADIENT = 1e-7


class MarginalObjective(ObjectiveFunction):
    """The objective with the random effects integrated out: a function of the fixed effects."""

    accuracy = Accuracy(
        rounding=300.0,
        gradient_target=2e-6,
        forward_step=1e-5,
        central_step=1e-3,
        smallest_curvature=1e-3,
        smallest_relative_curvature=1e-7,
        clear_margin=300.0,
    )

    def __init__(
        self,
        equations: Equations,
        data: ObjectiveData,
        coordinates: Coordinates,
        random: list[int],
        periods: Periods | None = None,
    ) -> None:
        super().__init__(equations, data, coordinates)
        self.random = np.array(random)
        self._curvature = Curvature(self, self.random, periods)
        self._best: tuple[float, Floats, Mode] | None = None
        """The lowest point so far. Each search for a mode starts from it."""
        self._last: tuple[Floats, Mode] | None = None
        self._tolerance = TIGHTEST
        """For the mode. Far from the optimum, the gradient needs only a few digits."""

    def _mode(
        self, at: Floats, near: Mode | None, stencil: Stencil, tolerance: float = TIGHTEST
    ) -> Mode | None:
        parameters = self.coordinates.expand(at)
        if near is not None:
            parameters[self.random] = near.parameters[self.random]
        return ModeSearch(self, self._curvature, parameters, tolerance).find(
            near and near.factor, stencil
        )

    def _mode_at(self, at: Floats) -> Mode | None:
        for known in (self._last, self._best):
            if known is not None and np.array_equal(known[-2], at):
                return known[-1]
        if (
            mode := self._mode(at, self._best and self._best[-1], PRECISE, self._tolerance)
        ) is not None:
            self._last = at.copy(), mode
        return mode

    def _known_mode(self, at: Floats) -> Mode:
        mode = self._mode_at(at)
        assert mode is not None, "the search ends only where it has found a mode"
        return mode

    def _hessian_times(self, mode: Mode, direction: Floats) -> Floats:
        """The joint Hessian times a direction in all the parameters."""
        step = _STEP / np.abs(direction).max()
        ahead, behind = (self.joint(mode.parameters + one * direction)[1] for one in (step, -step))
        return (ahead - behind) / (2 * step)

    def _point(self, at: Floats, mode: Mode | None, stencil: Stencil) -> Point:
        if mode is None:
            return Point(at, np.nan, np.full(len(at), np.nan))
        curvature = self._curvature
        try:
            slopes = curvature.log_determinant_gradient(mode.hessian, mode.factor, stencil)
        except np.linalg.LinAlgError:  # H is so near to singular that its inverse is not definite
            return self._point(at, None, stencil)
        slopes = slopes._replace(by_parameter=slopes.by_parameter + mode.gradient)
        gradient, pull = curvature.along_mode(mode.hessian, mode.factor, slopes)
        # A last Newton step is left, over which the log determinant would still change.
        last_step = curvature.solve(mode.factor, mode.gradient[self.random])
        value = mode.value + curvature.band.half_log_determinant(mode.factor) - pull @ last_step
        return Point(at, float(value), self.coordinates.reduce(gradient))

    def evaluate(self, at: Floats) -> Point:
        point = self._point(at, mode := self._mode_at(at), PRECISE)
        if mode and point.is_finite and (self._best is None or point.value < self._best[0] + 1e-6):
            self._best = point.value, at.copy(), mode
            steepest = self.box.largest_gradient(at, point.gradient)
            self._tolerance = max(_TOLERANCE_PER_GRADIENT * min(steepest, 10.0), TIGHTEST)
        return point

    def gradients_near(self, point: Point) -> tuple[Callable[[Floats], Floats], Floats]:
        centre = self._known_mode(point.at)

        def gradient(at: Floats) -> Floats:
            return self._point(at, self._mode(at, centre, QUICK), QUICK).gradient

        return gradient, gradient(point.at)

    def approximate_hessian(self, point: Point) -> Floats:
        """The Hessian of the joint objective at the mode, and true rows for sds and correlations.

        The log determinant hardly curves in the other fixed effects.
        """
        mode, moves, count = self._known_mode(point.at), self.coordinates, len(point.at)
        scale = step_scale(self, point)
        steps = scale * self.accuracy.forward_step * np.eye(count)

        def joint_row(position: int) -> Floats:
            moved = mode.parameters + moves.direction(steps[position]) / 100
            return (self.joint(moved)[1] - mode.gradient) * 100 / steps[position, position]

        rows = np.array([*in_parallel(joint_row, range(count))]).reshape(count, len(moves.base))
        coupling = rows[:, self.random]
        hessian = np.array([*map(moves.reduce, rows)]).reshape(count, count)
        hessian = symmetric(
            hessian - coupling @ self._curvature.solve(mode.factor, coupling.T), scale
        )
        gradient, centre = self.gradients_near(point)
        spreads = np.flatnonzero(moves.is_dispersion).tolist()
        changes = in_parallel(lambda at: gradient(point.at + steps[at]) - centre, spreads, 1)
        for position, change in zip(spreads, changes, strict=True):
            hessian[position] = hessian[:, position] = change / steps[position, position]
        return hessian

    def parameters_at(self, at: Floats) -> Floats:
        return self._known_mode(at).parameters

    def covariance_factor(self, at: Floats, directions: Floats) -> Floats:
        """The factor with random effects: their mode's shift, and their variance about it."""
        mode, factor = self._known_mode(at), super().covariance_factor(at, directions)
        curvature = self._curvature
        if len(factor):
            coupling = np.array([self._hessian_times(mode, row)[self.random] for row in factor])
            factor[:, self.random] = -curvature.solve(mode.factor, coupling.T).T
        about_mode = np.zeros((len(self.random), factor.shape[1]))
        places = np.ix_(curvature.places, curvature.places)
        about_mode[:, self.random] = curvature.band.inverse_factor(mode.factor)[places]
        return np.vstack([factor, about_mode])
