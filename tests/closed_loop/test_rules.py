"""The loop with perfect knowledge: against `project`, and each rule by hand."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from support.loops import EXACT, looped, metric, path

import msscaa

PERFECT = {"assessment": "perfect"}
LABELS = ["species", "year", "quantity"]


def first_quotas(fit, rule, **options):
    result = looped(fit, {"a": PERFECT | rule}, EXACT, every=1, **options)
    return np.array([path(result, "quota", name)[0] for name in ("cod", "sprat")])


@pytest.fixture(scope="module")
def usual(pair_fit):
    """The first year's catch at F40, the last SSB, F40, and the SSB at F40."""
    points = msscaa.status(pair_fit, peels=0, progress=False).references
    points = points.pivot_table("value", "species", "quantity")
    ssb = pair_fit.by_year.query("year == 2015")["ssb"].to_numpy()
    return first_quotas(pair_fit, {}), ssb, points["F_full"].to_numpy(), points["ssb"].to_numpy()


@pytest.mark.parametrize(
    ("rule", "fishing", "every"),
    [
        ({"f": "F40"}, "F40", 1),
        ({"f": "last", "multiplier": 0.5}, {"f": "last", "multiplier": 0.5}, 1),
        ({"rule": "constant_catch", "catch": 12}, {"quota": 12}, 4),
        (
            {"rule": "ramp", "f": 0.6, "reference_ssb": 100, "trigger": 2, "limit": 0.3},
            {"f": 0.6, "trigger": 200, "limit": 30},
            1,
        ),
    ],
)
@pytest.mark.parametrize("noise", [False, True])
def test_perfect_knowledge_equals_project(pair_fit, rule, fishing, every, noise):
    sizes = {"years": 6, "runs": 5, "seed": 3}
    scenario = {"scenarios": {"a": {"noise": noise, "fishing": fishing}}}
    wanted = msscaa.project(pair_fit, scenario, progress=False, **sizes).projection
    world = {"noise": noise, "implementation_sd": 0}
    found = looped(pair_fit, {"a": PERFECT | rule}, world, every=every, **sizes).trajectories
    found = found.query("quantity != 'quota'").set_index(LABELS)[["median", "q05", "q95"]]
    pd.testing.assert_frame_equal(
        found, wanted.set_index(LABELS).loc[found.index, found.columns], rtol=1e-9
    )


def test_quotas_hold_between_assessments_and_stop_at_the_greatest_f(pair_fit):
    result = looped(pair_fit, {"a": PERFECT}, EXACT, every=4)
    quota = path(result, "quota", "cod")
    assert len(set(quota[:4])) == len(set(quota[4:])) == 1 and quota[3] != quota[4]
    assert path(result, "catch", "cod") == pytest.approx(quota)
    greedy = PERFECT | {"rule": "constant_catch", "catch": 1e4}
    result = looped(pair_fit, {"a": greedy}, EXACT | {"max_f": 1.5})
    assert path(result, "F_full", "cod") == pytest.approx(1.5)
    assert metric(result, "shortfalls")["cod"] == metric(result, "overfishing")["cod"] == 1
    capped = looped(pair_fit, {"a": PERFECT}, EXACT | {"max_f": 0.1})
    assert "a: the F of its rule for cod, sprat is above max_f" in " ".join(capped.warnings)
    assert any("cannot be caught" in text for text in result.warnings)


def test_each_rule_by_hand(pair_fit, usual):
    catch, ssb, f, reference = usual
    p_star = {"rule": "p_star", "p_star": 0.3, "ofl_sd": 0.6}
    assert first_quotas(pair_fit, p_star) == pytest.approx(catch * np.exp(0.6 * norm.ppf(0.3)))

    depletion = 0.5 * 0.4 * ssb / reference  # as a shortcut sees it, at half the truth
    assert 0.1 < depletion[0] < 0.4 < depletion[1]
    cut = [(depletion[0] - 0.1) / 0.3 * 0.4 / depletion[0], 1]
    halved = {"rule": "40-10", "assessment": "shortcut", "error_bias": np.log(0.5)}
    assert first_quotas(pair_fit, halved) == pytest.approx(0.5 * catch * cut)

    prey = {"rule": "predator", "predator": "cod", "trigger": 3, "limit": 0.2}
    result = looped(pair_fit, {"a": PERFECT | {"species": {"sprat": prey}}}, EXACT, every=1)
    cod = np.r_[ssb[0], path(result, "ssb", "cod")[:-1]] / reference[0]
    assert path(result, "F_full", "sprat") == pytest.approx(f[1] * (cod - 0.2) / 2.8)

    last = pair_fit.fitted_catch.query("year == 2015")["predicted"].to_numpy()
    indices = pair_fit.assessment.index.pivot_table("index", "year", "species").to_numpy()
    trend = indices[-2:].mean(axis=0) / indices[-5:-2].mean(axis=0)
    assert first_quotas(pair_fit, {"rule": "index", "index_power": 0.5}) == pytest.approx(
        last * trend**0.5
    )


def test_limits_on_change_and_the_cap(pair_fit, usual):
    last = pair_fit.fitted_catch.query("year == 2015")["predicted"].to_numpy()
    limits = {"largest_rise": 0.1, "largest_fall": 0.2}
    assert first_quotas(pair_fit, limits | {"f": 3.0}) == pytest.approx(1.1 * last)
    assert first_quotas(pair_fit, limits | {"f": 0.0}) == pytest.approx(0.8 * last)
    capped = first_quotas(pair_fit, {"total_catch_cap": 5})
    assert capped == pytest.approx(5 * usual[0] / usual[0].sum())
    in_tonnes = looped(
        pair_fit,
        {"a": PERFECT | {"rule": "constant_catch", "catch": 2000}},
        EXACT | {"units": {"catch": "tonnes"}},
    )
    assert metric(in_tonnes, "mean_catch").tolist() == pytest.approx([2, 2])


