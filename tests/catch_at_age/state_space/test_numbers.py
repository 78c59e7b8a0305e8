"""A stock fitted to numbers at age, as SAM has it, and all that follows from its fit."""

import numpy as np
import pytest
from scipy import stats
from support import state_space, systems

import msscaa
from msscaa import simulation
from msscaa.catch_at_age.model.peeling import without_survey
from msscaa.diagnostics.comparison import data_group
from msscaa.fitting import evaluated
from msscaa.inputs.assessment import design_of


@pytest.fixture(scope="module")
def fit():
    return state_space.fitted("numbers")


def grid(table, column):
    return table.pivot(index="year", columns="age", values=column)


def estimate(fit, name, **labels):
    rows = fit.parameters[fit.parameters["name"] == name]
    for label, value in labels.items():
        rows = rows[rows[label] == value]
    return rows["estimate"].item()


def test_predictions_follow_baranov_the_multiplier_and_the_plus_group(fit):
    numbers, f, total = (grid(fit.at_age, name) for name in ("numbers", "F", "Z"))
    assert f[4].equals(f[5])
    caught = f / total * numbers * (1 - np.exp(-total))
    caught.loc[2001:2003] /= np.exp(estimate(fit, "log_catch_multiplier"))
    seen = numbers * np.exp(-total / 4)
    seen[4] += seen.pop(5)
    seen *= np.exp([estimate(fit, "log_catchability", age=age) for age in (1, 2, 3, 3)])
    for series, wanted in (("trawl", caught), ("spring", seen)):
        own = fit.fitted_numbers[fit.fitted_numbers["series"] == series]
        by_hand = [wanted.loc[cell] for cell in zip(own["year"], own["age"], strict=True)]
        assert own["predicted"].to_numpy() == pytest.approx(by_hand)


def test_ssb_takes_its_own_shares_of_f_and_m_and_an_index_can_follow_it(fit):
    ages = np.arange(1, 6)
    alive = grid(fit.at_age, "numbers") * np.exp(-0.4 * grid(fit.at_age, "F") - 0.25 * 0.25)
    ssb = alive.to_numpy() @ (0.3 * ages**1.2 * (ages - 1) / 4)
    assert fit.by_year["ssb"].to_numpy() == pytest.approx(ssb)
    eggs = fit.fitted_index.query("survey == 'eggs'")
    q = np.exp(estimate(fit, "log_catchability", series="eggs"))
    assert eggs["predicted"].to_numpy() == pytest.approx(q * ssb)
    logs = np.log(eggs.dropna(subset="observed")[["observed", "predicted"]])
    density = stats.norm(logs["predicted"], np.exp(estimate(fit, "log_total_sd")))
    found = fit.objective_terms.query("term == 'index'")["value"].sum()
    assert found == pytest.approx(-density.logpdf(logs["observed"]).sum())


def test_correlated_errors_are_multivariate_normal_over_the_ages_that_were_seen(fit):
    distance, wanted = np.exp(estimate(fit, "log_age_distance")), 0.0
    for _, own in fit.fitted_numbers.query("series == 'spring'").groupby("year"):
        apart = np.abs(np.subtract.outer(*[own["age"].to_numpy()] * 2))
        covariance = np.outer(own["sd"], own["sd"]) * 0.5 ** (distance * apart)
        density = stats.multivariate_normal(np.log(own["predicted"]), covariance)
        wanted -= density.logpdf(np.log(own["observed"]))
    found = fit.objective_terms.query("term == 'survey_numbers'")["value"].sum()
    assert found == pytest.approx(wanted)
    assert fit.summary["negative_log_likelihood"] == pytest.approx(fit.objective)


def test_a_simulated_number_that_underflows_is_missing_from_the_correlation_too(fit):
    design = design_of(fit.assessment)

    def objective(number):
        numbers = design.series[1].numbers.copy()
        numbers[7, 1] = number
        return evaluated(design.with_one_series(1, numbers=numbers), fit).objective

    assert objective(0.0) == pytest.approx(objective(np.nan))
    assert objective(0.0) != pytest.approx(objective(design.series[1].numbers[7, 1]))


