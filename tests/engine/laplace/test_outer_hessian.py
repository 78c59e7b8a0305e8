"""The marginal objective's Hessian from its parts, against differences of its whole gradient."""

import numpy as np
from pytest import approx

import msscaa
from msscaa.catch_at_age.model.estimation import model_of
from msscaa.engine.fitting import estimate
from msscaa.engine.starts import given_values
from msscaa.inputs.assessment import design_of


def test_the_dense_hessian_gives_the_errors_of_central_differences(published):
    design = design_of(msscaa.load(published.parents[1] / "benchmarks/random_recruits"))
    found = estimate(model_of(design), given_values(design.registry))
    function = found.function
    at = found.parameters[function.coordinates.leaders]
    rows = [
        (function.evaluate(at + step).gradient - function.evaluate(at - step).gradient) / 2e-4
        for step in 1e-4 * np.eye(len(at))
    ]
    own, plain = (np.diag(np.linalg.inv(one)) ** 0.5 for one in (found.hessian, np.array(rows)))
    assert own == approx(plain, rel=1e-4)