def test_any_function_may_be_the_rule(pair_fit, usual):
    def rule(stocks):
        is_odd = stocks["year"]["cod"] % 2
        return {"cod": {"f": stocks["reference_f"]["cod"]}, "sprat": {"catch": 7.0 * is_odd}}

    result = looped(pair_fit, {"a": PERFECT | {"rule": rule}}, EXACT, every=1)
    assert path(result, "F_full", "cod") == pytest.approx(usual[2][0])
    assert path(result, "catch", "sprat") == pytest.approx([0, 7] * 3)
    assert metric(result, "closures").tolist() == [0, 0.5]
    assert metric(result, "catch_variability")["sprat"] == pytest.approx(5 * 7 / 21)
    with pytest.raises(msscaa.InputError, match=r"gave 3\.0 for cod in 2016"):
        looped(pair_fit, {"a": {"rule": lambda _: {"cod": 3.0, "sprat": 3.0}}})


@pytest.mark.extended
def test_the_errors_of_the_shortcut_and_of_implementation(pair_fit):
    seen = {}

    def rule(stocks):
        seen.setdefault(stocks["year"]["cod"], []).append(stocks["ssb"]["cod"])
        return {"cod": {"catch": 1.0}, "sprat": {"catch": 1.0}}

    shortcut = {
        "assessment": "shortcut",
        "error_sd": 0.3,
        "error_correlation": 0.8,
        "error_bias": 0.1,
    }
    procedures = {"a": shortcut | {"rule": rule}, "b": PERFECT | {"rule": rule}}
    world = {"implementation_sd": 0.25, "implementation_bias": 1.2}
    result = looped(pair_fit, procedures, world, every=1, runs=200)
    logs = np.log([seen[year][-400:] for year in range(2016, 2022)])
    errors = logs[:, ::2] - logs[:, 1::2]
    assert (errors.mean(), errors.std()) == pytest.approx((0.1, 0.3), abs=0.04)
    assert np.corrcoef(errors[1:].ravel(), errors[:-1].ravel())[0, 1] == pytest.approx(
        0.8, abs=0.05
    )
    assert metric(result, "ssb_bias")["cod"] == pytest.approx(errors[1:].mean())
    catches = result.by_run.query("procedure == 'a' and species == 'cod'")["mean_catch"]
    assert (catches.mean(), catches.std()) == pytest.approx((1.2, 1.2 * 0.254 / 6**0.5), abs=0.02)
    error = result.performance.query("metric == 'mean_catch'")["se"].iloc[0]
    assert error == pytest.approx(catches.std() / 200**0.5)
    assert (result.differences.query("metric == 'mean_ssb'")[["value", "se"]] == 0).all(axis=None)


def test_risk_is_that_of_a_projection(pair_fit):
    sizes, limit = {"years": 6, "runs": 40, "seed": 1}, {"thresholds": [{"below": 85}]}
    scenario = {"scenarios": {"a": {"fishing": 0.5, "species": {"cod": limit}}}}
    wanted = msscaa.project(pair_fit, scenario, progress=False, **sizes).risk
    limits = {"performance": {"ssb_limits": {"cod": 85}}}
    result = looped(
        pair_fit,
        {"a": PERFECT | {"f": 0.5}},
        {"implementation_sd": 0},
        sections=limits,
        every=1,
        **sizes,
    )
    assert 0 < wanted["probability"].mean() < 1
    assert [
        metric(result, name)["cod"] for name in ("risk", "highest_risk", "risk_ever")
    ] == pytest.approx(
        [
            wanted["probability"].mean(),
            wanted["probability"].max(),
            wanted["probability_by_then"].iloc[-1],
        ]
    )


@pytest.mark.parametrize(
    ("file", "message"),
    [
        ({"procedures": {"a": {"rule": "rmap"}}}, "procedures.a.rule"),
        ({"procedures": {"a": {"trigger": 0.8}}}, "procedures.a.trigger: has no effect"),
        ({"procedures": {"a": {"error_sd": 0.8}}}, "procedures.a.error_sd: has no effect"),
        ({"procedures": {"a": {"rule": "ramp", "limit": 1.5}}}, "limit: must be below the trigger"),
        ({"procedures": {"a": {"rule": "constant_catch"}}}, "catch: is required"),
        ({"procedures": {"a": {"species": {"cdo": {}}}}}, "Did you mean 'cod'?"),
        ({"procedures": {"a": {"rule": "predator", "predator": "cod"}}}, "to the prey alone"),
        (
            {"procedures": {"a": {"species": {"cod": {"series": {"fall": {}}}}}}},
            "series.fall: is no",
        ),
        ({"procedures": {"a": {"rule": "function"}}}, "give the function itself"),
        ({"operating_model": {"fishing": 0.2}}, "operating_model.fishing: is set by each"),
        ({"performance": {"from_year": 2100}}, "performance.from_year: lies after"),
        ({"performance": {"ssb_limits": {"eel": 1}}}, "performance.ssb_limits: 'eel'"),
    ],
)
def test_bad_settings_are_refused_before_any_work(pair_fit, file, message, tmp_path):
    with pytest.raises(msscaa.InputError) as error:
        msscaa.mse(pair_fit, file, out=tmp_path / "mse")
    assert message in str(error.value)
    assert not (tmp_path / "mse").exists()
