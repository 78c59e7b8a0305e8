"""An index whose catchability is given sets the size of the stock, so its unit must be known."""

import shutil

import numpy as np
import pytest
from pytest import approx

import msscaa


def with_survey(assessment, **settings):
    return assessment.replace({"species": {"fish": {"surveys": {"bt": settings}}}})


@pytest.fixture(scope="module")
def declared(faults, tmp_path_factory):
    folder = shutil.copytree(faults / "fixed_q_in_tonnes", tmp_path_factory.mktemp("q") / "in")
    with (folder / "model.toml").open("a") as settings:
        settings.write('index_unit = "tonnes"\n')
    return msscaa.load(folder)


def test_a_fixed_catchability_beside_other_units_asks_for_the_unit(faults, command):
    status, printed = command("check", faults / "fixed_q_in_tonnes")
    assert status == 2
    assert "surveys.bt.index_unit: is required" in printed


def test_a_declared_unit_gives_the_right_biomass_and_survives_simulation(declared):
    fit = msscaa.fit(declared, progress=False)
    assert fit.converged
    assert fit.by_year.biomass.iloc[-1] == approx(1598, abs=0.5)
    exact = msscaa.simulate(fit, seed=0, noise=False).index["index"]
    assert exact.to_numpy() == approx(1000 * fit.fitted_index.predicted)


@pytest.mark.parametrize(
    "rule", [{"prior_mean": 0.0, "prior_sd": 0.2}, {"lower": np.log(0.5), "upper": np.log(2)}]
)
def test_a_prior_or_bounds_ask_too(declared, rule):
    free = with_survey(declared, catchability="estimated", index_unit=None)
    with pytest.raises(msscaa.InputError, match="index_unit: is required"):
        free.with_parameter("log_catchability", **rule)


def test_an_index_that_can_only_be_in_the_models_units_is_not_asked_about(declared):
    index = declared.index.assign(index=declared.index["index"] / 1000)
    for model in (declared.replace(index=index), with_survey(declared, catchability=1000.0)):
        assert "index_unit" not in " ".join(with_survey(model, index_unit=None).warnings)


def test_without_declared_units_a_stock_far_above_its_catch_draws_a_warning(declared):
    catch = declared.catch.assign(catch=declared.catch.catch / 1000)
    model = with_survey(declared.replace({"units": None}, catch=catch), index_unit=None)
    assert "index_unit: is not set, so the index is read as" in " ".join(model.warnings)


def test_the_unit_must_suit_the_survey(declared):
    with pytest.raises(msscaa.InputError, match="'thousands' is no unit of weight"):
        with_survey(declared, index_unit="thousands")