def test_the_fit_recovers_the_true_states(fit):
    truth = msscaa.true_states(state_space.numbers_layout(), state_space.numbers_truth(), seed=1)
    assert fit.converged
    for name in ("ssb", "recruitment", "F_average"):
        found = fit.by_year[name]
        scores = np.log(found / truth.by_year[name]) * found / fit.by_year[f"{name}_se"]
        assert np.abs(scores).max() < 3.5


def test_a_start_from_the_data_alone_reaches_the_same_fit(fit):
    again = msscaa.fit(fit.assessment, start="data", progress=False)
    assert again.converged and again.objective == pytest.approx(fit.objective, abs=1e-6)


def test_a_saved_fit_and_a_workbook_come_back_whole(fit, tmp_path):
    loaded = msscaa.Fit.load(fit.save(tmp_path / "fit"))
    for name in ("deviations", "fitted_numbers"):
        assert loaded.tables[name].equals(fit.tables[name])
    workbook = msscaa.load(fit.assessment.save(tmp_path / "inputs.xlsx"))
    assert msscaa.evaluate(workbook, fit).objective == pytest.approx(
        msscaa.evaluate(fit.assessment, fit).objective
    )


def test_an_sd_that_goes_to_zero_is_reported_and_the_errors_are_kept(fit):
    steady = state_space.values(("log_survival_sd", -30.0, {}))
    fits = (msscaa.fit(msscaa.simulate(fit, steady, seed=n), progress=False) for n in range(8))
    found = next(one for one in fits if estimate(one, "log_survival_sd") < -7)
    assert found.converged
    assert any(
        "floor for a standard deviation: haddock, log_survival_sd" in w for w in found.warnings
    )
    assert (found.by_year["ssb_se"] / found.by_year["ssb"]).between(0.01, 0.5).all()


@pytest.mark.extended
def test_the_correlations_of_a_vanished_process_are_held_and_the_errors_are_kept(fit):
    """The data's sds are held far above the true ones, which leaves nothing for survival."""
    steady = state_space.values(("log_survival_sd", -30.0, {}))
    correlated = {"species": {"haddock": {"survival_correlated_over": ["age", "year"]}}}
    for seed in range(2):
        data = msscaa.simulate(fit, steady, seed=seed)
        data = data.with_parameter("log_numbers_sd", value=np.log(0.7), fixed=True)
        found, plain = (msscaa.fit(one, progress=False) for one in (data.replace(correlated), data))
        assert found.converged and found.objective == pytest.approx(plain.objective, abs=1e-5)
        errors = found.by_year["ssb_se"].to_numpy()
        assert errors == pytest.approx(plain.by_year["ssb_se"], rel=0.01)
        own = found.parameters[found.parameters["name"].str.startswith("atanh_survival")]
        assert own[["estimate", "status"]].to_numpy().tolist() == [[0.0, "held"]] * 2
        assert "as their process has vanished: haddock, atanh_survival" in " ".join(found.warnings)


@pytest.mark.parametrize(
    ("name", "own", "words", "gap"),
    [
        ("log_numbers_sd", {"series": "trawl", "age": 2}, "trawl, log_numbers_sd, age 2", 1e-4),
        ("log_total_sd", {"series": "eggs"}, "eggs, log_total_sd", 1e-3),
    ],
)
def test_an_sd_on_its_floor_has_the_likelihood_and_errors_of_exact_data(fit, name, own, words, gap):
    """Near 0 the objective is linear in the variance, so its value at 0 can be extrapolated."""
    exact = state_space.values((name, -30.0, own))
    fits = (msscaa.fit(msscaa.simulate(fit, exact, seed=n), progress=False) for n in range(8))
    found = next(one for one in fits if (one.parameters["status"] == "lower_bound").any())
    assert found.converged and found.summary["negative_log_likelihood"] is not None
    assert any(f"deviation: haddock, {words}" in one for one in found.warnings)
    floor = estimate(found, name, **own)
    rule = {"value": np.log(0.005), "fixed": True}
    wider = msscaa.fit(found.assessment.with_parameter(name, **own, **rule), progress=False)
    slope = (wider.objective - found.objective) / (0.005**2 - np.exp(2 * floor))
    assert 0 < slope * np.exp(2 * floor) < gap
    assert found.by_year["ssb_se"].to_numpy() == pytest.approx(wider.by_year["ssb_se"], rel=0.005)


