"""One refit: what it is given, and what it gives back. All of it can travel to a worker."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from msscaa.catch_at_age.design import Design
from msscaa.catch_at_age.population.tables import by_year_table, errors_of
from msscaa.engine.arrays import Floats
from msscaa.engine.backend import devices
from msscaa.engine.backend.threads import use_one_core
from msscaa.engine.fitting import estimate
from msscaa.engine.inference.estimate import Estimate
from msscaa.engine.inference.uncertainty import Uncertainty
from msscaa.engine.starts import starting_from
from msscaa.inputs.assessment import Assessment, design_of
from msscaa.results.fit import Fit
from msscaa.results.trajectories import trajectories
from msscaa.results.values import named_values

_UNKNOWN_VARIANCE = 0.01
"""The optimizer's first guess for a parameter that had no standard error in the base fit."""


@dataclass(frozen=True)
class Base:
    """The fit from which every refit starts. `covariance` covers all the parameters."""

    assessment: Assessment
    values: Floats
    covariance: Floats | None
    device: str

    @classmethod
    def of(cls, fit: Fit, device: str = "cpu") -> "Base":
        values, covariance = named_values(design_of(fit.assessment), fit), None
        if len(varying := fit.covariance.index.to_numpy(int)):
            covariance = np.diag(np.full(len(values), _UNKNOWN_VARIANCE))
            covariance[np.ix_(varying, varying)] = fit.covariance.to_numpy()
        return cls(fit.assessment, values, covariance, device)

    @property
    def design(self) -> Design:
        return design_of(self.assessment)

    def _shared_with(self, design: Design) -> tuple[Floats, Floats | None]:
        """Its parameters' estimates, with NaN for new ones, and their covariance if none is new."""
        if (known := self.design.registry.positions) is design.registry.positions:
            return self.values, self.covariance
        origin = np.array([known.get(parameter.key, -1) for parameter in design.registry])
        values = np.where(origin >= 0, self.values[origin], np.nan)
        if self.covariance is None or (origin < 0).any():
            return values, None
        return values, self.covariance[np.ix_(origin, origin)]

    def refit(self, design: Design, *, needs_errors: bool = False) -> Estimate:
        """Fit a variant, from the estimates and covariance of the parameters that it shares."""
        values, covariance = self._shared_with(design)
        start = starting_from(design.registry, values)
        return estimate(design, start, covariance=covariance, needs_errors=needs_errors)

    def for_variant(self, assessment: Assessment) -> "Base":
        return Base(assessment, *self._shared_with(design_of(assessment)), self.device)

    def moved_to(self, found: Estimate) -> "Base":
        """For refits that will end near `found`. It stays where it is unless that converged."""
        factor = found.covariance_factor() if found.verdict.converged else None
        if factor is None:
            return self
        covariance = factor.T @ factor
        covariance += np.diag(_UNKNOWN_VARIANCE * (np.diag(covariance) == 0))
        return replace(self, values=found.parameters, covariance=covariance)


@dataclass
class Outcome:
    """What is kept of a refit. One that failed has no objective, and `message` says why."""

    converged: bool = False
    objective: float = np.nan
    max_gradient: float = np.nan
    message: str = ""
    columns: dict[str, dict[str, list[Any]]] = field(default_factory=dict)
    """Its tables, as plain lists."""

    @classmethod
    def of(
        cls, found: Estimate, uncertainty: Uncertainty | None = None, **tables: pd.DataFrame
    ) -> "Outcome":
        by_year = by_year_table(found, errors_of(found, uncertainty))
        tables["trajectories"] = trajectories(by_year, errors=uncertainty is not None)
        return cls(
            found.verdict.converged,
            found.objective,
            found.verdict.max_gradient,
            " ".join(found.verdict.failures),
            {
                name: {str(key): cells.tolist() for key, cells in table.items()}
                for name, table in tables.items()
            },
        )

    def table(self, name: str, **labels: Any) -> pd.DataFrame:
        """With `labels` as its first columns. Empty if the refit failed."""
        return pd.DataFrame(labels | self.columns[name]) if name in self.columns else pd.DataFrame()

    def row(self, **labels: Any) -> dict[str, Any]:
        """For a table of runs."""
        return labels | {
            "objective": self.objective,
            "converged": self.converged,
            "max_gradient": self.max_gradient,
            "message": self.message or None,
        }


@dataclass(frozen=True)
class Job:
    """`function(base, *arguments)`. Within a batch, the same name must mean the same work."""

    name: str
    function: Callable[..., Outcome]
    arguments: tuple[Any, ...]


def run_job(base: Base, job: Job) -> Outcome:
    """Whatever goes wrong in one refit becomes its outcome, and the others go on."""
    token = use_one_core.set(True)
    try:
        with devices.using(base.device):
            return job.function(base, *job.arguments)
    except Exception as error:
        return Outcome(message=f"Failed: {type(error).__name__}: {error}")
    finally:
        use_one_core.reset(token)
