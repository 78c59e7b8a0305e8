"""Groups of ages that share one parameter. The parameter is labelled by its youngest age."""

from collections.abc import Sequence

from msscaa.errors import Findings, spans

AgeLabels = dict[int, int | None]
"""For each age, the label of its parameter."""


def tied_labels(ages: Sequence[int], groups: list[list[int]]) -> AgeLabels:
    """Each age has a parameter of its own, unless it is in one of the groups."""
    youngest = {age: min(group) for group in groups for age in group}
    return {age: youngest.get(age, age) for age in ages}


def split_labels(ages: Sequence[int], groups: list[list[int]]) -> AgeLabels:
    """Each group has a parameter, and all other ages share one. With no groups it has no label."""
    if not groups:
        return dict.fromkeys(ages)
    rest = [age for age in ages if not any(age in group for group in groups)]
    return tied_labels(ages, [*groups, rest])


def check_groups(
    groups: list[list[int]], ages: Sequence[int], place: str, findings: Findings
) -> None:
    listed = [age for group in groups for age in group]
    if strays := set(listed) - set(ages):
        allowed = f"Its ages are {spans(ages)}." if ages else "It has no ages here."
        findings.refuse(place, f"does not apply to age {spans(strays)}. {allowed}")
    elif len(set(listed)) < len(listed):
        findings.refuse(place, "names an age twice. Join those groups.")
