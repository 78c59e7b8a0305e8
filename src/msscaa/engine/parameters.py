"""A model's parameters: named blocks with dimensions and traits, bounds and priors.

The estimator takes what it needs to know about a parameter from here, and nothing from its name.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from copy import copy
from dataclasses import dataclass, replace
from operator import attrgetter, itemgetter
from typing import Any, Literal, NamedTuple

import numpy as np

from msscaa.engine.arrays import Floats

LOG_GUARD = 30.0
"""The default bound on either side: a "guard", which only stops a log running to infinity."""
ParameterKey = Any
"""A model's own NamedTuple: a parameter's `name`, and then one optional label to a dimension."""


class PlainKey(NamedTuple):
    """The key for a model whose parameters have at most one dimension."""

    name: str
    label: int | str | None = None

    def __str__(self) -> str:
        return self.name if self.label is None else f"{self.name}, {self.label}"


@dataclass(frozen=True)
class Block:
    """All the parameters of one name, and the traits that they share."""

    name: str
    dimensions: tuple[str, ...] = ()
    """The labels that tell its elements apart."""
    along: str | None = None
    """The dimension along which its elements form one curve or one time series."""
    scale: Literal["log", "natural", "proportion"] = "log"
    """A proportion is on the natural scale, and is never negative."""
    lower: float = -LOG_GUARD
    upper: float = LOG_GUARD
    guess: float | None = None
    """A starting value, for when neither the user nor the data give one."""
    start_range: tuple[float, float] | None = None
    """The `start_range` of those of its parameters that have none of their own."""
    is_amount: bool = False
    """The log of a number or a rate, which the data may put at zero but not at infinity."""
    is_conversion: bool = False
    """The log of a factor between two units, for which zero makes no more sense than infinity."""
    is_sd: bool = False
    """The log of a process's sd, which goes to zero unless the deviations are integrated out."""
    is_of_observations: bool = False
    """The sd is of errors in data. If those are fitted exactly, the likelihood has no maximum."""
    is_correlation: bool = False
    """It sets how deviations correlate. Like an sd, it needs them to be integrated out."""
    is_assumed: bool = False
    """The data suggest no start for these parameters, so they start from their given values."""

    @property
    def is_dispersion(self) -> bool:
        return self.is_sd or self.is_correlation


@dataclass
class Parameter:
    """One element of a block, on the scale on which it is estimated."""

    block: Block
    key: ParameterKey
    lower: float
    upper: float
    limits_are_guards: tuple[bool, bool] = (True, True)
    """Whether each bound, lower and upper, only stops a runaway and is no part of the model."""
    value: float | None = None
    """The starting or fixed value. None leaves the start to be found from the data."""
    fixed: bool = False
    prior_mean: float | None = None
    prior_sd: float = math.inf
    prior_on_log: bool = False
    is_random: bool = False
    """Integrated out by the Laplace approximation, unless it is fixed."""
    is_fixed_for_refit: bool = False
    """Fixed for one refit, as in a profile, though the model estimates it."""
    widest: tuple[float, float] = (-LOG_GUARD, LOG_GUARD)
    """The widest bounds that make sense, which the check for binding bounds tries."""
    start_range: tuple[float, float] | None = None
    """Where a wide jitter draws its starts, on a side whose bound is only a guard."""

    @property
    def is_constant(self) -> bool:
        """Fixed by the model itself, so terms that depend on it alone leave the objective."""
        return self.fixed and not self.is_fixed_for_refit

    @property
    def family(self) -> ParameterKey:
        """The key without its `along` label, which a whole curve or time series shares."""
        return self.key._replace(**{self.block.along: None}) if self.block.along else self.key


class Constraint(NamedTuple):
    kind: str
    members: list[int]
    place: str
    source: int | None = None
    """For the kind "equal": the parameter whose value the members take. It is no member."""


