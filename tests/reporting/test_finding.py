"""Reports and plots find a fit's own analyses, from a Fit or a folder, and no stale ones."""

import json
from dataclasses import replace

import pytest
from pytest import approx

import msscaa
from msscaa.reporting import contents


@pytest.fixture(autouse=True)
def _no_figures_of_the_fit(monkeypatch):
    """They take most of a report's time, and test_report.py has them."""
    monkeypatch.setattr(contents, "_OF_A_FIT", {"Stocks": (msscaa.plots.ssb,)})


@pytest.fixture
def saved(pair_fit, tmp_path):
    return replace(pair_fit).save(tmp_path / "fit")


@pytest.fixture(scope="module")
def retro(pair_fit):
    return msscaa.retro(pair_fit, peels=1, progress=False)


def page_of(*arguments, **options):
    return msscaa.report(*arguments, **options, progress=False).read_text(encoding="utf-8")


def forget(folder, *keys):
    summary = json.loads((folder / "summary.json").read_text())
    kept = {key: value for key, value in summary.items() if key not in keys}
    (folder / "summary.json").write_text(json.dumps(kept))


def test_a_refit_shows_no_reference_points_of_the_fit_before(faults, command, tmp_path):
    inputs, out = faults / "herring_cod", tmp_path / "fit"
    assert command("fit", inputs, "--out", out, "--max-iterations", 3)[0] == 3
    command("refpoints", out)
    command("fit", inputs, "--out", out)
    page = page_of(out)
    assert "refpoints is left out, since it is stale" in page and "Reference points" not in page
    assert command("report", out, "--with", out / "refpoints")[0] == 2
    with pytest.raises(msscaa.InputError, match=r"refpoints is stale.*Run `msscaa refpoints"):
        msscaa.plots.per_recruit(out)
    command("refpoints", out, "--biology-years", 1)
    command("fit", inputs, "--out", out, "--start", "data")
    page = page_of(out)
    assert "0.6441" in page and "stale" not in page


def test_predation_is_shown(saved, command):
    assert command("predation", saved)[0] == 0
    page = page_of(saved)
    assert "Predation (predation)" in page and "left out" not in page and "not record" not in page


def test_analyses_that_record_no_estimates_are_shown_with_a_note(pair_fit, saved, retro):
    forget(msscaa.residuals(pair_fit).save(saved / "residuals"), "estimates")
    for folder in (saved / "predation", saved.parent / "anyones"):
        forget(msscaa.predation(pair_fit).save(folder), "estimates", "inputs_digest")
    other_optimum = replace(retro, summary=retro.summary | {"base_objective": 1.0})
    forget(other_optimum.save(saved.parent / "retro"), "estimates")
    page = page_of(saved)
    assert "Residual tests (residuals)" in page and "not record which estimates" in page
    assert "Predation (predation)" in page and "predation does not record any fit" in page
    assert "retro is left out, since it is stale" in page and "anyones" not in page


def test_the_report_of_a_fit_in_memory(pair_fit, retro, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fit = replace(pair_fit)
    assert "Retrospective (retro)" in page_of(fit, [retro], figures="png")
    assert {path.name for path in tmp_path.iterdir()} == {"pair-report.html", "pair-report_figures"}
    msscaa.predation(fit).save(fit.save("fit") / "predation")
    assert "Predation (predation)" in page_of(fit) == (tmp_path / "fit/report.html").read_text()
    msscaa.evaluate(fit.assessment.replace(diet=None), fit).save("fit")
    assert msscaa.report(fit, progress=False).name == "pair-report.html"
    assert msscaa.report(fit, out="mine.html", progress=False).is_file()


def drawn(figure):
    return figure.axes[0].lines[-1].get_ydata()


def test_plots_take_a_folder(pair_fit, saved, retro):
    cod = pair_fit.by_year.query("species == 'cod'")
    assert drawn(msscaa.plots.ssb(str(saved))) == approx(cod.ssb.to_numpy())
    assert drawn(msscaa.plots.ssb(fit=saved)) == approx(cod.ssb.to_numpy())
    with pytest.raises(msscaa.InputError, match=r"Run `msscaa retro .*fit"):
        msscaa.plots.retro(saved)
    retro.save(saved / "peels")
    for given in (saved, saved / "peels", msscaa.Fit.load(saved)):
        assert drawn(msscaa.plots.retro(given)) == approx(cod.biomass.to_numpy())
    retro.save(saved / "more")
    with pytest.raises(msscaa.InputError, match="several results of 'retro'"):
        msscaa.plots.retro(saved)


def test_a_plot_says_what_it_needs(pair_fit, retro):
    for call, message in (
        (lambda: msscaa.plots.retro(replace(pair_fit)), "Run `msscaa.retro`"),
        (lambda: msscaa.plots.ssb(retro), "needs a fit, not the result of 'retro'"),
        (lambda: msscaa.plots.ssb(pair_fit.by_year), "not a DataFrame"),
        (lambda: msscaa.plots.ssb("nowhere"), "Is this a result folder"),
    ):
        with pytest.raises(msscaa.InputError, match=message):
            call()
