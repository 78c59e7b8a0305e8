"""The verb `mse`: management strategy evaluation, with the real assessment in the loop."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd

from msscaa.advice.basis.cautions import fit_warnings
from msscaa.advice.basis.description import Statement
from msscaa.advice.forward.description import plan_statements
from msscaa.advice.result import Bases, advice
from msscaa.closed_loop.cautions import check_study, run_warnings
from msscaa.closed_loop.loop import Loop, LoopStart, run_once
from msscaa.closed_loop.performance import Record, performance_tables
from msscaa.closed_loop.procedures import fished_stocks, in_words
from msscaa.closed_loop.study import Study
from msscaa.closed_loop.tuning import Tuner
from msscaa.engine.backend import devices
from msscaa.engine.backend.threads import linear_algebra_threads
from msscaa.engine.batch.jobs import Job, Outcome
from msscaa.engine.batch.runner import MOST_RUNS, BatchOptions, open_runner
from msscaa.engine.progress import Progress
from msscaa.errors import check_whole, refusal
from msscaa.formats.toml.reading import as_dictionary
from msscaa.inputs.assessment import design_of
from msscaa.inputs.procedure_file import (
    MODELS,
    Procedure,
    ProcedureFile,
    ProcedureSource,
    RuleFunction,
    read_procedures,
)
from msscaa.results.analysis import Analysis
from msscaa.results.files.manifest import check_result_destination
from msscaa.results.fit import Fit
from msscaa.results.origin import origin_of
from msscaa.results.posterior import posterior_values

MOST_YEARS = 200
MOST_FAILURES = 0.5
"""If a larger share of a procedure's assessments fail, it is not that procedure that was tested."""
_SURVEY_DESIGN = ["procedure", "species", "series", "data", "every", "lag", "cv", "sample_size"]


def mse(
    fit: Fit | Sequence[Fit],
    procedures: ProcedureSource = None,
    *,
    years: int = 30,
    every: int = 3,
    runs: int = 100,
    seed: int = 0,
    weights: Sequence[float] | None = None,
    posterior: Analysis | None = None,
    **options: Unpack[BatchOptions],
) -> Analysis:
    """Compare management procedures on simulated stocks, which are assessed and fished in turn.

    fit: the operating model, or a list of several. The simulated assessments use the model of the
        first fit.
    procedures: a TOML file, or a dictionary laid out like one, in which a `rule` may be a
        function. By default there are three, which fish at F40 as found by the multispecies
        assessment, by single-species assessments, and with perfect knowledge.
    years, every: the years to simulate, and the years between assessments.
    weights: each fit's share of the runs. By default the shares are equal.
    posterior: the result of `sample`, where there is one fit. Each run then takes one draw from it.

    >>> fit = msscaa.fit(msscaa.load("menhaden-striped-bass"))
    >>> procedures = {"procedures": {"low": {"f": "F50"}, "high": {"f": "F30"}}}
    >>> choices = msscaa.mse(fit, procedures, years=3, runs=2).choices
    >>> choices.set_index("procedure").groupby("species")["mean_catch"].idxmax().to_dict()
    {'menhaden': 'high', 'striped_bass': 'high'}
    """
    check_whole(years, "years", 1, MOST_YEARS)
    check_whole(every, "every", 1, MOST_YEARS)
    check_whole(runs, "runs", 1, MOST_RUNS)
    check_whole(seed, "seed", 0)
    if options.get("vectorized"):
        raise refusal("vectorized", "is not for a closed loop, whose refits wait on each other.")
    fits = list(fit) if isinstance(fit, Sequence) else [fit]
    if not fits or not all(isinstance(one, Fit) for one in fits):
        raise TypeError("expected a Fit, as msscaa.fit returns, or a list of them")
    if posterior is not None and len(fits) > 1:
        raise refusal("posterior", "is of one fit, so it cannot go with several.")
    file, origin, functions = read_procedures(procedures)
    file = _with_usual_procedures(file, fits[0])
    counts = _run_counts(runs, weights, len(fits))
    if not file.operating_model.noise and posterior is None and weights is None:
        counts = [1] * len(fits)  # all of a fit's runs would be the same
    draws = None if posterior is None else posterior_values(posterior, fits[0])
    study = Study(fits, counts, file, origin, int(years), int(every), int(seed), draws)
    settings = {
        "years": study.years,
        "every": study.every,
        "seed": study.seed,
        "file": as_dictionary(file),
    }
    # The runs' numbers decide which fit, or which draw of a posterior, each one has.
    is_shared = len(fits) > 1 or posterior is not None or file.tuning is not None
    identity = {
        "fits": [origin_of(one) for one in fits],
        "settings": settings,
        "runs": counts if is_shared else None,
        "posterior": None if draws is None else float(draws.sum()),
    }
    if (out := options.get("out")) is not None:
        check_result_destination(Path(out), "mse")
    options["vectorized"] = False
    if functions:  # nothing tells whether a function is still the one that gave the saved runs
        options["restart"] = True
    with devices.using("cpu" if options.get("client") else options.get("device", "cpu")):
        check_study(study)
        _prepare(study, functions)
    with open_runner("mse", identity, options) as runner:
        with devices.using(runner.own_device):
            study, tuned = _tuned(study, options.get("progress", True))
        names = list(study.file.procedures)
        jobs = [
            Job(f"{name} run {run}", run_once, (name, run, functions.get(name)))
            for run in range(sum(counts))
            for name in names
        ]
        model = study.first.model
        outcomes = runner.run(
            jobs, lambda: LoopStart(model.estimate.model, model.parameters, study=study)
        )
        result = _result(study, outcomes, tuned, posterior, settings | {"runs": counts})
        if out is not None:
            result.save(out)
        return result


