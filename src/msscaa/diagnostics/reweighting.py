"""The verb `reweight`: sample sizes and CVs tuned to the residuals that they give."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from msscaa.catch_at_age.design import Design, Series
from msscaa.catch_at_age.model.estimation import model_of
from msscaa.catch_at_age.observations.fitted_series import FittedSeries, diet_table, fitted_series
from msscaa.catch_at_age.settings import SurveySettings
from msscaa.engine.arrays import Floats
from msscaa.engine.fitting import estimate
from msscaa.engine.inference.estimate import Estimate
from msscaa.engine.progress import Progress
from msscaa.errors import check_choice, check_whole, refusal
from msscaa.fitting import starting_point
from msscaa.formats.toml.reading import merged
from msscaa.inputs.assessment import Assessment, current, design_of
from msscaa.results.analysis import Analysis, analysis
from msscaa.results.build import build_fit
from msscaa.results.origin import origin_of

METHODS = ("francis", "mcallister-ianelli", "mcallister-ianelli-harmonic", "none")
LARGEST_SAMPLE_SIZE = 10_000.0
SMALLEST_LOG_SD = 0.02
"""With these limits, a series that the model can follow exactly does not take all the weight."""
FEWEST_SAMPLES = 3
MOST_ROUNDS = 1000


class Tuning(NamedTuple):
    """One multiplier: what it is, and what this fit's residuals suggest."""

    species: str
    series: str | None
    data: str
    multiplier: float
    suggested: float
    sample_size: float = np.nan
    """The mean in use."""
    cv: float = np.nan
    is_capped: bool = False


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
    """Refit until no series' weight changes by more than `tolerance`, as a share.

    method: for age compositions, "francis", "mcallister-ianelli" (the mean over years, as
        published, which runs high), "mcallister-ianelli-harmonic", or "none".
    index_cvs: scale each survey's log-scale variances, so that its standardized residuals have
        an sd of 1.
    diets: tune the diets' sample sizes too, by McAllister and Ianelli's method.

    The weights are the multipliers of model.toml. `fits["fit"]` is the last fit, whose assessment
    holds them, and `history` has every round's.
    """
    check_choice(method, "method", METHODS)
    check_whole(max_rounds, "max_rounds", 1, MOST_ROUNDS)
    if not 0 < tolerance < 1:
        raise refusal("tolerance", f"must lie between 0 and 1, not {tolerance}.")
    assessment = current(assessment)
    values = starting_point(design_of(assessment), "given")
    history: list[dict[str, Any]] = []
    warnings: list[str] = []
    with Progress(progress) as shown:
        for number in range(1, max_rounds + 1):
            shown.prefix = f"round {number}: "
            found = estimate(model_of(design_of(assessment)), values, progress=shown)
            tunings = _tunings(found, method, index_cvs, diets, warnings)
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
            assessment, values = assessment.replace(_settings(found, tunings)), found.parameters
        fit = build_fit(assessment, found, found.uncertainty(shown))
    table = pd.DataFrame(history).drop(columns="is_capped")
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
    return ", ".join(filter(None, tuning[:3]))


def _tunings(
    found: Estimate[Design], method: str, index_cvs: bool, diets: bool, warnings: list[str]
) -> list[Tuning]:
    tunings = []
    for fitted in fitted_series(found):
        settings = fitted.series.settings
        if method != "none" and settings.ages_likelihood == "multinomial":
            tunings.append(_tune_ages(fitted, method))
        if index_cvs and fitted.series.kind == "survey":
            tunings.append(_tune_index(fitted, found.design.settings.offsets.index))
    table = diet_table(found)
    for stock in found.design.stocks:
        if diets and stock.settings.diet_likelihood == "multinomial":
            own = table[(table["predator"] == stock.name) & (table["sample_size"] > 0)]
            tunings.append(_tune_diet(stock.name, own, stock.settings.diet_multiplier, method))
    present = [one for one in tunings if one is not None]
    warnings += [
        f"{_title(one)}: too few samples or classes to tune. Its weight stays."
        for one in present
        if np.isnan(one.suggested)
    ]
    if not (usable := [one for one in present if np.isfinite(one.suggested)]):
        raise refusal("reweight", "there is no multinomial composition or chosen index to tune.")
    return usable


def mcallister_ianelli(spread: Floats, squares: Floats, sizes: Floats, *, harmonic: bool) -> float:
    """The factor on `sizes`. A sample's effective size is `sum(p (1 - p)) / sum((obs - p)^2)`."""
    effective = spread / np.maximum(squares, 1e-300)
    return float(1 / np.mean(sizes / effective) if harmonic else effective.mean() / sizes.mean())


