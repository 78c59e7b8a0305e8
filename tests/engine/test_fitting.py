"""Optimizers, rules on parameters, and standard errors."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import systems

import msscaa
from msscaa.catch_at_age.model.arrays import model_data
from msscaa.catch_at_age.model.derived import quantities
from msscaa.catch_at_age.model.dynamics import run_dynamics
from msscaa.catch_at_age.model.equations import EQUATIONS
from msscaa.engine.backend.compiling import compilations
from msscaa.engine.equations import ObjectiveData, objective
from msscaa.engine.priors import prior_data
from msscaa.inputs.assessment import design_of


def fit(assessment, **options):
    return msscaa.fit(assessment, progress=False, **options)


@pytest.fixture(scope="module")
def bounded(pair, pair_fit):
    limit = pair_fit.vulnerability.log_vulnerability.item() - 0.05
    return fit(pair.with_parameter("log_vulnerability", upper=limit)), limit


@pytest.mark.parametrize("optimizer", ["optax-lbfgs", "optax-adam", "jaxopt-lbfgsb"])
def test_each_optimizer_reaches_the_same_optimum_on_a_bound(bounded, optimizer):
    expected, _ = bounded
    found = fit(expected.assessment, optimizer=optimizer)
    assert found.summary["objective_before_newton"] == approx(expected.objective, abs=1e-4)
    assert found.converged
    assert found.parameters.estimate.to_numpy() == approx(
        expected.parameters.estimate.to_numpy(), abs=1e-6
    )


def test_a_parameter_on_its_bound_acts_as_if_fixed_there(pair, bounded):
    on_bound, limit = bounded
    fixed = fit(pair.with_parameter("log_vulnerability", value=limit, fixed=True))
    assert on_bound.converged
    assert on_bound.vulnerability.status.item() == "upper_bound"
    assert np.isnan(on_bound.vulnerability.se.item())
    assert "On a bound" in on_bound.warnings[0] and "cod eating sprat" in on_bound.warnings[0]
    assert on_bound.objective == approx(fixed.objective, abs=1e-8)
    assert on_bound.by_year.ssb_se.to_numpy() == approx(fixed.by_year.ssb_se.to_numpy(), rel=1e-3)


def test_a_prior_combines_with_the_data_as_normals_do(pair, pair_fit):
    estimate, error = pair_fit.vulnerability[["log_vulnerability", "se"]].iloc[0]
    prior = {"prior_mean": estimate + 0.2 * error, "prior_sd": error}
    found = fit(pair.with_parameter("log_vulnerability", **prior)).vulnerability.iloc[0]
    assert (found.log_vulnerability - estimate) / error == approx(0.1, rel=0.02)
    assert found.se == approx(error / np.sqrt(2), rel=0.02)


@pytest.mark.extended
def test_estimated_catchability_equals_the_analytic(pair, pair_fit):
    estimated = {"surveys": {"spring": {"catchability": "estimated"}}}
    found = fit(pair.replace({"species": {"cod": estimated, "sprat": estimated}}))
    assert found.objective == approx(pair_fit.objective, abs=1e-8)
    assert found.by_year.ssb_se.to_numpy() == approx(pair_fit.by_year.ssb_se.to_numpy(), rel=1e-3)


@pytest.mark.parametrize("constraint", ["fixed_mean", "fixed_differences"])
def test_constraints_hold(pair, pair_fit, constraint):
    given = pair_fit.parameters.query("name == 'log_recruitment' and species == 'cod'")
    rules = given[["name", "species", "year"]].assign(value=given.estimate + 0.1)
    constrained = pair.replace(parameters=rules).with_parameter(
        "log_recruitment", species="cod", constraint=constraint
    )
    found = fit(constrained)
    moved = found.parameters.estimate[given.index] - rules.value
    assert found.converged
    if constraint == "fixed_mean":
        assert moved.mean() == approx(0, abs=1e-12)
        assert moved.std() > 1e-3
        assert found.objective > pair_fit.objective + 0.01
    else:
        assert moved.to_numpy() == approx(-0.1, abs=1e-7)


@pytest.mark.extended
def test_without_vulnerability_the_species_fit_as_if_alone():
    truth = systems.pair_truth()
    truth.loc[0, "value"] = -25
    data = msscaa.simulate(systems.pair(), truth, seed=5)
    together = fit(data.with_parameter("log_vulnerability", value=-25, fixed=True))
    alone = [fit(systems.keep_species(data, [name])) for name in ("cod", "sprat")]
    assert together.objective == approx(sum(one.objective for one in alone), abs=1e-6)
    joined = pd.concat([one.by_year for one in alone], ignore_index=True)
    pd.testing.assert_frame_equal(together.by_year, joined, rtol=1e-3, atol=1e-6)


@pytest.mark.extended
def test_standard_errors_equal_those_of_automatic_differentiation(pair, pair_fit):
    data, values = model_data(design_of(pair)), pair_fit.parameters.estimate.to_numpy()
    free = pair_fit.covariance.index.to_numpy()
    with_priors = ObjectiveData(data, prior_data(design_of(pair).registry))

    def whole(at):
        return jnp.asarray(values).at[free].set(at)

    def reported(at):
        return quantities(whole(at), run_dynamics(whole(at), data), data)

    with jax.enable_x64(True):
        hessian = jax.jit(jax.hessian(lambda at: objective(EQUATIONS, whole(at), with_priors)))(
            values[free]
        )
        slopes = jax.jit(jax.jacfwd(reported))(values[free])
    covariance = np.linalg.inv(np.asarray(hessian))
    assert pair_fit.parameters.se[free].to_numpy() == approx(np.diag(covariance) ** 0.5, rel=1e-3)
    assert pair_fit.covariance.to_numpy() == approx(covariance, abs=1e-3 * covariance.max())
    for name in ("biomass", "ssb", "recruitment", "F_full", "consumed"):
        slope = np.asarray(slopes[name])
        errors = np.einsum("ysp,pq,ysq->sy", slope, covariance, slope).ravel() ** 0.5
        assert pair_fit.by_year[f"{name}_se"].to_numpy() == approx(errors, rel=1e-3)


def test_other_data_of_the_same_shape_do_not_recompile(pair, pair_fit):
    before = compilations.copy()
    other = pair.replace(index=pair.index.iloc[3:], ages=pair.ages.query("year != 2004"))
    assert fit(other.with_parameter("log_width", value=-0.8, fixed=True)).converged
    assert compilations == before


def test_a_fit_is_a_start(pair, pair_fit):
    again = fit(pair, start=pair_fit, max_iterations=0)
    assert again.converged
    assert again.objective == pair_fit.objective


def test_a_wild_start_still_converges(pair, pair_fit):
    wild = pair_fit.parameters.copy()
    wild["estimate"] += np.random.default_rng(2).normal(0, 1, len(wild))
    assert fit(pair, start=wild).objective == approx(pair_fit.objective, abs=1e-7)


def test_a_table_changed_in_place_is_used_and_checked(pair, pair_fit):
    changed = pair.replace()
    changed.catch.loc[3, "catch"] *= 3
    assert fit(changed).objective > pair_fit.objective + 1
    changed.catch.loc[3, "catch"] = -1
    with pytest.raises(msscaa.InputError, match="catch table, row 3, column catch"):
        fit(changed)


def test_the_users_jax_settings_are_untouched(pair_fit):
    assert jnp.ones(1).dtype == jnp.float32
