"""Every parameter's name, labels, bounds, prior and whether it is fixed."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from copy import copy
from dataclasses import dataclass, replace
from operator import attrgetter, itemgetter
from typing import Any, NamedTuple

from msscaa.catch_at_age.keys import Key


@dataclass
class Parameter:
    """One parameter, on the scale on which it is estimated."""

    key: Key
    lower: float
    upper: float
    limits_are_guards: tuple[bool, bool] = (False, False)
    """For the lower and the upper bound: it is not the user's, and only stops a runaway."""
    value: float | None = None
    """Where it starts or is held. None leaves the start to be found from the data."""
    fixed: bool = False
    prior_mean: float | None = None
    prior_sd: float = math.inf
    prior_on_log: bool = False
    is_random: bool = False
    """Integrated out by the Laplace approximation, unless it is fixed."""
    is_held: bool = False
    """Fixed for one refit, as in a profile, though the model estimates it."""

    @property
    def is_constant(self) -> bool:
        """Fixed by the model itself, so terms that depend on it alone leave the objective."""
        return self.fixed and not self.is_held


class Constraint(NamedTuple):
    kind: str
    members: list[int]
    place: str
    source: int | None = None
    """For the kind "equal": the parameter whose value the members take. It is no member."""


class Registry:
    """The parameters in the order of the model's vector."""

    def __init__(self) -> None:
        self.parameters: list[Parameter] = []
        self.constraints: list[Constraint] = []
        self.positions: dict[Key, int] = {}
        self._groups: dict[tuple[str, str | None], list[int]] = defaultdict(list)

    def __len__(self) -> int:
        return len(self.parameters)

    def __iter__(self) -> Iterator[Parameter]:
        return iter(self.parameters)

    def __getitem__(self, position: int) -> Parameter:
        return self.parameters[position]

    def add(self, parameter: Parameter) -> int:
        position, key = len(self), parameter.key
        self.parameters.append(parameter)
        self.positions[key] = position
        for species in {None, key.species}:
            self._groups[key.name, species].append(position)
        return position

    def copy(self) -> "Registry":
        """One in which parameters can be replaced and tied. It shares `positions` with this one."""
        other = copy(self)
        other.parameters, other.constraints = list(self.parameters), list(self.constraints)
        return other

    def tie(self, followers: list[int], source: int, place: str) -> None:
        """Make these one parameter with `source`. A prior that they share with it counts once."""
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
        """A copy with the parameters at these positions held still, in the same objective."""
        return self._fixing(values, is_held=True)

    def leaving_out(self, values: Mapping[int, float]) -> "Registry":
        """A copy as if the model lacked these parameters: fixed, with no prior and in no walk."""
        return self._fixing(values, is_held=False)

    def _fixing(self, values: Mapping[int, float], *, is_held: bool) -> "Registry":
        """They are taken out of any constraint."""
        held = copy(self)
        held.parameters = [
            replace(one, fixed=True, value=values[at], is_held=is_held and not one.is_constant)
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
        return self.positions[Key(name, **labels)]

    def matching(self, pattern: Key) -> list[int]:
        """The parameters that have every label that `pattern` gives."""
        labels = itemgetter(*(at for at, label in enumerate(pattern) if label is not None))
        wanted, group = labels(pattern), self._groups.get((pattern.name, pattern.species), [])
        return [at for at in group if labels(self.parameters[at].key) == wanted]
