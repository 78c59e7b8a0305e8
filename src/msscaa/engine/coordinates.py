"""The free coordinates that an optimizer moves, and how they give the whole parameter vector."""

from collections.abc import Sequence
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np

from msscaa.engine.arrays import Array, Floats
from msscaa.engine.parameters import Registry


@dataclass(frozen=True)
class Box:
    """The bounds of the coordinates."""

    lower: Floats
    upper: Floats
    is_proportion: np.ndarray
    """Marks proportions with a lower bound of 0, near which the curvature grows without limit."""

    def clip(self, point: Floats) -> Floats:
        return np.clip(point, self.lower, self.upper)

    def is_held(self, point: Floats, gradient: Floats) -> np.ndarray:
        """The active set: coordinates at or very near a bound, whose descent would cross it."""
        at_lower = point - self.lower <= np.where(self.is_proportion, 1e-14, 1e-6)
        return (at_lower & (gradient > 0)) | ((self.upper - point <= 1e-6) & (gradient < 0))

    def largest_gradient(self, point: Floats, gradient: Floats) -> float:
        """The projected gradient's largest element."""
        return float(np.abs(gradient[~self.is_held(point, gradient)]).max(initial=0.0))


@dataclass(frozen=True)
class Coordinates:
    """The linear map from the free coordinates, `point`, to the whole parameter vector.

    `parameters[rows] = base[rows] + signs * point[columns]`, summed where a row repeats.
    Each coordinate is the value of one parameter, its leader. Others follow it only under a
    constraint.
    """

    leaders: np.ndarray
    rows: np.ndarray
    columns: np.ndarray
    signs: Floats
    base: Floats
    box: Box
    groups: list[np.ndarray]
    """The coordinates of each nearly independent part. Those that join the parts are in none."""
    is_amount: np.ndarray
    is_sd: np.ndarray
    is_correlation: np.ndarray

    @property
    def has_followers(self) -> bool:
        return len(self.rows) > len(self.leaders)

    def expand(self, point: Floats) -> Floats:
        if self.has_followers:
            return self.base + self.direction(point)
        parameters = self.base.copy()
        parameters[self.leaders] = point
        return parameters

    def expand_traced(self, point: Array) -> Array:
        """`expand`, for JAX to trace."""
        return jnp.asarray(self.base).at[self.rows].add(self.signs * point[self.columns])

    def direction(self, step: Floats) -> Floats:
        """The change in all the parameters for a step in the coordinates."""
        return _add_up(self.rows, self.signs * step[self.columns], len(self.base))

    def reduce(self, gradient: Floats) -> Floats:
        if not self.has_followers:
            return gradient[self.leaders]
        return _add_up(self.columns, self.signs * gradient[self.rows], len(self.leaders))


def _add_up(positions: np.ndarray, values: Floats, length: int) -> Floats:
    return np.bincount(positions, values, length).astype(float, copy=False)


def free_coordinates(
    registry: Registry, values: Floats, without: Sequence[int] = ()
) -> Coordinates:
    """The coordinates left by fixed parameters, constraints and the positions in `without`.

    `values` gives what is fixed, and the means and differences that constraints keep.
    """
    lower, upper = registry.bounds()
    is_leader = np.array([not parameter.fixed for parameter in registry])
    is_leader[list(without)] = False
    followers: list[tuple[int, int, float]] = []
    for kind, members, *_ in registry.constraints:
        if kind == "fixed_mean":
            is_leader[members[-1]] = False
            followers += [(members[-1], leader, -1.0) for leader in members[:-1]]
        elif kind == "fixed_differences":
            leader, differences = members[0], values[members] - values[members[0]]
            is_leader[members[1:]] = False
            followers += [(member, leader, 1.0) for member in members[1:]]
            lower[leader] = (lower[members] - differences).max()
            upper[leader] = (upper[members] - differences).min()
    sources, values = registry.sources, values.copy()
    is_leader[list(sources)] = False
    leaders = np.flatnonzero(is_leader)
    entries = [(leader, leader, 1.0) for leader in leaders.tolist()] + followers
    for tied, source in sources.items():
        entries += [(tied, leader, sign) for row, leader, sign in entries if row == source]
        values[tied] = values[source]
    rows, moved_by, signs = np.array(entries).reshape(-1, 3).T
    rows, moved_by = rows.astype(int), moved_by.astype(int)
    base = values - _add_up(rows, signs * values[moved_by], len(values))
    is_proportion = np.array([parameter.block.scale == "proportion" for parameter in registry])
    box = Box(lower[leaders], upper[leaders], (is_proportion & (lower == 0))[leaders])
    group = np.array([registry.group_of(registry[leader].key) or "" for leader in leaders.tolist()])
    groups = [np.flatnonzero(group == name) for name in dict.fromkeys(group) if name]
    columns = np.asarray(np.searchsorted(leaders, moved_by))
    traits = (
        np.array([getattr(registry[leader].block, trait) for leader in leaders.tolist()], bool)
        for trait in ("is_amount", "is_sd", "is_correlation")
    )
    return Coordinates(leaders, rows, columns, signs, base, box, groups, *traits)
