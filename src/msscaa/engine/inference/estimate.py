"""The outcome of a search: estimates, their verdict, and their covariance."""

from dataclasses import dataclass
from typing import Any, Generic

import numpy as np

from msscaa.engine.arrays import Floats
from msscaa.engine.backend.threads import linear_algebra_threads
from msscaa.engine.equations import Report
from msscaa.engine.inference.uncertainty import Uncertainty, delta_method, standard_directions
from msscaa.engine.inference.verdict import Verdict, judge
from msscaa.engine.model import DesignT, Model
from msscaa.engine.objective import ObjectiveFunction
from msscaa.engine.optimize.search import Search
from msscaa.engine.progress import SILENT, Progress


@dataclass
class Estimate(Generic[DesignT]):
    """A model at the end of a search, or at given values."""

    model: Model[DesignT]
    function: ObjectiveFunction
    parameters: Floats
    objective: float
    report: Report
    verdict: Verdict
    hessian: Floats | None
    is_held: np.ndarray
    history: dict[str, Any]
    """Facts about the search for the summary, such as the optimizer and its iterations."""
    inverse: Floats | None = None
    """The optimizer's last approximation to the inverse Hessian of the free coordinates."""

    @property
    def design(self) -> DesignT:
        return self.model.design

    @property
    def arrays(self) -> Any:
        """The data arrays that the model's equations were given."""
        return self.function.arrays

    @property
    def random(self) -> list[int]:
        """The positions of the parameters that were integrated out."""
        return self.function.random.tolist()

    def covariance_factor(self) -> Floats | None:
        """F such that the covariance is `F.T @ F`. None without a positive definite Hessian."""
        if self.hessian is None or not self.verdict.is_positive_definite:
            return None
        with linear_algebra_threads(len(self.hessian)):
            at = self.parameters[self.function.coordinates.leaders]
            return self.function.covariance_factor(
                at, standard_directions(self.hessian, self.is_held)
            )

    def rough_covariance(self) -> Floats | None:
        """(parameter, parameter) good enough to seed a similar fit, even without a Hessian."""
        if (factor := self.covariance_factor()) is not None:
            return factor.T @ factor
        if self.inverse is None:
            return None
        leaders, covariance = (
            self.function.coordinates.leaders,
            np.zeros((len(self.parameters),) * 2),
        )
        covariance[np.ix_(leaders, leaders)] = self.inverse
        return covariance

    def uncertainty(self, progress: Progress = SILENT) -> Uncertainty | None:
        if (factor := self.covariance_factor()) is None:
            return None
        return delta_method(self.function, self.parameters, factor, progress)


def conclude(
    model: Model[DesignT], search: Search, hessian: Floats | None, history: dict[str, Any]
) -> Estimate[DesignT]:
    function = search.function
    parameters = function.parameters_at(search.point.at)
    reported = function.report(parameters)
    if len(function.random):
        joint = sum(term.sum() for term in reported.terms.values())
        if abs(function.joint(parameters)[0] - joint) > 1e-9 * max(abs(joint), 1e3):
            raise RuntimeError("the model's parts by period do not add up to its objective")
        history |= {"n_random": len(function.random), "laplace": float(search.point.value - joint)}
    return Estimate(
        model,
        function,
        parameters,
        search.point.value,
        reported,
        judge(model, search, hessian, reported.quantities),
        hessian,
        search.is_held,
        history | {"iterations": search.iterations},
        search.inverse,
    )
