"""A Schaefer production model, as the smallest example of what the estimator takes."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from msscaa.distributions.normal import normal_deviations
from msscaa.engine.equations import Equations
from msscaa.engine.model import Model
from msscaa.engine.operations import kept_positive
from msscaa.engine.parameters import Block, Registry


class Data(NamedTuple):
    """Each is (year)."""

    catch: np.ndarray
    log_index: np.ndarray


def biomass(parameters, data):
    """`B' = B + r B (1 - B / K) - C`, from `B = K`, in the catch's unit. (year)"""
    r, k = jnp.exp(parameters[:2])

    def step(now, catch):
        return kept_positive(now + r * now * (1 - now / k) - catch, 1e-3 * k), now

    return jax.lax.scan(step, k, data.catch)[1]


def terms(parameters, biomass, data):
    """The index is lognormal about `q B`, with ln q at its mean residual."""
    residuals = data.log_index - jnp.log(biomass)
    return {"index": normal_deviations(residuals - residuals.mean(), parameters[2], True)}


def quantities(parameters, biomass, data):
    q = jnp.exp(jnp.mean(data.log_index - jnp.log(biomass)))
    return {"biomass": biomass, "q": q, "msy": jnp.exp(parameters[0] + parameters[1]) / 4}


def schaefer(catch, index):
    registry = Registry()
    registry.add(Block("log_r", is_amount=True, guess=np.log(0.3)))
    registry.add(Block("log_k", is_amount=True, guess=np.log(20 * np.max(catch))))
    registry.add(Block("log_sd", guess=np.log(0.3)))
    equations = Equations(terms, dynamics=biomass, quantities=quantities)
    return Model(equations, registry, Data(np.asarray(catch, float), np.log(np.asarray(index))))
