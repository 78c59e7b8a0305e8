"""The marginal objective's Hessian in the fixed effects, in parts, from joint gradients.

It is the Hessian of the profile, which is the joint objective at the mode, plus that of
`ln det(H) / 2`. H is the random effects' Hessian, and S is its inverse.
"""

import numpy as np

from msscaa.engine.arrays import Floats
from msscaa.engine.backend.threads import in_parallel
from msscaa.engine.laplace.curvature import Curvature, second_step
from msscaa.engine.laplace.mode import Mode
from msscaa.engine.laplace.within import CENTRAL, FORWARD
from msscaa.engine.optimize.hessian import symmetric
from msscaa.engine.progress import Progress

_FORWARD_STEP, _CENTRAL_STEP = 1e-7, 1e-5
_LOG_DETERMINANT_STEP = 1e-3
_ONE_SIDED_SHARE = 0.25
"""Of the usual step of a second difference. A one-sided difference needs a shorter one."""


class OuterHessian:
    """The parts at one mode. `moves` is (coordinate, parameter), and `scale` sets their steps."""

    def __init__(
        self, curvature: Curvature, mode: Mode, random: np.ndarray, moves: Floats, scale: Floats
    ) -> None:
        self._curvature, self._mode, self._random, self._scale = curvature, mode, random, scale
        steps = (_FORWARD_STEP * scale)[:, None]
        rows = curvature.gradient_changes(mode.parameters, steps * moves, FORWARD) / steps
        self._with_mode_held = rows @ moves.T
        self.paths = moves.copy()
        """How all the parameters change with each coordinate, as the mode follows it."""
        self.paths[:, random] = -curvature.solve(mode.factor, rows[:, random].T).T
        self._rough_profile = rows @ self.paths.T

    def average_information(self, is_sd: np.ndarray, gradient: Floats) -> Floats:
        """An approximation that needs no log determinant (Gilmour et al. 1995, Biometrics 51).

        For log sds it is the mean of the observed and the expected information, which a linear
        model gives exactly so. For the other coordinates it is the profile's Hessian. It vanishes
        as an sd goes to zero, so there the slope stands in for the curvature.
        """
        hessian = self._rough_profile * np.where(is_sd | is_sd[:, None], 0.5, 1.0)
        hessian += self._with_mode_held * (is_sd & is_sd[:, None]) / 2
        return symmetric(hessian, self._scale) + np.diag(is_sd * gradient.clip(min=0))

    def _steps(self, length: float) -> Floats:
        """For each path, a step in which no parameter moves further than `length`."""
        return length / np.maximum(1 / self._scale, np.abs(self.paths).max(axis=1))[:, None]

    def profile(self) -> Floats:
        """By central differences along the paths, where little cancels."""
        steps, centre = self._steps(_CENTRAL_STEP), self._mode.parameters
        changes = self._curvature.gradient_changes(centre, steps * self.paths, CENTRAL)
        return symmetric(changes / steps @ self.paths.T, self._scale)

    def dense_log_determinant(self, progress: Progress) -> Floats:
        """`(trace(S H_ab) - trace(S H_a S H_b)) / 2` along the paths a and b, for one period.

        With S held, one gradient for each random effect gives a column of both traces: a third of
        the work of a whole evaluation. The differences are one-sided, and good to about 1e-3.
        """
        curvature, mode, random = self._curvature, self._mode, self._random
        directions = np.zeros((len(random), len(mode.parameters)))
        directions[:, random] = curvature.band.inverse_factor(mode.factor)[:, curvature.places]
        directions[::2] *= -1  # so that the one-sided errors mostly cancel
        step = _ONE_SIDED_SHARE * second_step(directions)
        upper = np.triu_indices(len(random))
        weights = np.where(upper[0] == upper[1], 0.5, 0.5**0.5)

        def traces(at: Floats, shift: Floats) -> tuple[Floats, Floats]:
            """The gradient of `trace(S H) / 2 + shift . gradient`; and H in units of sds."""
            # The last pair takes out the second differences' first-order terms, and adds `shift`.
            linear = shift - directions.sum(axis=0) / step
            length = step / (np.abs(linear).max() or 1.0) * np.abs(directions).max()
            offsets = np.vstack([step * directions, np.outer([length, -length], linear)])
            *moved, ahead, behind = curvature.gradient_changes(at, offsets, FORWARD)
            changes = np.array(moved) / step
            whitened = changes[:, random] @ directions[:, random].T
            gradient = changes.sum(axis=0) / step + (ahead - behind) / (2 * length)
            return gradient, (whitened + whitened.T)[upper] * weights

        # The paths curve, which counts in proportion to the log determinant's pull on the mode.
        shift = np.zeros(len(mode.parameters))
        shift[random] = -curvature.solve(mode.factor, traces(mode.parameters, shift)[0][random])
        gradient, whitened = traces(mode.parameters, shift)
        steps = self._steps(_LOG_DETERMINANT_STEP)
        rows, changes = np.empty(self.paths.shape), np.empty((len(steps), len(whitened)))
        points = list(mode.parameters + steps * self.paths)
        for at, found in enumerate(in_parallel(lambda one: traces(one, shift), points, 2)):
            rows[at], changes[at] = (found[0] - gradient), (found[1] - whitened)
            progress.show(f"Hessian, column {at + 1} of {len(steps)}")
        changes /= steps
        return symmetric(rows / steps @ self.paths.T, self._scale) - changes @ changes.T / 2
