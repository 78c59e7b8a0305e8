"""A batch of refits of an assessment, from its base fit to the analysis that it gives."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from msscaa.catch_at_age.design import Design
from msscaa.catch_at_age.model.estimation import model_of
from msscaa.catch_at_age.population.tables import by_year_table, errors_of
from msscaa.engine.batch.jobs import Job, Outcome, WarmStart
from msscaa.engine.batch.runner import BatchOptions, Runner, open_runner
from msscaa.engine.inference.estimate import Estimate
from msscaa.engine.inference.uncertainty import Uncertainty
from msscaa.fitting import fit
from msscaa.inputs.assessment import Assessment, current, design_of, fingerprint
from msscaa.results.analysis import Analysis, analysis
from msscaa.results.files.manifest import check_result_destination
from msscaa.results.fit import Fit
from msscaa.results.origin import origin_of
from msscaa.results.trajectories import trajectories
from msscaa.results.values import named_values


def assessment_of(source: Assessment | Fit) -> Assessment:
    return current(source.assessment if isinstance(source, Fit) else source)


def warm_start(fit: Fit) -> WarmStart[Design]:
    design = design_of(fit.assessment)
    values, covariance = named_values(design, fit), None
    if len(varying := fit.covariance.index.to_numpy(int)):
        covariance = np.zeros((len(values), len(values)))
        covariance[np.ix_(varying, varying)] = fit.covariance.to_numpy()
    return WarmStart(model_of(design), values, covariance)


def outcome_of(
    found: Estimate[Design], uncertainty: Uncertainty | None = None, **tables: pd.DataFrame
) -> Outcome:
    """What is kept of a refit: these tables, and the stocks' `trajectories`."""
    by_year = by_year_table(found, errors_of(found, uncertainty))
    return Outcome.of(
        found, **tables, trajectories=trajectories(by_year, errors=uncertainty is not None)
    )


@dataclass
class Batch:
    kind: str
    source: Assessment | Fit
    settings: dict[str, Any]
    runner: Runner

    @cached_property
    def fit(self) -> Fit:
        """The base fit: the source, or a fit of it."""
        if isinstance(self.source, Fit):
            return self.source
        progress = self.runner.options.get("progress", True)
        return fit(self.source, device=self.runner.own_device, progress=progress)

    def run(
        self,
        jobs: Sequence[Job],
        prepare: Callable[[WarmStart[Design]], WarmStart[Design]] = lambda base: base,
    ) -> Iterator[Outcome]:
        """The jobs' outcomes, in order. `prepare` may move their start away from the base fit."""
        return self.runner.run(jobs, lambda: prepare(warm_start(self.fit)))

    def finish(
        self,
        headline: str,
        tables: dict[str, pd.DataFrame],
        *,
        warnings: Iterable[str] = (),
        converged: bool = True,
        **details: Any,
    ) -> Analysis:
        """Build the Analysis, and save it if `out` is set. An unconverged base fit marks it so."""
        if "fits" not in details and not self.fit.converged:
            converged = False
            warnings = [f"The base fit has NOT CONVERGED. {self.fit.warnings[0]}", *warnings]
        details.setdefault("fits", {} if isinstance(self.source, Fit) else {"base": self.fit})
        result = analysis(
            self.kind,
            headline,
            tables,
            warnings=warnings,
            converged=converged,
            **origin_of(self.fit),
            base_objective=self.fit.objective,
            settings=self.settings,
            **details,
        )
        if (out := self.runner.options.get("out")) is not None:
            result.save(out)
        return result


@contextmanager
def open_batch(
    kind: str, source: Assessment | Fit, options: BatchOptions, **settings: Any
) -> Iterator[Batch]:
    """Open a resumable batch of refits. It resumes only with the same source and `settings`."""
    assessment = assessment_of(source)
    identity = {
        "inputs": fingerprint(assessment),
        "base fit": f"{source.objective:.4f}" if isinstance(source, Fit) else None,
        "settings": settings,
    }
    if (out := options.get("out")) is not None:
        check_result_destination(Path(out), kind)
    with open_runner(kind, identity, options) as runner:
        yield Batch(kind, source if isinstance(source, Fit) else assessment, settings, runner)


def failure_warnings(runs: pd.DataFrame, label: str, consequence: str) -> list[str]:
    """Names the runs that did not converge, and gives the first one's cause."""
    failed = runs[~runs["converged"]]
    if failed.empty:
        return []
    names = ", ".join(map(str, failed[label].head(12))) + ", ..." * (len(failed) > 12)
    return [
        f"{len(failed)} of {len(runs)} refits did not converge ({label} {names}), and "
        f"{consequence}. The first: {failed['message'].iloc[0]}"
    ]
