"""The plots show the tables' numbers, and the page opens in a browser."""

import os
import shutil
import subprocess

import numpy as np
import pytest
from matplotlib.colors import to_hex
from pytest import approx

import msscaa

NAME = "<b>cod</b>"
TRAP = "$\\x$ <script>"


@pytest.fixture(scope="module")
def folder(pair, tmp_path_factory):
    """A fit with awkward names, with analyses in its folder and beside it."""
    root = tmp_path_factory.mktemp("report")
    for path in pair.save(root / "inputs").iterdir():
        text = path.read_text().replace("species.cod", 'species."cod"').replace("cod", NAME)
        path.write_text(text.replace("surveys.spring", "surveys.'spring'").replace("spring", TRAP))
    fit = msscaa.fit(msscaa.load(root / "inputs"), progress=False)
    fit.save(root / "fit")
    msscaa.retro(fit, peels=2, workers=1, out=root / "retro", progress=False)
    msscaa.project(fit, runs=10, progress=False).save(root / "fit/future")
    msscaa.residuals(msscaa.fit(pair, progress=False)).save(root / "fit/stale")
    msscaa.report(root / "fit", figures="pdf", progress=False)
    return root / "fit"


def test_it_has_this_fits_analyses_and_no_others(folder, command):
    page = (folder / "report.html").read_text()
    assert "Retrospective (retro)" in page and "Projections (future)" in page
    assert "stale is left out" in page and "Residual tests" not in page
    assert "http" not in page.replace("base64,", "\0").split("\0")[0] and "<script" not in page
    assert page.count("<img") == len(list(folder.glob("report_figures/*.pdf"))) == 24
    assert "not run on this fit" in command("report", folder, "--with", folder / "stale")[1]


def test_a_browser_shows_names_as_typed(folder, tmp_path):
    browser = (
        shutil.which("chromium")
        or shutil.which("chromium-browser")
        or shutil.which("google-chrome")
    )
    if not browser and not os.environ.get("MSSCAA_REQUIRE_BROWSER"):
        pytest.skip("Chromium is not installed")
    probe = """<script>onload = () => document.body.replaceChildren([
        document.querySelector("td").innerText == "<b>cod</b>",
        [...document.images].every(one => one.naturalWidth > 0),
        document.documentElement.scrollWidth <= innerWidth].join())</script>"""
    (tmp_path / "page.html").write_text((folder / "report.html").read_text() + probe)
    options = [
        "--headless",
        "--no-sandbox",
        "--disable-background-networking",
        "--enable-logging=stderr",
        f"--user-data-dir={tmp_path / 'profile'}",
    ]
    done = subprocess.run(
        [browser, *options, "--dump-dom", (tmp_path / "page.html").as_uri()],
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert "<body>true,true,true" in done.stdout
    assert "CONSOLE" not in done.stderr


def test_a_plot_has_the_tables_numbers_and_a_species_keeps_its_colour(pair_fit):
    sprat = pair_fit.by_year.query("species == 'sprat'")
    axes = msscaa.plots.ssb(pair_fit).axes[1]
    assert axes.get_title() == "sprat"
    assert axes.lines[0].get_ydata() == approx(sprat.ssb.to_numpy())
    assert axes.collections[0].get_paths()[0].vertices[:, 1].max() == approx(
        (sprat.ssb * np.exp(1.959964 * sprat.ssb_se / sprat.ssb)).max()
    )
    eaten = msscaa.plots.consumption_by_predator(pair_fit).axes[0].collections[0]
    assert to_hex(eaten.get_facecolor()[0]) == to_hex(axes.lines[0].get_color())


def test_recruits_are_set_against_their_parents(pair_fit):
    cod = pair_fit.by_year.query("species == 'cod'")
    points = msscaa.plots.stock_recruit(pair_fit).axes[0].lines[0].get_xydata()
    assert points == approx(np.column_stack([cod.ssb[:-1], cod.recruitment[1:]]))


def test_nothing_to_draw_is_an_error_not_an_empty_panel(georges_bank_fit):
    with pytest.raises(msscaa.InputError, match="has no ssb"):
        msscaa.plots.ssb(georges_bank_fit)


def test_a_fit_in_a_notebook(folder):
    shown = msscaa.Fit.load(folder)._repr_html_()
    assert shown.count("&lt;b&gt;cod&lt;/b&gt;") == 1 and NAME not in shown
