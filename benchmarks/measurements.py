"""One measurement, printed as JSON. Usage: measurements.py DEVICE NAME [ARGUMENT...]"""

import json
import statistics
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import msscaa

Figures = dict[str, Any]
DEVICE = sys.argv[1] if len(sys.argv) > 1 else "cpu"


def timed(function: Callable[[], Any]) -> tuple[float, Any]:
    started = time.perf_counter()
    result = function()
    return time.perf_counter() - started, result


def fitted(assessment: "msscaa.Assessment", **options: Any) -> "msscaa.Fit":
    return msscaa.fit(assessment, device=DEVICE, progress=False, **options)


def gradient_ms(evaluate: Callable[[Any], Any], at: Any) -> float:
    """The median over ten groups of 100 calls, each from NumPy and back."""
    groups = [
        timed(lambda: [evaluate(at + step * 1e-9) for step in range(100)])[0] for _ in range(10)
    ]
    return 10 * statistics.median(groups)


def device() -> Figures:
    from msscaa.engine.backend import devices

    with devices.using(DEVICE):
        return {"device": devices.chosen()[0].device_kind}


def _at_estimates(source: str) -> tuple[Callable[[Any], Any], Any]:
    """The objective with its gradient, and the estimates. The release has another name for it."""
    from msscaa.fitting import evaluated
    from msscaa.inputs.assessment import design_of

    fit = fitted(msscaa.load(source))
    found = evaluated(design_of(fit.assessment), fit)
    function = getattr(found, "problem", None) or found.function
    return function.evaluate, found.parameters[function.coordinates.leaders]


def gradient(source: str) -> Figures:
    return {"gradient_ms": gradient_ms(*_at_estimates(source)), "msscaa": msscaa.__version__}


def gradients_on_request(source: str) -> Figures:
    """For each number on standard input, prints the seconds that so many gradients take."""
    evaluate, at = _at_estimates(source)

    def seconds(count: int) -> float:
        evaluate(at)  # another process has had the processor's caches
        return timed(lambda: [evaluate(at + step * 1e-9) for step in range(count)])[0]

    for line in sys.stdin:
        print(seconds(int(line)), flush=True)
    return {}


def stages(source: str) -> Figures:
    figures = {"import_s": timed(lambda: (msscaa.load, msscaa.fit))[0]}
    import jax

    from msscaa.catch_at_age.model.estimation import model_of
    from msscaa.engine.backend import compiling, devices, kernels, options
    from msscaa.engine.backend.packing import packed
    from msscaa.engine.fitting import estimate, set_up
    from msscaa.engine.optimize.hessian import final_hessian
    from msscaa.engine.programs import objective_and_gradient
    from msscaa.engine.starts import given_values
    from msscaa.inputs.assessment import design_of

    figures["read_s"], assessment = timed(lambda: msscaa.load(source))
    design = design_of(assessment)
    with devices.using(DEVICE):
        search = set_up(model_of(design), given_values(design.registry))
        parameters = search.function.parameters_at(search.point.at)
        search.function.report(parameters)
        figures["gradient_ms"] = gradient_ms(search.function.evaluate, search.point.at)
        figures["hessian_s"] = timed(lambda: search.hessian(final_hessian))[0]
        figures["fit_with_hessian_s"], found = timed(
            lambda: estimate(model_of(design), given_values(design.registry))
        )
        figures["standard_errors_s"] = timed(found.uncertainty)[0]
        jax.clear_caches()
        with compiling.tracing():
            device = devices.chosen()[0]
            arguments = parameters, jax.device_put(packed(search.function.data), device)
            is_fusing = DEVICE == "cpu" and kernels.can_fuse()
            wanted = options.cpu_options(options.RUN_OFTEN) if DEVICE == "cpu" else {}
            needed = kernels.needed_options() if is_fusing else None
            figures["trace_gradient_s"], lowered = timed(
                lambda: compiling.lowered(
                    partial(objective_and_gradient, search.function.equations),
                    arguments,
                    is_fusing=is_fusing,
                )
            )
            figures["compile_gradient_s"] = timed(
                lambda: options.with_known_options(lowered, wanted, needed)
            )[0]
    return figures | {"objective": found.objective}


def refits(source: str, count: str, path: str) -> Figures:
    """A self-test without intervals: simulating, and refitting to a verdict."""
    options: Any = {"device": DEVICE, "vectorized": path == "device", "progress": False}
    run = partial(msscaa.selftest, fitted(msscaa.load(source)), intervals=False, **options)
    if path == "device":  # compiles the loop for this chunk size
        run(replicates=min(int(count), 64 if DEVICE == "gpu" else 8))
    seconds, result = timed(lambda: run(replicates=int(count)))
    converged = int(result.replicates["converged"].sum())
    return {"converged": converged, "refits_per_s": int(count) / seconds}


