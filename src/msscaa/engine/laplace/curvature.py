"""The random effects' Hessian H, and the gradient of `ln det(H) / 2`, from compiled gradients.

One difference moves one random effect of every period at once. So the number of gradients
follows the random effects in a period, and not the number of periods. A model without `Periods`
is one period.

With S the inverse of H, the log determinant's gradient is that of `trace(S H)` with S constant.
Within periods that is a sum of second differences, along the columns of each period's Cholesky
factor of S. These are one standard deviation long, and so set their own step.
"""

from typing import NamedTuple

import numpy as np

from msscaa.engine.arrays import Floats
from msscaa.engine.laplace.band import Band, inverses_of_lower
from msscaa.engine.laplace.between import Between
from msscaa.engine.laplace.periods import Periods, rank_within
from msscaa.engine.laplace.windows import Linearized, all_windows, group_spans
from msscaa.engine.laplace.within import CENTRAL, FORWARD, ManyPeriods, OnePeriod, Weights
from msscaa.engine.objective import ObjectiveFunction

_FIRST_STEP = 2.0**-16
"""A power of 2, so that adding it to a parameter rounds nothing away."""
_SECOND_STEP = 0.02
"""In standard deviations, for those of up to `_WIDEST_SD`. It shrinks for wider ones."""
_WIDEST_SD = 2.0
_LONG_CENTRAL: Weights = {64.0: 1 / 96, -64.0: -1 / 96, 128.0: -1 / 768, -128.0: 1 / 768}
"""A first difference of fourth order. Its long step drowns the rounding in a gradient, which grows
as `1 / sd^2` of the most exact data."""


class Stencil(NamedTuple):
    """The finite differences to take."""

    first: Weights
    second: Weights
    along_mode: Weights


PRECISE = Stencil(CENTRAL, {1.0: 4 / 3, -1.0: 4 / 3, 2.0: -1 / 12, -2.0: -1 / 12}, _LONG_CENTRAL)
"""Good to about 1e-7 in the gradient."""
QUICK = Stencil(FORWARD, {1.0: 1.0, -1.0: 1.0}, CENTRAL)
"""Half the work. Its error, about 1e-3, is smooth, and so cancels between nearby points."""


def second_step(directions: Floats) -> float:
    """The step of a second difference, along directions that are one standard deviation long."""
    halvings = np.ceil(np.log2(max(np.abs(directions).max() / _WIDEST_SD, 1.0)))
    return float(_SECOND_STEP / 2**halvings)


class Joining(NamedTuple):
    """The terms that join periods, at one parameter vector."""

    outputs: Floats
    multipliers: Floats
    """(period, output) the gradient of `between` in the outputs"""
    slopes: Floats
    """(period and output, random effect of that period)"""
    parts: list[Linearized]


class Hessian(NamedTuple):
    parameters: Floats
    matrix: Floats
    joining: Joining | None


class Slopes(NamedTuple):
    """A gradient in two parts: directly in the parameters, and by way of the periods' outputs."""

    by_parameter: Floats
    by_output: Floats


