"""Georges Bank with process error, against TMB's fit of the same model."""

import pandas as pd
import pytest

import msscaa
from msscaa.engine.backend.compiling import compilations


@pytest.fixture(scope="module")
def folder(reference):
    return reference / "georges_bank_states"


@pytest.fixture(scope="module")
def three(folder):
    return msscaa.fit(msscaa.load(folder / "three"), progress=False)


def test_three_species_equal_tmb(three, folder):
    assert three.converged
    assert three.objective == pytest.approx(11745.5698, abs=0.001)
    wanted = pd.read_csv(folder / "three_results" / "tmb_by_year.csv")
    found = wanted[["species", "year"]].merge(three.by_year)
    assert found["biomass"].to_numpy() == pytest.approx(wanted["biomass"], rel=0.005)
    assert found["biomass_se"].to_numpy() == pytest.approx(wanted["biomass_se"], rel=0.02)


def test_a_peel_through_the_middle_of_a_diet_bin_converges_without_compiling(three):
    before = compilations["split_differences"]
    assert msscaa.retro(three, peels=1, workers=1, progress=False).converged
    assert compilations["split_differences"] == before


@pytest.mark.slow
def test_seven_species_converge_at_the_known_optimum_or_lower(folder):
    seven = msscaa.fit(msscaa.load(folder / "seven"), progress=False)
    assert seven.converged
    assert seven.objective <= 29965.21
