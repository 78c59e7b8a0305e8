"""The logistic normal is one file, and works wherever a composition does."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats
from support import systems

import msscaa

QUIET = {"progress": False}
AGES = {"ages_likelihood": "logistic_normal"}
THETA = 0.3


def with_logistic_normal(assessment):
    """For all ages but those of sprat's survey, and for the diets."""
    cod = {"fleets": {"trawl": AGES}, "surveys": {"spring": AGES}}
    cod["diet_likelihood"] = "logistic_normal"
    return assessment.replace({"species": {"cod": cod, "sprat": {"fleets": {"trawl": AGES}}}})


@pytest.fixture(scope="module")
def truth():
    thetas = pd.DataFrame({"name": ["log_ages_theta", "log_diet_theta"], "value": np.log(THETA)})
    return pd.concat([systems.pair_truth(), thetas], ignore_index=True)


@pytest.fixture(scope="module")
def fit(truth):
    model = with_logistic_normal(systems.pair())
    return msscaa.fit(msscaa.simulate(model, truth, seed=1), **QUIET)


def by_scipy(rows, labels):
    """The density of the log ratios to each sample's last class, less the constants left out."""
    total = 0.0
    for _, own in rows[rows.observed > 0].groupby(labels):
        errors = np.log(own.observed / own.predicted).to_numpy()
        count, size = len(errors), own.sample_size.iloc[0]
        covariance = (np.eye(count - 1) + 1) / (THETA * size)
        total -= stats.multivariate_normal(cov=covariance).logpdf(errors[:-1] - errors[-1])
        total -= ((count - 1) * np.log(2 * np.pi) + np.log(count)) / 2
    return total


def test_the_density_equals_scipys_and_leaves_zeros_out_with_a_warning(fit, truth):
    ages = fit.assessment.ages.copy()
    ages.loc[
        ages.query("species == 'cod' and series == 'trawl' and age == 5").index[:2], "value"
    ] = 0
    model = fit.assessment.replace({"offsets": {"ages": 1e-3, "diet": 1e-3}}, ages=ages)
    assert "cod, fleet trawl has 0 in 2 of" in " ".join(model.warnings)
    found = msscaa.evaluate(model, truth)
    terms = found.objective_terms.query("species == 'cod'").set_index("term").value
    trawl = found.fitted_ages.query("species == 'cod' and series == 'trawl'")
    assert terms["catch_ages"] == approx(by_scipy(trawl, "year"), rel=1e-10)
    assert terms["diet"] == approx(
        by_scipy(found.fitted_diet, ["first_age", "first_year"]), rel=1e-10
    )


def test_a_fit_recovers_the_weights_that_were_simulated(fit):
    thetas = fit.parameters[fit.parameters.name.str.endswith("theta")]
    assert fit.converged and len(thetas) == 4 and not fit.warnings
    assert ((thetas.estimate - np.log(THETA)).abs() < 3 * thetas.se + 0.3).all()


def test_residuals_are_standard_normal_at_the_truth(fit, truth):
    result = msscaa.residuals(msscaa.evaluate(fit.assessment, truth))
    own = result.ages.query("not (species == 'sprat' and series == 'spring')")
    values = pd.concat([own.osa, result.diet.osa]).dropna()
    assert stats.kstest(values, "norm").pvalue > 0.01
    assert own.pearson.std() == approx(1, abs=0.15)


@pytest.mark.extended
def test_a_peel_equals_a_fresh_fit_to_the_shorter_data(fit):
    result, whole = msscaa.retro(fit, peels=1, **QUIET), fit.assessment
    last = fit.summary["last_year"] - 1
    tables = {
        name: getattr(whole, name).query(f"year <= {last}") for name in ("catch", "index", "ages")
    }
    fresh = msscaa.fit(
        whole.replace(**tables, diet=whole.diet.query(f"last_year <= {last}")), **QUIET
    )
    assert result.converged and result.peels.objective.item() == approx(fresh.objective, abs=1e-6)


@pytest.mark.extended
def test_the_self_test_the_comparison_and_the_report_take_it(fit, tmp_path):
    assert msscaa.selftest(fit, replicates=3, **QUIET).replicates.converged.all()
    counts = {"species": {"cod": {"surveys": {"spring": {"ages_likelihood": "multinomial"}}}}}
    other = msscaa.evaluate(fit.assessment.replace(counts), fit)
    assert msscaa.compare([fit, other]).summary_of_fits.data_group.tolist() == [1, 2]
    page = msscaa.report(fit.save(tmp_path / "fit"), **QUIET).read_text(encoding="utf-8")
    assert "Pearson residuals of the age compositions" in page
    assert "Pearson residuals of the diets" in page


def test_an_offset_does_not_excuse_fish_that_cannot_be_predicted(fit):
    blind = {"selectivity": {"form": "fixed", "values": [0.0, 1.0, 1.0, 1.0, 1.0]}}
    changes = {"offsets": {"ages": 1e-3}, "species": {"cod": {"fleets": {"trawl": blind}}}}
    with pytest.raises(msscaa.InputError, match="its selectivity there is held at 0"):
        fit.assessment.replace(changes)


def test_a_weight_that_no_sample_bears_on_is_fixed(fit):
    off = {"diet_multiplier": 0, "surveys": {"spring": {"ages_multiplier": 0}}}
    model = fit.assessment.replace({"species": {"cod": off}, "default_priors": True})
    found = msscaa.fit(model.with_parameter("log_vulnerability", value=1.8, fixed=True), **QUIET)
    thetas = found.parameters[found.parameters.name.str.endswith("theta")]
    assert found.converged and thetas.status.tolist() == ["estimated"] * 2 + ["fixed"] * 2


def test_residuals_are_of_the_classes_that_were_not_left_out(fit, truth):
    """The commonest age is 0 in every sample, and the others are exactly as expected."""
    exact = msscaa.simulate(fit.assessment, truth, seed=1, noise=False)
    is_gone = exact.ages.eval("species == 'cod' and series == 'trawl' and age == 2")
    model = exact.replace(ages=exact.ages.assign(value=exact.ages.value.mask(is_gone, 0)))
    own = msscaa.residuals(msscaa.evaluate(model, truth)).ages.query(
        "species == 'cod' and series == 'trawl'"
    )
    assert set(own.age) == {1, 3, 4, 5} and own.pearson.to_numpy() == approx(0, abs=1e-9)
    assert "plus_age" not in " ".join(model.warnings)
    tiny = exact.replace(ages=exact.ages.assign(value=exact.ages.value.mask(is_gone, 1e-10)))
    assert "cod, fleet trawl has 15 shares below 1e-06" in " ".join(tiny.warnings)