def test_ages_that_step_together_have_the_likelihood_of_a_correlation_of_one(fit):
    """Near 1 the objective is linear in `1 - r`, so its value at 1 can be extrapolated."""
    name = "atanh_f_age_correlation"
    as_one = state_space.values((name, 15.0, {}))
    fits = (msscaa.fit(msscaa.simulate(fit, as_one, seed=n), progress=False) for n in range(8))
    found = next(one for one in fits if (one.parameters["status"] == "upper_bound").any())
    looser = msscaa.fit(
        found.assessment.with_parameter(name, value=3.5, fixed=True), progress=False
    )
    assert found.converged and looser.converged
    left, further = 1 - np.tanh([estimate(found, name), 3.5])
    assert 0 < (looser.objective - found.objective) * left / (further - left) < 1e-3


def test_same_as_shares_one_sd_between_series(fit):
    rule = {"series": "spring", "same_as": {"series": "trawl", "age": 1}}
    shared = msscaa.fit(fit.assessment.with_parameter("log_numbers_sd", **rule), progress=False)
    assert shared.converged
    assert shared.summary["n_parameters"] == fit.summary["n_parameters"] - 1
    assert estimate(shared, "log_numbers_sd", series="spring") == pytest.approx(
        estimate(shared, "log_numbers_sd", series="trawl", age=1)
    )
    table = msscaa.compare({"own": fit, "shared": shared}).summary_of_fits
    wanted = [2 * one.objective + 2 * one.summary["n_parameters"] for one in (fit, shared)]
    assert table["aic"].tolist() == pytest.approx(wanted)


@pytest.mark.extended
def test_a_peel_equals_a_fit_to_the_data_that_it_had(fit):
    whole = fit.assessment
    numbers = whole.numbers.query("year <= 2012 or (year == 2013 and series != 'trawl')")
    cut = whole.replace(numbers=numbers, index=whole.index.query("year <= 2013"), catch=None)
    wanted = msscaa.fit(cut.replace({"last_year": 2013}), progress=False)
    retro = msscaa.retro(fit, peels=2, workers=1, progress=False)
    assert retro.peels["objective"].iloc[1] == pytest.approx(wanted.objective, abs=1e-5)
    ssb = retro.trajectories.query("peel == 2 and quantity == 'ssb'")["value"]
    assert ssb.to_numpy() == pytest.approx(wanted.by_year["ssb"].to_numpy(), rel=1e-4)


def test_a_hindcast_predicts_without_the_survey_that_it_predicts(fit):
    """Doubling the last survey changes what is observed, and not what is predicted."""
    numbers = fit.assessment.numbers
    doubled = numbers.assign(number=numbers["number"] * np.where(numbers["year"] == 2015, 2, 1))
    first, second = (
        msscaa.hindcast(source, peels=1, leave_out=False, workers=1, progress=False)
        .predictions.set_index("survey")
        .loc["spring"]
        for source in (fit, fit.assessment.replace(numbers=doubled))
    )
    assert second["observed"] == pytest.approx(2 * first["observed"])
    assert second["predicted"] == pytest.approx(first["predicted"], rel=1e-4)
    assert first["predicted"] == pytest.approx(first["observed"], rel=1.0)


def test_under_the_true_model_one_step_ahead_residuals_are_standard_normal(fit):
    tables = [
        msscaa.residuals(msscaa.fit(msscaa.simulate(fit, seed=n), progress=False)).numbers
        for n in range(4)
    ]
    scores, fitted = (np.concatenate([one[name] for one in tables]) for name in ("osa", "pearson"))
    assert np.nanstd(scores) == pytest.approx(1, abs=0.1)
    assert fitted.std() < 0.9
    assert np.isnan(scores).sum() == 4 * 9  # one for each of the first year's nine states


