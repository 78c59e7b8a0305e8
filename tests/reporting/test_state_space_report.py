"""A state-space fit's plots show its deviations, and only residuals that can test it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import state_space

import msscaa
from msscaa import plots
from msscaa.reporting.spreads import spread_table


@pytest.fixture(scope="module")
def fit():
    return state_space.fitted("numbers")


@pytest.fixture(scope="module")
def varied(pair):
    """Predation, every other process and some totals without weight, at the true values."""
    cod = {
        "random_effects": [*state_space.STATES, "m1", "selectivity", "catchability"],
        "m1_sd": 0.1,
        "fleets": {"trawl": {"selectivity_sd": 0.1}},
        "surveys": {"spring": {"catchability_step_sd": 0.1}},
    }
    off = {"total_multiplier": 0}
    sprat = {
        "random_effects": state_space.STATES,
        "fleets": {"trawl": off},
        "surveys": {"spring": off},
    }
    truth = pd.concat(
        [
            state_space.predation_truth(),
            state_space.values(
                ("log_m1_deviation", 0.05, {}), ("log_selectivity_deviation", 0.05, {})
            ),
        ]
    )
    return msscaa.evaluate(pair.replace({"species": {"cod": cod, "sprat": sprat}}), truth)


def titles(figure):
    return [axes.get_title().replace("\n", " ") for axes in figure.axes if axes.get_title()]


def bubble_sizes(figure):
    return figure.axes[0].collections[0].get_sizes() / 14


def with_parameter_row(fit, name, **cells):
    table = fit.parameters.copy()
    table.loc[table["name"] == name, list(cells)] = list(cells.values())
    return replace(fit, tables=fit.tables | {"parameters": table})


def test_deviations_are_those_of_the_table(fit):
    recruits = fit.deviations.query("process == 'recruitment'")
    axes = plots.recruitment_deviations(fit).axes[0]
    assert axes.lines[1].get_xydata() == approx(recruits[["year", "deviation"]].to_numpy(float))
    lengths = [np.ptp(bar[:, 1]) for bar in axes.collections[0].get_segments()]
    assert lengths == approx(2 * 1.959964 * recruits["deviation_se"].to_numpy())
    steps = fit.deviations.query("process == 'f'").pivot_table("deviation", "age", "year")
    axes = plots.f_deviations(fit).axes[0]
    assert np.asarray(axes.collections[0].get_array()) == approx(steps.to_numpy())
    assert [label.get_text() for label in axes.get_yticklabels()] == ["1", "2", "3", "4-5"]


def test_sds_and_correlations_are_on_their_natural_scale(fit):
    table = spread_table(fit)
    raw = fit.parameters.drop_duplicates("name").set_index("name")
    assert len(table) == fit.parameters["name"].str.contains("_sd$|^atanh|distance").sum()
    rows = table.drop_duplicates(["of", "parameter"]).set_index(["of", "parameter"])
    sd = raw.loc["log_survival_sd"]
    low, high = np.exp(sd["estimate"] + 1.959964 * sd["se"] * np.array([-1, 1]))
    assert rows.loc[("survival", "sd"), "95% interval"] == f"{low:.3g} to {high:.3g}"
    assert rows.loc[("F", "sd of steps"), "ages"] == "1-5"
    shown, value = rows["estimate"].astype(float), raw["estimate"]
    assert shown["F", "correlation of adjacent ages"] == approx(
        np.tanh(value["atanh_f_age_correlation"]), abs=1e-3
    )
    assert shown["observed numbers", "correlation with the next age"] == approx(
        0.5 ** np.exp(value["log_age_distance"]), abs=1e-3
    )


@pytest.mark.parametrize(
    ("name", "value", "status", "note"),
    [
        ("log_survival_sd", np.log(5e-4), "lower_bound", "on its floor: in effect zero"),
        ("log_age_distance", 3.0, "upper_bound", "on its floor"),
        ("atanh_f_age_correlation", 7.0, "upper_bound", "on its ceiling"),
        ("log_survival_sd", -1.0, "fixed", "fixed"),
    ],
)
def test_a_parameter_on_a_bound_is_marked_and_has_no_interval(fit, name, value, status, note):
    table = spread_table(with_parameter_row(fit, name, estimate=value, status=status))
    assert table.loc[table["note"] == note, "95% interval"].tolist() == [""]


def test_numbers_at_age_and_their_residuals(fit):
    figure = plots.numbers_fits(fit, series="spring")
    assert titles(figure) == [f"haddock, spring, age {age}" for age in range(1, 5)]
    own = fit.fitted_numbers.query("series == 'spring' and age == 1")
    assert figure.axes[0].lines[0].get_ydata() == approx(own["observed"].to_numpy())
    ahead = msscaa.residuals(fit).numbers.query("series == 'trawl'")["osa"].dropna()
    assert bubble_sizes(plots.numbers_residuals(fit)) == approx(ahead.abs().to_numpy())
    with pytest.raises(msscaa.InputError, match="spring"):
        plots.numbers_fits(fit, series="autumn")


def test_the_other_residuals_are_one_step_ahead_and_are_the_saved_ones(varied, tmp_path):
    varied.save(tmp_path / "fit")
    saved = msscaa.residuals(varied, seed=5)
    saved.save(tmp_path / "fit/residuals")
    fit = msscaa.Fit.load(tmp_path / "fit")
    first = "species == 'cod' and series == 'trawl'"
    bars = [bar.get_height() for bar in plots.total_residuals(fit).axes[0].patches]
    assert bars == approx(saved.totals.query(first)["residual"].dropna().to_numpy())
    for figure, table in (
        (plots.age_residuals(fit), saved.ages.query(first)),
        (plots.diet_residuals(fit), saved.diet.query("prey == 'sprat'")),
    ):
        assert bubble_sizes(figure) == approx(table["osa"].dropna().abs().clip(upper=6).to_numpy())
        assert figure.get_label().startswith("One-step-ahead")


def test_a_failed_fit_whose_filter_breaks_down_has_no_residuals_to_draw(fit, monkeypatch):
    def broken(_):
        raise np.linalg.LinAlgError

    monkeypatch.setattr("msscaa.diagnostics.residual_tests.residuals", broken)
    with pytest.raises(msscaa.InputError, match="has not converged"):
        plots.numbers_residuals(replace(fit, summary=fit.summary | {"converged": False}))


def test_the_other_processes_have_a_panel_where_they_act(varied):
    assert titles(plots.m1_deviations(varied)) == ["cod"]
    assert titles(plots.catchability_deviations(varied)) == ["cod, spring"]
    assert titles(plots.selectivity_deviations(varied)) == ["cod, trawl"]
    assert titles(plots.selectivity_by_year(varied)) == ["cod, trawl"]
    assert not any(axes.get_legend() for axes in plots.selectivity(varied).axes)


def test_totals_without_weight_are_not_shown_as_data(varied):
    assert titles(plots.index_fits(varied)) == ["cod, spring"]
    assert titles(plots.catch_fits(varied)) == ["cod, trawl", "sprat, trawl, totals not fitted"]
    rows = [label.get_text() for label in plots.coverage(varied).axes[0].get_yticklabels()]
    assert [row for row in rows if "sprat" in row] == ["sprat, trawl ages", "sprat, spring ages"]


@pytest.mark.parametrize(
    "name", ["survival_deviations", "numbers_fits", "numbers_residuals", "selectivity_by_year"]
)
def test_a_fit_without_states_has_none_of_their_plots(pair_fit, name):
    with pytest.raises(msscaa.InputError, match="this result has no"):
        getattr(plots, name)(pair_fit)


def test_the_report(fit, tmp_path):
    page = msscaa.report(fit, out=tmp_path / "page.html", progress=False).read_text()
    assert f"Negative log-likelihood {fit.summary['negative_log_likelihood']:.4f}" in page
    assert "Standard deviations and correlations" in page
    for caption, count in {
        "Recruitment:": 1,
        "Survival:": 1,
        "F:": 1,
        "Observed numbers at age": 2,
        "One-step-ahead residuals": 2,
        "Observed indices": 1,
        "Observed catch": 0,
        "Pearson": 0,
    }.items():
        assert page.count(f".</b> {caption}") == count, caption
