"""Fits any model: from starting values to estimates and their convergence verdict."""

from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from msscaa.engine.arrays import Floats
from msscaa.engine.backend import devices
from msscaa.engine.backend.compiling import last_used_loader
from msscaa.engine.backend.threads import in_background, linear_algebra_threads
from msscaa.engine.coordinates import free_coordinates
from msscaa.engine.equations import Equations, ObjectiveData
from msscaa.engine.inference.estimate import Estimate, conclude
from msscaa.engine.inference.verdict import on_flattest
from msscaa.engine.laplace.periods import Periods
from msscaa.engine.laplace.programs import split_differences
from msscaa.engine.model import DesignT, Model
from msscaa.engine.objective import ObjectiveFunction, Point
from msscaa.engine.optimize.acceleration import loops_on_device
from msscaa.engine.optimize.newton import finish
from msscaa.engine.optimize.search import Search
from msscaa.engine.optimize.small_sds import hold_negligible_sds
from msscaa.engine.optimize.square_roots import descend_in_roots
from msscaa.engine.priors import prior_data
from msscaa.engine.programs import (
    objective_and_gradient,
    objectives_and_gradients,
    predictions_and_terms,
    reported_quantities,
)
from msscaa.engine.progress import SILENT, Progress
from msscaa.engine.starts import StartingValues
from msscaa.errors import InputError, Problem, check_choice, check_whole, refusal

DEFAULT_OPTIMIZER = "newton"
LIBRARY_OPTIMIZERS = {
    "optax-lbfgs": ("optax_optimizers", "run_lbfgs"),
    "optax-adam": ("optax_optimizers", "run_adam"),
    "jaxopt-lbfgsb": ("jaxopt_optimizer", "run_lbfgsb"),
}
OPTIMIZERS = (DEFAULT_OPTIMIZER, *LIBRARY_OPTIMIZERS)
NEWTON_ITERATIONS = 10_000
LIBRARY_ITERATIONS = 30_000


class NoModeError(InputError):
    """The random effects have no mode at the starting values."""


def load_ahead(equations: Equations) -> None:
    """Load the last fit's programs on another core. Most fits repeat the last one's shapes."""
    device = devices.without_queue(devices.chosen()[0])
    gradients = objective_and_gradient, objectives_and_gradients, split_differences
    kinds = gradients, [reported_quantities], [predictions_and_terms]
    loaders = [last_used_loader(one, device, equations) for one in kinds]
    in_background(lambda: [load() for load in loaders])


class _Start(NamedTuple):
    """The joint objective, not yet compiled, and where a search of it begins."""

    function: ObjectiveFunction
    at: Floats
    periods: Periods | None


def set_up(model: Model[Any], given: Floats, progress: Progress = SILENT) -> Search:
    """Compile the objective and start a search at `given`, with guesses in place of NaN."""
    return _search_from(model, _start(model, given), progress)


def _start(model: Model[Any], given: Floats, *, is_second: bool = False) -> _Start:
    arrays = model.arrays(given)
    start = StartingValues(model.registry, given)
    if np.isnan(start.values).any():
        (model.suggest_otherwise if is_second else model.suggest)(start, arrays)
    if np.isnan(values := start.completed()).any():
        lacking = [model.registry[at].key for at in np.flatnonzero(np.isnan(values)).tolist()]
        raise refusal("starting values", f"give one for: {model.describe_briefly(lacking)}.")
    coordinates = free_coordinates(model.registry, values)
    has_random = bool(_random_effects(model))
    periods = model.periods(arrays) if has_random else None
    function = ObjectiveFunction(
        model.equations,
        ObjectiveData(arrays, prior_data(model.registry)),
        coordinates,
        takes_many_points=has_random and periods is None,
    )
    return _Start(function, values[coordinates.leaders], periods)


def _search_from(model: Model[Any], start: _Start, progress: Progress) -> Search:
    return Search(start.function, _first_point(model, start, start.function, progress), 0, progress)


def _first_point(
    model: Model[Any], start: _Start, function: ObjectiveFunction, progress: Progress
) -> Point:
    """The joint objective at the start, by the programs of `function`. It must be finite."""
    moves = start.function.coordinates
    progress.show("compiling")
    with function.preparing_others():
        value, gradient = function.joint(moves.expand(start.at))
    if not (point := Point(start.at, value, moves.reduce(gradient))).is_finite:
        terms = function.report(moves.expand(start.at)).terms
        faulty = [name for name, term in terms.items() if not np.isfinite(term).all()]
        raise refusal(
            "starting values",
            f"the objective is not finite there ({', '.join(faulty) or 'its gradient'}). "
            + model.advice_on_start,
        )
    return point