def test_a_self_test_compares_each_replicate_with_its_own_states(fit):
    found = msscaa.selftest(fit, replicates=8, workers=1, progress=False)
    assert found.replicates["converged"].all()
    ssb = found.bias.set_index("quantity").loc["ssb"]
    assert ssb["rmse"] < 0.25
    assert ssb["coverage"] > 0.8


def test_aic_is_withheld_where_only_one_fit_integrates_the_first_year(fit):
    changed = fit.assessment.replace(
        {"species": {"haddock": {"random_effects": state_space.STATES}}}
    )
    other = msscaa.fit(changed, start=fit, progress=False)
    found = msscaa.compare([fit, other])
    assert found.summary_of_fits["converged"].all()
    assert found.summary_of_fits["aic"].isna().all()
    assert "first_year" in found.warnings[0]
    table = msscaa.compare([fit, other, fit]).summary_of_fits
    assert table["data_group"].tolist() == [1, 2, 1]
    assert table["aic"].notna().tolist() == [True, False, True]


def test_an_sd_that_a_free_first_year_draws_to_zero_is_reported_with_the_remedy(fit):
    free = fit.assessment.replace({"species": {"haddock": {"random_effects": state_space.STATES}}})
    found = msscaa.fit(free, start=fit, progress=False)
    assert "no maximum in: haddock, trawl, log_numbers_sd, age 2" in found.warnings[0]
    assert 'Add "first_year" to the random_effects of haddock' in found.warnings[0]
    assert found.summary["negative_log_likelihood"] is None
    own = {"series": "trawl", "age": 2}
    assert np.exp(estimate(fit, "log_numbers_sd", **own)) == pytest.approx(0.15, rel=0.2)


def test_reweighting_is_refused_with_the_way_to_estimate_weights(fit):
    with pytest.raises(msscaa.InputError, match="estimates_sd"):
        msscaa.reweight(fit.assessment, index_cvs=True)


def test_advice_says_that_it_is_in_true_removals_while_a_multiplier_lasts(fit):
    trawl = {"catch_multipliers": [{"years": [2001, 2014]}]}
    lasting = fit.assessment.replace({"species": {"haddock": {"fleets": {"trawl": trawl}}}})
    ratio = np.exp(estimate(fit, "log_catch_multiplier"))
    warnings = " ".join(msscaa.refpoints(msscaa.evaluate(lasting, fit)).warnings)
    assert f"the true catch of 2014 is estimated at {ratio:.2f} times" in warnings
    assert "TRUE removals" not in " ".join(msscaa.refpoints(fit).warnings)


def test_leaving_out_a_survey_keeps_a_process_sd_that_it_shared_free(fit):
    shared = {"name": "log_survival_sd"}
    design = design_of(fit.assessment.with_parameter("log_total_sd", same_as=shared))
    registry = without_survey(design, 1, fit.parameters["estimate"].to_numpy()).registry
    assert registry[registry.position("log_total_sd", species="haddock", series="eggs")].fixed
    assert not registry[registry.position("log_survival_sd", species="haddock")].fixed


def test_numbers_may_be_a_matrix_with_ages_as_headings(fit, tmp_path):
    folder = fit.assessment.save(tmp_path / "wide")
    wide = fit.assessment.numbers.pivot(
        index=["species", "series", "year"], columns="age", values="number"
    )
    wide.to_csv(folder / "numbers.csv")
    found = msscaa.evaluate(msscaa.load(folder), fit).fitted_numbers
    assert found["observed"].to_numpy() == pytest.approx(fit.fitted_numbers["observed"])


def project(fit, **scenario):
    return msscaa.project(fit, {"scenarios": {"one": scenario}}, progress=False)


def test_replaying_fitted_years_keeps_their_deviations(fit):
    as_fitted = {"recruitment": "fitted", "weights": "fitted", "fishing": [{"f": "fitted"}]}
    found = project(fit, start_year=2006, years=10, noise=False, **as_fitted).projection
    for name in ("ssb", "F_average"):
        assert found[found["quantity"] == name]["median"].to_numpy() == pytest.approx(
            fit.by_year[name].to_numpy()[-10:]
        )


