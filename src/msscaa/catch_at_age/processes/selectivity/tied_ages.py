"""Ages that share one selectivity parameter."""

from collections.abc import Iterator

from msscaa.catch_at_age.design import Design
from msscaa.engine.parameters import Registry
from msscaa.errors import Findings, spans


def tie_ages(design: Design, origin: str, findings: Findings) -> None:
    """Tie the parameters of each group in `tied_ages`. The rules must have been applied."""
    registry = design.registry
    settings = {(series.stock.name, series.name): series.setting for series in design.series}
    for curve in design.curves:
        place = f"{origin}, {settings[curve.species, curve.series]}.selectivity.tied_ages"
        for ages in curve.block.tied_ages or []:
            members = [at for at in curve.parameters if registry[at].key.age in ages]
            if len(members) < 2:
                findings.refuse(place, f"age {spans(ages)} must hold two that the series takes.")
            elif conflict := next(_conflicts(registry, members), None):
                findings.refuse(place, f"age {spans(ages)} cannot be one parameter: {conflict}")
            else:
                _tie(registry, members, place)


def _conflicts(registry: Registry, members: list[int]) -> Iterator[str]:
    parameters = [registry[at] for at in members]
    if len({one.value for one in parameters if one.fixed}) > 1:
        yield "they are fixed at different values."
    if max(one.lower for one in parameters) >= min(one.upper for one in parameters):
        yield "their bounds do not overlap."
    if any(set(members) & set(constraint.members) for constraint in registry.constraints):
        yield "one of them is under a constraint."


def _tie(registry: Registry, members: list[int], place: str) -> None:
    """Make the members one parameter. A fixed value or bound on any member applies to all."""
    parameters = [registry[at] for at in members]
    if fixed := [one.value for one in parameters if one.fixed]:
        for one in parameters:
            one.fixed, one.value = True, fixed[0]
        return
    source = parameters[0]
    source.lower = max(one.lower for one in parameters)
    source.upper = min(one.upper for one in parameters)
    if starts := [one.value for one in parameters if one.value is not None]:
        source.value = min(max(starts[0], source.lower), source.upper)
    registry.tie(members[1:], members[0], place)
