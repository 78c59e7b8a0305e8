"""Jitters, profiles, self-tests, hindcasts, scenarios and the standard set."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import systems
from support.truncation import truncated

import msscaa
from msscaa.diagnostics.refits import sensitivities
from msscaa.results.origin import Match, match_of

QUIET = {"progress": False}


@pytest.fixture(scope="module")
def steady_fit(pair):
    """With the default priors, as a user's model would be."""
    return msscaa.fit(pair.replace({"default_priors": True}), **QUIET)


@pytest.fixture
def saved(steady_fit, tmp_path):
    return steady_fit.save(tmp_path / "fit")


def test_jitter_is_seeded_and_saves_the_best_fit(steady_fit, saved, command, tmp_path):
    assert command("jitter", saved, "--runs", 4, "--seed", 3, "--out", tmp_path / "out")[0] == 0
    table = pd.read_csv(tmp_path / "out/jitter.csv")
    assert table.run.tolist() == [1, 2, 3, 4] and table.converged.all()
    assert table.objective.to_numpy() == approx(steady_fit.objective, abs=1e-7)
    assert msscaa.Fit.load(tmp_path / "out/best").objective == steady_fit.objective
    again, other = (
        msscaa.jitter(steady_fit, runs=4, seed=seed, workers=1, **QUIET) for seed in (3, 4)
    )
    assert again.jitter.equals(msscaa.Analysis.load(tmp_path / "out").jitter)
    assert not again.jitter.equals(other.jitter)


def test_jitter_improves_on_a_base_fit_that_stopped_short(steady_fit):
    stuck = msscaa.fit(steady_fit.assessment, max_iterations=5, **QUIET)
    result = msscaa.jitter(stuck, runs=3, **QUIET)
    assert result.converged
    assert result.fits["best"].objective == approx(result.jitter.objective.min(), abs=1e-6)
    assert result.fits["best"].objective < stuck.objective - 1


@pytest.mark.slow
def test_jitters_of_georges_bank(georges_bank_fit):
    table = msscaa.jitter(georges_bank_fit, runs=20, seed=1, **QUIET).jitter
    assert (table.converged & (abs(table.objective - 65497.5156) < 1e-3)).sum() >= 19


@pytest.mark.slow
def test_wide_jitters_of_a_hard_georges_bank_converge_to_several_optima(georges_bank):
    hard = georges_bank.replace({"predation": {"ecosystem_biomass": 6000}})
    reweighted = msscaa.reweight(
        hard, method="mcallister-ianelli-harmonic", index_cvs=True, max_rounds=2, **QUIET
    )
    for source in (hard, reweighted.fits["fit"]):
        result = msscaa.jitter(source, runs=20, seed=1, sd=1, **QUIET)
        assert result.jitter.converged.mean() >= 0.8
        assert result.fits["best"].objective <= result.optima.objective.min() + 1e-3


def test_a_profile_is_the_parabola_that_the_standard_error_implies(pair):
    prior = pair.with_parameter("log_vulnerability", prior_mean=1.5, prior_sd=0.1)
    fit = msscaa.fit(prior.replace({"default_priors": True}), **QUIET)
    estimate, error = fit.vulnerability[["log_vulnerability", "se"]].iloc[0]
    result = msscaa.profile(
        fit, "log_vulnerability", values=estimate + error * np.array([-0.5, 0, 0.5]), **QUIET
    )
    assert result.profile.above_base.to_numpy() == approx([0.125, 0, 0.125], abs=0.005)
    totals = result.profile_terms.groupby("held_at")[["value", "above_base"]].sum()
    assert totals.to_numpy() == approx(
        result.profile[["objective", "above_base"]].to_numpy(), abs=1e-8
    )


def test_a_profile_over_ecosystem_biomass_equals_fresh_fits(steady_fit, saved, command, tmp_path):
    arguments = ("profile", saved, "--out", tmp_path / "out", "--parameter")
    assert command(*arguments, "ecosystem_biomass", "--points", 2)[0] == 0
    table = msscaa.Analysis.load(tmp_path / "out").profile
    halved = steady_fit.assessment.replace({"predation": {"ecosystem_biomass": 2500}})
    assert table.held_at.tolist() == [2500, 10000]
    assert table.objective[0] == approx(msscaa.fit(halved, **QUIET).objective, abs=1e-7)
    assert "must pick out one" in command(*arguments, "log_recruitment", "--species", "cod")[1]
    assert (
        command(
            *arguments, "log_recruitment", "--species", "cod", "--year", 2005, "--values", "3,4"
        )[0]
        == 0
    )