@pytest.mark.extended
def test_a_projection_carries_survival_error_and_the_recruits_memory(fit):
    fixed = {"starting_numbers": "estimates", "runs": 4000, "years": 2, "fishing": [{"f": 0.2}]}
    first_year = project(fit, **fixed).numbers_at_age.query("year == 2016").set_index("age")
    spread = np.log(first_year["q95"] / first_year["q05"]) / (2 * stats.norm.ppf(0.95))
    survival_sd = np.exp(estimate(fit, "log_survival_sd"))
    assert spread.loc[2:].to_numpy() == pytest.approx([survival_sd] * 4, rel=0.06)
    steady = project(fit, **fixed, survival_error=False).numbers_at_age.query("year == 2016")
    assert (steady["q95"] / steady["q05"]).to_numpy()[1:] == pytest.approx(1)

    logs = np.log(fit.by_year["recruitment"].to_numpy())
    correlation = np.tanh(estimate(fit, "atanh_recruitment_year_correlation"))
    level = np.median(np.exp(logs))
    quiet = project(fit, noise=False, years=3, recruitment_level="median").projection
    wanted = level * np.exp((logs[-1] - logs.mean()) * correlation ** np.arange(1, 4))
    assert quiet.query("quantity == 'recruitment'")["median"].to_numpy() == pytest.approx(wanted)


def test_a_long_projection_at_f40_settles_at_the_reference_ssb(fit):
    wanted = msscaa.status(fit, peels=0).references.set_index("quantity")["value"]["ssb"]
    found = project(fit, noise=False, years=80).last_year["ssb"].item()
    assert found == pytest.approx(wanted, rel=1e-6)


@pytest.mark.slow
def test_nuts_runs_over_the_states(fit):
    posterior = msscaa.sample(fit, chains=2, draws=400, warm_up=300, progress=False)
    ssb = posterior.trajectories.query("quantity == 'ssb'")
    assert (np.abs(ssb["median"] - ssb["estimate"]) < ssb["se"]).all()


def test_a_first_year_without_data_is_named_as_the_cause_of_failure():
    """Only the sum of the two oldest ages lives on, so under a flat prior they have no mode."""
    whole = state_space.fitted("numbers").assessment
    late = whole.replace({"first_year": 1991}, numbers=whole.numbers.query("year > 1991"))
    try:
        said = " ".join(msscaa.fit(late, progress=False).warnings)
    except msscaa.InputError as error:
        said = str(error)
    assert "least determined random effects are: haddock, log_first_year_numbers, age" in said
    assert "haddock begins in 1991, but has no data by age until 1992" in said


def test_a_ricker_curve_that_puts_fmsy_above_fmax_draws_a_warning(fit):
    for years, is_above in ((5, True), ("all", False)):
        found = msscaa.refpoints(fit, curve="ricker", recruitment_years=years)
        rates = found.fishing_rates.iloc[0]
        assert (rates["Fmsy"] > rates["Fmax"]) == is_above
        assert ("is above Fmax" in " ".join(found.warnings)) == is_above


def test_an_ssb_at_fmsy_above_the_unfished_one_is_explained(fit):
    found = msscaa.refpoints(fit, recruitment_years=(1993, 1998))
    assert found.targets["SSB_Fmsy"].item() > found.targets["SSB_unfished"].item()
    assert "only MSY rests on the curve" in " ".join(found.warnings)
    scenario = {"recruitment": "beverton-holt", "recruitment_years": [1993, 1998]}
    alike = msscaa.refpoints(fit, {"scenarios": {"one": scenario}}).targets
    assert alike["SSB_Fmsy"].item() < alike["SSB_unfished"].item()


def test_a_simulated_f_that_walks_beyond_any_fishery_draws_a_warning(fit):
    wild = fit.parameters[["name", "species", "series", "year", "age", "estimate"]].copy()
    wild.loc[wild["name"] == "log_f_sd", "estimate"] = np.log(0.6)
    found = set()
    for seed in range(6):
        highest = msscaa.true_states(fit, wild, seed=seed).by_year["F_full"].max()
        said = " ".join(msscaa.simulate(fit, wild, seed=seed).warnings)
        assert (f"takes the true F to {highest:.3g}" in said) == (highest > 5)
        found.add(highest > 5)
    assert found == {False, True}


