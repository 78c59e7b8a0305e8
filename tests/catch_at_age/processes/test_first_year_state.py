"""A prior on the first year's numbers, in a model without a stock-recruit curve."""

import numpy as np
import pytest
from pytest import approx
from support import measured

import msscaa
from msscaa.catch_at_age.processes.recruitment.arrays import recruit_data
from msscaa.inputs.assessment import design_of

STEADY = {"state": "equilibrium"}


@pytest.mark.parametrize(("given", "sd"), [({}, 0.7), ({"sd": 0.2}, 0.2)])
def test_it_tells_pooled_old_ages_apart(faults, given, sd):
    state = {"first_year_state": STEADY | given}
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


@pytest.mark.parametrize(
    ("settings", "sd", "is_warned"),
    [
        ({"random_effects": ["recruitment", "survival"]}, 0.7, False),
        ({"random_effects": ["recruitment"], "recruitment_process": "ar1"}, 0.7, False),
        ({"recruitment_covariates": ["warmth"]}, 0.7, False),
        ({"stock_recruit": {"form": "constant"}}, 0.001, False),
        ({"random_effects": ["recruitment"]}, 0.001, True),
        ({"random_effects": ["recruitment"], "first_year_state": STEADY | {"sd": 0.4}}, 0.4, False),
    ],
)
def test_only_a_curve_or_a_warning_goes_with_numbers_held_to_it(faults, settings, sd, is_warned):
    model = msscaa.load(faults / "pooled_old_ages").replace(
        {"species": {"fish": {"first_year_state": STEADY} | settings}},
        covariates=measured.covariates(dict.fromkeys(range(2016, 2040), 10.0)),
    )
    assert recruit_data(design_of(model)).first_year_precision == approx([sd**-2])
    assert any("HOLDS the first year's numbers" in one for one in model.warnings) == is_warned