class Curvature:
    """Takes H and its derivatives for one objective. Random effects lie in (period, slot) order."""

    def __init__(
        self, joint: ObjectiveFunction, random: np.ndarray, periods: Periods | None
    ) -> None:
        self._random = random
        period = np.zeros(len(random), int) if periods is None else periods.period[random]
        self._slot = rank_within(period)
        count, span = int(period.max()) + 1, 1
        if periods is not None:
            count = max(count, int(periods.source_period.max()) + 1)
            span = int(group_spans(periods)[1].max())
        self.period, self.span = period, span
        """Each random effect's period, and the most periods that one term joins."""
        self.band = band = Band(count, int(self._slot.max()) + 1, span)
        self.places = period * band.width + self._slot
        """Each random effect's row in H. A row that none has is one of the identity matrix."""
        self._diagonal_places = band.places_in_band(np.arange(count), 1)
        self._inverse_places = band.places_in_inverse(np.arange(count), 1)
        self.within = OnePeriod(joint) if periods is None else ManyPeriods(joint, periods)
        if periods is not None:
            self.between = Between(joint, periods)
            self._windows = list(all_windows(periods, band, self.between.seed))
        self.is_split = periods is not None

    def hessian(self, parameters: Floats, outputs: Floats, stencil: Stencil = PRECISE) -> Hessian:
        """H, given the periods' outputs at these parameters."""
        band, width, joining, multipliers = self.band, self.band.width, None, outputs
        if self.is_split:
            multipliers, curvature = self.between.derivatives(parameters, outputs)
        steps = np.zeros((width, len(parameters)))
        steps[self._slot, self._random] = _FIRST_STEP
        changes = self.within.differences(parameters, steps, stencil.first, multipliers)
        gradients, slopes = (one / _FIRST_STEP for one in changes)
        blocks: Floats = np.tile(np.eye(width), (band.periods, 1))
        blocks[self.places] = gradients[:, self._random].T
        blocks = blocks.reshape(-1, width, width)
        matrix = band.zeros()
        self._diagonal_places.add(matrix, (blocks + blocks.transpose(0, 2, 1)) / 2)
        if self.is_split:
            slopes = np.ascontiguousarray(slopes[:, : band.periods].reshape(width, -1).T)
            parts = [windows.linearized(slopes, curvature) for windows in self._windows]
            for windows, part in zip(self._windows, parts, strict=True):
                windows.add_hessian(matrix, part)
            joining = Joining(outputs, multipliers, slopes, parts)
        return Hessian(parameters, matrix, joining)

    def gradient_changes(self, parameters: Floats, steps: Floats, weights: Weights) -> Floats:
        """Finite differences of the joint objective's gradient, with a row for each step."""
        return self.within.differences(parameters, steps, weights)[0]

    def solve(self, factor: Floats, right: Floats) -> Floats:
        """The inverse of H times a vector over the random effects, or times each column."""
        whole = np.zeros((self.band.size, *right.shape[1:]))
        whole[self.places] = right
        return self.band.solve(factor, whole)[self.places]

    def along_mode(
        self, hessian: Hessian, factor: Floats, slopes: Slopes, stencil: Stencil
    ) -> tuple[Floats, Floats]:
        """The total gradient as the mode follows the fixed effects, and the random effects' part.

        The mode moves by `-H^-1 d2f / du dtheta`. With a small sd, `slopes.by_output` is huge and
        nearly cancels against that move. So both use the same J, and only what is left of them is
        carried back to the parameters.
        """
        (parameters, _, joining), band = hessian, self.band
        pull, gradient = slopes.by_parameter[self._random], slopes.by_parameter
        multipliers = left = slopes.by_output
        if joining is not None:
            jacobian = joining.slopes.reshape(band.periods, -1, band.width)
            pull += np.einsum("poe,po->pe", jacobian, left[: band.periods]).ravel()[self.places]
        direction, by_slot = np.zeros(len(parameters)), np.zeros(band.size)
        direction[self._random] = by_slot[self.places] = -self.solve(factor, pull)
        if joining is not None:
            multipliers, moved = joining.multipliers, np.zeros(left.shape)
            moved[: band.periods] = np.einsum(
                "poe,pe->po", jacobian, by_slot.reshape(-1, band.width)
            )
            direct, by_output = self.between.pulled_back(
                parameters, joining.outputs, moved, np.zeros(self.between.curvature_shape)
            )
            gradient, left = gradient + direct, left + by_output
        step = _FIRST_STEP / (np.abs(direction).max() or 1.0)
        (change,), _ = self.within.differences(
            parameters, step * direction[None], stencil.along_mode, multipliers, step * left[None]
        )
        return gradient + change / step, pull

    def log_determinant_gradient(
        self, hessian: Hessian, factor: Floats, stencil: Stencil = PRECISE
    ) -> Slopes:
        """The gradient of `ln det(H) / 2` in all the parameters, given H's Cholesky factor."""
        (parameters, _, joining), width = hessian, self.band.width
        inverse = self.band.inverse_near_diagonal(factor)
        roots = np.linalg.cholesky(inverse[self._inverse_places])
        directions = np.zeros((width, len(parameters)))
        directions[:, self._random] = roots.reshape(-1, width)[self.places].T
        step = second_step(directions)

        # Moving the multipliers too adds the derivative of J in J' W J to the second difference.
        multipliers, turns = np.zeros((0, 0)), np.zeros((width, 0, 0))
        if joining is not None:
            multipliers, by_curvature = joining.multipliers, np.zeros(self.between.curvature_shape)
            by_slopes = sum(
                windows.sensitivities(part, inverse, by_curvature)
                for windows, part in zip(self._windows, joining.parts, strict=True)
            )
            by_slopes = np.reshape(by_slopes, (len(roots), -1, width)).transpose(0, 2, 1)
            turns = np.zeros((width, *multipliers.shape))
            turns[:, : len(roots)] = (inverses_of_lower(roots) @ by_slopes).transpose(1, 0, 2)

        weights = {step * offset: weight / step**2 for offset, weight in stencil.second.items()}
        changes = self.within.differences(parameters, directions, weights, multipliers, turns)
        gradient, bends = (one.sum(axis=0) for one in changes)
        if joining is None:
            return Slopes(gradient / 2, multipliers)
        direct, by_output = self.between.pulled_back(
            parameters, joining.outputs, bends, by_curvature
        )
        return Slopes((gradient + direct) / 2, by_output / 2)
