"""The verb `profile`: the objective, term by term, as one quantity is held at several values."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

from msscaa.catch_at_age.design import Design
from msscaa.catch_at_age.keys import describe
from msscaa.catch_at_age.model.estimation import model_of
from msscaa.catch_at_age.model.tables import objective_table
from msscaa.catch_at_age.settings import ParameterRule
from msscaa.diagnostics.refits.batches import (
    Batch,
    assessment_of,
    failure_warnings,
    open_batch,
    outcome_of,
)
from msscaa.diagnostics.refits.jittering import SAME_OPTIMUM
from msscaa.engine.batch.jobs import Job, Outcome, WarmStart
from msscaa.engine.batch.profiles import profile_jobs
from msscaa.engine.batch.runner import BatchOptions
from msscaa.engine.inference.estimate import Estimate
from msscaa.errors import Findings, check_whole, refusal
from msscaa.formats.toml.reading import validated
from msscaa.inputs.assessment import Assessment, design_of
from msscaa.inputs.checks.rules import select
from msscaa.results.analysis import Analysis
from msscaa.results.fit import Fit
from msscaa.results.trajectories import joined, trajectories

ECOSYSTEM = "ecosystem_biomass"


def profile(
    source: Assessment | Fit,
    parameter: str,
    *,
    labels: Mapping[str, Any] | None = None,
    values: Sequence[float] | None = None,
    points: int = 9,
    **options: Unpack[BatchOptions],
) -> Analysis:
    """Hold one parameter, or "ecosystem_biomass", at each value and refit the rest.

    labels: which parameter of that name to hold, such as {"predator": "cod", "prey": "herring"}.
    values: the values to hold it at, on the parameter's own scale, or in the inputs' unit of
        biomass. By default there are `points` values, within three standard errors of the estimate
        (or within 1, if there is no standard error), or from half to twice the ecosystem biomass.

    The objective keeps all its terms, including any prior on the parameter that is held.

    >>> fit = msscaa.fit(msscaa.load("menhaden-striped-bass"))
    >>> found = msscaa.profile(fit, "ecosystem_biomass", points=3)
    >>> found.profile[["held_at", "converged"]]
        held_at  converged
    0   47400.0       True
    1   94800.0       True
    2  189600.0       True
    """
    check_whole(points, "points", 2, 1000)
    design = design_of(assessment_of(source))
    position = _position(design, parameter, labels or {})
    title = ECOSYSTEM if position is None else str(design.registry[position].key)
    lowest, highest = _limits(design, position)
    if values is not None and not (
        len(values) and all(lowest <= value <= highest for value in values)
    ):
        raise refusal("values", f"those of {title} must lie from {lowest:g} to {highest:g}.")
    with open_batch("profile", source, options, over=title) as batch:
        if values is None:
            values = _default_values(batch.fit, position, points).clip(lowest, highest).tolist()
        grid = sorted({float(value) for value in values})
        if position is None:
            jobs = [Job(f"at {value!r}", _refit_in_ecosystem, (value,)) for value in grid]
        else:
            shift = _laplace_shift(batch, position)
            jobs = profile_jobs(position, grid, laplace_shift=shift, record=_with_terms)
        outcomes = dict(zip(grid, batch.run(jobs), strict=True))
        runs = pd.DataFrame(outcome.row(held_at=value) for value, outcome in outcomes.items())
        runs.insert(2, "above_base", runs["objective"] - batch.fit.objective)
        warnings = failure_warnings(runs, "held_at", "only bound the profile from above")
        warnings += _warnings(design, position, runs["above_base"].min())
        yearly = [
            one.table("trajectories", held_at=value, converged=one.converged)
            for value, one in outcomes.items()
        ]
        none = trajectories(batch.fit.by_year, held_at=np.nan, converged=False).iloc[:0]
        return batch.finish(
            f"Profile over {title}.",
            {
                "profile": runs,
                "profile_terms": _terms(batch.fit, outcomes),
                "trajectories": joined([none, *yearly]),
            },
            warnings=warnings,
            converged=bool(runs["converged"].all()),
        )


def _position(design: Design, parameter: str, labels: Mapping[str, Any]) -> int | None:
    if parameter == ECOSYSTEM:
        if labels or not (design.links and design.settings.predation.ecosystem_biomass):
            raise refusal(
                ECOSYSTEM, "takes no labels, and needs a model with predation that has one."
            )
        return None
    findings, rule = Findings(), validated(ParameterRule, {"name": parameter, **labels}, "labels")
    matches = select(rule, "parameter", design.registry, findings, predation_is_off=False)
    findings.raise_problems()
    sources = design.registry.sources
    if len(matches := sorted({sources.get(at, at) for at in matches})) != 1:
        found = describe((design.registry[at].key for at in matches), 600) or "none"
        raise refusal("parameter", f"the labels must pick out one, but match: {found}.")
    if any(matches[0] in constraint.members for constraint in design.registry.constraints):
        raise refusal("parameter", "is under a constraint, so it cannot be held alone.")
    return matches[0]


def _limits(design: Design, position: int | None) -> tuple[float, float]:
    if position is None:
        return 1e-9, 1e30
    return design.registry[position].lower, design.registry[position].upper


def _default_values(fit: Fit, position: int | None, points: int) -> np.ndarray:
    if position is None:
        return fit.assessment.settings["predation"][ECOSYSTEM] * 2 ** np.linspace(-1, 1, points)
    centre, error = fit.parameters[["estimate", "se"]].to_numpy()[position]
    return centre + np.linspace(-1, 1, points) * (1.0 if np.isnan(error) else min(3 * error, 5.0))


def _laplace_shift(batch: Batch, position: int) -> float:
    """A held random effect's share of the Laplace determinant. 0 for any other parameter."""
    if batch.fit.parameters["status"][position] != "random":
        return 0.0
    estimate = float(batch.fit.parameters["estimate"][position])
    (held,) = batch.run(profile_jobs(position, [estimate], record=_with_terms))
    return batch.fit.objective - held.objective


