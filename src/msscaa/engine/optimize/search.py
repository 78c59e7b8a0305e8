"""The default optimizer: BFGS within bounds, seeded with the Hessian. `newton.py` ends it."""

from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass, field

import numpy as np

from msscaa.engine.arrays import Floats
from msscaa.engine.objective import ObjectiveFunction, Point
from msscaa.engine.optimize.bfgs import InverseHessian
from msscaa.engine.optimize.hessian import (
    difference_hessian,
    rough_hessian,
    seed_inverse,
)
from msscaa.engine.optimize.line_search import (
    GRADIENT_TOLERANCE,
    bounded_direction,
    line_search,
)
from msscaa.engine.optimize.pits import MOST_JUMPS, beyond_pit
from msscaa.engine.progress import SILENT, Progress

MOST_ROUNDS = 40
_MOST_MARGINAL_ROUNDS = 400
_STEPS_PER_APPROXIMATION = 20
_NEARLY_QUADRATIC = 0.3
"""With random effects, a fresh approximate Hessian costs less than a step, and a step more for each
correlation. One is taken that often, until a round lowers the objective by less than this."""
_FAST_FALL = 100.0


accelerator: ContextVar[Callable[["Search", float], None] | None] = ContextVar(
    "accelerator", default=None
)
"""BFGS on the device, towards a target gradient, before the host's. Updates the search in place."""


@dataclass
class Search:
    """An optimization under way."""

    function: ObjectiveFunction
    point: Point
    max_iterations: int
    progress: Progress = SILENT
    inverse: Floats | None = None
    """The current approximation to the inverse Hessian."""
    iterations: int = 0
    jumps: int = 0
    """How often the search has jumped out of a pit."""
    differences: tuple[Point, Floats] | None = None
    """A point, and the forward differences of the gradient that an accelerator took there."""
    is_blocked: Callable[["Search"], bool] = lambda search: False
    """A callback, asked after each step. True ends the descent early."""
    is_clear_minimum: bool = False
    """The point has passed the test in `curvature_test.py`, and no Hessian was taken."""
    moved_bounds: dict[int, tuple[float, float]] = field(default_factory=dict)
    """The given bounds of each coordinate that the search has bounded more narrowly."""
    last_fall: float = np.inf
    """How far the objective fell in the last round of a descent."""
    descended_to: Point | None = None
    """Where the last descent to the full target ended. Another from there would gain nothing."""

    @property
    def largest_gradient(self) -> float:
        return self.function.box.largest_gradient(self.point.at, self.point.gradient)

    @property
    def is_held(self) -> np.ndarray:
        return self.function.box.is_held(self.point.at, self.point.gradient)

    @property
    def is_exhausted(self) -> bool:
        return self.iterations >= self.max_iterations

    @property
    def steps_per_seed(self) -> int:
        if len(self.function.random):
            if self.last_fall > _NEARLY_QUADRATIC:
                return 1 + int(self.function.coordinates.is_correlation.sum())
            return _STEPS_PER_APPROXIMATION
        return max(100, 2 * len(self.point.at) // 3)

    def hessian(self, method: Callable[[ObjectiveFunction, Point, Progress], Floats]) -> Floats:
        return method(self.function, self.point, self.progress)

    def seed(self, hessian: Floats) -> None:
        """Restart BFGS from `hessian`, damped far from the optimum to curb flat directions."""
        damping = min(1.0, max(self.largest_gradient, 1e-8))
        self.inverse = seed_inverse(hessian, self.is_held, damping)

    def iterate(self, most_steps: int, target: float) -> None:
        """Take BFGS steps, until the gradient reaches the target or no step helps."""
        assert self.inverse is not None
        inverse = InverseHessian(self.inverse)
        for _ in range(most_steps):
            if (largest := self.largest_gradient) <= target or self.is_exhausted:
                break
            self.progress.show(
                f"step {self.iterations}: objective {self.point.value:.4f}, gradient {largest:.1e}"
            )
            step = bounded_direction(inverse, self.point, self.function.box)
            if self.point.is_in_pit and self._has_left_pit(step):
                break
            if (reached := line_search(self.function, self.point, step)) is None:
                break
            inverse.update(reached.at - self.point.at, self.point.gradient, reached.gradient)
            self.point = reached
            self.iterations += 1
            if self.is_blocked(self):
                break
        self.inverse = inverse.whole()

    def _has_left_pit(self, step: Floats) -> bool:
        if self.jumps == MOST_JUMPS or not (found := beyond_pit(self.function, self.point, step)):
            return False
        self.function.go_on_from(found)
        self.point, self.jumps = found, self.jumps + 1
        return True

    def descend(self, target: float | None = None) -> None:
        """BFGS in rounds, each from a fresh Hessian, for as long as that makes headway."""
        full_target = self.function.accuracy.gradient_target
        self._descend_in_rounds(target := target or full_target)
        self.descended_to = self.point if target <= full_target else None

    def descend_without_proportions(self) -> None:
        """A first phase, as in ADMB, that holds the proportions while the objective falls fast.

        With random effects, a proportion may else collapse to 0 before the sds have grown to fit.
        """
        box, usual = self.function.box, self.is_blocked
        if not (is_held := box.is_proportion).any():
            return
        bounds = box.lower.copy(), box.upper.copy()
        box.lower[is_held] = box.upper[is_held] = self.point.at[is_held]
        self.is_blocked = lambda search: search.last_fall < _FAST_FALL
        self._descend_in_rounds(GRADIENT_TOLERANCE)
        box.lower[:], box.upper[:] = bounds
        self.is_blocked, self.last_fall, self.inverse = usual, np.inf, None

    def _descend_in_rounds(self, target: float) -> None:
        if (accelerate := accelerator.get()) and self.largest_gradient > target:
            accelerate(self, target)
        rounds = _MOST_MARGINAL_ROUNDS if len(self.function.random) else MOST_ROUNDS
        for round_number in range(rounds):
            if self.largest_gradient <= target or self.is_exhausted or self.is_blocked(self):
                return
            if round_number and self.largest_gradient <= GRADIENT_TOLERANCE:
                return
            before, gradient_before, pits = self.point, self.largest_gradient, self.jumps
            if round_number or self.inverse is None:
                is_exact = round_number and not len(self.function.random)
                self.seed(self.hessian(difference_hessian if is_exact else rough_hessian))
            self.iterate(self.steps_per_seed, target)
            self.last_fall = before.value - self.point.value if self.jumps == pits else np.inf
            has_fallen = self.last_fall > 100 * self.function.noise(before.value)
            if round_number and not has_fallen and self.largest_gradient > gradient_before / 2:
                if not self.point.is_rough:
                    return
                self.point = self.function.sharpened(self.point)

    def move_bound(self, position: int, *, is_upper: bool) -> None:
        """Bring one of a coordinate's bounds in to where the coordinate is."""
        box = self.function.box
        self.moved_bounds.setdefault(position, (box.lower[position], box.upper[position]))
        (box.upper if is_upper else box.lower)[position] = self.point.at[position]

    def restore_pressed_bounds(self) -> bool:
        """Undo `move_bound` where the gradient is no longer small. True if any was undone."""
        box, gradient = self.function.box, self.point.gradient
        pressed = [at for at in self.moved_bounds if abs(gradient[at]) > GRADIENT_TOLERANCE]
        for position in pressed:
            box.lower[position], box.upper[position] = self.moved_bounds.pop(position)
        return bool(pressed)
