"""Sds that end at or near zero: their verdict, and the search for other optima.

Each observation is a random effect plus an error of known sd, so the marginal likelihood is normal.
"""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, stats

from msscaa.engine.batch.jitter import jitter_jobs
from msscaa.engine.batch.jobs import WarmStart
from msscaa.engine.batch.runner import open_runner
from msscaa.engine.equations import Equations
from msscaa.engine.fitting import estimate
from msscaa.engine.model import Model
from msscaa.engine.parameters import Block, Registry
from msscaa.engine.starts import given_values

COUNT, ERROR_SD = 12, 0.1
SCORES = np.resize([1.0, -1.0], COUNT)


def terms(parameters, _, data):
    count, (observed, error_sds) = len(parameters) // (COUNT + 1), data
    log_sds, effects = parameters[:count, None], parameters[count:].reshape(count, COUNT)
    return {
        "effects": (log_sds + (effects * jnp.exp(-log_sds)) ** 2 / 2).ravel(),
        "errors": jnp.log(error_sds) + ((observed - effects.sum(axis=0)) / error_sds) ** 2 / 2,
    }


def fitted(sizes, starts, error_sds=ERROR_SD):
    """A fit with a set of effects for each starting sd. The data see only their sum."""
    registry = Registry()
    for label, start in enumerate(starts):
        block = Block("log_sd", ("label",), is_sd=True, lower=np.log(5e-4))
        registry.add(block, label=label, value=np.log(start))
    effect = Block("effect", ("label",), scale="natural", guess=0.0)
    for label in range(COUNT * len(starts)):
        registry.add(effect, label=label, is_random=True)
    data = np.array(np.broadcast_arrays(SCORES * sizes, error_sds))
    return estimate(Model(Equations(terms), registry, data), given_values(registry))


@pytest.mark.parametrize("sd", [0.02, 0.007, 0.004])
def test_an_sd_just_above_zero_converges_with_its_error(sd):
    """The best variance is the mean square less the error's. That has a CV of `sqrt(2 / n)`."""
    found = fitted(np.hypot(sd, ERROR_SD), [0.3])
    assert found.verdict.converged
    assert np.exp(found.parameters[0]) == pytest.approx(sd, rel=0.01)
    variance_error = 2 * sd**2 * found.uncertainty().parameter_errors[0]
    assert variance_error == pytest.approx((sd**2 + ERROR_SD**2) * np.sqrt(2 / COUNT), rel=0.02)


@pytest.mark.parametrize("start", [0.3, 0.004, 0.002, 0.001, 5.2e-4])
@pytest.mark.parametrize("sd", [0.003, 0.002, 0.001, 6e-4])
def test_an_sd_too_small_to_have_a_curvature_still_converges(sd, start):
    found = fitted(np.hypot(sd, ERROR_SD), [start])
    assert found.verdict.converged and np.exp(found.parameters[0]) < 0.005
    assert np.isfinite(found.uncertainty().parameter_errors).all()
    if found.is_held[0]:
        assert "The data show no such variation" in found.verdict.notes[0]


@pytest.mark.parametrize("start", [0.08, 0.03, 0.01, 0.003, 0.001])
@pytest.mark.parametrize("sd", [0.3, 0.05])
def test_two_sds_that_only_add_up_do_not_converge_however_small_one_is(sd, start):
    assert not fitted(np.hypot(sd, ERROR_SD), [sd, start]).verdict.converged


@pytest.mark.parametrize("wide", [False, True])
def test_jitter_finds_the_optimum_beyond_an_sd_that_has_collapsed(wide):
    """The precise observations show no variation, and the rough ones show much."""
    sizes, error_sds = np.repeat([[0.01, 1.2], [0.02, 0.3]], COUNT // 2, axis=1)
    base = fitted(sizes, [0.01], error_sds)
    assert base.verdict.converged and "jitter --wide" in base.verdict.notes[0]

    def exact(sd):
        return -stats.norm.logpdf(sizes, scale=np.hypot(sd, error_sds)).sum()

    best = optimize.minimize_scalar(exact, bounds=(0.2, 2))
    with open_runner("test", {}, {"progress": False, "workers": 1}) as runner:
        outcomes = list(runner.run(jitter_jobs(6, 0, 0.3, wide=wide), lambda: WarmStart.at(base)))
    gain = base.objective - min(one.objective for one in outcomes if one.converged)
    assert gain == pytest.approx(exact(5e-4) - best.fun, abs=1e-4) and gain > 10