@loops_on_device()
def estimate(
    model: Model[DesignT],
    given: Floats,
    *,
    optimizer: str = DEFAULT_OPTIMIZER,
    max_iterations: int | None = None,
    covariance: Floats | None = None,
    is_rough: bool = False,
    needs_errors: bool = True,
    progress: Progress = SILENT,
) -> Estimate[DesignT]:
    """Minimize the objective from `given`, within the bounds, and judge convergence.

    `covariance`, over all the parameters of a similar fit, seeds the inverse Hessian.
    A start `is_rough` if it may lie far from any optimum, as one from the data always may.
    If `needs_errors` is false, the estimate may have no Hessian.
    """
    check_choice(optimizer, "optimizer", OPTIMIZERS)
    if max_iterations is None:
        max_iterations = NEWTON_ITERATIONS if optimizer == DEFAULT_OPTIMIZER else LIBRARY_ITERATIONS
    check_whole(max_iterations, "max_iterations", 0)
    if (random := _random_effects(model)) and optimizer != DEFAULT_OPTIMIZER:
        raise refusal("optimizer", f"random effects need '{DEFAULT_OPTIMIZER}'.")
    start = _start(model, given)
    if random:
        is_near = covariance is not None
        try:
            search, initial = _integrated(model, start, max_iterations, progress, is_near=is_near)
        except NoModeError:
            if np.array_equal((other := _start(model, given, is_second=True)).at, start.at):
                raise
            search, initial = _integrated(model, other, max_iterations, progress, is_near=is_near)
    else:
        search = _search_from(model, start, progress)
        search.max_iterations, initial = max_iterations, search.point.value
    if covariance is not None:
        leaders = search.function.coordinates.leaders
        search.inverse, search.last_fall = covariance[np.ix_(leaders, leaders)], 0.0
    history: dict[str, object] = {"optimizer": optimizer, "initial_objective": initial}
    with linear_algebra_threads(len(search.point.at)):
        if optimizer in LIBRARY_OPTIMIZERS:
            module, name = LIBRARY_OPTIMIZERS[optimizer]
            getattr(import_module(f"msscaa.engine.optimize.libraries.{module}"), name)(search)
            history["objective_before_newton"] = search.point.value
        elif not random:
            model.approach(search, given, is_rough=is_rough)
        if not random:
            with model.watching(search):
                if covariance is not None:
                    descend_in_roots(search)
                search.descend()
        hessian = finish(search, needs_hessian=needs_errors)
        hessian = model.review(search, hessian, needs_hessian=needs_errors)
        search.restore_pressed_bounds()
        if random and hessian is not None:
            hold_negligible_sds(search, hessian)
        return conclude(model, search, hessian, history)


@loops_on_device()
def settled_around(model: Model[Any], given: Floats, held: list[int]) -> Floats:
    """`given`, roughly fitted while the parameters at the positions `held` stay as they are."""
    kept = {at: given[at] for at in held} | _standard_deviations(model, given)
    search = set_up(model.with_registry(model.registry.holding(kept)), given)
    search.max_iterations = NEWTON_ITERATIONS
    with linear_algebra_threads(len(search.point.at)):
        model.descend_roughly(search)
    return search.function.parameters_at(search.point.at)


def _random_effects(model: Model[Any]) -> list[int]:
    return [at for at, one in enumerate(model.registry) if one.is_random and not one.fixed]


def _standard_deviations(model: Model[Any], values: Floats) -> dict[int, float]:
    """The log sds by position. A free sd goes to zero unless its deviations are integrated out."""
    parameters = enumerate(model.registry)
    return {at: values[at] for at, one in parameters if one.block.is_dispersion}


def _marginal(model: Model[Any], start: _Start, values: Floats) -> ObjectiveFunction:
    random = _random_effects(model)
    moves = free_coordinates(model.registry, values, random)
    parts = model.equations, start.function.data, moves, random, start.periods
    if devices.is_accelerator():
        from msscaa.engine.laplace.device_marginal import MarginalOnDevice

        return MarginalOnDevice(*parts)
    from msscaa.engine.laplace.marginal import MarginalObjective

    return MarginalObjective(*parts)


def _fitted_with_sds_held(
    model: Model[Any], data: ObjectiveData, values: Floats, progress: Progress
) -> Floats:
    moves = free_coordinates(model.registry.holding(_standard_deviations(model, values)), values)
    held = ObjectiveFunction(model.equations, data, moves, takes_many_points=True)
    search = Search(held, held.evaluate(values[moves.leaders]), NEWTON_ITERATIONS, progress)
    with linear_algebra_threads(len(search.point.at)):
        search.descend(target=1e-3)
    return held.parameters_at(search.point.at)


def _integrated(
    model: Model[Any], start: _Start, max_iterations: int, progress: Progress, *, is_near: bool
) -> tuple[Search, float]:
    """A search on the Laplace marginal, and the joint objective at the start.

    Without periods, a fit with the sds held comes first, unless the start `is_near`.
    """
    values = start.function.parameters_at(start.at)
    if start.periods is None:
        initial = _first_point(model, start, start.function, progress).value
        if max_iterations and not is_near:
            values = _fitted_with_sds_held(model, start.function.data, values, progress)
        function = _marginal(model, start, values)
    else:
        function = _marginal(model, start, values)
        initial = _first_point(model, start, function, progress).value
    progress.show("compiling the Laplace approximation")
    with linear_algebra_threads():
        point = function.evaluate(values[function.coordinates.leaders])
    if not point.is_finite:
        cause = (
            f"they have no mode at the start.{on_flattest(model, function, point)} "
            "Other starting values may help, such as those of a simpler fit."
        )
        raise NoModeError([Problem("random_effects", cause)])
    search = Search(function, point, max_iterations, progress)
    if start.periods is not None and not is_near:
        with linear_algebra_threads():
            search.descend_without_proportions()
    return search, initial


def evaluated_at(model: Model[DesignT], values: Floats) -> Estimate[DesignT]:
    """The model at a whole parameter vector, without a search."""
    return conclude(model, set_up(model, values), None, {})
