"""A model's equations, as the estimator takes them, and the objective that they make."""

from collections.abc import Callable
from typing import Any, NamedTuple

from msscaa.engine.arrays import Array
from msscaa.engine.priors import PriorData, parameter_prior

Stage = Callable[[Array, Any, Any], Any]
"""A function of the parameter vector, an earlier stage's result, and the model's arrays."""


def _no_dynamics(parameters: Array, arrays: Any) -> None:
    return None


def _unchanged(parameters: Array, dynamics: Any, arrays: Any) -> Any:
    return dynamics


def _no_quantities(parameters: Array, dynamics: Any, arrays: Any) -> dict[str, Array]:
    return {}


class Equations(NamedTuple):
    """Pure JAX functions, which depend on nothing but their arguments. Only `terms` is required.

    They run as `dynamics`, then `predictions`, then `terms`. Data belong in the arrays, and not
    in the functions, so that a refit to other data of the same shapes needs no compiling.
    """

    terms: Stage
    """From the predictions: named negative log densities, whose elements sum to the objective."""
    dynamics: Callable[[Array, Any], Any] = _no_dynamics
    """From the parameters and the arrays: the states, before anything observes them."""
    predictions: Stage = _unchanged
    """From the dynamics: what the data are compared with."""
    quantities: Stage = _no_quantities
    """From the dynamics: the named arrays that get standard errors."""
    runs_as_kernels: bool = False
    """Whether to fuse these equations with `backend.kernels`. Set it only where tested."""
    within: Callable[[Array, Any], tuple[Array, Array]] | None = None
    """This and `between` split the objective by periods. `laplace/periods.py` describes them."""
    between: Stage | None = None


class ObjectiveData(NamedTuple):
    """All that the objective depends on, besides the parameters."""

    arrays: Any
    """The model's data: any nested structure of arrays (a JAX pytree)."""
    priors: PriorData


class Report(NamedTuple):
    """All that the equations give at one parameter vector."""

    predictions: Any
    terms: dict[str, Array]
    quantities: dict[str, Array]


def predict_and_score(
    equations: Equations, parameters: Array, dynamics: Any, data: ObjectiveData
) -> Report:
    """The predictions, and the model's terms with the priors. The quantities are left empty."""
    predictions = equations.predictions(parameters, dynamics, data.arrays)
    priors = {"parameter_prior": parameter_prior(parameters, data.priors)}
    return Report(predictions, equations.terms(parameters, predictions, data.arrays) | priors, {})


def objective_given(
    equations: Equations, parameters: Array, dynamics: Any, data: ObjectiveData
) -> Array:
    """The objective, given the dynamics."""
    return sum(
        term.sum()
        for term in predict_and_score(equations, parameters, dynamics, data).terms.values()
    )


def objective(equations: Equations, parameters: Array, data: ObjectiveData) -> Array:
    """The negative log-likelihood, plus penalties and priors."""
    return objective_given(equations, parameters, equations.dynamics(parameters, data.arrays), data)
