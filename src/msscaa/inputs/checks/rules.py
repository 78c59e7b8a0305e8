"""The user's rules, which start, fix, bound or constrain parameters or give them priors."""

import math
from typing import Any

from msscaa.catch_at_age.keys import Key, describe
from msscaa.catch_at_age.observations.diets.parameters import LOG_DIET_THETA
from msscaa.catch_at_age.processes.fishing.parameters import LOG_F
from msscaa.catch_at_age.processes.predation.parameters import LINK_BLOCKS
from msscaa.catch_at_age.processes.recruitment.parameters import LOG_RECRUITMENT
from msscaa.catch_at_age.schema import PARAMETER_LABELS
from msscaa.engine.parameters import Constraint, Parameter, Registry
from msscaa.errors import Findings, spans, suggestion
from msscaa.formats.stored import refuse_unless_stored

_ACTIONS = (
    "value",
    "fixed",
    "lower",
    "upper",
    "prior_mean",
    "prior_sd",
    "prior_on_log",
    "constraint",
)
_PREDATION_PARAMETERS = [block.name for block in (*LINK_BLOCKS, LOG_DIET_THETA)]
_YEARLY_PARAMETERS = [LOG_F.name, LOG_RECRUITMENT.name]
"""The parameters that exist only in some years, which depend on the data."""


def select(
    rule: Any, place: str, registry: Registry, findings: Findings, *, predation_is_off: bool
) -> list[int]:
    """The positions of the parameters that a rule names. A rule that names none is reported."""
    pattern = Key(rule.name, *(getattr(rule, label) for label in PARAMETER_LABELS))
    if predation_is_off and rule.name in _PREDATION_PARAMETERS:
        return []
    matches = registry.matching(pattern)
    if not matches:
        cause = _why_no_match(pattern, registry)
        if _names_a_year_without_one(pattern, registry):
            findings.warn(place, f"is not used: {cause}")
        else:
            findings.refuse(place, cause)
    return matches


def _names_a_year_without_one(pattern: Key, registry: Registry) -> bool:
    """Whether only the year fails to match. Dropping a year or its catch must not be an error."""
    is_yearly = pattern.name in _YEARLY_PARAMETERS and pattern.year is not None
    return is_yearly and bool(registry.matching(pattern._replace(year=None)))


def _why_no_match(pattern: Key, registry: Registry) -> str:
    keys = [parameter.key for parameter in registry]
    for at, label in enumerate(Key._fields):
        if pattern[at] is None:
            continue
        matching = [key for key in keys if key[at] == pattern[at]]
        if matching:
            keys = matching
            continue
        known: list[Any] = list(dict.fromkeys(key[at] for key in keys if key[at] is not None))
        if pattern.name == "log_catchability" and label in ("name", "species", "series"):
            return 'no such catchability is a parameter. Set catchability = "estimated" first.'
        if label == "name":
            hint = suggestion(pattern.name, known)
            return f"this model has no parameter named '{pattern.name}'. {hint}"
        if not known:
            labels = [name for name in PARAMETER_LABELS if getattr(keys[0], name) is not None]
            return f"{pattern.name} has no {label}. Its labels are {', '.join(labels)}."
        given = pattern[at]
        hint = suggestion(given, known) if isinstance(given, str) else f"Known: {spans(known)}."
        return f"there is no such {pattern.name} with {label} {pattern[at]!r}. {hint}"
    raise AssertionError("the pattern matches")


def apply_rules(
    rules: list[tuple[Any, str]], registry: Registry, findings: Findings, *, predation_is_off: bool
) -> None:
    """Apply each rule, given with its place, in order: a later one overrides an earlier."""
    last_place: dict[int, str] = {}
    given_a_mean: set[int] = set()
    given_an_sd: set[int] = set()
    for rule, place in rules:
        if all(getattr(rule, action, None) is None for action in (*_ACTIONS, "same_as")):
            findings.refuse(place, f"changes nothing. Give one of {', '.join(_ACTIONS)}.")
        matches = select(rule, place, registry, findings, predation_is_off=predation_is_off)
        for position in matches:
            _apply(rule, registry[position])
            last_place[position] = place
        given_a_mean.update(matches if rule.prior_mean is not None else [])
        given_an_sd.update(matches if rule.prior_sd is not None else [])
        if rule.constraint is not None and matches:
            registry.constraints.append(Constraint(rule.constraint, matches, place))
    faulty: dict[tuple[str, str], list[Key]] = {}
    for position, place in last_place.items():
        fault = _fault(registry[position])
        if position in given_a_mean and position not in given_an_sd:
            fault = "has a prior_mean but no prior_sd."
        if fault:
            faulty.setdefault((place, fault), []).append(registry[position].key)
    for (place, fault), keys in faulty.items():
        findings.refuse(place, f"{describe(keys)}: {fault}")
    _check_constraints(registry, findings)


