"""A fit that has not converged says so, and names the cause."""

import json

import pytest

import msscaa


def failed(assessment, **options):
    fit = msscaa.fit(assessment, progress=False, **options)
    assert not fit.converged
    assert "NOT CONVERGED" in str(fit)
    return fit


def statuses(fit, status):
    return fit.parameters[fit.parameters.status == status]


def test_a_fit_cut_short(pair):
    fit = failed(pair, max_iterations=3)
    assert "limit of 3 steps" in fit.warnings[0]
    assert fit.summary["max_gradient"] > 1e-5


def test_a_parameter_without_data_is_named(pair):
    blind = {"total_multiplier": 0, "ages_multiplier": 0}
    fit = failed(pair.replace({"species": {"sprat": {"surveys": {"spring": blind}}}}))
    assert not fit.summary["hessian_positive_definite"]
    assert statuses(fit, "unidentified").name.tolist() == ["inflection_point", "log_width"]
    assert "sprat, spring, inflection_point" in fit.warnings[0]
    assert "sprat, survey spring has no age compositions" in fit.warnings[0]
    assert fit.by_year.biomass_se.isna().all()
    assert fit.covariance.empty


def test_confounded_parameters_are_named_together(pair):
    """With no age at full selectivity, halving the curve and doubling F changes nothing."""
    loose = {"selectivity": {"form": "at_age", "full_ages": []}}
    assessment = pair.replace({"species": {"cod": {"fleets": {"trawl": loose}}}})
    fit = failed(assessment.with_parameter("selectivity", upper=100))
    confounded = statuses(fit, "confounded")
    assert set(confounded.name) == {"log_f", "selectivity"}
    assert set(confounded.species) == {"cod"}
    assert fit.warnings[0].startswith("Confounded")
    assert "cod, trawl, log_f, 2001-2015" in fit.warnings[0]


def test_a_prey_never_found_in_stomachs_is_estimated_as_zero(pair):
    diet = pair.diet.assign(proportion=(pair.diet.prey == "other") * 1.0)
    fit = msscaa.fit(pair.replace({"default_priors": True}, diet=diet), progress=False)
    assert fit.converged
    assert fit.vulnerability.status.item() == "lower_bound"
    assert "Estimated as zero" in fit.warnings[-1]
    assert fit.at_age.M2.max() < 1e-9


def test_an_impossible_catch_is_no_converged_fit(pair, tmp_path):
    catch = pair.catch.copy()
    catch.loc[14, ["catch", "cv"]] = 1000 * catch.catch[14], 0.001
    pinned = pair.replace(catch=catch).with_parameter("log_recruitment", species="cod", upper=5)
    fit = failed(pinned.with_parameter("log_first_year_numbers", species="cod", upper=5))
    text = " ".join(fit.warnings)
    assert "Ran away" in text and "cod, trawl, log_f, 2015" in text
    assert "predicted catch is off" in text
    saved = (fit.save(tmp_path / "out") / "summary.json").read_text()
    assert json.loads(saved, parse_constant=pytest.fail)["converged"] is False


def test_a_start_without_a_finite_objective_is_refused(pair):
    with pytest.raises(msscaa.InputError, match="starting values: the objective is not finite"):
        msscaa.fit(pair.with_parameter("log_recruitment", value=800, fixed=True), progress=False)


def test_pooled_old_ages_name_their_remedy(faults):
    fit = failed(msscaa.load(faults / "pooled_old_ages"))
    assert "log_first_year_numbers, age 5-8" in fit.warnings[0]
    assert "set first_year_state for fish" in fit.warnings[0]


def test_a_bound_that_the_search_moved_is_named(pair):
    """No sample holds the last year class, whose slide towards zero a floor penalty stops."""
    ages = pair.ages.copy()
    ages.loc[ages.eval("species == 'cod' and year == 2015 and age == 1"), "value"] = 0
    floor = {"species": {"cod": {"biomass_penalty": {"weight": 1e18, "floor": 1e-10}}}}
    # From just above the floor, since a search from afar may land on its very edge.
    start = msscaa.fit(pair.replace(ages=ages), progress=False).parameters
    start["estimate"] = start["estimate"].clip(lower=-20.0)
    fit = msscaa.fit(
        pair.replace(floor, ages=ages), start=start.loc[:, :"estimate"], progress=False
    )
    (moved,) = statuses(fit, "lower_bound").itertuples()
    assert fit.converged and moved.estimate > moved.lower + 5
    assert any(
        text.startswith("The search moved a bound") and "cod, log_recruitment, 2015" in text
        for text in fit.warnings
    )
