"""The No-U-Turn Sampler (NUTS) of BlackJAX, in coordinates whitened by the fit's covariance."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from msscaa.engine.arrays import Array, Floats
from msscaa.engine.backend.compiling import compiled_uncached, tracing
from msscaa.engine.backend.threads import linear_algebra_threads, side_by_side
from msscaa.engine.objective import ObjectiveFunction
from msscaa.engine.optimize.hessian import difference_hessian
from msscaa.engine.progress import SILENT, Progress

STEPS_AT_ONCE = 25
_RESCALED_AT = (0.2, 0.45, 0.8)
"""When to update the diagonal mass matrix, as shares of the warm-up. Each explores further."""
_SOFTNESS = 0.25
"""The width of the softplus transform at a bound, in standard errors."""


class Chain(NamedTuple):
    points: Floats
    """(draw, parameter) from `run_chains`. Within the sampler they are the free coordinates."""
    objective: Floats
    diverging: np.ndarray
    leapfrogs: np.ndarray


class Sampler:
    """NUTS on all free parameters and random effects, with flat priors besides the model's own.

    Bounds are kept by `x = lower + s * (softplus((y - lower) / s) - softplus((y - upper) / s))`.
    This is y itself away from the bounds, so the fit's covariance still holds there.
    """

    def __init__(self, function: ObjectiveFunction, at: Floats, target_acceptance: float) -> None:
        self._function, self._target = function, target_acceptance
        box, point = function.box, function.evaluate(at)
        hessian = difference_hessian(function, point, SILENT)
        is_held = box.is_held(at, point.gradient)
        diagonal = np.abs(np.diag(hessian)) + 12 / (box.upper - box.lower) ** 2
        hessian[is_held, :] = hessian[:, is_held] = 0.0
        hessian[np.diag_indices_from(hessian)] = diagonal + is_held * point.gradient**2
        scale = np.diag(hessian) ** -0.5
        values, vectors = np.linalg.eigh(hessian * np.outer(scale, scale))
        factor = scale[:, None] * (vectors / np.sqrt(np.maximum(np.abs(values), 1e-8))) @ vectors.T
        softness = _SOFTNESS * np.minimum(
            np.linalg.norm(factor, axis=1), (box.upper - box.lower) / 8
        )
        with tracing():
            self._constants = jax.device_put((at, factor, softness, function.device_data))
            self._advance = self._compile(len(at))

    def _located(self, position: Array, constants: Any) -> tuple[Array, Array]:
        """The bounded coordinates at a whitened position, and the transform's log Jacobian."""
        centre, factor, softness, _ = constants
        box, free = self._function.box, centre + factor @ position
        above, beyond = (free - box.lower) / softness, (free - box.upper) / softness
        inside = box.lower + softness * (jax.nn.softplus(above) - jax.nn.softplus(beyond))
        return inside, (jax.nn.log_sigmoid(above) + jax.nn.log_sigmoid(-beyond)).sum()

    def _density(self, constants: Any) -> Callable[[Array], Array]:
        def log_density(position: Array) -> Array:
            at, log_jacobian = self._located(position, constants)
            return log_jacobian - self._function.traced(at, constants[-1])

        return log_density

    def _compile(self, count: int) -> Any:
        import blackjax

        nuts = blackjax.mcmc.nuts
        self._tune, update, _ = blackjax.adaptation.step_size.dual_averaging_adaptation(
            self._target
        )

        def advance(
            key: Array,
            position: Array,
            tuning: Any,
            variances: Array,
            adapts: Array,
            constants: Any,
        ) -> Any:
            density = self._density(constants)

            def step(carried: Any, key: Array) -> tuple[Any, Any]:
                state, tuning = carried
                size = jnp.exp(jnp.where(adapts, tuning.log_step_size, tuning.log_step_size_avg))
                state, info = nuts.build_kernel()(key, state, density, size, variances)
                tuned = update(tuning, info.acceptance_rate)
                tuning = jax.tree.map(lambda new, old: jnp.where(adapts, new, old), tuned, tuning)
                at, log_jacobian = self._located(state.position, constants)
                kept = Chain(
                    at,
                    log_jacobian - state.logdensity,
                    info.is_divergent,
                    info.num_integration_steps,
                )
                return (state, tuning), (state.position, kept)

            (_, tuning), kept = jax.lax.scan(
                step, (nuts.init(position, density), tuning), jax.random.split(key, STEPS_AT_ONCE)
            )
            return tuning, *kept

        example = (
            jax.random.key(0),
            np.zeros(count),
            self._fresh_tuning(0.1),
            np.ones(count),
            np.True_,
        )
        return compiled_uncached(advance, *example, self._constants)

    def _fresh_tuning(self, step_size: float) -> Any:
        return jax.tree.map(np.asarray, self._tune(step_size))

    def chain(
        self, seed: list[int], warm_up: int, draws: int, tick: Callable[[int], None]
    ) -> Chain:
        """Run one chain. Warm-up tunes the step size and the diagonal mass matrix."""
        generator, count = np.random.default_rng(seed), len(self._function.box.lower)
        position, variances = generator.standard_normal(count), np.ones(count)
        warm_blocks, kept, seen = max(-(-warm_up // STEPS_AT_ONCE), 2), [], []
        with tracing():
            tuning = self._fresh_tuning(0.05)
            for block in range(warm_blocks - (-draws // STEPS_AT_ONCE)):
                key, adapts = (
                    jax.random.key(generator.integers(2**62)),
                    np.bool_(block < warm_blocks),
                )
                tuning, positions, chain = self._advance(
                    key, position, tuning, variances, adapts, self._constants
                )
                position = np.asarray(positions[-1])
                if adapts:
                    seen.append(np.asarray(positions))
                else:
                    kept.append(jax.tree.map(np.asarray, chain))
                if block + 1 in {int(share * warm_blocks) for share in _RESCALED_AT}:
                    sample = np.concatenate(seen)[len(seen) * STEPS_AT_ONCE // 4 :]
                    variances = (len(sample) * sample.var(axis=0) + 50) / (len(sample) + 50)
                    tuning = self._fresh_tuning(float(np.exp(tuning.log_step_size_avg)))
                tick(STEPS_AT_ONCE)
        return Chain(*(np.concatenate(parts)[:draws] for parts in zip(*kept, strict=True)))


def run_chains(
    function: ObjectiveFunction,
    parameters: Floats,
    *,
    chains: int,
    warm_up: int,
    draws: int,
    seed: int,
    target_acceptance: float = 0.9,
    progress: Progress = SILENT,
) -> list[Chain]:
    """NUTS chains started near the estimates. `function` is the joint objective, not Laplace's."""
    at, total = parameters[function.coordinates.leaders], chains * (warm_up + draws)
    progress.show("compiling the sampler")
    with linear_algebra_threads(len(at)):
        sampler = Sampler(function, at, target_acceptance)
        runs = side_by_side(
            [partial(sampler.chain, [seed, chain], warm_up, draws) for chain in range(chains)],
            lambda steps: progress.count(min(steps, total), total),
        )
    expand = function.coordinates.expand
    return [run._replace(points=np.array([*map(expand, run.points)])) for run in runs]