class Registry:
    """The parameters in the order of the model's vector.

    `grouped_by` names a label whose values split the model into nearly independent parts.
    """

    def __init__(self, key_type: ParameterKey = PlainKey, grouped_by: str | None = None) -> None:
        self._key_type, self._grouped_by = key_type, grouped_by
        self.parameters: list[Parameter] = []
        self.constraints: list[Constraint] = []
        self.positions: dict[ParameterKey, int] = {}
        self._groups: dict[tuple[str, str | None], list[int]] = defaultdict(list)

    def __len__(self) -> int:
        return len(self.parameters)

    def __iter__(self) -> Iterator[Parameter]:
        return iter(self.parameters)

    def __getitem__(self, position: int) -> Parameter:
        return self.parameters[position]

    def add(self, block: Block, **given: Any) -> int:
        """Append one element of `block`, and return its position.

        `given` holds its labels, by dimension, and any fields of `Parameter`.
        """
        labels = {name: given.pop(name) for name in block.dimensions if name in given}
        position, key = len(self), self._key_type(block.name, **labels)
        bounds: dict[str, Any] = {"lower": block.lower, "upper": block.upper}
        self.parameters.append(Parameter(block, key, **bounds | given))
        self.positions[key] = position
        for group in {None, self.group_of(key)}:
            self._groups[key.name, group].append(position)
        return position

    def group_of(self, key: ParameterKey) -> str | None:
        return getattr(key, self._grouped_by) if self._grouped_by else None

    def of(self, block: Block, **labels: Any) -> list[int]:
        """The positions of the block's elements that have these labels."""
        return self.matching(self._key_type(block.name, **labels))

    def bounds(self) -> tuple[Floats, Floats]:
        """Every parameter's lower bound, and every upper one."""
        return np.array([one.lower for one in self]), np.array([one.upper for one in self])

    def copy(self) -> "Registry":
        """A copy whose parameters can be replaced and tied. It shares `positions` with this."""
        other = copy(self)
        other.parameters, other.constraints = list(self.parameters), list(self.constraints)
        return other

    def tie(self, followers: list[int], source: int, place: str) -> None:
        """Constrain `followers` to equal `source`. A prior shared with `source` counts once."""
        prior = attrgetter("prior_mean", "prior_sd", "prior_on_log")
        for at in followers:
            if prior(self[at]) == prior(self[source]):
                self.parameters[at] = replace(self[at], prior_mean=None, prior_sd=math.inf)
        self.constraints.append(Constraint("equal", followers, place, source))

    @property
    def sources(self) -> dict[int, int]:
        """For each parameter that is tied to another, the position of that other."""
        ties = self.constraints
        return {at: tie.source for tie in ties if tie.source is not None for at in tie.members}

    def holding(self, values: Mapping[int, float]) -> "Registry":
        """A copy with these positions fixed at these values. Their priors and penalties stay."""
        return self._fixing(values, is_fixed_for_refit=True)

    def leaving_out(self, values: Mapping[int, float]) -> "Registry":
        """A copy as if the model lacked these parameters: fixed, with no prior or penalty."""
        return self._fixing(values, is_fixed_for_refit=False)

    def _fixing(self, values: Mapping[int, float], *, is_fixed_for_refit: bool) -> "Registry":
        """A copy with these parameters fixed, and taken out of any constraint's members."""
        held = copy(self)
        held.parameters = [
            replace(
                one,
                fixed=True,
                value=values[at],
                is_fixed_for_refit=is_fixed_for_refit and not one.is_constant,
            )
            if at in values
            else one
            for at, one in enumerate(self.parameters)
        ]
        constraints = [
            one._replace(members=[at for at in one.members if at not in values])
            for one in self.constraints
        ]
        held.constraints = [one for one in constraints if one.members]
        return held

    def position(self, name: str, **labels: Any) -> int:
        return self.positions[self._key_type(name, **labels)]

    def matching(self, pattern: ParameterKey) -> list[int]:
        """The positions of the parameters that have every label that `pattern` gives."""
        labels = itemgetter(*(at for at, label in enumerate(pattern) if label is not None))
        wanted, group = (
            labels(pattern),
            self._groups.get((pattern.name, self.group_of(pattern)), []),
        )
        return [at for at in group if labels(self.parameters[at].key) == wanted]
