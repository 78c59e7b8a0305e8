"""ASAP 3 files, against ASAP's own reports."""

import re

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import msscaa


def reported_ssb(path):
    lines = path.read_text().split("Year, TotJan1B, SSB, ExploitableB")[1].strip().splitlines()
    rows = [line.split() for line in lines]
    return np.array([float(row[2]) for row in rows[: rows.index([])]]) / 1000


def with_section(text, heading, values):
    """Replaces the line under a heading."""
    changed, count = re.subn(rf"(?im)^(# *{heading}.*\n).*", rf"\g<1>{values}", text, count=1)
    assert count == 1
    return changed


@pytest.fixture
def simulated(reference):
    return reference / "asap/simulated_c1/asap3.DAT"


@pytest.mark.parametrize("case", ["simulated_c1", "simulated_c8"])
def test_ssb_is_asaps_own(reference, case, command, tmp_path):
    command("fit", reference / f"asap/{case}/asap3.DAT", "--out", tmp_path / "fit")
    fit = msscaa.Fit.load(tmp_path / "fit")
    assert fit.converged
    assert fit.by_year.ssb.to_numpy() == approx(
        reported_ssb(reference / f"asap/{case}/asap3.rep"), rel=1e-4
    )


def test_haddock_at_the_months_that_its_report_echoes(reference, tmp_path):
    """The stored report was not made with the stored file's months: docs/validation.md."""
    report = reference / "asap/haddock/BASE_3.REP"
    months = " ".join(re.findall(r"month = (\S+)", report.read_text()))
    text = with_section((reference / "asap/haddock/BASE_3.DAT").read_text(), "Index Month", months)
    (tmp_path / "haddock.dat").write_text(text)
    fit = msscaa.fit(msscaa.load(tmp_path / "haddock.dat"), progress=False)
    assert fit.converged
    assert fit.by_year.ssb.to_numpy() == approx(reported_ssb(report), rel=0.02)


@pytest.mark.parametrize(
    "name",
    ["bluefish_23", *(pytest.param(f"ex{n}_SNEMAYT", marks=pytest.mark.slow) for n in (1, 2))],
)
def test_other_assessments_converge(reference, name):
    assert msscaa.fit(msscaa.load(reference / f"asap/{name}.dat"), progress=False).converged


def test_line_ends_and_comments_mean_nothing(simulated, tmp_path):
    lines = [
        line if line.startswith("#") else f"{line} # 1 2 3"
        for line in simulated.read_text().splitlines()
    ]
    (tmp_path / "asap3.dat").write_bytes("\r\n".join(lines).encode())
    one, other = msscaa.load(simulated), msscaa.load(tmp_path / "asap3.dat")
    assert one.settings == other.settings
    for name in ("biology", "catch", "index", "ages", "parameters"):
        pd.testing.assert_frame_equal(getattr(one, name), getattr(other, name))


def test_a_setting_that_is_not_carried_over_is_named(simulated, tmp_path):
    (tmp_path / "a.dat").write_text(with_section(simulated.read_text(), "Do MCMC", 1))
    assert any(
        "MCMC settings are not carried over" in text
        for text in msscaa.load(tmp_path / "a.dat").warnings
    )


@pytest.mark.extended
@pytest.mark.parametrize("penalty", [0, 1])
def test_a_catch_of_zero_is_named_where_asap_would_differ(simulated, tmp_path, penalty):
    text = with_section(simulated.read_text(), "Fleet-1 Catch Data", "0 " * 13)
    (tmp_path / "a.dat").write_text(with_section(text, "Lambda for F Mult Deviations", penalty))
    warnings = msscaa.load(tmp_path / "a.dat").warnings
    assert sum("ASAP estimates an F there" in text for text in warnings) == penalty


def test_stocks_of_different_years_and_ages_join(reference, command, tmp_path):
    files = [reference / "asap/ex1_SNEMAYT.dat", reference / "asap/bluefish_23.dat"]
    assert (
        command("import", *files, "--species", "flounder,bluefish", "--out", tmp_path / "both")[0]
        == 0
    )
    assert "# [[links]]" in (tmp_path / "both/model.toml").read_text()
    both = msscaa.load(tmp_path / "both")
    for name, file in zip(both.species, files, strict=True):
        alone = msscaa.load(file, species_names=[name])
        for table in ("catch", "index", "ages"):
            own = getattr(both, table).query("species == @name").reset_index(drop=True)
            pd.testing.assert_frame_equal(own, getattr(alone, table).reset_index(drop=True))
    truth = msscaa.fit(alone, progress=False).by_year.ssb.to_numpy()
    assert msscaa.fit(both, progress=False).by_year.query(
        "species == 'bluefish'"
    ).ssb.to_numpy() == approx(truth, rel=1e-5)


def test_a_huge_count_is_refused_before_it_is_allocated(simulated, tmp_path):
    (tmp_path / "a.dat").write_text(with_section(simulated.read_text(), "Number of Years", 10**9))
    with pytest.raises(msscaa.InputError, match=r"line \d+.*number of years"):
        msscaa.load(tmp_path / "a.dat")
