"""The loop with a real assessment: against a loop written here, and on each kind of model."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from support import measured, state_space, systems
from support.loops import EXACT, looped, metric, path
from support.systems import table

import msscaa
from msscaa.closed_loop import assessing, loop
from msscaa.engine.backend.compiling import compilations

AGES = np.arange(1, 6)
WEIGHT, MATURITY = 0.5 * AGES**1.3, (AGES / 4).clip(max=1)


def caught(numbers, f, m):
    return numbers * f / (f + m) * -np.expm1(-f - m)


def aged(numbers, z, recruits):
    survivors = numbers * np.exp(-z)
    return np.r_[recruits, survivors[:-2], survivors[-2:].sum()]


def spawners_per_recruit(z):
    alive = np.exp(-np.r_[0, z[:-1].cumsum()])
    alive[-1] /= -np.expm1(-z[-1])
    return (alive * np.exp(-z / 2) * WEIGHT * MATURITY).sum()


def state_of(fit):
    """Next year's numbers, the mean recruits, and the selectivities."""
    last, recruits = fit.at_age.tail(5), fit.by_year["recruitment"].mean()
    curves = fit.selectivity.pivot_table("selectivity", "age", "series")
    numbers = aged(last["numbers"].to_numpy(), last["Z"].to_numpy(), recruits)
    return numbers, recruits, curves["trawl"].to_numpy(), curves["spring"].to_numpy()


def quota_at_f40(fit):
    numbers, _, trawl, _ = state_of(fit)
    target = 0.4 * spawners_per_recruit(0.2 + 0 * trawl)
    f40 = brentq(lambda f: spawners_per_recruit(0.2 + f * trawl) - target, 0, 5)
    return caught(numbers, f40 * trawl, 0.2) @ WEIGHT


@pytest.mark.extended
def test_a_loop_equals_one_that_is_written_here(pair):
    """The truth has an M of 0.35, which the assessment takes to be 0.2."""
    model = systems.keep_species(pair, ["cod"])
    assessed, truth = (
        msscaa.fit(model.replace(biology=model.biology.assign(m1=m)), progress=False)
        for m in (0.2, 0.35)
    )
    (numbers, recruits, trawl, spring), fit = state_of(truth), assessed
    q, catches, ssb = truth.fitted_index["catchability"].iloc[-1], [], []
    for year in range(2016, 2022):
        if year % 2 == 0:
            fit = msscaa.fit(model, progress=False)
            quota = quota_at_f40(fit)
        f = (
            brentq(
                lambda f, n=numbers, c=quota: caught(n, f * trawl, 0.35) @ WEIGHT - c,
                0,
                5,
                xtol=1e-14,
            )
            * trawl
        )
        samples = {
            "trawl": caught(numbers, f, 0.35),
            "spring": spring * numbers * np.exp(-(f + 0.35) / 4),
        }
        ages = [
            ("cod", name, year, age, own[age - 1], 200)
            for name, own in samples.items()
            for age in AGES
        ]
        new = {
            "catch": table("species fleet year catch cv", [("cod", "trawl", year, quota, 0.1)]),
            "index": table(
                "species survey year index cv",
                [("cod", "spring", year, q * samples["spring"].sum(), 0.1)],
            ),
            "ages": table("species series year age value sample_size", ages),
        }
        tables = {
            name: pd.concat([getattr(model, name), rows], ignore_index=True)
            for name, rows in new.items()
        }
        model = model.replace({"last_year": year}, **tables)
        catches.append(quota)
        ssb.append((numbers * np.exp(-(f + 0.35) / 2) * WEIGHT * MATURITY).sum())
        numbers = aged(numbers, f + 0.35, recruits)

    result = looped([assessed, truth], {"a": {}}, EXACT, every=2)
    found = result.by_run.query("operating_model == 2").iloc[0]
    assert (found["mean_catch"], found["mean_ssb"]) == pytest.approx(
        (np.mean(catches), np.mean(ssb)), rel=1e-5
    )
    variability = np.abs(np.diff(catches)).sum() / sum(catches[1:])
    assert found["catch_variability"] == pytest.approx(variability, rel=1e-3)
    assert found["ssb_bias"] < -0.02


def test_without_noise_in_the_data_the_right_model_finds_the_truth(pair_fit):
    looped(pair_fit, {"a": {}}, every=3, runs=1)
    before = compilations.copy()
    world = {"observation_error": False, "starting_numbers": "estimates"}
    result = looped(pair_fit, {"a": {}}, world, every=1, runs=3)
    assert compilations == before
    assert result.summary["n_converged"] == result.summary["n_assessments"] == 18
    assert result.by_run["ssb_error"].max() < 1e-4
    assert result.by_run["f_bias"].abs().max() < 1e-4


def test_a_closure_has_no_f_to_estimate(pair_fit):
    def rule(stocks):
        return {"cod": {"f": 0.3 * (stocks["year"]["cod"] != 2018)}, "sprat": {"f": 0.3}}

    result = looped(pair_fit, {"a": {"rule": rule}}, EXACT, every=2)
    assert result.summary["n_converged"] == 3
    assert metric(result, "closures")["cod"] == pytest.approx(1 / 3)
    assert metric(result, "ssb_error").max() < 1e-4


def test_a_failed_assessment_leaves_the_last_advice(pair_fit, monkeypatch):
    usual = assessing.estimate

    def failing(model, start, **options):
        is_second = model.design.stocks[0].years[-1] == 2017
        return usual(model, start, **options | ({"max_iterations": 0} if is_second else {}))

    monkeypatch.setattr(assessing, "estimate", failing)
    result = looped(pair_fit, {"a": {}}, every=2, runs=1)
    quota = path(result, "quota", "cod")
    assert len(set(quota[:4])) == 1 and quota[4] != quota[3]
    assert result.assessments["converged"].tolist() == [True, False, True]
    assert metric(result, "failed_assessments")["cod"] == pytest.approx(1 / 3)
    assert "a: 1 of 3 assessments failed" in " ".join(result.warnings)


