"""One year of a surplus-production model, in the catch's unit of weight."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from msscaa.engine.arrays import Array
from msscaa.engine.operations import kept_positive

FLOOR = 1e-3
"""As a share of K. A stock that would fall below it has collapsed, and is kept just above 0."""
HIGHEST_F = 10.0
_SUBSTEPS, _NEWTON_STEPS, _SMALL_RATE = 6, 8, 1e-4


class Rates(NamedTuple):
    r: Array
    """per year"""
    k: Array
    c: Array
    """the most that one unit of predators eats in a year"""
    a: Array
    """the biomass at which they eat half of that"""
    options: dict[str, None]
    """The words for the form, the step and the predation. As keys, they are static."""


class Year(NamedTuple):
    next_biomass: Array
    mean_biomass: Array
    eaten: Array
    shortfall: Array
    """How far the stock would fall below its floor, or short of the catch, as a share of K."""


def surplus(biomass: Array, rates: Rates) -> Array:
    """Schaefer's `r B (1 - B / K)`, or Gompertz's `r B ln(K / B)`. Per year."""
    if "gompertz" in rates.options:
        return rates.r * biomass * jnp.log(rates.k / biomass)
    return rates.r * biomass * (1 - biomass / rates.k)


def predation(biomass: Array, predators: Array, rates: Rates) -> Array:
    """Steele and Henderson's `c P B^2 / (A^2 + B^2)`, or the constant ration `c P`. Per year."""
    if "steele-henderson" in rates.options:
        return rates.c * predators * biomass**2 / (rates.a**2 + biomass**2)
    return rates.c * predators


def one_year(biomass: Array, catch: Array, predators: Array, rates: Rates) -> Year:
    """`B' = B + surplus - catch - predation`, in one step or continuously."""
    if "continuous" in rates.options:
        return _continuous_year(biomass, catch, predators, rates)
    eaten = predation(biomass, predators, rates)
    left, floor = biomass + surplus(biomass, rates) - catch - eaten, FLOOR * rates.k
    kept = kept_positive(left, floor)
    return Year(kept, (biomass + kept) / 2, eaten, jnp.maximum(floor - left, 0) / rates.k)


def _continuous_year(biomass: Array, catch: Array, predators: Array, rates: Rates) -> Year:
    """`dB/dt = surplus - F B - predation`, with F solved from `catch = F * mean B`."""
    has_closed_form = rates.options.keys() >= {"schaefer", "none"}
    run = _logistic_year if has_closed_form else _integrated_year

    def improved(f: Array, *given: Any) -> Array:
        """One of Newton's steps. `given` are the year's biomass, predators and rates."""
        caught, slope = jax.jvp(lambda at: at * run(at, *given)[1], (f,), (jnp.ones_like(f),))
        slope = jax.lax.stop_gradient(jnp.maximum(slope, 1e-6 * given[0]))
        return jnp.clip(f + (catch - caught) / slope, 0, HIGHEST_F)

    # At the solution one more step has the whole derivative, so the others need none.
    given = biomass, predators, rates
    held = jax.lax.stop_gradient(given)
    near = jax.lax.fori_loop(
        0, _NEWTON_STEPS, lambda _, f: jax.lax.stop_gradient(improved(f, *held)), 0 * held[0]
    )
    f = improved(jax.lax.stop_gradient(near), *given)
    (left, mean, eaten), floor = run(f, *given), FLOOR * rates.k
    missing = jnp.where(f < HIGHEST_F, 0.0, catch - f * mean) + jnp.maximum(floor - left, 0)
    return Year(kept_positive(left, floor), mean, eaten, missing / rates.k)


def _logistic_year(f: Array, biomass: Array, predators: Array, rates: Rates) -> Array:
    """The last biomass, the mean, and what is eaten, which is nothing (Prager 1994).

    With `a = r - F` and `g = 1 + r B / K (exp(a) - 1) / a`, they are `B exp(a) / g` and
    `K ln(g) / r`.
    """
    net = rates.r - f
    is_small = jnp.abs(net) < _SMALL_RATE
    growth = jnp.where(
        is_small, 1 + net / 2 + net**2 / 6, jnp.expm1(net) / jnp.where(is_small, 1.0, net)
    )
    crowding = rates.r * biomass / rates.k * growth
    return jnp.stack(
        [biomass * jnp.exp(net) / (1 + crowding), rates.k / rates.r * jnp.log1p(crowding), 0 * f]
    )


def _integrated_year(f: Array, biomass: Array, predators: Array, rates: Rates) -> Array:
    """The same by Runge-Kutta steps, which carry ln B and the integrals of B and of predation."""

    def slopes(state: Array) -> Array:
        now = jnp.exp(state[0])
        eaten = predation(now, predators, rates)
        change = jnp.clip((surplus(now, rates) - eaten) / now - f, -2 * HIGHEST_F, HIGHEST_F)
        return jnp.stack([change, now, eaten]) / _SUBSTEPS

    def substep(_: Array, state: Array) -> Array:
        first = slopes(state)
        second = slopes(state + first / 2)
        third = slopes(state + second / 2)
        return state + (first + 2 * second + 2 * third + slopes(state + third)) / 6

    end = jax.lax.fori_loop(0, _SUBSTEPS, substep, jnp.stack([jnp.log(biomass), 0 * f, 0 * f]))
    return end.at[0].set(jnp.exp(end[0]))
