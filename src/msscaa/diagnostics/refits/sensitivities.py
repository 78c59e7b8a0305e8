"""The verb `sensitivity`: named scenarios beside the base fit."""

import os
from collections.abc import Mapping
from typing import Any, Unpack

import numpy as np
import pandas as pd

from msscaa.catch_at_age.cautions import cautions
from msscaa.catch_at_age.design import Design
from msscaa.catch_at_age.keys import describe
from msscaa.catch_at_age.model.estimation import model_of
from msscaa.diagnostics.comparison import data_group, unlike_fixed_states
from msscaa.diagnostics.refits.batches import (
    assessment_of,
    failure_warnings,
    open_batch,
    outcome_of,
)
from msscaa.engine.batch.jobs import Job, Outcome, WarmStart
from msscaa.engine.batch.runner import BatchOptions
from msscaa.errors import refusal
from msscaa.inputs.assessment import Assessment, design_of, fingerprint
from msscaa.inputs.scenario_file import read_scenarios
from msscaa.results.analysis import Analysis
from msscaa.results.fit import Fit
from msscaa.results.trajectories import changes_from, joined, trajectories

BASE = "base"
MOST_SCENARIOS = 1000
_SAME_OBJECTIVE, _SAME_SHARE = 1e-6, 1e-4
"""A refit is the base fit again if its objective and all its trajectories are this near."""


def sensitivity(
    source: Assessment | Fit,
    scenarios: Mapping[str, Any] | str | os.PathLike[str],
    **options: Unpack[BatchOptions],
) -> Analysis:
    """Refit under each scenario, which is a named change to the settings or the data.

    scenarios: a TOML file, or a dictionary laid out like one. specs/analyses.md gives the keys.

    >>> fit = msscaa.fit(msscaa.load("menhaden-striped-bass"))
    >>> change = {"table": "catch", "column": "catch", "multiply": 1.2}
    >>> found = msscaa.sensitivity(fit, {"scenarios": {"more_catch": {"changes": [change]}}})
    >>> found.changes.query("quantity == 'ssb'")[["species", "mean_change"]].round(2)
            species  mean_change
    2      menhaden         0.18
    3  striped_bass         0.14
    """
    assessment = assessment_of(source)
    variants = read_scenarios(assessment, scenarios)
    if len(variants) > MOST_SCENARIOS:
        raise refusal("scenarios", f"there are {len(variants)}, and the limit is {MOST_SCENARIOS}.")
    if BASE in variants:
        raise refusal(f"scenarios.{BASE}", "this name is kept for the base fit.")
    digests = {name: fingerprint(variant) for name, variant in variants.items()}
    unchanged = [name for name in variants if digests[name] == fingerprint(assessment)]
    warnings = [f"{name} changes nothing." for name in unchanged]
    with open_batch("sensitivity", source, options, scenarios=digests) as batch:
        jobs = [Job(name, _refit_variant, (variant,)) for name, variant in variants.items()]
        outcomes = dict(zip(variants, batch.run(jobs), strict=True))
        runs = pd.DataFrame(outcome.row(scenario=name) for name, outcome in outcomes.items())
        compares = [
            _objectives_compare(name, assessment, variant, warnings)
            for name, variant in variants.items()
        ]
        above = runs["objective"] - batch.fit.objective
        runs.insert(2, "above_base", above.where(pd.Series(compares)))
        base = trajectories(batch.fit.by_year)
        yearly = [trajectories(batch.fit.by_year, scenario=BASE, converged=batch.fit.converged)]
        changes, known = [], {text.partition(": ")[2] for text in assessment.warnings}
        for name, outcome in outcomes.items():
            labels = {"scenario": name, "converged": outcome.converged}
            yearly.append(outcome.table("trajectories", **labels))
            changes.append(changes_from(base, outcome.table("trajectories"), **labels))
            new = [text for text in variants[name].warnings if text.partition(": ")[2] not in known]
            new += outcome.columns.get("cautions", {}).get("text", [])
            idle = _unused_starts(design_of(assessment), design_of(variants[name]))
            if not idle and name not in unchanged and _is_base(outcome, batch.fit):
                idle = [
                    "its inputs differ, but the refit ends at the base fit. Before calling the fit "
                    "insensitive, check that the model uses what was changed, and that no rule "
                    "overrides it."
                ]
            warnings += [f"{name}: {text}" for text in idle + new]
        return batch.finish(
            "Scenarios. above_base is blank where the data or their weights have changed, or which "
            "of the parameters are integrated out.",
            {"scenarios": runs, "changes": joined(changes), "trajectories": joined(yearly)},
            warnings=failure_warnings(runs, "scenario", "are marked in the tables") + warnings,
            converged=bool(runs["converged"].all()),
        )


def _objectives_compare(
    name: str, base: Assessment, variant: Assessment, warnings: list[str]
) -> bool:
    """They need the same data group, and no parameter that only one of them integrates out."""
    designs = design_of(base), design_of(variant)
    first, second = (
        {one.key: one.is_random for one in design.registry if not one.fixed} for design in designs
    )
    is_alike = all(first[key] == second[key] for key in first.keys() & second.keys())
    groups = [*map(data_group, designs)]
    if cause := unlike_fixed_states(groups):
        warnings.append(
            f"{name}: above_base is blank. {cause} Use profile to see what holding a state costs."
        )
    return is_alike and groups[0] == groups[1]


def _unused_starts(base: Design, variant: Design) -> list[str]:
    """A warning if the variant gives new values to parameters that it goes on to estimate."""
    given = {one.key: one.value for one in base.registry}
    moved = [
        one
        for one in variant.registry
        if not one.fixed and one.value is not None and given.get(one.key, one.value) != one.value
    ]
    if not moved:
        return []
    text = (
        f"the value given for {describe(one.key for one in moved)} is only a starting value. The "
        "refit estimates it again, so this does not test that value. To hold it, give the scenario "
        "a rule with fixed = true"
    )
    if sd := next((one for one in moved if one.block.is_sd), None):
        labels = sd.key._asdict().items()
        fields = (f"{name} = {label!r}" for name, label in labels if label is not None)
        text += (
            f", on the log scale: parameters = [{{ {', '.join(fields)}, value = {sd.value:.4g}, "
            "fixed = true }]"
        )
    return [f"{text}."]


def _is_base(outcome: Outcome, base: Fit) -> bool:
    if not abs(outcome.objective - base.objective) < _SAME_OBJECTIVE:
        return False
    before, after = trajectories(base.by_year)["value"], outcome.table("trajectories")["value"]
    return len(before) == len(after) and np.allclose(
        after, before, rtol=_SAME_SHARE, atol=0, equal_nan=True
    )


def _refit_variant(base: WarmStart[Design], variant: Assessment) -> Outcome:
    found = base.refit(model_of(design_of(variant)))
    return outcome_of(found, cautions=pd.DataFrame({"text": cautions(found, None)}))
