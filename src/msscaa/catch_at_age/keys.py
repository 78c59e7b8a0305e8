"""The labels that identify a parameter, and their description in messages."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from msscaa.errors import listed, spans

_BY_YEAR = ("log_f", "log_selectivity_deviation", "log_catch_multiplier")
"""A series' parameters whose year is not the first of a block."""


class Key(NamedTuple):
    """What identifies a parameter. For one of several blocks, `year` is its first year."""

    name: str
    species: str | None = None
    series: str | None = None
    predator: str | None = None
    prey: str | None = None
    year: int | None = None
    age: int | None = None
    sex: str | None = None
    covariate: str | None = None

    @property
    def owner(self) -> str:
        """The species under which this parameter's prior is counted in the objective."""
        return self.species or self.predator or ""

    def __str__(self) -> str:
        return describe([self])


RARE_LABELS = ("sex", "covariate")
"""A table of parameters has a column for each of these only where some parameter has that label."""


def describe(keys: Iterable[Key], width: int | None = None) -> str:
    """Parameters in words, with years and ages as runs: 'scup, trawl, selectivity, age 1-3'.

    Those that do not fit in `width` characters are only counted.
    """
    groups: dict[Key, list[Key]] = defaultdict(list)
    for key in keys:
        is_by_block = key.age is not None and key.name == "selectivity"
        groups[key._replace(year=key.year if is_by_block else None, age=None)].append(key)
    phrases = []
    for group, members in groups.items():
        who = group.species or f"{group.predator} eating {group.prey}"
        years = spans(key.year for key in members if key.year is not None)
        ages = spans(key.age for key in members if key.age is not None)
        when = years and (
            f"block from {years}" if group.series and group.name not in _BY_YEAR else years
        )
        words = [
            who,
            group.series,
            group.sex,
            group.name,
            group.covariate,
            when,
            ages and f"age {ages}",
        ]
        phrases.append(", ".join(word for word in words if word))
    return "; ".join(phrases) if width is None else listed(phrases, width, "; ")
