"""The R code of docs/from-r.md runs word for word, and gives the results that Python does."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

import msscaa

pytestmark = pytest.mark.extended

PAGE = Path(__file__).parents[1] / "docs" / "from-r.md"
PAIR = ["menhaden", "striped_bass"]

# Runs after the page's code, and leaves what R holds where the tests can read it.
AFTERWARDS = r"""
keep <- function(table, name) write.csv(table, paste0(name, ".csv"), row.names = FALSE)
keep(by_year, "by_year")
keep(estimates, "estimates")
keep(rho, "rho")
keep(layer_data(ssb_plot, 1), "ribbon")
keep(layer_data(retro_plot, 1), "lines")
writeLines(problem, "problem.txt")
stopifnot(is.logical(estimates$F_assumed), "mohn_rho" %in% names(retro$tables))

rules <- data.frame(
  name = factor(c("log_f", "log_recruitment")), species = "menhaden", year = c(1990L, NA),
  series = c("all_removals", NA), value = c(-1, 8), fixed = c(TRUE, NA), lower = NA
)
changes <- list(species = list(
  menhaden = list(
    random_effects = list("recruitment"),
    average_f = list(first_age = 2L, last_age = 4L),
    fleets = list(all_removals = list(selectivity = list(form = "at_age", full_ages = list(3L))))
  ),
  striped_bass = list(recruitment_sd = NULL)
))
assessment$replace(changes, parameters = to_python(rules))$save("traps")
assessment$replace(parameters = to_python(rules[1, ]))$save("one-rule")

stopped <- tryCatch(
  run_msscaa("fit", "inputs", "--out", "cut short", "--max-iterations", "0"),
  warning = conditionMessage
)
write.csv(catch, "inputs/catch.csv", row.names = FALSE)
refused <- tryCatch(run_msscaa("fit", "inputs", "--out", "base"), error = conditionMessage)
writeLines(c(stopped, refused), "statuses.txt")
"""


def blocks(kind):
    return re.findall(rf"```{kind}\n(.*?)```", PAGE.read_text(), re.S)


def has_r():
    if not shutil.which("Rscript"):
        return False
    probe = ["Rscript", "-e", "library(reticulate); library(ggplot2)"]
    return subprocess.run(probe, capture_output=True, timeout=120).returncode == 0


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The folder in which the page's code has run."""
    if not has_r():
        end = pytest.fail if os.environ.get("MSSCAA_REQUIRE_R") else pytest.skip
        end("Rscript, reticulate or ggplot2 is not installed")
    folder = tmp_path_factory.mktemp("from r")
    (folder / "page.R").write_text("\n".join([*blocks("r"), AFTERWARDS]))
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    ended = subprocess.run(
        ["Rscript", "page.R"],
        cwd=folder,
        env=os.environ | {"PATH": path, "RETICULATE_PYTHON": sys.executable},
        capture_output=True,
        text=True,
        timeout=900,
    )
    assert ended.returncode == 0, ended.stdout + ended.stderr
    return folder


@pytest.fixture(scope="module")
def edited():
    """The example with the page's change to its index, made without R."""
    example = msscaa.load("mid-atlantic")
    index = example.index.copy()
    index.loc[index["species"] == "menhaden", "cv"] = 0.5
    return example.replace(index=index)


@pytest.fixture(scope="module")
def two_species_fit(edited):
    """The page's predator and prey, built without R."""
    tables = {name: getattr(edited, name) for name in ("biology", "catch", "index", "ages")}
    tables = {name: table[table["species"].isin(PAIR)] for name, table in tables.items()}
    diet = edited.diet.query("predator == 'striped_bass'").replace({"prey": {"scup": "other"}})
    keys = ["predator", "first_age", "last_age", "first_year", "last_year", "prey", "sample_size"]
    stock = {
        "recruitment_sd": 0.8,
        "fleets": {"all_removals": {"selectivity": "double_logistic"}},
        "surveys": {"combined": {"selectivity": "double_logistic"}},
    }
    settings = {
        "predation": {"ecosystem_biomass": 94800},
        "species": dict.fromkeys(PAIR, stock),
        "links": edited.settings["links"][:1],
    }
    diet = diet.groupby(keys, as_index=False)["proportion"].sum()
    return msscaa.fit(msscaa.Assessment(settings, diet=diet, **tables), progress=False)


def assert_same(file, table):
    pd.testing.assert_frame_equal(pd.read_csv(file), table, check_dtype=False, rtol=1e-5, atol=1e-6)


def test_the_command_line_gives_the_python_fit_and_its_intervals(folder, edited):
    by_year = msscaa.fit(edited, progress=False).by_year
    spread = np.exp(1.96 * by_year["ssb_se"] / by_year["ssb"])
    assert_same(folder / "by_year.csv", by_year.assign(spread=spread))
    ribbon = pd.read_csv(folder / "ribbon.csv")
    for edge, expected in {"ymin": 1 / spread, "ymax": spread}.items():
        assert sorted(ribbon[edge]) == pytest.approx(sorted(by_year["ssb"] * expected), rel=1e-5)


def test_reticulate_gives_the_python_fit(folder, two_species_fit):
    assert_same(folder / "estimates.csv", two_species_fit.by_year)
    assert msscaa.Fit.load(folder / "pair").objective == pytest.approx(two_species_fit.objective)


def test_reticulate_gives_the_python_retrospective(folder, two_species_fit):
    retro = msscaa.retro(two_species_fit, peels=3, progress=False)
    assert_same(folder / "rho.csv", retro.mohn_rho)
    ssb = retro.trajectories.query("quantity == 'ssb'")["value"]
    assert sorted(pd.read_csv(folder / "lines.csv")["y"]) == pytest.approx(sorted(ssb), rel=1e-5)


@pytest.mark.parametrize("name", ["ssb.png", "retro.png"])
def test_the_plots_are_saved(folder, name):
    assert imread(folder / name)[..., :3].std() > 0.01


def test_bad_input_gives_the_message_on_the_page(folder):
    (shown,) = blocks("text")
    assert (folder / "problem.txt").read_text().startswith(shown)


def test_the_exit_status_becomes_a_warning_or_an_error(folder):
    assert (folder / "statuses.txt").read_text().splitlines() == [
        "msscaa has not converged",
        "msscaa ended with status 2",
    ]
    assert not msscaa.Fit.load(folder / "cut short").converged
    assert msscaa.Fit.load(folder / "base").converged


def test_the_ways_round_the_traps_work(folder):
    changed = msscaa.load(folder / "traps")
    rules, species = changed.parameters, changed.settings["species"]
    assert rules["name"].tolist() == ["log_f", "log_recruitment"]
    assert rules.loc[0, ["year", "series", "fixed"]].tolist() == [1990, "all_removals", True]
    assert rules.loc[1, ["year", "fixed"]].isna().all()
    assert species["menhaden"]["random_effects"] == ["recruitment"]
    assert species["menhaden"]["fleets"]["all_removals"]["selectivity"][0]["full_ages"] == [3]
    assert "recruitment_sd" not in species["striped_bass"]
    assert len(msscaa.load(folder / "one-rule").parameters) == 1