def advice() -> Figures:
    five, two = (fitted(msscaa.load(name)) for name in ("mid-atlantic", "menhaden-striped-bass"))
    project = partial(msscaa.project, five, years=200, runs=200, device=DEVICE, progress=False)
    grid = partial(msscaa.tradeoff, two, "menhaden", "striped_bass", device=DEVICE)
    project(), grid()
    figures = {
        name: statistics.median(timed(call)[0] for _ in range(3))
        for name, call in (("projection_s", project), ("grid_s", grid))
    }
    return figures | {"projection_years_per_s": 200 * 200 / figures["projection_s"]}


def system(species: str, years: str, prey: str, is_fitted: str) -> Figures:
    from systems import simulated_system

    from msscaa.catch_at_age.model.estimation import model_of
    from msscaa.engine.backend import devices
    from msscaa.engine.fitting import set_up
    from msscaa.engine.starts import given_values
    from msscaa.inputs.assessment import design_of

    assessment = simulated_system(int(species), int(years), int(prey))
    design = design_of(assessment)
    with devices.using(DEVICE):
        search = set_up(model_of(design), given_values(design.registry))
    figures: Figures = {"species": int(species), "years": int(years), "links": len(design.links)}
    figures |= {
        "parameters": len(search.point.at),
        "gradient_ms": gradient_ms(search.function.evaluate, search.point.at),
    }
    if int(is_fitted):
        figures["fit_s"], fit = timed(lambda: fitted(assessment))
        figures["converged"] = fit.converged
    return figures


def random_effects(source: str) -> Figures:
    """The second fit in the process, so that it is compiled, as TMB's is."""
    assessment = msscaa.load(source)
    fitted(assessment)
    seconds, fit = timed(lambda: fitted(assessment))
    return {"objective": fit.objective, "fit_s": seconds}


def fit_in_process(source: str) -> Figures:
    """A fit with its errors, as a median of three in a process that has made one already."""
    assessment = msscaa.load(source)
    objective = fitted(assessment).objective
    seconds = [timed(lambda: fitted(assessment))[0] for _ in range(3)]
    return {"objective": objective, "fit_s": statistics.median(seconds)}


def marginal_evaluation(species: str, years: str) -> Figures:
    """The marginal objective and its gradient at new points, for species with states."""
    from systems import simulated_system

    from msscaa.catch_at_age.model.estimation import model_of
    from msscaa.engine.backend.threads import linear_algebra_threads
    from msscaa.engine.coordinates import free_coordinates
    from msscaa.engine.fitting import set_up
    from msscaa.engine.laplace.marginal import MarginalObjective
    from msscaa.engine.starts import given_values
    from msscaa.inputs.assessment import design_of

    system = simulated_system(int(species), int(years), 1)
    states = {"random_effects": ["recruitment", "survival", "f"]}
    design = design_of(system.replace({"species": dict.fromkeys(system.species, states)}))
    model = model_of(design)
    joint = set_up(model, given_values(design.registry))
    random = [at for at, one in enumerate(model.registry) if one.is_random and not one.fixed]
    values, data = joint.function.parameters_at(joint.point.at), joint.function.data
    moves = free_coordinates(model.registry, values, random)
    function = MarginalObjective(model.equations, data, moves, random, model.periods(data.arrays))
    with linear_algebra_threads():
        at = values[moves.leaders]
        assert function.evaluate(at).is_finite
        seconds = [timed(partial(function.evaluate, at + 1e-3 * step))[0] for step in range(1, 8)]
    return {
        "species": int(species),
        "years": int(years),
        "states": len(random),
        "evaluation_ms": 1e3 * statistics.median(seconds),
    }


def optimizer(name: str) -> Figures:
    """On mid-atlantic, with the package's own programs compiled. A library compiles its loop."""
    assessment = msscaa.load("mid-atlantic")
    best = fitted(assessment).objective
    seconds, fit = timed(lambda: fitted(assessment, optimizer=name))
    before = fit.summary.get("objective_before_newton", fit.objective)
    return {
        "fit_s": seconds,
        "steps": fit.summary["iterations"],
        "above_optimum_before_newton": before - best,
        "converged": fit.converged,
    }


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[2]](*sys.argv[3:])))