def test_a_self_test_of_a_true_model_has_little_bias_and_honest_intervals(steady_fit):
    result = msscaa.selftest(steady_fit, replicates=30, seed=1, **QUIET)
    assert result.replicates.converged.all()
    assert len(result.bias) == 9
    assert result.bias.bias.abs().max() < 0.06
    assert result.bias.coverage.mean() == approx(0.95, abs=0.03)


def test_leaving_out_predation_underestimates_the_prey(saved, command, tmp_path):
    status, printed = command(
        "selftest", saved, "--replicates", 3, "--single-species", "--out", tmp_path / "out"
    )
    bias = msscaa.Analysis.load(tmp_path / "out").bias.query("quantity == 'recruitment'").bias
    assert status == 0 and "total_m" in printed
    assert abs(bias.iloc[0]) < 0.1 and bias.iloc[1] < -0.25


def test_a_hindcast_by_hand(steady_fit):
    """Cod has no predators, so its next year follows from the peel by Baranov's equation."""
    result = msscaa.hindcast(steady_fit, peels=3, leave_out=False, **QUIET)
    peel = msscaa.fit(truncated(steady_fit.assessment, 2014), **QUIET)
    cod = peel.at_age.query("species == 'cod'")
    last = cod.query("year == 2014")
    survivors = (last.numbers * np.exp(-last.Z)).to_numpy()
    recruits = np.exp(np.log(cod.query("age == 1 and year > 2001").numbers).mean())
    numbers = np.r_[recruits, survivors[:-2], survivors[-2:].sum()]
    fishery, survey = (
        peel.selectivity.query("species == 'cod'").selectivity.to_numpy().reshape(2, 5)
    )
    f = np.linspace(0.01, 3, 300_000)[:, None] * fishery
    catches = (f / (f + 0.2) * numbers * (1 - np.exp(-f - 0.2))) @ (
        last.biomass / last.numbers
    ).to_numpy()
    f = f[np.searchsorted(catches, steady_fit.assessment.catch.catch[14])]
    expected = peel.fitted_index.catchability[0] * (survey * numbers * np.exp(-(f + 0.2) / 4)).sum()

    own = result.predictions.query("species == 'cod'")
    assert own.predicted.iloc[-1] == approx(expected, rel=1e-4)
    observed = np.log(steady_fit.assessment.index["index"][11:15].to_numpy())
    mase = abs(observed[1:] - np.log(own.predicted)).mean() / abs(np.diff(observed)).mean()
    assert result.mase.mase[0] == approx(mase)


@pytest.mark.extended
def test_leaving_out_a_survey_equals_a_model_without_it(steady_fit):
    result = msscaa.hindcast(steady_fit, peels=1, **QUIET)
    model = steady_fit.assessment
    without = model.replace(
        {"species": {"sprat": {"surveys": None}}},
        index=model.index.query("species == 'cod'"),
        ages=model.ages.query("species == 'cod' or series == 'trawl'"),
    )
    fresh = msscaa.fit(without, **QUIET)
    assert result.refits.objective.iloc[-1] == approx(fresh.objective, abs=1e-7)
    change = result.survey_influence.query(
        "left_out == 'sprat, survey spring' and quantity == 'ssb'"
    )
    assert change.last_year_change.iloc[-1] == approx(
        fresh.by_year.ssb.iloc[-1] / steady_fit.by_year.ssb.iloc[-1] - 1, abs=1e-6
    )


SCENARIOS = """
[scenarios."high M1/../x"]
changes = [{ table = "biology", column = "m1", multiply = 1.5, where = { species = "sprat" } }]
[scenarios.small_sea]
settings.predation.ecosystem_biomass = 2000
parameters = [{ name = "eta", value = 3.8 }]
[scenarios.loose]
changes = [{ table = "index", column = "cv", set = 0.5, where = { year = [2001, 2002] } }]
"""


