"""Starting values. NaN stands for a value that is left for the model's data to suggest."""

import numpy as np

from msscaa.engine.arrays import Floats
from msscaa.engine.parameters import Registry


def given_values(registry: Registry) -> Floats:
    """The parameter vector as far as the user gives it, and NaN elsewhere."""
    return with_ties(registry, np.array([parameter.value for parameter in registry], dtype=float))


def with_ties(registry: Registry, values: Floats) -> Floats:
    """A copy in which each tied parameter has the value of the one that it follows."""
    sources, tied = registry.sources, values.copy()
    tied[list(sources)] = values[list(sources.values())]
    return tied


def starting_from(registry: Registry, offered: Floats) -> Floats:
    """The given values, replaced by those `offered` wherever a parameter is free to move."""
    is_taken = _may_move(registry) & np.isfinite(offered)
    return np.where(is_taken, np.clip(offered, *registry.bounds()), given_values(registry))


def starting_from_data(registry: Registry) -> Floats:
    """NaN for each free parameter that the data can suggest, and the given values elsewhere.

    The data suggest no sds.
    """
    is_assumed = np.array([one.block.is_assumed or one.block.is_sd for one in registry])
    return np.where(_may_move(registry) & ~is_assumed, np.nan, given_values(registry))


def _may_move(registry: Registry) -> np.ndarray:
    """Which parameters may take a new start: those neither fixed nor under a constraint."""
    may_move = np.array([not parameter.fixed for parameter in registry])
    for constraint in registry.constraints:
        may_move[constraint.members] = False
    return may_move


class StartingValues:
    """A parameter vector whose gaps are being filled. The first value for a parameter stands."""

    def __init__(self, registry: Registry, given: Floats) -> None:
        self.registry, self.values = registry, with_ties(registry, given)
        self._lower, self._upper = registry.bounds()

    def suggest(self, positions: list[int], guess: Floats | float) -> None:
        """Give the guess, within the bounds, to those of these parameters that have no value."""
        bounded = np.clip(guess, self._lower[positions], self._upper[positions])
        self.values[positions] = np.where(
            np.isnan(self.values[positions]), bounded, self.values[positions]
        )

    def completed(self) -> Floats:
        """The vector, with each block's own guess in the gaps that are left."""
        for position in np.flatnonzero(np.isnan(self.values)).tolist():
            if (guess := self.registry[position].block.guess) is not None:
                self.suggest([position], guess)
        return with_ties(self.registry, self.values)
