"""A random effect in a well, `3 (1 - exp(-u^2 / 2))`, beyond which the objective is flat."""

import jax.numpy as jnp
import numpy as np
import pytest

from msscaa import InputError
from msscaa.engine.batch.jobs import WarmStart
from msscaa.engine.equations import Equations
from msscaa.engine.fitting import estimate
from msscaa.engine.model import Model
from msscaa.engine.parameters import Block, Registry

FAR, NEAR = 25.0, 0.5
MARGINAL = np.log(3) / 2


def terms(parameters, _, data):
    mean, firm, welled = parameters
    well = 3 * (1 - jnp.exp(-(welled**2) / 2))
    return {"all": (mean - data) ** 2 + firm**2 / 2 + well}


class WithTwoStarts(Model):
    def suggest(self, start, arrays):
        start.suggest([2], FAR)

    def suggest_otherwise(self, start, arrays):
        start.suggest([2], NEAR)


def model(kind=Model):
    registry = Registry()
    registry.add(Block("mean", scale="natural", guess=0.0))
    for name in ("firm", "welled"):
        registry.add(Block(name, scale="natural", guess=NEAR), is_random=True)
    return kind(Equations(terms), registry, np.ones(1))


def test_a_given_start_without_a_mode_is_refused_with_the_effect_to_blame():
    with pytest.raises(InputError, match=r"least determined random effects are: welled\."):
        estimate(model(WithTwoStarts), np.array([np.nan, np.nan, FAR]))


def test_a_suggested_start_without_a_mode_gives_way_to_the_second_choice():
    found = estimate(model(WithTwoStarts), np.full(3, np.nan))
    assert found.verdict.converged and found.objective == pytest.approx(MARGINAL)


def test_a_refit_without_a_mode_near_its_base_starts_the_effects_anew():
    found = WarmStart(model(), np.array([0.0, 0.0, FAR])).refit(model(), needs_errors=True)
    assert found.verdict.converged and found.objective == pytest.approx(MARGINAL)
