"""A companion's result: its estimates as tables, with any profile, peels and posterior."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from msscaa.companions.common.estimating import Solution, apply_choices, solved
from msscaa.companions.common.model import Companion
from msscaa.companions.common.reading import Given
from msscaa.diagnostics.refits.retrospective import mohn_rho
from msscaa.diagnostics.sampling import LARGEST_R_HAT
from msscaa.engine.batch.jobs import Outcome, WarmStart, run_job
from msscaa.engine.batch.profiles import profile_jobs
from msscaa.engine.fitting import evaluated_at
from msscaa.engine.inference.nuts import run_chains
from msscaa.engine.progress import Progress
from msscaa.errors import check_whole, listed, refusal
from msscaa.formats.long_tables import stacked
from msscaa.results.analysis import Analysis, analysis
from msscaa.results.origin import origin_of
from msscaa.results.posterior import sampling_library

KIND = "companion"
_PROFILE_POINTS, _PROFILE_ERRORS = 13, 3.0
_CHAINS, _WARM_UP = 4, 500
_LOOSE_CV = 1.0
_TRAJECTORIES = ["species", "year", "quantity", "value", "se"]


class Review(TypedDict, total=False):
    """The keyword arguments of every companion that is fitted."""

    fixed: Mapping[str, float] | None
    """Values by a parameter's name, or by "name, label" for one of several."""
    priors: Mapping[str, tuple[float, float]] | None
    """(median, sd) by name. The sd is of the log, or of the logit for a probability."""
    profile: str | None
    """The parameter to profile over."""
    peels: int
    """How many years to take away for a retrospective, in a model of a time series."""
    draws: int
    """How many to keep from each of four chains of NUTS. Needs the extra "mcmc"."""
    seed: int
    progress: bool


def calculated(
    name: str, headline: str, given: Given, tables: Mapping[str, pd.DataFrame], **details: Any
) -> Analysis:
    """The result of a companion, whether it is fitted or only calculated."""
    warnings = [*details.pop("warnings", ()), *given.findings.warnings]
    details |= origin_of(given.fit) if given.fit else {}
    return analysis(
        KIND, headline, tables, warnings=warnings, model=name, species=given.species, **details
    )