def apply_ties(
    rules: list[tuple[Any, str]], registry: Registry, findings: Findings, *, predation_is_off: bool
) -> None:
    """Make the parameters of each rule that has `same_as` one with the parameter that it names."""
    for rule, place in rules:
        if getattr(rule, "same_as", None) is None:
            continue
        own = select(rule, place, registry, Findings(), predation_is_off=predation_is_off)
        other = rule.same_as.model_copy(update={"name": rule.same_as.name or rule.name})
        here = f"{place}.same_as"
        named = select(other, here, registry, findings, predation_is_off=predation_is_off)
        if len(named) > 1:
            keys = describe((registry[at].key for at in named), 300)
            findings.refuse(here, f"must name one parameter, but matches: {keys}.")
        elif named and own:
            source = registry.sources.get(named[0], named[0])
            _tie([at for at in own if at != source], source, here, registry, findings)


def _tie(
    followers: list[int], source: int, place: str, registry: Registry, findings: Findings
) -> None:
    joined = {at for one in registry.constraints for at in (*one.members, one.source)}
    if joined & set(followers) or any(registry[at].fixed for at in followers):
        findings.refuse(place, "cannot tie a parameter that is fixed, constrained or already tied.")
    elif any(registry[at].block.scale != registry[source].block.scale for at in followers):
        findings.refuse(place, "names a parameter on another scale.")
    elif registry[source].is_random:
        findings.refuse(place, "cannot name a random effect.")
    elif followers:
        for at in followers:
            registry[source].lower = max(registry[source].lower, registry[at].lower)
            registry[source].upper = min(registry[source].upper, registry[at].upper)
        registry.tie(followers, source, place)


def _apply(rule: Any, parameter: Parameter) -> None:
    for action in _ACTIONS[:-1]:
        if (given := getattr(rule, action)) is not None:
            setattr(parameter, action, given)
    lower_guard, upper_guard = parameter.limits_are_guards
    parameter.limits_are_guards = (
        lower_guard and rule.lower is None,
        upper_guard and rule.upper is None,
    )


def _fault(parameter: Parameter) -> str | None:
    value = parameter.value
    if parameter.fixed and value is None:
        return "is fixed, but has no value."
    if parameter.lower >= parameter.upper:
        return f"the lower bound {parameter.lower:g} is not below the upper, {parameter.upper:g}."
    if parameter.block.scale == "proportion" and min(parameter.lower, value or 0.0) < 0:
        return f"a {parameter.key.name} cannot be negative."
    lowest, highest = parameter.lower, parameter.upper
    if parameter.fixed:
        lowest = -math.inf if parameter.limits_are_guards[0] else lowest
        highest = math.inf if parameter.limits_are_guards[1] else highest
    if value is not None and not lowest <= value <= highest:
        scale = " It is on the log scale." if parameter.block.scale == "log" else ""
        return f"the value {value:g} lies outside the bounds {lowest:g} to {highest:g}.{scale}"
    if parameter.prior_on_log and parameter.lower < 0:
        return "a prior on its log needs a lower bound of 0 or more."
    if parameter.prior_mean is None and math.isfinite(parameter.prior_sd):
        return "has a prior_sd but no prior_mean."
    return None


def check_lone_constraints(registry: Registry, origin: str, findings: Findings) -> None:
    """Refuse a constraint whose rule matches only one parameter, and so ties nothing.

    The exception is a series of years that happens to have one, as an imported file's may.
    """
    lone: dict[str, list[Constraint]] = {}
    for constraint in (one for one in registry.constraints if len(one.members) == 1):
        key = registry[constraint.members[0]].key
        is_yearly = key.name in _YEARLY_PARAMETERS
        if not (is_yearly and len(registry.matching(key._replace(year=None))) == 1):
            lone.setdefault(key.name, []).append(constraint)
    for name, constraints in lone.items():
        keys = [registry[one.members[0]].key for one in constraints]
        remedy = "Leave out a label, so that one rule matches them all."
        if name == "selectivity":
            ages = sorted({key.age or 0 for key in keys})
            example = ages if len(ages) > 1 else [ages[0], ages[0] + 1]
            remedy = f"For ages that share one value, set tied_ages = {example} in the selectivity."
        refuse_unless_stored(
            findings,
            origin,
            constraints[0].place,
            "a constraint joins the parameters that its own rule matches, and here that is only "
            f"one, so nothing is tied: {describe(keys)}. {remedy}",
        )


def _check_constraints(registry: Registry, findings: Findings) -> None:
    taken: set[int] = set()
    for constraint in registry.constraints:
        members = [registry[position] for position in constraint.members]
        if taken & set(constraint.members):
            findings.refuse(constraint.place, "a parameter can be under one constraint only.")
        if any(member.fixed or member.value is None for member in members):
            findings.refuse(
                constraint.place, "every parameter under a constraint needs a value, and is free."
            )
        if constraint.kind == "fixed_mean" and not all(all(m.limits_are_guards) for m in members):
            findings.refuse(constraint.place, "fixed_mean cannot be combined with bounds.")
        taken.update(constraint.members)
