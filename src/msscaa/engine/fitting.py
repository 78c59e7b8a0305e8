"""From a design and a start to estimates with their verdict."""

from dataclasses import replace
from importlib import import_module

import numpy as np

from msscaa.catch_at_age.design import Design
from msscaa.catch_at_age.model.arrays import model_data
from msscaa.catch_at_age.model.starting_values import suggest_from_data
from msscaa.catch_at_age.mscaa.recruitment_pole import (
    crossing_pole,
    descend_without_penalty,
    is_against_pole,
    step_over_pole,
)
from msscaa.catch_at_age.processes.selectivity.degenerate_curves import hold_degenerate_curves
from msscaa.engine.arrays import Floats
from msscaa.engine.backend.threads import linear_algebra_threads
from msscaa.engine.coordinates import free_coordinates
from msscaa.engine.inference.estimate import Estimate, conclude
from msscaa.engine.objective import Problem
from msscaa.engine.optimize.search import Search
from msscaa.engine.optimize.square_roots import descend_in_roots
from msscaa.engine.progress import SILENT, Progress
from msscaa.engine.starts import StartingValues
from msscaa.errors import check_choice, check_whole, refusal

DEFAULT_OPTIMIZER = "newton"
LIBRARY_OPTIMIZERS = {
    "optax-lbfgs": ("optax_optimizers", "run_lbfgs"),
    "optax-adam": ("optax_optimizers", "run_adam"),
    "jaxopt-lbfgsb": ("jaxopt_optimizer", "run_lbfgsb"),
}
OPTIMIZERS = (DEFAULT_OPTIMIZER, *LIBRARY_OPTIMIZERS)
NEWTON_ITERATIONS = 10_000
LIBRARY_ITERATIONS = 30_000


def set_up(design: Design, given: Floats, progress: Progress = SILENT) -> Search:
    """The search at its start: `given`, with guesses from the data in place of NaN."""
    data = model_data(design, given)
    start = StartingValues(design.registry, given)
    if np.isnan(start.values).any():
        suggest_from_data(start, design, data)
    values = start.completed()
    coordinates = free_coordinates(design.registry, values)
    problem = Problem(data, coordinates)
    progress.show("compiling")
    problem.prepare_report()
    point = problem.evaluate(values[coordinates.leaders])
    if not point.is_finite:
        terms = problem.report(values).terms
        faulty = [name for name, term in terms.items() if not np.isfinite(term).all()]
        raise refusal(
            "starting values",
            f"the objective is not finite there ({', '.join(faulty) or 'its gradient'}). "
            "Look for an extreme value, or a selectivity of 0 at an age that was observed.",
        )
    return Search(problem, point, 0, progress)


def estimate(
    design: Design,
    given: Floats,
    *,
    optimizer: str = DEFAULT_OPTIMIZER,
    max_iterations: int | None = None,
    covariance: Floats | None = None,
    is_rough: bool = False,
    needs_errors: bool = True,
    progress: Progress = SILENT,
) -> Estimate:
    """`covariance`, over all the parameters of a fit like this one, seeds the optimizer.

    A start `is_rough` if it may lie far from any optimum, as one from the data always may.
    Unless it `needs_errors`, the estimate may have no Hessian.
    """
    check_choice(optimizer, "optimizer", OPTIMIZERS)
    if max_iterations is None:
        max_iterations = NEWTON_ITERATIONS if optimizer == DEFAULT_OPTIMIZER else LIBRARY_ITERATIONS
    check_whole(max_iterations, "max_iterations", 0)
    search = set_up(design, given, progress)
    search.max_iterations = max_iterations
    initial = search.point.value
    if random := [at for at, one in enumerate(design.registry) if one.is_random and not one.fixed]:
        if optimizer != DEFAULT_OPTIMIZER:
            raise refusal("optimizer", f"random effects need '{DEFAULT_OPTIMIZER}'.")
        search = _integrated(design, search, random, is_near=covariance is not None)
    if covariance is not None:
        leaders = search.problem.coordinates.leaders
        search.inverse = covariance[np.ix_(leaders, leaders)]
    history: dict[str, object] = {"optimizer": optimizer, "initial_objective": initial}
    with linear_algebra_threads(len(search.point.at)):
        if optimizer in LIBRARY_OPTIMIZERS:
            module, function = LIBRARY_OPTIMIZERS[optimizer]
            getattr(import_module(f"msscaa.engine.optimize.{module}"), function)(search)
            history["objective_before_newton"] = search.point.value
        elif not random and (
            is_rough or np.isnan(given[search.problem.data.population.recruitment_at]).any()
        ):
            descend_without_penalty(search)
        if not random:
            with crossing_pole(search):
                if covariance is not None:
                    descend_in_roots(search)
                search.descend()
        hessian = search.finish(needs_hessian=needs_errors)
        if not (random or search.is_exhausted) and is_against_pole(search).any():
            step_over_pole(search)
            hessian = search.finish(needs_hessian=needs_errors)
        if hessian is not None:
            hessian = hold_degenerate_curves(design, search, hessian)
        search.restore_pressed_bounds()
        return conclude(design, search, hessian, history)


def settled_around(design: Design, given: Floats, held: list[int]) -> Floats:
    """`given`, roughly fitted while the parameters at the positions `held` stay as they are."""
    kept = {at: given[at] for at in held} | _standard_deviations(design, given)
    search = set_up(replace(design, registry=design.registry.holding(kept)), given)
    search.max_iterations = NEWTON_ITERATIONS
    with linear_algebra_threads(len(search.point.at)):
        if search.problem.data.penalties.recruitment_weight.any():
            descend_without_penalty(search)
        else:
            search.descend(target=1.0)
    return search.problem.parameters_at(search.point.at)


def _standard_deviations(design: Design, values: Floats) -> dict[int, float]:
    """By position. Unless its deviations are integrated out, a free sd goes to zero."""
    parameters = enumerate(design.registry)
    return {at: values[at] for at, one in parameters if one.block.is_sd}


def _integrated(design: Design, joint: Search, random: list[int], *, is_near: bool) -> Search:
    """The search over the marginal objective. A fit with the sds held gives it a sound start."""
    from msscaa.engine.inference.laplace import MarginalProblem

    data, values = joint.problem.data, joint.problem.parameters_at(joint.point.at)
    if not is_near and joint.max_iterations:
        sds = _standard_deviations(design, values)
        held = Problem(data, free_coordinates(design.registry.holding(sds), values))
        first = Search(
            held, held.evaluate(values[held.coordinates.leaders]), NEWTON_ITERATIONS, joint.progress
        )
        with linear_algebra_threads(len(first.point.at)):
            first.descend(target=1e-3)
        values = held.parameters_at(first.point.at)
    joint.progress.show("compiling the Laplace approximation")
    problem = MarginalProblem(data, free_coordinates(design.registry, values, random), random)
    if not (point := problem.evaluate(values[problem.coordinates.leaders])).is_finite:
        raise refusal(
            "random_effects",
            "they have no mode at the start. Fit without them first, and start from that fit.",
        )
    return Search(problem, point, joint.max_iterations, joint.progress)
