"""Working back along the cohorts, by the exact catch equation."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from msscaa.catch_at_age.population.equations import mean_survival
from msscaa.engine.arrays import Array

_NEWTON_STEPS = 8


class Cohorts(NamedTuple):
    catch: Array
    """(year, age) in numbers"""
    m: Array
    """(year, age) per year"""
    full_shares: Array
    """(age) each one's weight in the mean F that the oldest true age takes"""
    oldest_f: Array
    """(year) a given F of the oldest true age, or NaN for that mean"""
    plus_group: dict[str, None]
    """One static key: "mean", "shared" or "none"."""


def numbers_behind(catch: Array, f: Array, m: Array) -> Array:
    """Baranov's `N = C Z / (F (1 - exp(-Z)))` on 1 January."""
    return catch / (f * mean_survival(f + m, jnp.exp(-f - m)))


def f_behind(catch: Array, survivors: Array, m: Array, joining: tuple[Array, Array]) -> Array:
    """Solves `C = F / Z (exp(Z) - 1) * survivors` for F, by Newton's method from Pope's value.

    `joining` has the catch and the M of other fish, with the same F, that are among the survivors.
    """
    other_catch, other_m = joining

    def exposed(f: Array, m: Array) -> Array:
        return jnp.exp(f + m) * mean_survival(f + m, jnp.exp(-f - m))

    def excess(f: Array) -> Array:
        whole = catch + other_catch * exposed(f, m) / exposed(f, other_m)
        return f * exposed(f, m) - whole / survivors

    def step(f: Array, _: None) -> tuple[Array, None]:
        value, slope = jax.jvp(excess, (f,), (jnp.ones_like(f),))
        return f - value / slope, None

    start = jnp.log1p((catch + other_catch) / survivors * jnp.exp(-m / 2))
    return jax.lax.scan(step, start, length=_NEWTON_STEPS)[0]


def with_oldest(f: Array, given: Array, data: Cohorts) -> Array:
    """F at every age, from that of the ages that have survivors to solve from."""
    if "shared" in data.plus_group:
        return jnp.append(f, f[-1])
    oldest = jnp.where(jnp.isnan(given), f @ data.full_shares[: len(f)], given)
    return jnp.append(f, jnp.full(len(data.full_shares) - len(f), oldest))


def solved_ages(data: Cohorts) -> int:
    """How many of the youngest ages have their F solved from their survivors."""
    return len(data.full_shares) - (2 if "mean" in data.plus_group else 1)


def back_calculated(last_f: Array, data: Cohorts) -> tuple[Array, Array]:
    """Numbers on 1 January and F, each (year, age), from the last year's F at every age."""
    count = solved_ages(data)

    def year_before(later: Array, year: tuple[Array, ...]) -> tuple[Array, tuple[Array, Array]]:
        catch, m, given = year
        joining = jnp.zeros(count)
        if "shared" in data.plus_group:  # the last two groups' survivors make the plus group
            joining = joining.at[-1].set(catch[-1])
        solved = f_behind(catch[:count], later[1 : count + 1], m[:count], (joining, m[-1]))
        f = with_oldest(solved, given, data)
        direct = count - ("shared" in data.plus_group)
        numbers = jnp.append(
            later[1 : direct + 1] * jnp.exp(f + m)[:direct],
            numbers_behind(catch[direct:], f[direct:], m[direct:]),
        )
        return numbers, (numbers, f)

    last = numbers_behind(data.catch[-1], last_f, data.m[-1])
    earlier = data.catch[:-1], data.m[:-1], data.oldest_f[:-1]
    numbers, f = jax.lax.scan(year_before, last, earlier, reverse=True)[1]
    return jnp.vstack([numbers, last]), jnp.vstack([f, last_f])
