"""A prior on the first year's numbers, in a model without a stock-recruit curve."""

import numpy as np
import pytest
from pytest import approx

import msscaa


@pytest.mark.parametrize(("given", "sd"), [({}, 0.7), ({"sd": 0.2}, 0.2)])
def test_it_tells_pooled_old_ages_apart(faults, given, sd):
    state = {"first_year_state": {"state": "equilibrium"} | given}
    model = msscaa.load(faults / "pooled_old_ages").replace({"species": {"fish": state}})
    fit = msscaa.fit(model, progress=False)
    assert fit.converged
    assert fit.by_year.ssb.iloc[-1] == approx(1047, rel=0.02)
    assert "log_r0" not in fit.parameters.name.tolist()

    first = fit.at_age.query("year == 2001")
    z = first.Z.to_numpy()
    log_steady = np.log(fit.by_year.recruitment[1:]).mean() - np.r_[0, np.cumsum(z[:-1])]
    log_steady[-1] -= np.log(1 - np.exp(-z[-1]))
    expected = ((np.log(first.numbers) - log_steady) ** 2).sum() / (2 * sd**2)
    assert fit.objective_terms.query("term == 'first_year_state'").value.item() == approx(expected)
