"""The marginal objective as a function of the fixed effects, with its gradient."""

from collections import OrderedDict
from collections.abc import Callable

import numpy as np

from msscaa.engine.arrays import Floats
from msscaa.engine.backend.threads import in_parallel
from msscaa.engine.coordinates import Coordinates
from msscaa.engine.equations import Equations, ObjectiveData
from msscaa.engine.laplace.curvature import PRECISE, QUICK, Curvature, Stencil
from msscaa.engine.laplace.mode import TIGHTEST, Mode, ModeSearch
from msscaa.engine.laplace.outer_hessian import OuterHessian
from msscaa.engine.laplace.periods import Periods
from msscaa.engine.laplace.within import CENTRAL
from msscaa.engine.objective import Accuracy, NearbyGradients, ObjectiveFunction, Point
from msscaa.engine.optimize.hessian import difference_rows, step_scale
from msscaa.engine.optimize.line_search import GRADIENT_TOLERANCE
from msscaa.engine.optimize.pits import PIT_SLOPE
from msscaa.engine.progress import Progress

_STEP = 1e-6
"""The largest change in any parameter, for a central difference of the joint gradient."""
_TOLERANCE_PER_GRADIENT = 1e-7
_STEEP = 1.0
"""A gradient above this needs only three digits."""
_QUICK_ERROR = 0.02
"""The most that the quick stencil's gradient may be out, if differences of it are to serve."""
_QUICK_ERROR_FOR_DENSE = 0.002
"""The same for `dense_log_determinant`, whose errors are like it but count for more."""
_LONG_STEP = 1e-3
"""The forward step for a gradient that is too noisy for the usual one."""
_NUDGE = 1e-12
"""A step that changes a gradient's rounding, and next to nothing else."""
_NOISE_IN_CURVATURE = 0.01
"""The most that rounding may add to an element of the Hessian."""
_MOST_NUMBERS_HELD = 5e7
_MODES_KEPT = 256