def test_a_self_test_counts_the_replicates_whose_f_runs_away(fit, monkeypatch):
    monkeypatch.setattr(simulation, "IMPLAUSIBLE_RATE", 0.01)
    found = msscaa.selftest(fit, replicates=2, intervals=False, workers=1, progress=False)
    assert "In at least 2 of 2 replicates the random walk" in " ".join(found.warnings)


def test_an_f_at_ages_without_numbers_is_named_on_loading(fit):
    whole = fit.assessment
    young = whole.replace(numbers=whole.numbers.query("series != 'trawl' or age < 4"))
    assert "fleet trawl has an F for age 4-5, but no data" in " ".join(young.warnings)
    tied = whole.replace(numbers=whole.numbers.query("series != 'trawl' or age < 5"))
    assert "has an F for age" not in " ".join(tied.warnings)


def test_a_few_recruitment_years_set_the_level_of_ar1_recruits_and_not_their_spread(fit):
    fixed = {"starting_numbers": "estimates", "runs": 1000, "years": 12, "fishing": 0.2}
    few, whole = (project(fit, **fixed, recruitment_years=years) for years in (2, "all"))
    spreads = [
        one.projection.query("quantity == 'recruitment'").eval("q95 / q05") for one in (few, whole)
    ]
    assert spreads[0].to_numpy() == pytest.approx(spreads[1].to_numpy())
    mean = few.means.query("quantity == 'recruitment'")["mean"].iloc[-4:].mean()
    assert mean == pytest.approx(fit.by_year["recruitment"].iloc[-2:].mean(), rel=0.05)


def test_a_correlation_that_is_held_high_leaves_next_years_recruits_uncertain(fit):
    held = fit.assessment.with_parameter(
        "atanh_recruitment_year_correlation", value=np.arctanh(0.95), fixed=True
    )
    held = msscaa.fit(held, start=fit, progress=False)
    sd = np.exp(held.parameters.set_index("name")["estimate"]["log_recruitment_sd"])
    found = project(held, runs=2000, years=1, fishing=0.2).projection
    low, high = found.query("quantity == 'recruitment'")[["q05", "q95"]].iloc[-1]
    assert np.log(high / low) / 3.29 == pytest.approx(sd * np.sqrt(1 - 0.95**2), rel=0.2)


def test_a_small_catch_in_the_last_year_sets_its_f_and_draws_no_caution(fit):
    """The earlier catches are known too, though as numbers at age."""
    small = fit.fitted_catch["predicted"].max() / 20
    catch = systems.table("species fleet year catch cv", [("haddock", "trawl", 2015, small, 0.01)])
    interim = msscaa.fit(fit.assessment.replace(catch=catch), start=fit, progress=False)
    assert interim.fitted_catch["predicted"].iloc[-1] == pytest.approx(small, rel=0.05)
    assert interim.converged and "unknown catch" not in " ".join(interim.warnings)


def test_multipliers_that_cannot_weigh_their_data_are_named_and_rank_nothing(fit):
    def changed(survey, **settings):
        return fit.assessment.replace({"species": {"haddock": {"surveys": {survey: settings}}}})

    assert "FULLY FITTED" in " ".join(changed("spring", total_multiplier=0).warnings)
    lighter = changed("eggs", total_multiplier=0.1)
    assert "changes NO WEIGHT" in " ".join(lighter.warnings)
    assert data_group(design_of(lighter)) != data_group(design_of(fit.assessment))


@pytest.mark.parametrize(("factor", "is_odd"), [(1.0, False), (0.001, True)])
def test_a_catch_that_is_not_fitted_checks_the_unit_of_the_numbers(fit, factor, is_odd):
    catch = fit.fitted_catch.query("year < 2015")
    catch = catch[["species", "fleet", "year"]].assign(catch=factor * catch["predicted"], cv=None)
    off = {"species": {"haddock": {"fleets": {"trawl": {"total_multiplier": 0}}}}}
    refit = msscaa.fit(fit.assessment.replace(off, catch=catch), start=fit, progress=False)
    text = " ".join(refit.warnings)
    assert ("come to 1,000 times its catch" in text) == is_odd and "unknown catch of" not in text