def yearly_table(
    species: str,
    years: Iterable[int],
    values: Mapping[str, Any],
    errors: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """The table `trajectories`. A quantity may end before the last of the years."""
    every = np.array(list(years))
    table = stacked(
        (
            {"species": species, "year": every[: len(own)], "quantity": name, "value": own}
            | {"se": np.nan if errors is None else errors[name]}
            for name, own in values.items()
        ),
        _TRAJECTORIES,
    )
    return table.dropna(subset="value")


def fitted_result(name: str, companion: Companion, given: Given, review: Review) -> Analysis:
    for option in review.keys() - Review.__annotations__.keys():
        raise TypeError(f"{name.replace('-', '_')}() got an unexpected keyword argument '{option}'")
    peels, draws = review.get("peels", 0), review.get("draws", 0)
    check_whole(peels, "peels", 0, max(len(companion.years) - 4, 0) if companion.peeled else 0)
    check_whole(draws, "draws", 10 * bool(draws), 100_000)
    check_whole(review.get("seed", 0), "seed", 0)
    if (profiled := review.get("profile")) and len(
        companion.parameters.named(profiled, "profile")
    ) > 1:
        raise refusal("profile", f"there are several {profiled}. Name one as '{profiled}, LABEL'.")

    def fit(one: Companion, *, is_peel: bool = False) -> Solution:
        known = {name for own in one.parameters.registry for name in (own.key.name, str(own.key))}
        fixed, priors = (
            {key: value for key, value in (chosen or {}).items() if not is_peel or key in known}
            for chosen in (review.get("fixed"), review.get("priors"))
        )
        apply_choices(one.parameters, fixed, priors)  # type: ignore[arg-type]
        return solved(one)

    solution = fit(companion)
    verdict, tables = solution.found.verdict, _tables(solution, given.species)
    faults, shown = list(verdict.failures), ["parameters", "derived"]
    warnings = [
        *solution.warnings,
        *verdict.notes,
        *companion.notes,
        *_loose(tables["parameters"], solution),
    ]
    if verdict.converged:
        if profiled:
            tables["profile"] = _profile(solution, profiled, warnings)
        if peels:
            tables |= _retrospective(
                solution, lambda one: fit(one, is_peel=True), peels, given.species, warnings
            )
        if draws:
            tables |= _posterior(solution, draws, review, faults, warnings)
    elif profiled or peels or draws:
        warnings.append("There is no profile, retrospective or posterior without a converged fit.")
    details = _summary(solution)
    size = (
        f"Sum of squares {details['sum_of_squares']:.6g}"
        if companion.is_least_squares
        else f"Negative log-likelihood {solution.found.objective:.4f}"
    )
    return calculated(
        name,
        f"{companion.title}: {'NOT CONVERGED' if faults else 'converged'}. {size}.",
        given,
        tables,
        warnings=faults + warnings,
        converged=not faults,
        main_tables=[
            one
            for one in (*shown, "chapman_robson", "profile", "mohn_rho", "posterior")
            if one in tables
        ],
        **details,
    )


def _summary(solution: Solution) -> dict[str, Any]:
    companion, found = solution.companion, solution.found
    details = {
        "objective": found.objective,
        "max_gradient": found.verdict.max_gradient,
        "n_parameters": sum(not (one.fixed or one.is_random) for one in found.model.registry),
    }
    if companion.is_least_squares:
        squares = ((found.report.quantities["residuals"] * companion.squares_unit) ** 2).sum()
        details["sum_of_squares"] = float(squares)
    return details


def _tables(solution: Solution, species: str) -> dict[str, pd.DataFrame]:
    companion, values = solution.companion, solution.found.report.quantities
    errors = {name: np.nan * own for name, own in values.items()}
    errors |= solution.uncertainty.standard_errors if solution.uncertainty else {}
    derived = (
        {
            "name": name,
            "label": np.array([None if one is None else str(one) for one in labels], object),
        }
        | {"estimate": values[name].ravel(), "se": errors[name].ravel()}
        for name, labels in companion.derived.items()
    )
    tables = {
        "parameters": _parameter_table(solution),
        "derived": stacked(derived, ["name", "label", "estimate", "se"]),
        "trajectories": yearly_table(
            species,
            companion.years,
            {
                one: np.where(companion.is_shown.get(one, True), values[one], np.nan)
                for one in companion.by_year
            },
            errors,
        ),
    }
    if (own := companion.fitted) is not None:
        columns = {"series": own.series, own.across_name: own.across, "observed": own.observed}
        fitted = stacked([columns | {"predicted": values["predicted"]}])
        tables["fitted"] = fitted.dropna(subset="observed")
    return tables | companion.tables(values)


def _parameter_table(solution: Solution) -> pd.DataFrame:
    """Estimates on their natural scale, with errors by the delta method."""
    parameters, found, rows = solution.companion.parameters, solution.found, []
    errors = solution.uncertainty.parameter_errors if solution.uncertainty else 0 * found.parameters
    for at, one in enumerate(parameters.registry):
        value = float(parameters.natural(at, found.parameters[at]))
        slope = {"log": value, "logit": value * (1 - value), "identity": 1.0}[parameters.links[at]]
        status = "fixed" if one.fixed else "random" if one.is_random else "estimated"
        label = None if one.key.label is None else str(one.key.label)
        rows.append(
            (
                one.key.name,
                label,
                value,
                slope * errors[at] or np.nan,
                found.verdict.status.get(at, status),
            )
        )
    return pd.DataFrame(rows, columns=["name", "label", "estimate", "se", "status"])


def _loose(table: pd.DataFrame, solution: Solution) -> list[str]:
    is_log = np.array(solution.companion.parameters.links) == "log"
    loose = np.flatnonzero(is_log & (table["se"] > _LOOSE_CV * table["estimate"])).tolist()
    if not loose:
        return []
    model = solution.found.model
    names = model.describe_briefly([model.registry[at].key for at in loose])
    cause = f" {solution.companion.cause}".rstrip()
    return [f"Barely identified, with a standard error above the estimate: {names}.{cause}"]


def _profile(solution: Solution, name: str, warnings: list[str]) -> pd.DataFrame:
    parameters, found = solution.companion.parameters, solution.found
    (at,) = parameters.named(name, "profile")
    error = solution.uncertainty.parameter_errors[at] if solution.uncertainty else 0.0
    reach = _PROFILE_ERRORS * error or 1.0
    reach = reach if parameters.links[at] == "identity" else min(reach, _PROFILE_ERRORS)
    offsets, rows = reach * np.linspace(0, 1, _PROFILE_POINTS // 2 + 1), []
    for side in (-offsets[1:], offsets):
        start = WarmStart(found.model, found.parameters)

        def record(own: Any) -> Any:
            nonlocal start  # each point starts from its neighbour
            start = WarmStart(found.model, own.parameters)
            return Outcome.of(own)

        for job in profile_jobs(at, (found.parameters[at] + side).tolist(), record=record):
            held = float(parameters.natural(at, job.arguments[2]))
            rows.append(run_job(start, job).row(parameter=name, held_at=held))
    table = pd.DataFrame(rows).sort_values("held_at")
    table.insert(3, "above_base", table["objective"] - found.objective)
    if not table["converged"].all():
        warnings.append(
            "Some points of the profile have not converged, and only bound it from above."
        )
    return table


def _retrospective(
    solution: Solution,
    fit: Callable[[Companion], Solution],
    peels: int,
    species: str,
    warnings: list[str],
) -> dict[str, pd.DataFrame]:
    assert solution.companion.peeled is not None
    each = [solution, *(fit(solution.companion.peeled(count)) for count in range(1, peels + 1))]
    table = pd.concat(
        _tables(one, species)["trajectories"].assign(peel=at, converged=one.found.verdict.converged)
        for at, one in enumerate(each)
    )
    if failed := [str(at) for at, one in enumerate(each) if not one.found.verdict.converged]:
        warnings.append(f"Peel {', '.join(failed)} did not converge, and is left out of rho.")
    rows = []
    for quantity, own in table[table["converged"]].groupby("quantity", sort=False):
        if (own["se"] == 0).all():
            warnings.append(f"This model does not estimate {quantity}, so that has no rho.")
            continue
        full, *others = (part.set_index("year")["value"] for _, part in own.groupby("peel"))
        rows.append((species, quantity, *mohn_rho(full, others)))
    return {
        "mohn_rho": pd.DataFrame(rows, columns=["species", "quantity", "rho", "peels"]),
        "peels": table,
    }


def _posterior(
    solution: Solution, draws: int, review: Review, faults: list[str], warnings: list[str]
) -> dict[str, pd.DataFrame]:
    sampling_library("blackjax")
    arviz, parameters = sampling_library("arviz"), solution.companion.parameters
    joint = evaluated_at(solution.found.model, solution.found.parameters)
    with Progress(review.get("progress", True)) as shown:
        chains = run_chains(
            joint.function,
            joint.parameters,
            chains=_CHAINS,
            warm_up=_WARM_UP,
            draws=draws,
            seed=review.get("seed", 0),
            progress=shown,
        )
    points, rows, columns = np.array([one.points for one in chains]), [], {}
    for at in joint.function.coordinates.leaders.tolist():
        key, own = parameters.registry[at].key, parameters.natural(at, points[:, :, at])
        levels = np.quantile(own, [0.5, 0.025, 0.975])
        rows.append((str(key), *levels, float(arviz.rhat(own)), float(arviz.ess(own))))
        columns[str(key)] = own.ravel()
    table = pd.DataFrame(
        rows, columns=["name", "median", "q025", "q975", "r_hat", "effective_size"]
    )
    if len(unmixed := table[~(table["r_hat"] < LARGEST_R_HAT)]):
        faults.append(
            f"The chains have NOT CONVERGED for: {listed(unmixed['name'], 300, '; ')}. Draw "
            "more, or give these priors."
        )
    if divergences := sum(int(one.diverging.sum()) for one in chains):
        warnings.append(f"{divergences} draws diverged, so part of the posterior may be missed.")
    chain = {"chain": np.repeat(np.arange(1, _CHAINS + 1), draws)}
    return {"posterior": table, "draws": pd.DataFrame(chain | columns)}