def _refit_in_ecosystem(base: WarmStart[Design], biomass: float) -> Outcome:
    settings = base.design.settings
    predation = settings.predation.model_copy(update={ECOSYSTEM: biomass})
    design = replace(base.design, settings=settings.model_copy(update={"predation": predation}))
    return _with_terms(base.refit(model_of(design)))


def _with_terms(found: Estimate[Design]) -> Outcome:
    return outcome_of(found, terms=objective_table(found))


def _warnings(design: Design, position: int | None, lowest: float) -> list[str]:
    """Warn of a lower optimum or a fixed sd. `lowest` is the least objective less the base's."""
    if position is None or (held := design.registry[position]).is_random:
        return []
    if not held.fixed and lowest < -SAME_OPTIMUM:
        return [f"The base fit is not the best: the profile is {-lowest:.4f} lower."]
    random = design.settings.species[held.key.owner].random_effects
    is_integrated = held.key.name in [f"log_{process}_sd" for process in random]
    if held.fixed and held.block.is_sd and not is_integrated:
        return [
            f"{held.key} is fixed, so the objective leaves out its ln(sd) terms, and then a "
            "larger sd always looks better. To compare sds, profile a model with random_effects."
        ]
    return []


def _terms(base: Fit, outcomes: dict[float, Outcome]) -> pd.DataFrame:
    """Each term at each value, and how far it lies above the same term of the base fit."""
    labels = ["term", "species", "series"]

    def totals(table: pd.DataFrame) -> pd.Series:
        return table.fillna(dict.fromkeys(labels, "")).groupby(labels, sort=False)["value"].sum()

    at_base = totals(base.objective_terms)
    rows = []
    for value, outcome in outcomes.items():
        if "terms" in outcome.columns:
            own, reference = totals(outcome.table("terms")).align(at_base, fill_value=0.0)
            rows += [
                (value, *(name or None for name in names), total, total - before)
                for names, total, before in zip(own.index, own, reference, strict=True)
            ]
    return pd.DataFrame(rows, columns=["held_at", *labels, "value", "above_base"])