class MarginalObjective(ObjectiveFunction):
    """The objective with the random effects integrated out: a function of the fixed effects."""

    accuracy = Accuracy(
        rounding=300.0,
        gradient_target=GRADIENT_TOLERANCE,
        gradient_floor=2e-7,
        forward_step=1e-5,
        central_step=1e-3,
        smallest_curvature=1e-3,
        smallest_relative_curvature=1e-7,
        clear_margin=300.0,
        largest_forward_error=5e-3,
    )

    def __init__(
        self,
        equations: Equations,
        data: ObjectiveData,
        coordinates: Coordinates,
        random: list[int],
        periods: Periods | None = None,
    ) -> None:
        super().__init__(equations, data, coordinates, takes_many_points=periods is None)
        self.random = np.array(random)
        self._curvature = Curvature(self, self.random, periods)
        self._best: tuple[float, Floats, Mode] | None = None
        """The lowest point so far. Each search for a mode starts from it."""
        self._steepest = 0.0
        """The projected gradient there. Far from the optimum, less accuracy is enough."""
        self._may_be_rough = True
        self._last: tuple[Floats, Mode] | None = None
        self._earlier: OrderedDict[bytes, tuple[Floats, float]] = OrderedDict()
        """Recent points' modes and tolerances. A new search might find another mode, or none."""
        self._last_outer: tuple[Mode, OuterHessian] | None = None
        self._last_quick: tuple[Point, Floats] | None = None
        self._last_noise: tuple[Point, float] | None = None

    def _prepare_later_programs(self) -> object:
        if self._curvature.is_split:
            self._curvature.between.prepare()
        return super()._prepare_later_programs()

    def joint(self, parameters: Floats) -> tuple[float, Floats]:
        return self._curvature.within.joint(parameters)[:2]

    def _mode_at(self, at: Floats) -> Mode | None:
        for known in (self._last, self._best):
            if known is not None and np.array_equal(known[-2], at):
                return known[-1]
        factor = None
        if (earlier := self._earlier.pop(at.tobytes(), None)) is not None:
            parameters, tolerance = earlier
        else:
            parameters = self.coordinates.expand(at)
            tolerance = max(_TOLERANCE_PER_GRADIENT * min(self._steepest, 100.0), TIGHTEST)
            if self._best is not None:
                near = self._best[-1]
                parameters[self.random], factor = near.parameters[self.random], near.factor
        mode = ModeSearch(self._curvature, self.random, parameters, tolerance).find(factor)
        if mode is not None:
            self._last = at.copy(), mode
            self._earlier[at.tobytes()] = mode.parameters, tolerance
            if len(self._earlier) > _MODES_KEPT:
                self._earlier.popitem(last=False)
        return mode

    def _known_mode(self, at: Floats) -> Mode:
        mode = self._mode_at(at)
        assert mode is not None, "the search ends only where it has found a mode"
        return mode

    def _point(self, at: Floats, mode: Mode | None, stencil: Stencil) -> Point:
        if mode is None:
            return Point(at, np.nan, np.full(len(at), np.nan))
        curvature = self._curvature
        try:
            slopes = curvature.log_determinant_gradient(mode.hessian, mode.factor, stencil)
        except np.linalg.LinAlgError:  # H is so near to singular that its inverse is not definite
            return self._point(at, None, stencil)
        slopes = slopes._replace(by_parameter=slopes.by_parameter + mode.gradient)
        gradient, pull = curvature.along_mode(mode.hessian, mode.factor, slopes, stencil)
        value = mode.value + curvature.band.half_log_determinant(mode.factor)
        value += float(pull @ mode.last_step)  # over which the log determinant would still change
        is_in_pit = bool(pull @ curvature.solve(mode.factor, pull) > PIT_SLOPE**2)
        return Point(at, value, self.coordinates.reduce(gradient), is_in_pit, stencil is QUICK)

    def evaluate(self, at: Floats) -> Point:
        mode, is_rough = self._mode_at(at), self._may_be_rough and self._steepest > 3 * _STEEP
        point = self._point(at, mode, QUICK if is_rough else PRECISE)
        if is_rough and self.box.largest_gradient(at, point.gradient) < _STEEP / 10:
            point = self._point(at, mode, PRECISE)
        if mode and point.is_finite and (self._best is None or point.value < self._best[0] + 1e-6):
            self.go_on_from(point)
        return point

    def sharpened(self, point: Point) -> Point:
        """Nearly exact data keep a few slopes steep, while the quick stencil swamps the rest."""
        self._may_be_rough = False
        return self.evaluate(point.at)

    def go_on_from(self, point: Point) -> None:
        self._best = point.value, point.at.copy(), self._known_mode(point.at)
        self._steepest = self.box.largest_gradient(point.at, point.gradient)

    def _gradient_near(self, point: Point, stencil: Stencil) -> Callable[[Floats], Floats]:
        """Within a difference's step the mode follows its tangent, which is enough for `QUICK`."""
        known, paths = self._known_mode(point.at), self._outer_hessian(point).paths

        def gradient(at: Floats) -> Floats:
            guess = known.parameters + (at - point.at) @ paths
            search = ModeSearch(self._curvature, self.random, guess)
            mode = search.as_it_stands(QUICK) if stencil is QUICK else search.find(known.factor)
            return self._point(at, mode, stencil).gradient

        return gradient

    def _quick_gradient(self, point: Point) -> Floats:
        if self._last_quick is None or self._last_quick[0] is not point:
            self._last_quick = point, self._gradient_near(point, QUICK)(point.at)
        return self._last_quick[1]

    def _quick_error(self, point: Point) -> float:
        """How far the quick stencil's gradient is out, as a share of one that is steep.

        It grows as `1 / sd^2` of the most exact data, and may be NaN. Standard errors that rest on
        differences of that gradient are out by up to about a tenth of it.
        """
        scale = step_scale(self, point)
        error = np.abs(scale * (self._quick_gradient(point) - point.gradient)).max(initial=0.0)
        return float(error / np.abs(scale * point.gradient).max(initial=_STEEP))

    def _quick_noise(self, point: Point) -> float:
        """The rounding in the quick gradient. A correlation near 1 can raise it a thousandfold."""
        scale, is_free = step_scale(self, point), ~self.box.is_held(point.at, point.gradient)
        nudged = self._gradient_near(point, QUICK)(point.at + _NUDGE * scale)
        return float(np.abs(scale * (nudged - self._quick_gradient(point)))[is_free].max(initial=0))

    def gradients_near(self, point: Point) -> NearbyGradients:
        if self._last_noise is None or self._last_noise[0] is not point:
            self._last_noise = point, self._quick_noise(point)
        step = max(self.accuracy.forward_step, self._last_noise[1] / _NOISE_IN_CURVATURE)
        return self._nearby(point, step)

    def _nearby(self, point: Point, quick_step: float) -> NearbyGradients:
        """Quick gradients for differences of this length, if they serve, or else precise ones."""
        if quick_step <= _LONG_STEP and self._quick_error(point) < _QUICK_ERROR:
            gradient = self._gradient_near(point, QUICK)
            return NearbyGradients(gradient, self._quick_gradient(point), quick_step)
        gradient = self._gradient_near(point, PRECISE)
        return NearbyGradients(gradient, gradient(point.at), _LONG_STEP)

    def _outer_hessian(self, point: Point) -> OuterHessian:
        mode, scale = self._known_mode(point.at), step_scale(self, point)
        if self._last_outer is None or self._last_outer[0] is not mode:
            moves = np.array([*map(self.coordinates.direction, np.eye(len(point.at)))])
            self._last_outer = mode, OuterHessian(self._curvature, mode, self.random, moves, scale)
        return self._last_outer[1]

    def _with_true_rows(
        self, hessian: Floats, point: Point, is_true: np.ndarray, *, is_rough: bool = False
    ) -> Floats:
        """The Hessian, with some rows and columns by differences of the marginal gradient."""
        if not (positions := np.flatnonzero(is_true).tolist()):
            return hessian
        near = self._nearby(point, _LONG_STEP) if is_rough else self.gradients_near(point)
        row = difference_rows(near, point, near.step * step_scale(self, point))
        for position, values in zip(positions, in_parallel(row, positions, 1), strict=True):
            hessian[position] = hessian[:, position] = values
        return hessian

    def approximate_hessian(self, point: Point) -> Floats:
        """The average information, which does not serve for correlations."""
        moves = self.coordinates
        hessian = self._outer_hessian(point).average_information(moves.is_sd, point.gradient)
        return self._with_true_rows(hessian, point, moves.is_correlation, is_rough=True)

    def own_hessian(self, point: Point, progress: Progress) -> Floats | None:
        """For one period. The log determinant's part is small, but for sds and correlations."""
        size = len(point.at) * len(self.random) ** 2 / 2
        if self._curvature.is_split or not 0 < size < _MOST_NUMBERS_HELD:
            return None
        if not self._quick_error(point) < _QUICK_ERROR_FOR_DENSE:
            return None
        parts, moves = self._outer_hessian(point), self.coordinates
        hessian = parts.profile() + parts.dense_log_determinant(progress)
        return self._with_true_rows(hessian, point, moves.is_sd | moves.is_correlation)

    def parameters_at(self, at: Floats) -> Floats:
        return self._known_mode(at).parameters

    def flattest_effects(self, at: Floats) -> list[int]:
        mode = self._mode_at(at)
        parameters = self.coordinates.expand(at) if mode is None else mode.parameters
        search = ModeSearch(self._curvature, self.random, parameters)
        if mode is None:
            search.find(None)
        return search.flattest()

    def covariance_factor(self, at: Floats, directions: Floats) -> Floats:
        """The factor with random effects: their mode's shift, and their variance about it."""
        mode, factor = self._known_mode(at), super().covariance_factor(at, directions)
        curvature = self._curvature
        if len(factor):
            steps = _STEP / np.abs(factor).max(axis=1, keepdims=True)
            changes = curvature.gradient_changes(mode.parameters, steps * factor, CENTRAL)
            coupling = changes[:, self.random] / steps
            factor[:, self.random] = -curvature.solve(mode.factor, coupling.T).T
        about_mode = np.zeros((len(self.random), factor.shape[1]))
        places = np.ix_(curvature.places, curvature.places)
        about_mode[:, self.random] = curvature.band.inverse_factor(mode.factor)[places]
        return np.vstack([factor, about_mode])
