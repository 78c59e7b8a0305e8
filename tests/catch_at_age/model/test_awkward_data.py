"""Cases that have broken other assessment programs. Exact data must give back the truth."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import systems

import msscaa


def without(table, rows):
    return table[~table.eval(rows)]


@pytest.fixture(scope="module")
def awkward():
    """Every case at once, since each new structure costs a compilation."""
    pair, truth = systems.pair(), systems.pair_truth()
    dome = {"form": "fixed", "values": [0.3, 1, 0.6, 0]}
    young = {
        "selectivity": {"form": "fixed", "values": [1, 1, 1, 1, 1]},
        "first_age": 2,
        "last_age": 3,
    }
    changes = {
        "species": {
            "cod": {"surveys": {"spring": {"plus_age": 3}, "young": young}},
            "sprat": {"fleets": {"trawl": {"selectivity": dome}}},
        }
    }
    catch = pair.catch.copy()
    catch.loc[catch.eval("species == 'cod' and year == 2005"), "catch"] = 0
    ages = without(pair.ages, "species == 'cod' and series == 'trawl' and year == 2005").copy()
    ages.loc[ages.eval("species == 'sprat' and series == 'trawl' and age == 4"), "value"] = 0
    ages.loc[ages.eval("year == 2008"), ["value", "sample_size"]] = -999
    spring = "species == 'cod' and series == 'spring' and 2 <= age <= 3"
    ages = pd.concat([ages, ages.query(spring).assign(series="young")])
    index = pd.concat([pair.index, pair.index.query("species == 'cod'").assign(survey="young")])
    model = pair.replace(changes, catch=catch, ages=ages, index=index).with_parameter(
        "log_width", species="cod", series="trawl", value=-0.8, fixed=True
    )
    truth = without(
        truth,
        "species == 'cod' and name == 'log_f' and year == 2005 or species == 'sprat' and "
        "series == 'trawl'",
    )
    data = msscaa.simulate(model, truth, seed=0, noise=False)
    return msscaa.evaluate(data, truth), msscaa.fit(data, progress=False)


def test_the_truth_is_recovered(awkward):
    truth, fit = awkward
    assert fit.converged
    assert fit.at_age.numbers.to_numpy() == approx(truth.at_age.numbers.to_numpy(), rel=1e-5)
    assert np.isfinite(fit.at_age.numbers_se).all()


def test_a_year_of_zero_catch_has_no_f(awkward):
    assert (awkward[1].at_age.query("species == 'cod' and year == 2005").F == 0).all()


def test_a_year_of_missing_value_codes_has_no_ages_and_no_sample_size(awkward):
    ages = awkward[1].fitted_ages
    assert not (ages.query("year == 2008").sample_size != 0).any()
    assert set(ages.query("year == 2009").sample_size) == {200}


def test_zero_selectivity_at_the_oldest_age_gives_zero_proportions(awkward):
    oldest = awkward[1].fitted_ages.query(
        "species == 'sprat' and series == 'trawl' and age == 4 and sample_size > 0"
    )
    assert len(oldest) == 14 and (oldest[["observed", "predicted"]] == 0).all().all()


def test_a_young_plus_group_pools_and_a_narrow_survey_does_not(awkward):
    fit = awkward[1]
    cod = fit.at_age.query("species == 'cod' and year == 2001")
    ages = fit.fitted_ages.query("species == 'cod' and year == 2001").groupby("series").predicted
    seen = (
        cod.numbers * np.exp(-cod.Z / 4) / (1 + np.exp(-(cod.age - 1.3) / np.exp(-0.8)))
    ).to_numpy()
    assert ages.get_group("spring").to_numpy() == approx(
        np.array([*seen[:2], seen[2:].sum()]) / seen.sum(), rel=1e-5
    )
    middle = (cod.numbers * np.exp(-cod.Z / 2)).to_numpy()[1:3]
    assert ages.get_group("young").to_numpy() == approx(middle / middle.sum())


def test_a_fixed_selectivity_parameter_stays_beside_a_free_one(awkward):
    own = (
        awkward[1]
        .parameters.query("species == 'cod' and series == 'trawl' and name != 'log_f'")
        .set_index("name")
    )
    assert own.status.to_dict() == {"inflection_point": "estimated", "log_width": "fixed"}
    assert own.estimate.tolist() == approx([2.0, -0.8], abs=1e-5)
