"""Sexes that differ, in the inputs and in what is built on a fit."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import measured, systems

import msscaa
from msscaa.advice.basis.fitted_model import FittedModel
from msscaa.closed_loop.assessing import at_fixed_mortality
from msscaa.closed_loop.operating.monitoring import Monitoring
from msscaa.companions.common.extracting import catch_at_age, indices_at_age
from msscaa.errors import Findings
from msscaa.inputs.assessment import design_of
from msscaa.inputs.procedure_file import Procedure


@pytest.fixture(scope="module")
def unlike(pair):
    """Males are half as heavy and die faster. The females' rows have no sex."""
    males = pair.biology.assign(sex="male", m1=0.5, weight=pair.biology["weight"] / 2)
    return pair.replace(
        {"species": {"cod": {"sexes": 2}, "sprat": {"sexes": 2}}},
        biology=pd.concat([pair.biology, males], ignore_index=True),
        ages=measured.jointly(pair.ages),
    )


def sexed_from(year, unlike, pair):
    ages = pd.concat([pair.ages.query("year < @year"), unlike.ages.query("year >= @year")])
    return unlike.replace(ages=ages.reset_index(drop=True))


def test_dated_rows_that_a_sex_passes_over_are_named(unlike):
    dated = pd.DataFrame({"species": "cod", "year": 2011, "age": range(1, 6), "m1": 0.9})
    changed = unlike.replace(biology=pd.concat([unlike.biology, dated], ignore_index=True))
    (warning,) = set(changed.warnings) - set(unlike.warnings)
    assert "column m1: cod: the values for 2011 without a sex are NOT USED for males" in warning
    assert design_of(changed).stocks[0].biology["m1"][10].tolist() == [0.9] * 5 + [0.5] * 5


def test_lighter_males_need_a_growth_curve_of_their_own(unlike):
    def warnings(**growth):
        own = {"length_bins": measured.BINS, "growth": measured.GROWTH} | growth
        model = unlike.replace({"species": {"cod": own}}, lengths=measured.lengths())
        return sum("Give male_growth" in text for text in model.warnings)

    assert (warnings(), warnings(male_growth=measured.GROWTH)) == (2, 0)


@pytest.mark.parametrize("first_year", [2013, 2014, 2015])
def test_a_loop_samples_the_sexes_as_its_last_year_did(unlike, pair, first_year):
    design = design_of(sexed_from(first_year, unlike, pair).replace({"last_year": 2019}))
    rows = pd.DataFrame(Monitoring(design, 2015, Procedure()).rows)
    own = rows.query("species == 'cod' and series == 'trawl' and data.str.startswith('ages')")
    assert own[["data", "every", "lag"]].to_numpy().tolist() == [
        ["ages", 0, 0],
        ["ages, joint", 1, 0],
    ]


@pytest.mark.extended
def test_a_loops_single_species_model_has_each_sexs_own_m(unlike):
    truth = msscaa.evaluate(unlike, systems.pair_truth())
    sprat = design_of(at_fixed_mortality(FittedModel(truth))).stocks[1]
    natural = truth.at_age.query("species == 'sprat'").eval("M = M1 + M2")
    assert sprat.biology["m1"][0] == approx(natural.groupby(["sex", "age"])["M"].mean().to_numpy())


def test_and_passes_over_a_column_of_sexes_in_a_model_without_them(pair, pair_fit):
    labelled = msscaa.evaluate(pair.replace(biology=pair.biology.assign(sex="female")), pair_fit)
    plain, other = (design_of(at_fixed_mortality(FittedModel(one))) for one in (pair_fit, labelled))
    assert other.stocks[1].biology["m1"] == approx(plain.stocks[1].biology["m1"])


@pytest.mark.extended
def test_companions_take_the_sex_ratio_of_joint_samples(unlike):
    by_weight = {"surveys": {"spring": {"units": "weight", "ages_units": "weight"}}}
    layout = unlike.replace({"species": {"cod": by_weight}})
    exact = msscaa.simulate(layout, systems.pair_truth(), seed=0, noise=False)
    truth, design = msscaa.evaluate(exact, systems.pair_truth()), design_of(exact)
    cod = truth.at_age.query("species == 'cod'")

    def pooled(values):
        return values.groupby([cod["age"], cod["year"]]).sum().to_numpy()

    caught = catch_at_age(design, design.stocks[0], Findings())["number"].to_numpy()
    assert caught == approx(pooled(cod["numbers"] * cod["F"] / cod["Z"] * -np.expm1(-cod["Z"])))
    indices = indices_at_age(design, design.stocks[0], Findings())["index"].to_numpy()
    by_year = (indices / pooled(cod["numbers"] * np.exp(-cod["Z"] / 4))).reshape(5, -1)
    assert by_year / by_year[:, :1] == approx(1.0)
    warnings = msscaa.companions.catch_curve(exact, species="cod", first_age=2).warnings
    assert "two unlike sexes" in " ".join(warnings)


@pytest.mark.extended
def test_retro_names_the_peels_that_lose_every_sample_by_sex(unlike, pair):
    model = msscaa.simulate(sexed_from(2014, unlike, pair), systems.pair_truth(), seed=1)
    warnings = msscaa.retro(model, peels=3, workers=1, progress=False).warnings
    assert sum("has no samples by sex left in peel 2-3" in text for text in warnings) == 2
