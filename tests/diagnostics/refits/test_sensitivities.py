"""A scenario that tests nothing says so, as does one whose objective does not compare."""

import re
import tomllib

import numpy as np
import pytest
from pytest import approx
from support import state_space

import msscaa


@pytest.fixture(scope="module")
def fit():
    return state_space.fitted("numbers")


def run(fit, **scenarios):
    return msscaa.sensitivity(fit, {"scenarios": scenarios}, workers=1, progress=False)


def haddock(**settings):
    return {"settings": {"species": {"haddock": settings}}}


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"survival_sd": 0.05}, "haddock, log_survival_sd"),
        ({"recruitment_sd": 0.05}, "haddock, log_recruitment_sd"),
        ({"fleets": {"trawl": {"f_step_sd": 0.05}}}, "haddock, trawl, log_f_sd"),
    ],
)
def test_an_estimated_sd_is_only_a_start(fit, settings, named):
    found = run(fit, tight=haddock(**settings))
    assert found.scenarios.above_base.item() == approx(0, abs=1e-6)
    (warning,) = found.warnings
    assert warning.startswith(f"tight: the value given for {named} is only a starting value")


def test_the_rule_that_is_offered_holds_the_sd(fit):
    (warning,) = run(fit, tight=haddock(survival_sd=0.1)).warnings
    offered = tomllib.loads(re.search(r"parameters = \[.*\]", warning)[0])
    assert offered["parameters"][0]["value"] == approx(np.log(0.1), abs=1e-3)
    found = run(fit, tight=offered)
    assert found.scenarios.above_base.item() > 1 and not found.warnings


def test_a_start_is_named_even_beside_a_change_that_moves_the_fit(pair_fit):
    scenario = {
        "changes": [{"table": "biology", "column": "m1", "multiply": 1.1}],
        "parameters": [{"name": "log_vulnerability", "value": 1.0}],
    }
    found = run(pair_fit, both=scenario)
    assert found.changes.mean_change.abs().max() > 0.01
    assert "log_vulnerability is only a starting value" in found.warnings[0]


def test_any_other_refit_that_ends_at_the_base_fit_is_named(pair_fit):
    found = run(
        pair_fit,
        nothing={},
        bound={"parameters": [{"name": "log_vulnerability", "upper": 9.0}]},
        only_ssb={"changes": [{"table": "biology", "column": "maturity", "multiply": 0.9}]},
    )
    assert found.scenarios.above_base.tolist() == approx([0, 0, 0], abs=1e-6)
    nothing, bound = found.warnings
    assert nothing == "nothing changes nothing."
    assert bound.startswith("bound: its inputs differ, but the refit ends at the base fit.")


def test_a_fixed_state_is_not_set_against_the_base(fit):
    """Held at its own estimate it changes no stock, yet it shifts the objective."""
    mode = fit.parameters.query("name == 'log_recruitment' and year == 2000").estimate.item()
    state = {"name": "log_recruitment", "year": 2000, "value": mode, "fixed": True}
    ordinary = {"name": "log_r0", "value": 5.5, "fixed": True}
    found = run(fit, state={"parameters": [state]}, ordinary={"parameters": [ordinary]})
    assert found.converged and found.scenarios.objective[0] < fit.objective - 1
    assert np.isnan(found.scenarios.above_base[0]) and found.scenarios.above_base[1] > 0
    (warning,) = found.warnings
    assert warning.startswith("state: above_base is blank")
    assert "which states are fixed: haddock, log_recruitment, 2000." in warning