def test_scenarios_equal_fresh_fits(steady_fit, saved, command, tmp_path):
    (tmp_path / "s.toml").write_text(SCENARIOS)
    assert (
        command(
            "sensitivity", saved, "--scenarios", tmp_path / "s.toml", "--out", tmp_path / "out"
        )[0]
        == 0
    )
    table, model = msscaa.Analysis.load(tmp_path / "out").scenarios, steady_fit.assessment
    variants = [
        model.replace(biology=model.biology.assign(m1=[0.2] * 5 + [0.375] * 4)),
        model.replace({"predation": {"ecosystem_biomass": 2000}}).with_parameter("eta", value=3.8),
        model.replace(index=model.index.assign(cv=np.where(model.index.year < 2003, 0.5, 0.1))),
    ]
    assert table.objective.tolist() == approx(
        [msscaa.fit(one, **QUIET).objective for one in variants], abs=1e-7
    )
    assert table.above_base.isna().tolist() == [False, False, True]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"sprat"', '"sprot"', "no row has 'sprot'"),
        ('"m1"', '"m_1"', "Did you mean 'm1'"),
        ("multiply = 1.5", "multiply = -1", "column m1: -0.25 is negative"),
        ("multiply = 1.5", "multiply = 1.5, add = 1", "exactly one"),
        ('species = "sprat"', "year = 2003", "rows that serve every year"),
        ("settings.predation", "settings.predaton", "scenarios.small_sea, settings, predaton"),
    ],
)
def test_a_bad_scenario_is_refused_before_any_fit(pair, tmp_path, old, new, message):
    (tmp_path / "s.toml").write_text(SCENARIOS.replace(old, new))
    with pytest.raises(msscaa.InputError, match=message):
        msscaa.sensitivity(
            pair.replace(biology=pair.biology.assign(year=None)), tmp_path / "s.toml"
        )


def test_diagnose_runs_the_standard_set(saved, command, tmp_path):
    arguments = (
        "diagnose",
        saved,
        "--peels",
        2,
        "--runs",
        2,
        "--replicates",
        2,
        "--out",
        tmp_path / "out",
    )
    assert command(*arguments)[0] == 0
    result = msscaa.Analysis.load(tmp_path / "out")
    assert list(result.parts) == ["residuals", "retro", "jitter", "selftest", "hindcast", "profile"]
    assert len(pd.read_csv(tmp_path / "out/retro/mohn_rho.csv")) == 9
    assert not (tmp_path / "out/unfinished").exists()
    assert result.parts["jitter"].summary["settings"]["wide"]
    fit = msscaa.Fit.load(saved)
    early = msscaa.fit(fit.assessment, max_iterations=3, progress=False)
    for one in (result, *result.parts.values()):
        assert match_of(one.summary, fit) == Match.SAME
        assert match_of(one.summary, early) == Match.OTHER_ESTIMATES


def test_a_base_fit_that_has_not_converged_marks_the_analysis():
    model = msscaa.simulate(systems.pair(), systems.pair_truth(), seed=1)
    result = msscaa.retro(msscaa.fit(model, max_iterations=3, **QUIET), peels=1, **QUIET)
    assert not result.converged
    assert "base fit has NOT CONVERGED" in result.warnings[0]


def test_an_estimate_held_on_a_bound_counts_against_coverage(steady_fit):
    """The cap lies just above the truth. Refits that end on it have no error, and miss."""
    truth = steady_fit.by_year.query("species == 'cod' and year == 2008").recruitment.item()
    capped = steady_fit.assessment.with_parameter(
        "log_recruitment", species="cod", year=2008, upper=np.log(truth) + 1e-3
    )
    result = msscaa.selftest(capped, replicates=30, progress=False)
    row = result.bias_by_year.query(
        "species == 'cod' and year == 2008 and quantity == 'recruitment'"
    )
    assert 0.25 < row.coverage.item() < 0.75


def test_a_self_test_without_intervals_has_the_same_bias(steady_fit, saved, command, tmp_path):
    whole = msscaa.selftest(steady_fit, replicates=6, seed=3, progress=False)
    arguments = ("--replicates", 6, "--seed", 3, "--no-intervals", "--out", tmp_path / "out")
    status, printed = command("selftest", saved, *arguments)
    quick = msscaa.Analysis.load(tmp_path / "out")
    assert status == 0 and "Coverage" not in printed
    assert quick.bias.coverage.isna().all() and whole.bias.coverage.notna().all()
    assert quick.bias_by_year.bias.to_numpy() == approx(whole.bias_by_year.bias, abs=1e-6)
    assert quick.replicates.objective.to_numpy() == approx(whole.replicates.objective, abs=1e-7)


def test_too_many_scenarios_are_refused(pair, monkeypatch):
    monkeypatch.setattr(sensitivities, "MOST_SCENARIOS", 2)
    scenarios = {name: {"settings": {"name": name}} for name in "abc"}
    with pytest.raises(msscaa.InputError, match="there are 3, and the limit is 2"):
        msscaa.sensitivity(pair, {"scenarios": scenarios}, progress=False)
