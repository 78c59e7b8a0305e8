"""Random processes, covariates and assumed catches in a closed loop."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import measured, state_space, systems
from support.loops import EXACT, looped, metric, path
from support.state_space import values

import msscaa
from msscaa.closed_loop import assessing
from msscaa.closed_loop.operating.observing import Observed

BOTH = {"refit": {}, "perfect": {"assessment": "perfect"}}


@pytest.fixture(scope="module")
def cod(pair):
    return systems.keep_species(pair, ["cod"])


def first_quotas(result):
    return [path(result, "quota", "cod", name)[0] for name in BOTH]


def test_a_survey_goes_on_varying_as_it_was_fitted(cod, pair_fit, monkeypatch):
    """Its last deviation of 0.5 halves each year, and its catchability walks by 0.1."""
    survey = {
        "selectivity_sd": 0.3,
        "selectivity_correlated_over": "year",
        "catchability_step_sd": 0.1,
    }
    model = cod.replace(
        {"species": {"cod": {"random_effects": ["selectivity"], "surveys": {"spring": survey}}}}
    )
    given = values(
        ("log_catchability", -2.0, {}),
        ("log_selectivity_deviation", 0.0, {}),
        ("log_selectivity_deviation", 0.5, {"year": 2015}),
        ("atanh_selectivity_year_correlation", np.arctanh(0.5), {}),
    )
    own = pair_fit.parameters.query("species == 'cod'").rename(columns={"estimate": "value"})
    fit = msscaa.evaluate(model, pd.concat([own, given], ignore_index=True))
    seen, usual = [], Observed.__init__

    def spy(self, observer, truth):
        usual(self, observer, truth)
        seen.append(observer.surveys_of(truth))

    monkeypatch.setattr(Observed, "__init__", spy)
    looped(fit, {"index": {"assessment": "perfect", "rule": "index"}}, runs=400, years=9)
    selectivity = np.log([one.selectivity for one in seen])
    deviations = selectivity[..., 15:] - selectivity[..., [14]] + 0.5
    memory = 0.5 ** np.arange(1, 10)
    assert deviations.mean(axis=(0, 1)) == approx(0.5 * memory, abs=0.025)
    assert deviations.std(axis=(0, 1)) == approx(0.3 * np.sqrt(1 - memory**2), rel=0.06)
    walks = np.array([one.log_catchability[0, 15:] for one in seen])
    assert walks.mean(axis=0) == approx(-2.0, abs=0.05)
    assert walks.std(axis=0) == approx(0.1 * np.sqrt(np.arange(1, 10)), rel=0.12)


@pytest.mark.extended
def test_the_first_quota_carries_on_survival_and_recruits_as_a_projection_does():
    persistent = {"survival_correlated_over": "year", "recruitment_process": "ar1"}
    model = systems.keep_species(state_space.simulated("predation"), ["cod"])
    model = model.replace({"species": {"cod": persistent}})
    for process in ("survival", "recruitment"):
        model = model.with_parameter(f"atanh_{process}_year_correlation", value=1.0, fixed=True)
    fit = msscaa.fit(model, progress=False)
    assert fit.deviations.query("year == 2015 and process != 'f'")["deviation"].abs().max() > 0.1
    refit, perfect = first_quotas(looped(fit, BOTH, EXACT, years=2))
    assert refit == approx(perfect, rel=1e-4)


@pytest.mark.extended
def test_a_warming_trend_biases_neither_the_first_quota_nor_the_refits(cod):
    years = np.arange(2001, 2022)
    trend = pd.DataFrame({"covariate": "warmth", "year": years, "value": years / 10})
    effects = {"m1_covariates": ["warmth"], "recruitment_covariates": ["warmth"]}
    model = cod.replace({"species": {"cod": effects | {"recruitment_sd": 2.0}}}, covariates=trend)
    model = model.with_parameter("m1_effect", value=0.2, fixed=True)
    result = looped(msscaa.fit(model, progress=False), BOTH, EXACT, every=5)
    refit, perfect = first_quotas(result)
    assert refit == approx(perfect, rel=1e-4)
    assert abs(metric(result, "ssb_bias", "refit")["cod"]) < 0.01
    assert "no future values" not in " ".join(result.warnings)


@pytest.mark.extended
def test_the_first_assessment_keeps_the_assumed_f_and_the_basis_is_warned_of(cod, monkeypatch):
    settings = {
        "recruitment_sd": 0.5,
        "recruitment_covariates": ["warmth"],
        "fleets": {"trawl": {"after_last_catch": {"f": 0.02}}},
    }
    shrunk = cod.biology.merge(pd.DataFrame({"year": systems.YEARS}), how="cross")
    shrunk["weight"] *= np.where(shrunk["year"] == 2015, 0.6, 1.0)
    model = cod.replace(
        {"species": {"cod": settings}},
        biology=shrunk,
        catch=cod.catch.query("year < 2015"),
        covariates=measured.covariates(),
    )
    fit, beliefs, usual = msscaa.fit(model, progress=False), [], assessing.Belief
    monkeypatch.setattr(assessing, "Belief", lambda *parts: beliefs.append(parts) or usual(*parts))
    result = looped(fit, {"refit": {}}, EXACT, years=2)
    last = fit.by_year.iloc[-1]
    assert np.concatenate(beliefs[0][:2]) == approx([last["ssb"], last["F_full"]], rel=1e-4)
    assert last["F_full"] == approx(0.02)
    said = " ".join(result.warnings)
    assert "cod: the basis JUMPS from 2015 in its weights" in said
    assert "cod: warmth has no future values" in said