def _with_usual_procedures(file: ProcedureFile, fit: Fit) -> ProcedureFile:
    if file.procedures:
        return file
    kinds: Any = [*MODELS[not design_of(fit.assessment).links :], "perfect"]
    return file.model_copy(update={"procedures": {one: Procedure(assessment=one) for one in kinds}})


def _run_counts(runs: int, weights: Sequence[float] | None, count: int) -> list[int]:
    """Each fit's number of runs, by the largest remainders."""
    given = np.ones(count) if weights is None else np.array(weights, float)
    if given.shape != (count,) or not (np.isfinite(given) & (given > 0)).all():
        raise refusal("weights", f"should be {count} numbers above 0, one for each fit.")
    shares = runs * given / given.sum()
    counts = np.floor(shares).astype(int)
    counts[np.argsort(counts - shares, kind="stable")[: runs - counts.sum()]] += 1
    if not counts.all():
        raise refusal("runs", f"{runs} are too few: fit {counts.argmin() + 1} would have none.")
    return [*map(int, counts)]


def _tuned(study: Study, progress: bool) -> tuple[Study, dict[str, pd.DataFrame]]:
    """The study with its tuned procedure at the best values, and the tables of the search."""
    if (tuning := study.file.tuning) is None:
        return study, {}
    with Progress(progress) as shown, linear_algebra_threads():
        tuner = Tuner(study, shown)
        best = tuner.best()
    values, stocks = tuner.values_at(best.point), study.first.design.stocks
    labels = [" ".join(filter(None, (one.species, one.name))) for one in tuning.parameters]
    trials = [
        {"trial": number, **dict(zip(labels, tuner.values_at(one.point), strict=True))}
        | {
            "yield": one.total_yield,
            "risk": one.risks.max(),
            "riskiest": stocks[one.risks.argmax()].name,
        }
        | {"is_best": one is best}
        for number, one in enumerate(tuner.trials, start=1)
    ]
    parameters = pd.DataFrame([one.model_dump() for one in tuning.parameters]).assign(value=values)
    procedures = study.file.procedures | {tuning.procedure: tuner.procedure_at(best.point)}
    tuned = replace(study, file=study.file.model_copy(update={"procedures": procedures}))
    return tuned, {"tuned": parameters, "tuning_trials": pd.DataFrame(trials)}


def _prepare(study: Study, functions: dict[str, RuleFunction]) -> None:
    """Build each procedure here, and try its function, so that a fault stops all at once."""
    for name in study.file.procedures:
        manager = study.manager(name)
        for source in study.sources:
            source.centre.references(manager.rates)
        if name in functions:
            loop = Loop(study, manager, 0, functions[name])
            loop.quota(loop.perceived(), study.first_quota)


def _gathered(
    study: Study, outcomes: Iterator[Outcome]
) -> tuple[dict[str, Record], pd.DataFrame, list[str]]:
    """Each procedure's record, the table of assessments, and why any runs were lost.

    A run that is lost to one procedure is left out of all, so that they still share their runs.
    """
    procedures, count = study.file.procedures, sum(study.run_counts)
    records: dict[str, Record] = {name: {} for name in procedures}
    rows, lost, kept = [], [], 0
    for run in range(count):
        each = dict(zip(procedures, outcomes, strict=False))
        if failures := [
            f"{name}: {one.message}" for name, one in each.items() if not one.converged
        ]:
            lost.append(f"Run {run + 1}, {failures[0]}")
            continue
        for name, outcome in each.items():
            own = outcome.columns["assessments"]
            errors = {f"{quantity}_errors": own[quantity] for quantity in ("ssb", "F_full")}
            failed = {"run": run, "has_failed": [*map(bool, own["message"])]}
            for key, given in (outcome.columns["run"] | errors | failed).items():
                values = np.asarray(given)
                if key not in records[name]:
                    records[name][key] = np.empty((count, *values.shape), values.dtype)
                records[name][key][kept] = values
            if procedures[name].assessment in MODELS:
                each_one = zip(own["year"], own["message"], strict=True)
                rows += [(name, run + 1, year, not text, text or None) for year, text in each_one]
        kept += 1
    if not kept:
        raise refusal("mse", f"every run was lost. {lost[0]}")
    table = pd.DataFrame(rows, columns=["procedure", "run", "year", "converged", "message"])
    whole = {
        name: {key: values[:kept] for key, values in one.items()} for name, one in records.items()
    }
    return whole, table.astype({"converged": bool}), lost


