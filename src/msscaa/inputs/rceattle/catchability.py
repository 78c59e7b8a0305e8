"""A survey's catchability."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from msscaa.errors import refusal
from msscaa.inputs.rceattle.conversion import Conversion
from msscaa.inputs.rceattle.environment import covariate
from msscaa.inputs.rceattle.fleets import SURVEY, Fleet
from msscaa.inputs.rceattle.sheets import Record

_WORDS = dict(
    enumerate(
        [
            "Fixed",
            "Estimated",
            "Estimated-with-prior",
            "Analytical",
            "PowerEquation",
            "Environmental",
            "AR1",
        ]
    )
)
_FIXED, _ESTIMATED, _WITH_PRIOR, _ANALYTIC, _ENVIRONMENTAL = 0, 1, 2, 3, 5
_BLOCKS, _WALK = 3, 4
_NAME = "log_catchability"


def _code(fleet: Fleet) -> int:
    return fleet.control.code("Catchability", _WORDS, _FIXED) if fleet.kind == SURVEY else _FIXED


def _asks_for_change(control: Record) -> bool:
    return control.cell("Time_varying_q") not in (None, 0, "0")


def add_catchability(conversion: Conversion, fleet: Fleet, fleets: list[Fleet]) -> None:
    """Surveys with one Q_index have the first one's parameter, or none if that one has none."""
    control, code, settings = fleet.control, _code(fleet), fleet.settings
    if code not in (_FIXED, _ESTIMATED, _WITH_PRIOR, _ANALYTIC, _ENVIRONMENTAL):
        raise control.lacking("Catchability", f"the catchability '{_WORDS[code]}'")
    index = control.whole("Q_index", -1)
    group = [one for one in fleets if one is fleet or one.control.whole("Q_index", -2) == index]
    if code in (_FIXED, _ANALYTIC) and _asks_for_change(control):
        conversion.findings.warn(
            control.place("Time_varying_q"),
            "is for an estimated catchability. As in Rceattle, this one does not vary.",
        )
    if code == _ANALYTIC:
        return
    if _code(group[0]) in (_FIXED, _ANALYTIC):
        settings["catchability"] = control.positive("Q_prior")
        if code != _FIXED:
            conversion.findings.suspect(
                control.place("Q_index"),
                f"is shared with fleet {group[0].code}, which estimates no catchability. Rceattle "
                "then leaves this one at Q_prior, and so does this.",
            )
        return
    settings["catchability"] = "estimated"
    users = [one for one in group if one.kind == SURVEY and one.totals and _code(one) != _ANALYTIC]
    if len(users) > 1 and _asks_for_change(control):
        raise control.lacking("Time_varying_q", "a shared catchability that changes")
    rule: dict[str, Any] = {"name": _NAME, **fleet.labels}
    if fleet is not users[0]:
        conversion.rules.append(rule | {"same_as": users[0].labels})
    elif code == _ENVIRONMENTAL:
        settings["catchability_covariates"] = _covariates(conversion, control)
    elif (change := control.whole("Time_varying_q", 0)) == _BLOCKS:
        _add_blocks(conversion, fleet, rule)
    elif change == _WALK:
        settings["catchability_step_sd"] = control.positive("Time_varying_q_sd_prior")
        conversion.rules += _prior(rule | {"year": conversion.years[0]}, group)
    elif change:
        raise control.lacking("Time_varying_q", "independent yearly deviations of catchability")
    else:
        conversion.rules += _prior(rule, group)


def _prior(rule: dict[str, Any], group: list[Fleet]) -> list[dict[str, Any]]:
    """The product of the priors of all the surveys that share the parameter."""
    given = [one.control for one in group if _code(one) == _WITH_PRIOR]
    if not given:
        return []
    precisions = [one.positive("Q_sd_prior") ** -2 for one in given]
    mean = np.average([math.log(one.positive("Q_prior")) for one in given], weights=precisions)
    return [rule | {"prior_mean": float(mean), "prior_sd": sum(precisions) ** -0.5}]


def _add_blocks(conversion: Conversion, fleet: Fleet, rule: dict[str, Any]) -> None:
    """Each block is free. They follow Selectivity_block, and the model's first year is one more."""
    start = conversion.years[0]
    later = replace(fleet, totals={year: one for year, one in fleet.totals.items() if year > start})
    blocks = later.blocks()
    breaks = list(blocks)[start not in fleet.totals :]
    fleet.settings["catchability_breaks"] = breaks
    conversion.rules += [
        rule
        | {"year": year, "same_as": fleet.labels | {"year": first if first in breaks else start}}
        for year, first in blocks.items()
        if year != first
    ]
    conversion.findings.warn(
        fleet.control.place("Time_varying_q"),
        "as in Rceattle, the blocks follow Selectivity_block, and no prior bears on them.",
    )


def _covariates(conversion: Conversion, control: Record) -> list[str]:
    numbers = str(control.cell("Time_varying_q")).removesuffix(".0").split(",")
    if not all(number.strip().isdigit() for number in numbers):
        raise refusal(control.place("Time_varying_q"), "should list covariates by number, as 1,2.")
    return [
        covariate(conversion, int(number), control.place("Time_varying_q")) for number in numbers
    ]
