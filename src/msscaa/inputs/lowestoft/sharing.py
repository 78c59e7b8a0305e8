"""Turns SAM's numbered keys into groups of ages, and into rules between parameters."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import Any

from msscaa.inputs.lowestoft.defaults import AgeKeys


def age_groups(keys: AgeKeys) -> dict[int, list[int]]:
    """The ages of each key, in the order of their youngest."""
    groups = defaultdict(list)
    for age, key in keys.items():
        groups[key].append(age)
    return dict(groups)


def tied_ages(keys: AgeKeys) -> list[list[int]]:
    """The groups for a `*_tied_ages` setting, under which an unlisted age stands alone."""
    return [group for group in age_groups(keys).values() if len(group) > 1]


def split_ages(keys: AgeKeys) -> list[list[int]]:
    """The groups for a `*_sd_ages` setting, under which the unlisted ages are one more group."""
    groups = list(age_groups(keys).values())
    groups.remove(max(reversed(groups), key=len))
    return groups


def borrowed(keys: AgeKeys, ages: Sequence[int], informed: Collection[int]) -> AgeKeys:
    """The keys of `ages`. An age not informed takes a neighbour's, so adds no parameter."""
    return {
        age: keys[max((one for one in informed if one <= age), default=min(informed))]
        for age in ages
    }


class Sharing:
    """Writes a `same_as` rule for each parameter whose number in a key has been met before."""

    def __init__(self, species: str) -> None:
        self.species = species
        self.rules: list[dict[str, Any]] = []
        self._first: dict[tuple[str, int], dict[str, Any]] = {}

    def add(self, key: str, number: int, name: str, **labels: str | int | None) -> None:
        own = self._labelled(name, labels)
        first = self._first.setdefault((key, number), own)
        if first is not own:
            other = {label: it for label, it in first.items() if (label, it) != ("name", name)}
            self.rules.append(own | {"same_as": other})

    def add_split(self, key: str, keys: AgeKeys, name: str, **labels: str) -> list[list[int]]:
        """Add the parameters of a `*_sd_ages` setting, and give that setting."""
        groups = age_groups(keys)
        for number, ages in groups.items():
            self.add(key, number, name, **labels, age=ages[0] if len(groups) > 1 else None)
        return split_ages(keys)

    def fix(self, name: str, value: float, **labels: str | int | None) -> None:
        self.rules.append(self._labelled(name, labels) | {"value": value, "fixed": True})

    def _labelled(self, name: str, labels: dict[str, str | int | None]) -> dict[str, Any]:
        given = {label: value for label, value in labels.items() if value is not None}
        return {"name": name, "species": self.species} | given
