"""The plots show the tables' numbers, and the page opens in a browser."""

import base64
import html
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest
from matplotlib.colors import to_hex
from pytest import approx

import msscaa

BROWSERS = ("chromium", "chromium-browser", "google-chrome")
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
    assert "http" not in re.sub(r"base64,[^\"]*", "", page)
    assert page.count("<script") == 1, "the page's own, and not the one in a survey's name"
    assert page.count("<figure") == len(list(folder.glob("report_figures/*.pdf"))) == 25
    assert "not run on this fit" in command("report", folder, "--with", folder / "stale")[1]


def in_browser(folder, tmp_path, script, width=1300):
    """What a script returns, once the report has loaded."""
    browser = next(filter(None, map(shutil.which, BROWSERS)), None)
    if not browser and not os.environ.get("MSSCAA_REQUIRE_BROWSER"):
        pytest.skip("Chromium is not installed")
    probe = f"""<script>onload = () => {{
        const all = (pattern) => [...document.querySelectorAll(pattern)];
        document.body.replaceChildren(JSON.stringify((() => {{ {script} }})()));
    }}</script>"""
    (tmp_path / "page.html").write_text((folder / "report.html").read_text() + probe)
    options = [
        "--headless",
        "--no-sandbox",
        "--disable-background-networking",
        "--enable-logging=stderr",
        f"--window-size={width},900",
        f"--user-data-dir={tmp_path / 'profile'}",
    ]
    done = subprocess.run(
        [browser, *options, "--dump-dom", (tmp_path / "page.html").as_uri()],
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert "CONSOLE" not in done.stderr
    return json.loads(html.unescape(re.search("<body>(.*)</body>", done.stdout, re.S)[1]))


@pytest.mark.parametrize("width", [1300, 700])
def test_a_browser_uses_the_contents_and_the_species_filter(folder, tmp_path, width):
    script = """
        const found = {
            name: document.querySelector("td").innerText,
            loaded: all("img").every(one => one.naturalWidth > 0),
            fits: document.documentElement.scrollWidth <= innerWidth,
            broken: all("a[href^='#']").filter(one => !document.querySelector(one.hash)).length,
        };
        const link = all("nav a").find(one => one.innerText.endsWith("Retrospective"));
        link.click();
        const box = (one) => one.getBoundingClientRect();
        found.heading = box(document.querySelector(link.hash)).top;
        found.contents = box(document.querySelector("nav")).top;
        found.scrolled = scrollY;
        const shown = (pattern) => all(pattern).filter(one => one.checkVisibility());
        const choose = (value) => {
            species.value = value;
            species.dispatchEvent(new Event("change"));
            const panels = shown("#figure-3 img").map(one => one.alt);
            return [shown("#summary tr[data-species]").map(one => one.cells[0].innerText), panels];
        };
        return {...found, one: choose("1"), every: choose("")};
    """
    found = in_browser(folder, tmp_path, script, width)
    assert (found["name"], found["loaded"], found["fits"], found["broken"]) == (NAME, True, True, 0)
    assert found["scrolled"] > 2000 and 0 <= found["heading"] < 120 and found["contents"] == 0
    assert found["one"] == [["sprat"], ["sprat"]]
    assert found["every"] == [[NAME, "sprat"], [NAME, "sprat"]]


def test_its_tables_download_as_the_fits_own_files(folder):
    page = (folder / "report.html").read_text()
    files = dict(re.findall(r'download="(\S+)" href="data:text/csv[^,]*,([^"]*)"', page))
    for name in ("by_year.csv", "at_age.csv", "parameters.csv", "objective_terms.csv"):
        assert base64.b64decode(files[name]) == (folder / name).read_bytes()
    for kind in ("Figure", "Table"):
        numbers = [*map(int, re.findall(rf"<b>{kind} (\d+)\.</b>", page))]
        assert numbers == [*range(1, len(numbers) + 1)]


def test_each_years_ages_are_drawn_at_that_year(pair_fit):
    own = pair_fit.fitted_ages.query("species == 'cod' and series == 'trawl'")
    lines = msscaa.plots.age_fits_by_year(pair_fit).axes[0].collections[1].get_segments()
    year = own.query("year == 2005")
    scale = 0.9 / own[["observed", "predicted"]].max().max()
    assert lines[4] == approx(np.c_[2005 + scale * year.predicted, year.age])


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
