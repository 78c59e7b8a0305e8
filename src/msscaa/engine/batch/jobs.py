"""One refit: what it is given, and what it gives back. All of it can travel to a worker."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Generic

import numpy as np
import pandas as pd

from msscaa.engine.arrays import Floats
from msscaa.engine.backend import devices
from msscaa.engine.backend.threads import use_one_core
from msscaa.engine.fitting import NoModeError, estimate
from msscaa.engine.inference.estimate import Estimate
from msscaa.engine.model import DesignT, Model
from msscaa.engine.starts import starting_from, starting_from_data

_UNKNOWN_VARIANCE = 0.01
"""The optimizer's first guess for a parameter that had no standard error in the base fit."""


@dataclass(frozen=True)
class WarmStart(Generic[DesignT]):
    """The fit from which every refit starts: its model, estimates and covariance."""

    model: Model[DesignT]
    values: Floats
    covariance: Floats | None = None
    """(parameter, parameter), with zeros for those that have no standard error."""
    device: str = "cpu"

    @classmethod
    def at(cls, found: Estimate[DesignT]) -> "WarmStart[DesignT]":
        factor = found.covariance_factor()
        return cls(found.model, found.parameters, None if factor is None else factor.T @ factor)

    @property
    def design(self) -> DesignT:
        return self.model.design

    def for_variant(self, model: Model[DesignT]) -> "WarmStart[DesignT]":
        """This start for another model. A new parameter gets NaN, and drops the covariance."""
        if (known := self.model.registry.positions) is model.registry.positions:
            return replace(self, model=model)
        origin = np.array([known.get(parameter.key, -1) for parameter in model.registry])
        values = np.where(origin >= 0, self.values[origin], np.nan)
        if self.covariance is None or (origin < 0).any():
            return WarmStart(model, values, None, self.device)
        return WarmStart(model, values, self.covariance[np.ix_(origin, origin)], self.device)

    def refit(self, model: Model[DesignT], *, needs_errors: bool = False) -> Estimate[DesignT]:
        """Fit a variant, from the estimates and covariance of the parameters that it shares.

        If new data leave the random effects no mode near those, it starts from the data instead.
        """
        shared = self.for_variant(model)
        if (covariance := shared.covariance) is not None:
            covariance = covariance + np.diag(_UNKNOWN_VARIANCE * (np.diag(covariance) == 0))
        start = starting_from(model.registry, shared.values)
        try:
            return estimate(model, start, covariance=covariance, needs_errors=needs_errors)
        except NoModeError:
            return estimate(model, starting_from_data(model.registry), needs_errors=needs_errors)


@dataclass
class Outcome:
    """What is kept of a refit. One that failed has no objective, and `message` says why."""

    converged: bool = False
    objective: float = np.nan
    max_gradient: float = np.nan
    message: str = ""
    columns: dict[str, dict[str, list[Any]]] = field(default_factory=dict)
    """The refit's tables as plain lists, by table name and then by column name."""

    @classmethod
    def of(cls, found: Estimate[Any], **tables: pd.DataFrame) -> "Outcome":
        columns = {
            name: {str(key): cells.tolist() for key, cells in table.items()}
            for name, table in tables.items()
        }
        verdict = found.verdict
        message = " ".join(verdict.failures)
        return cls(verdict.converged, found.objective, verdict.max_gradient, message, columns)

    def table(self, name: str, **labels: Any) -> pd.DataFrame:
        """The named table, with `labels` as its first columns. Empty if the refit failed."""
        return pd.DataFrame(labels | self.columns[name]) if name in self.columns else pd.DataFrame()

    def row(self, **labels: Any) -> dict[str, Any]:
        """This refit's row in a table of runs: `labels`, the objective and convergence."""
        return labels | {
            "objective": self.objective,
            "converged": self.converged,
            "max_gradient": self.max_gradient,
            "message": self.message or None,
        }


Recorder = Callable[..., Outcome]
"""Turns an estimate into the `Outcome` to keep. It takes the arguments of `Outcome.of`."""


@dataclass(frozen=True)
class Job:
    """`function(warm start, *arguments)`. Within a batch, the same name must mean the same work."""

    name: str
    function: Callable[..., Outcome]
    arguments: tuple[Any, ...]


def run_job(base: WarmStart[Any], job: Job) -> Outcome:
    """Run one refit on one core. An exception becomes a failed outcome, so the others go on."""
    token = use_one_core.set(True)
    try:
        with devices.using(base.device):
            return job.function(base, *job.arguments)
    except Exception as error:
        return Outcome(message=f"Failed: {type(error).__name__}: {error}")
    finally:
        use_one_core.reset(token)
