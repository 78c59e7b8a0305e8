"""The outcome of a search: estimates, their verdict, and their covariance."""

from dataclasses import dataclass

import numpy as np

from msscaa.catch_at_age.design import Design
from msscaa.catch_at_age.model.derived import Report
from msscaa.engine.arrays import Floats
from msscaa.engine.backend.threads import linear_algebra_threads
from msscaa.engine.inference.uncertainty import Uncertainty, delta_method, standard_directions
from msscaa.engine.inference.verdict import Verdict, judge
from msscaa.engine.objective import Problem
from msscaa.engine.optimize.search import Search
from msscaa.engine.progress import SILENT, Progress


@dataclass
class Estimate:
    design: Design
    problem: Problem
    parameters: Floats
    objective: float
    report: Report
    verdict: Verdict
    hessian: Floats | None
    is_held: np.ndarray
    history: dict[str, object]
    """How it was reached, for the summary."""

    @property
    def random(self) -> list[int]:
        """The positions of the parameters that were integrated out."""
        return self.problem.random.tolist()

    def covariance_factor(self) -> Floats | None:
        """As in `Uncertainty`. None without a positive definite Hessian."""
        if self.hessian is None or not self.verdict.is_positive_definite:
            return None
        with linear_algebra_threads(len(self.hessian)):
            at = self.parameters[self.problem.coordinates.leaders]
            return self.problem.covariance_factor(
                at, standard_directions(self.hessian, self.is_held)
            )

    def uncertainty(self, progress: Progress = SILENT) -> Uncertainty | None:
        if (factor := self.covariance_factor()) is None:
            return None
        return delta_method(self.problem, self.parameters, factor, progress)


def conclude(
    design: Design, search: Search, hessian: Floats | None, history: dict[str, object]
) -> Estimate:
    problem = search.problem
    parameters = problem.parameters_at(search.point.at)
    reported = problem.report(parameters)
    if len(problem.random):
        joint = sum(term.sum() for term in reported.terms.values())
        history |= {"n_random": len(problem.random), "laplace": float(search.point.value - joint)}
    return Estimate(
        design,
        problem,
        parameters,
        search.point.value,
        reported,
        judge(design, search, hessian, reported.quantities["M2"]),
        hessian,
        search.is_held,
        history | {"iterations": search.iterations},
    )