def test_the_data_come_as_often_as_late_and_as_precise_as_the_real_ones(pair, monkeypatch):
    model = pair.replace(
        index=pair.index.query("species == 'cod' or year % 2 == 0"),
        ages=pair.ages.query("series == 'spring' or year < 2015"),
    )
    fit, designs, usual = msscaa.fit(model, progress=False), [], assessing.model_of
    monkeypatch.setattr(
        assessing, "model_of", lambda design: usual(designs.append(design) or design)
    )
    change = {"species": {"cod": {"series": {"spring": {"cv": 0.4, "lag": 2, "sample_size": 30}}}}}
    result = looped(fit, {"a": change}, every=5, runs=30)
    later = [one for one in designs if one.stocks[0].years[-1] == 2020]
    (cod_fleet, _, cod, sprat), future = later[0].series, np.arange(2016, 2022)
    assert future[np.isfinite(sprat.totals[15:])].tolist() == [2016, 2018, 2020]
    assert future[np.isfinite(cod.totals[15:])].tolist() == [2016, 2017, 2018]
    assert cod_fleet.samples[0].sample_size[15:].tolist() == [200] * 4 + [0, 0]
    assert cod.samples[0].sample_size[15:].tolist() == [30] * 3 + [0] * 3
    assert {one.years for one in later[0].diets if one.sample_size and one.years[0] > 2015} == {
        range(2016, 2019)
    }
    assert 0.3 < np.std([np.log(one.surveys[0].totals[15]) for one in later]) < 0.6
    assert result.survey_design.query("species == 'sprat' and data == 'index'")["every"].item() == 2


@pytest.mark.extended
def test_sexes_lengths_covariates_and_empirical_predation():
    result = msscaa.mse(
        measured.everything_fit(),
        {"operating_model": EXACT},
        years=4,
        every=3,
        workers=1,
        progress=False,
    )
    assert result.summary["n_converged"] == 4
    assert metric(result, "ssb_error", "multispecies").max() < 0.01
    assert any("take the fit's mean M at each age" in text for text in result.warnings)


@pytest.mark.extended
def test_an_outside_predator(pair, pair_fit):
    fit = msscaa.fit(systems.as_outside(pair, pair_fit, 0.5), progress=False)
    assert metric(looped(fit, {"a": {}}, EXACT), "ssb_error").to_dict() == pytest.approx(
        {"sprat": 0}, abs=1e-4
    )


@pytest.mark.parametrize("name", state_space.SYSTEMS)
@pytest.mark.extended
def test_state_space_models(name):
    result = looped(state_space.fitted(name), {"a": {}}, years=4, runs=3)
    assert result.summary["n_converged"] == 6
    assert metric(result, "ssb_error").max() < 0.35


@pytest.mark.slow
def test_the_bering_sea(reference):
    model = msscaa.load(reference / "rceattle/bering_multi/inputs.xlsx", predation="empirical")
    result = msscaa.mse(msscaa.fit(model, progress=False), years=7, runs=2, progress=False)
    assert result.summary["n_converged"] == 12
    assert metric(result, "ssb_error").max() < 0.2


@pytest.fixture(scope="module")
def on_one_worker(pair_fit):
    return msscaa.mse(pair_fit, years=6, runs=18, seed=5, workers=1, progress=False)


def assert_same(first, second):
    for name in ("by_run", "trajectories", "assessments"):
        pd.testing.assert_frame_equal(first.tables[name], second.tables[name], check_exact=True)


def test_the_command_gives_the_same_on_two_workers_and_a_report(
    pair_fit, on_one_worker, command, tmp_path
):
    folder = pair_fit.save(tmp_path / "fit")
    status, printed = command(
        "mse", folder, *["--years", "6", "--runs", "18", "--seed", "5", "--workers", "2"]
    )
    assert status == 0, printed
    assert_same(msscaa.Analysis.load(folder / "mse"), on_one_worker)
    assert on_one_worker.performance["procedure"].unique().tolist() == [
        "multispecies",
        "single-species",
        "perfect",
    ]
    page = msscaa.report(folder, progress=False).read_text(encoding="utf-8")
    assert "Trade-offs between species" in page and "catch against its risk" in page


def test_it_gives_the_same_after_an_interruption(pair_fit, on_one_worker, tmp_path, monkeypatch):
    usual, calls, most = loop.Loop.outcome, [], 20

    def interrupted(self):
        if len(calls) >= most:
            raise KeyboardInterrupt
        calls.append(self)
        return usual(self)

    monkeypatch.setattr(loop.Loop, "outcome", interrupted)
    options = {"years": 6, "runs": 18, "workers": 1, "progress": False, "out": tmp_path / "mse"}
    with pytest.raises(KeyboardInterrupt):
        msscaa.mse(pair_fit, seed=5, **options)
    with pytest.raises(msscaa.InputError, match="changed since: settings"):
        msscaa.mse(pair_fit, seed=6, **options)
    most = 54
    assert_same(msscaa.mse(pair_fit, seed=5, **options), on_one_worker)


@pytest.mark.extended
def test_it_gives_the_same_on_dask(pair_fit, on_one_worker, cluster):
    assert_same(
        msscaa.mse(pair_fit, years=6, runs=18, seed=5, client=cluster[0], progress=False),
        on_one_worker,
    )