def francis(observed: Floats, predicted: Floats, sizes: Floats) -> float:
    """The factor on `sizes` that gives the standardized residuals of mean age a variance of 1.

    This is method TA1.8 of Francis (2011). Proportions are (year, age).
    """
    ages = np.arange(observed.shape[1])
    variance = predicted @ ages**2 - (predicted @ ages) ** 2
    residuals = (observed - predicted) @ ages / np.sqrt(variance / sizes)
    return float(1 / max(residuals.var(ddof=1), 1e-300))


def _sample_tuning(
    labels: tuple[str, str | None, str], multiplier: float, factor: float, sizes: Floats
) -> Tuning:
    largest = max(LARGEST_SAMPLE_SIZE / sizes.mean(), 1.0)
    suggested = multiplier * float(np.minimum(factor, largest))
    return Tuning(*labels, multiplier, suggested, sizes.mean(), is_capped=factor > largest)


def _tune_ages(fitted: FittedSeries, method: str) -> Tuning | None:
    series, multiplier = fitted.series, fitted.series.settings.ages_multiplier
    sizes = series.sample_size[fitted.rows] * multiplier
    is_used = (sizes > 0) & fitted.proportions.any(axis=1)
    if not is_used.any():
        return None
    observed, predicted = series.proportions[fitted.rows][is_used], fitted.proportions[is_used]
    sizes, spread = sizes[is_used], (predicted * (1 - predicted)).sum(axis=1)
    if len(sizes) < FEWEST_SAMPLES or spread.min() < 1e-12:
        factor = np.nan
    elif method == "francis":
        factor = francis(observed, predicted, sizes)
    else:
        squares = ((observed - predicted) ** 2).sum(axis=1)
        factor = mcallister_ianelli(spread, squares, sizes, harmonic=method.endswith("harmonic"))
    return _sample_tuning((series.stock.name, series.name, "ages"), multiplier, factor, sizes)


def _tune_diet(predator: str, own: pd.DataFrame, multiplier: float, method: str) -> Tuning | None:
    if own.empty:
        return None
    parts = own.assign(
        spread=own["predicted"] * (1 - own["predicted"]),
        squares=(own["observed"] - own["predicted"]) ** 2,
    ).groupby(["first_age", "last_age", "first_year", "last_year"])
    spread, squares = parts[["spread", "squares"]].sum().to_numpy().T
    sizes, factor = parts["sample_size"].first().to_numpy(), np.nan
    if len(sizes) >= FEWEST_SAMPLES and spread.min() > 0:
        factor = mcallister_ianelli(spread, squares, sizes, harmonic=method != "mcallister-ianelli")
    return _sample_tuning((predator, None, "diet"), multiplier, factor, sizes)


def _tune_index(fitted: FittedSeries, offset: float) -> Tuning | None:
    series, settings = fitted.series, fitted.series.settings
    assert isinstance(settings, SurveySettings)
    if (multiplier := settings.total_multiplier) == 0:
        return None
    observed = series.totals[fitted.rows]
    is_used = np.isfinite(observed)
    variance = np.log1p(series.cv[fitted.rows][is_used] ** 2) / multiplier
    residuals = np.log((observed[is_used] + offset) / (fitted.totals[is_used] + offset))
    sampled = set(np.array(series.years)[is_used].tolist())
    blocks = sum(not sampled.isdisjoint(block) for block in series.catchability_blocks())
    freedom = len(residuals) - blocks * isinstance(settings.catchability, str)
    squares = max((residuals**2 / variance).sum(), 1e-300)
    factor = freedom / squares if freedom >= FEWEST_SAMPLES else np.nan
    largest = max(variance.mean() / SMALLEST_LOG_SD**2, 1.0)
    suggested, cv = (
        multiplier * float(np.minimum(factor, largest)),
        np.sqrt(np.expm1(variance)).mean(),
    )
    labels = series.stock.name, series.name, "index"
    return Tuning(*labels, multiplier, suggested, cv=cv, is_capped=factor > largest)


def _settings(found: Estimate[Design], tunings: list[Tuning]) -> dict[str, Any]:
    named: dict[tuple[str, str | None], Series] = {
        (s.stock.name, s.name): s for s in found.design.series
    }
    changes: dict[str, Any] = {}
    for one in tunings:
        key = {"ages": "ages_multiplier", "index": "total_multiplier", "diet": "diet_multiplier"}[
            one.data
        ]
        change: dict[str, Any] = {key: one.suggested}
        if series := named.get((one.species, one.series)):
            change = {f"{series.kind}s": {series.name: change}}
        changes = merged(changes, {"species": {one.species: change}})
    return changes