def _result(
    study: Study,
    outcomes: Iterator[Outcome],
    tuned: dict[str, pd.DataFrame],
    posterior: Analysis | None,
    settings: dict[str, Any],
) -> Analysis:
    records, assessments, lost = _gathered(study, outcomes)
    runs = next(iter(records.values()))["run"]
    tables = performance_tables(study, records, runs) | tuned | _descriptions(study)
    failures = 1 - assessments.groupby("procedure", sort=False)["converged"].mean()
    faults = [
        f"{name}: {share:.0%} of its assessments FAILED, so this is no test of that procedure."
        for name, share in failures[failures > MOST_FAILURES].items()
    ]
    faults += _tuning_faults(study, tables)
    faults += [f"{len(lost)} runs were LOST, which can flatter the rest. {lost[0]}"] if lost else []
    faults += [
        f"Fit {at} has NOT CONVERGED."
        for at, one in enumerate(study.fits[1:], 2)
        if not one.converged
    ]
    if posterior is not None and not posterior.converged:
        faults.append("The posterior's chains have NOT CONVERGED. Do not use this.")
    warnings = [text for one in study.sources for text in one.draws.warnings]
    warnings += [text for one in study.fits[1:] for text in fit_warnings(one) if one.converged]
    converged, design = int(assessments["converged"].sum()), study.first.design
    return advice(
        "mse",
        _headline(study, len(runs))
        + f" {converged} of {len(assessments)} assessments converged." * bool(len(assessments)),
        tables | {"assessments": assessments},
        _bases(study),
        warnings=[*warnings, *run_warnings(study, records, assessments)],
        faults=faults,
        main_tables=["choices", *["tuned"] * bool(tuned)],
        n_assessments=len(assessments),
        n_converged=converged,
        links=[[link.predator.name, link.prey.name] for link in design.links],
        origins=[origin_of(one) for one in study.fits],
        settings=settings,
    )


def _headline(study: Study, runs: int) -> str:
    own, years = study.file.performance, study.first.plan.shown_years[study.is_judged]
    limit = f"{own.limit:.0%} of that at {own.reference}" + ", or the given limit" * bool(
        own.ssb_limits
    )
    interval = f"{study.every} years" if study.every > 1 else "year"
    return (
        f"Means over {years[0]}-{years[-1]} and {runs} run{'s' * (runs > 1)}, with new quotas "
        f"every {interval}. Catch is in thousand tonnes. Risk "
        f"is the share of years with SSB below {limit}, and overfishing that with F above "
        f"{own.reference}. The table performance has the Monte Carlo errors."
    )


def _tuning_faults(study: Study, tables: dict[str, pd.DataFrame]) -> list[str]:
    if (tuning := study.file.tuning) is None:
        return []
    best = tables["tuning_trials"].query("is_best").iloc[0]
    if best["risk"] > tuning.highest_risk:
        return [
            f"Tuning found NO values with every risk under {tuning.highest_risk:g}. The least for "
            f"{best['riskiest']} is {best['risk']:.3g}. Widen the bounds."
        ]
    table = tables["performance"]
    risks = table[(table["procedure"] == tuning.procedure) & (table["metric"] == "risk")]
    is_over = risks["value"] - 2 * risks["se"].fillna(0) > tuning.highest_risk
    return [
        f"The full loop does NOT CONFIRM the tuning: the risk of {row.species} is {row.value:.3g}. "
        "Set error_sd and error_bias from its ssb_error and ssb_bias, and tune again."
        for row in risks[is_over].itertuples()
    ]


def _descriptions(study: Study) -> dict[str, pd.DataFrame]:
    """The tables that say what each procedure is, and which data it takes."""
    rules = [
        (
            name,
            one.assessment,
            stock.name,
            in_words(one.of(stock.name)),
            one.total_catch_cap or np.nan,
        )
        for name, one in study.file.procedures.items()
        for stock in fished_stocks(study.first)
    ]
    design = [
        {"procedure": name} | row
        for name in study.file.procedures
        if (monitoring := study.manager(name).monitoring)
        for row in monitoring.rows
    ]
    return {
        "procedures": pd.DataFrame(
            rules, columns=["procedure", "assessment", "species", "rule", "total_catch_cap"]
        ),
        "survey_design": pd.DataFrame(design, columns=_SURVEY_DESIGN),
    }


def _bases(study: Study) -> Bases:
    def statements(number: int) -> Iterable[Statement]:
        source = study.sources[number]
        own, names = source.settings, [one.name for one in source.design.modelled]
        yield from plan_statements(source.plan, source.draws, chosen=names)
        taken = f"{own.implementation_bias:g} times the quota, " * (own.implementation_bias != 1)
        taken += (
            f"with a log sd of {own.implementation_sd * own.noise:g}, up to an F of {own.max_f:g}"
        )
        for name in names:
            yield Statement(name, "catches", taken)
            if not (own.noise and own.observation_error):
                yield Statement(name, "data", "without error")

    return {
        f"operating model {at + 1}": (one.plan.centre, statements(at))
        for at, one in enumerate(study.sources)
    }
