"""The verb `reweight`: sample sizes and CVs tuned to the residuals that they give."""

from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from msscaa.catch_at_age.design import Design
from msscaa.catch_at_age.model.estimation import model_of
from msscaa.catch_at_age.observations.kinds import OBSERVATIONS
from msscaa.catch_at_age.observations.tuning import Tuning, TuningRequest
from msscaa.engine.fitting import estimate
from msscaa.engine.inference.estimate import Estimate
from msscaa.engine.progress import Progress
from msscaa.errors import check_choice, check_whole, refusal
from msscaa.fitting import starting_point
from msscaa.inputs.assessment import Assessment, current, design_of
from msscaa.results.analysis import Analysis, analysis
from msscaa.results.build import build_fit
from msscaa.results.origin import origin_of

METHODS = ("francis", "mcallister-ianelli", "mcallister-ianelli-harmonic", "none")
MOST_ROUNDS = 1000


def reweight(
    assessment: Assessment,
    *,
    method: str = "francis",
    index_cvs: bool = False,
    diets: bool = False,
    max_rounds: int = 20,
    tolerance: float = 0.02,
    progress: bool = True,
) -> Analysis:
    """Tune the data's weights, refitting until none changes by more than the share `tolerance`.

    method: for ages and lengths, "francis", "mcallister-ianelli" (the mean over years, as
        published, which runs high), "mcallister-ianelli-harmonic", or "none".
    index_cvs: scale each survey's log-scale variances, so that its standardized residuals have
        an sd of 1.
    diets: tune the diets' sample sizes too, by McAllister and Ianelli's method.

    The weights are the multipliers of model.toml. `fits["fit"]` is the last fit, and its assessment
    holds the tuned weights. The table `history` has the weights of every round.

    >>> tuned = msscaa.reweight(msscaa.load("croaker"), index_cvs=True)
    >>> tuned.weights.set_index("series")["cv"].round(1).to_dict()
    {'nefsc': 0.9, 'mrfss': 0.3, 'seamap_north': 0.3, 'vims': 1.0}
    """
    check_choice(method, "method", METHODS)
    check_whole(max_rounds, "max_rounds", 1, MOST_ROUNDS)
    if not 0 < tolerance < 1:
        raise refusal("tolerance", f"must lie between 0 and 1, not {tolerance}.")
    assessment = current(assessment)
    if design_of(assessment).is_state_space:
        raise refusal(
            "reweight",
            "cannot tune a state-space model: its states follow whatever gains weight, so the "
            "weights would run away. Let the fit estimate them, with estimates_sd = true for an "
            'index, ages_likelihood = "dirichlet_multinomial" and diet_likelihood = "dirichlet".',
        )
    values = starting_point(design_of(assessment), "given")
    history: list[dict[str, Any]] = []
    warnings: list[str] = []
    with Progress(progress) as shown:
        for number in range(1, max_rounds + 1):
            shown.prefix = f"round {number}: "
            found = estimate(model_of(design_of(assessment)), values, progress=shown)
            tunings = _tunings(found, TuningRequest(method, index_cvs, diets), warnings)
            history += [
                {
                    "round": number,
                    **tuning._asdict(),
                    "objective": found.objective,
                    "converged": found.verdict.converged,
                }
                for tuning in tunings
            ]
            change = max(abs(np.log(one.suggested / one.multiplier)) for one in tunings)
            is_settled = bool(change < np.log1p(tolerance))
            if is_settled or number == max_rounds:
                break
            assessment, values = assessment.replace(_settings(tunings)), found.parameters
        fit = build_fit(assessment, found, found.uncertainty(shown))
    table = pd.DataFrame(history).drop(columns=["position", "setting", "is_capped"])
    if not is_settled:
        warnings.append(
            f"The weights still change by {np.expm1(change):.0%} after {number} rounds. Allow "
            "more, and look in the history for a series whose weight keeps rising."
        )
    warnings += [
        f"{_title(one)}: the weight is at its limit. The model follows these data almost exactly, "
        "so their residuals do not show their error."
        for one in tunings
        if one.is_capped
    ]
    if failed := sorted(set(table["round"][~table["converged"]])):
        warnings.append(f"The fit did not converge in round {', '.join(map(str, failed))}.")
    weights = table[table["round"] == number].drop(columns=["round", "objective", "converged"])
    return analysis(
        "reweight",
        f"Weights {'settled' if is_settled else 'DID NOT SETTLE'} in {number} rounds ({method}).",
        {"weights": weights, "history": table},
        warnings=warnings + fit.warnings,
        converged=is_settled and fit.converged,
        fits={"fit": fit},
        **origin_of(fit),
        method=method,
        rounds=number,
    )


def _title(tuning: Tuning) -> str:
    return ", ".join(filter(None, (tuning.species, tuning.series, tuning.data)))


def _tunings(found: Estimate[Design], request: TuningRequest, warnings: list[str]) -> list[Tuning]:
    tunings = [one for observation in OBSERVATIONS for one in observation.tunings(found, request)]
    tunings.sort(key=lambda one: (one.position, one.data))
    warnings += [
        f"{_title(one)}: too few samples or classes to tune. Its weight stays."
        for one in tunings
        if np.isnan(one.suggested)
    ]
    if not (usable := [one for one in tunings if np.isfinite(one.suggested)]):
        raise refusal("reweight", "there is no multinomial composition or chosen index to tune.")
    return usable


def _settings(tunings: list[Tuning]) -> dict[str, Any]:
    """The suggested multipliers, nested as in model.toml."""
    changes: dict[str, Any] = {}
    for one in tunings:
        *tables, name = one.setting
        reduce(lambda outer, key: outer.setdefault(key, {}), tables, changes)[name] = one.suggested
    return changes
