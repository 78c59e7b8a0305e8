"""`assess` does it all, and the report's first screen says what its analyses found."""

import re
from dataclasses import replace

import pandas as pd
import pytest

import msscaa
from msscaa.inputs.assessment import design_of
from msscaa.reporting.assumptions import assumptions_of
from msscaa.reporting.checks import checks_of
from msscaa.reporting.stocks import stock_rows


@pytest.fixture(scope="module")
def folder(pair, tmp_path_factory):
    folder = tmp_path_factory.mktemp("assess") / "all"
    msscaa.assess(pair, folder, peels=2, workers=1, progress=False)
    return folder


def summary_of(folder):
    page = (folder / "report.html").read_text()
    return re.search(r'<section id="summary">(.*)</section>', page, re.S)[1]


def test_the_folder_is_a_fit_with_its_analyses(folder, pair_fit):
    assert msscaa.Fit.load(folder).objective == pytest.approx(pair_fit.objective)
    made = {path.parent.name for path in folder.glob("*/summary.json")}
    assert made == {"diagnose", "influence", "status", "catch-options", "project"}
    assert "not run" not in summary_of(folder)


def test_the_first_table_has_the_analyses_figures(folder):
    rows = re.findall(r"<tr data-species.*?</tr>", summary_of(folder), re.S)
    ratios = pd.read_csv(folder / "status/last_year.csv").query("quantity == 'F_ratio'")
    limits = pd.read_csv(folder / "catch-options/catch_limits.csv").query("year == 2016")
    for row, ratio, limit in zip(rows, ratios.itertuples(), limits.itertuples(), strict=True):
        assert f"{ratio.value:.2f} ({ratio.q05:.2f}-{ratio.q95:.2f})" in row
        assert (">overfishing<" in row) == (ratio.value > 1)
        assert f"<td>{limit.ofl:.3g}</td><td>{limit.p_star_catch:.3g}</td>" in row


def changed(result, name, **columns):
    return replace(result, tables=result.tables | {name: result.tables[name].assign(**columns)})


@pytest.mark.parametrize(
    ("title", "place", "table", "column", "sound", "flagged"),
    [
        ("Retrospective", "diagnose/retro", "mohn_rho", "rho", 0.19, -0.16),
        ("Hindcast", "diagnose/hindcast", "mase", "mase", 0.99, 1.01),
        ("Self-test", "diagnose/selftest", "bias", "bias", -0.09, 0.11),
        ("Jitter", "diagnose/jitter", "optima", "above_base", 0.0, -0.5),
        ("Size of residuals", "diagnose/residuals", "tests", "sdnr", 1.05, 2.0),
        ("Runs of residuals", "diagnose/residuals", "tests", "runs_p", 0.04, 1e-4),
        ("Influence of one datum", "influence", "influence", "effect", 0.19, -0.21),
    ],
)
def test_each_rule_passes_and_flags(folder, pair_fit, title, place, table, column, sound, flagged):
    result = msscaa.Analysis.load(folder / place)

    def state(value, converged=True):
        own = changed(result, table, **{column: value})
        own = replace(own, summary=own.summary | {"converged": converged})
        return {one.title: one.state for one in checks_of(pair_fit, [(place, own)])}[title]

    assert [state(sound), state(flagged), state(sound, converged=False)] == ["pass", "flag", "flag"]


def test_the_influence_check_names_the_result_that_it_is_about(pair_fit):
    result = msscaa.influence(pair_fit, quantities=["recruitment"], year=2005)
    checks = {one.title: one for one in checks_of(pair_fit, [("influence", result)])}
    assert " recruitment in 2005, from " in checks["Influence of one datum"].finding


def test_a_bias_in_f_alone_is_flagged(folder, pair_fit):
    result = msscaa.Analysis.load(folder / "diagnose/selftest")
    biased = changed(result, "bias", bias=-0.17 * (result.bias.quantity == "F_full"))
    checks = {one.title: one for one in checks_of(pair_fit, [("diagnose/selftest", biased)])}
    assert checks["Self-test"].finding == "biased by over 10%: cod F -17%, sprat F -17%"


def test_the_assumptions_do_not_call_fixed_parameters_estimated(georges_bank, pair):
    said = dict(assumptions_of(design_of(georges_bank)))
    assert said["species_1"][-1].startswith("All its parameters are fixed")
    assert not any("estimated freely" in one for one in said["species_1"])
    assert any("Recruits are estimated freely" in one for one in said["species_3"])
    held = pair.with_parameter("log_recruitment", species="cod", value=3.0, fixed=True)
    assert "Recruits are fixed at given values." in dict(assumptions_of(design_of(held)))["cod"]


def test_a_status_that_rho_reverses_says_so(folder, pair_fit):
    status = changed(
        msscaa.Analysis.load(folder / "status"), "last_year", value=0.9, value_adjusted=1.1
    )
    of_ssb, of_f = stock_rows(pair_fit, status, None)[0].judgements
    assert (of_ssb.caution, of_f.caution) == ("", "Mohn's rho reverses this: 1.10")


def test_a_fit_that_has_not_converged_gets_a_report_and_no_advice(pair, command, tmp_path):
    pair.replace(diet=None, ages=None).save(tmp_path / "inputs")
    status, printed = command("assess", tmp_path / "inputs", "--out", tmp_path / "out", "--quiet")
    assert status == 3 and "report.html" in printed
    assert "no diagnostics and no advice" in summary_of(tmp_path / "out")
    assert not list((tmp_path / "out").glob("*/summary.json"))


def test_an_unknown_reference_is_refused_before_any_work(pair, tmp_path):
    with pytest.raises(msscaa.InputError, match="reference"):
        msscaa.assess(pair, tmp_path / "out", reference="F4O")
    assert not (tmp_path / "out").exists()
