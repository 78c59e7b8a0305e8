"""The verdict on an sd whose best value lies just above zero.

Each observation is a random effect plus an error of known sd. So the best variance of the effects
is the mean square less the error's, and its standard error is the mean square times `sqrt(2 / n)`.
"""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from msscaa.engine.equations import Equations
from msscaa.engine.fitting import estimate
from msscaa.engine.model import Model
from msscaa.engine.parameters import Block, Registry
from msscaa.engine.starts import given_values

COUNT, ERROR_SD = 12, 0.1
SCORES = stats.zscore(np.sin(np.arange(COUNT)))


def terms(parameters, _, observed):
    count = len(parameters) // (COUNT + 1)
    log_sds, effects = parameters[:count, None], parameters[count:].reshape(count, COUNT)
    return {
        "effects": (log_sds + (effects * jnp.exp(-log_sds)) ** 2 / 2).ravel(),
        "errors": ((observed - effects.sum(axis=0)) / ERROR_SD) ** 2 / 2,
    }


def fitted(best_sd, starts):
    """A fit with a set of effects for each starting sd. The data see only their sum."""
    registry = Registry()
    for label, start in enumerate(starts):
        block = Block("log_sd", ("label",), is_sd=True, lower=np.log(5e-4))
        registry.add(block, label=label, value=np.log(start))
    effect = Block("effect", ("label",), scale="natural", guess=0.0)
    for label in range(COUNT * len(starts)):
        registry.add(effect, label=label, is_random=True)
    observed = SCORES * np.hypot(best_sd, ERROR_SD)
    return estimate(Model(Equations(terms), registry, observed), given_values(registry))


@pytest.mark.parametrize("sd", [0.02, 0.007, 0.004])
def test_an_sd_just_above_zero_converges_with_its_error(sd):
    found = fitted(sd, [0.3])
    assert found.verdict.converged
    assert np.exp(found.parameters[0]) == pytest.approx(sd, rel=0.01)
    variance_error = 2 * sd**2 * found.uncertainty().parameter_errors[0]
    assert variance_error == pytest.approx((sd**2 + ERROR_SD**2) * np.sqrt(2 / COUNT), rel=0.02)


@pytest.mark.parametrize("start", [0.08, 0.03, 0.01, 0.003, 0.001])
@pytest.mark.parametrize("sd", [0.3, 0.05])
def test_two_sds_that_only_add_up_do_not_converge_however_small_one_is(sd, start):
    assert not fitted(sd, [sd, start]).verdict.converged
