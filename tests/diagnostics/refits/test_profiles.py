"""Holding a parameter leaves the objective's terms as they were."""

from dataclasses import replace

import numpy as np
from pytest import approx
from support import systems
from support.random_walk import walking_survey

import msscaa
from msscaa.catch_at_age.model.arrays import model_data
from msscaa.engine.priors import prior_data
from msscaa.inputs.assessment import design_of

QUIET = {"progress": False}


def test_the_profile_of_a_freed_recruitment_sd(reference):
    model = msscaa.load(reference / "asap/simulated_c1/asap3.DAT")
    fit = msscaa.fit(model.with_parameter("log_recruitment_sd", fixed=False), **QUIET)
    above = msscaa.profile(fit, "log_recruitment_sd", points=5, **QUIET).profile.above_base
    assert above[1:4].tolist() == approx([1.26, 0, 1.00], abs=0.005)


def test_no_held_parameter_changes_a_prior_or_a_constant():
    perch = {
        "stock_recruit": {"form": "ricker"},
        "recruitment_sd": 0.5,
        "m1": "random_walk",
        "m1_step_sd": 0.1,
        "surveys": {"sonar": {"catchability_step_sd": 0.2}},
    }
    model = systems.everything().replace({"species": {"perch": perch}})
    for name in ("log_recruitment_sd", "log_m1_sd", "log_catchability_sd"):
        model = model.with_parameter(name, fixed=False, prior_mean=-1, prior_sd=1)
    design = design_of(model)
    everything = dict.fromkeys(range(len(design.registry)), 0.5)
    free = model_data(design)
    held = model_data(replace(design, registry=design.registry.holding(everything)))
    assert free.walks.has_constant.all() and free.recruits.has_constant[1]
    for part in ("walks", "recruits", "penalties"):
        np.testing.assert_equal(getattr(held, part), getattr(free, part))
    np.testing.assert_equal(
        prior_data(design.registry.holding(everything)), prior_data(design.registry)
    )


def test_the_profile_of_a_random_effect_is_its_parabola():
    model = walking_survey(np.random.default_rng(1).normal(0, 0.4, 20).cumsum(), cv=0.2)
    walk_fit = msscaa.fit(model.with_parameter("log_catchability_sd", fixed=True), **QUIET)
    result = msscaa.profile(walk_fit, "log_catchability", labels={"year": 2010}, points=3, **QUIET)
    assert result.profile.above_base.tolist() == approx([4.5, 0, 4.5], abs=1e-4)
    assert result.profile_terms.groupby("held_at").above_base.sum().tolist() == approx(
        [4.5, 0, 4.5], abs=1e-4
    )


def test_the_profile_of_a_fixed_sd_warns_of_its_constant(faults):
    curve = {"stock_recruit": {"form": "constant"}}
    model = msscaa.load(faults / "full_age_cap").replace({"species": {"cod": curve}})
    result = msscaa.profile(model, "log_recruitment_sd", points=2, **QUIET)
    assert any("a larger sd always looks better" in text for text in result.warnings)


def test_status_quo_follows_the_last_f_through_its_profile(faults):
    fit = msscaa.fit(msscaa.load(faults / "survey_after_catch"), **QUIET)
    result = msscaa.profile(fit, "log_f", labels={"year": 2018}, points=3, **QUIET)
    last = result.trajectories.query("quantity == 'F_full' and year == 2019")
    assert result.profile.above_base[1] == approx(0, abs=1e-7)
    assert np.log(last.value).to_numpy() == approx(last.held_at.to_numpy())
