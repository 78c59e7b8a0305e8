"""A predator's M1 that follows its prey: the equation, the fit, and the screening."""

from dataclasses import replace

import jax
import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import systems

import msscaa
from msscaa.advice.screening import fit_growth, holm
from msscaa.catch_at_age.model.arrays import model_data
from msscaa.catch_at_age.model.estimation import model_of
from msscaa.catch_at_age.processes.natural_mortality.equations import change_in_m1
from msscaa.engine.fitting import set_up
from msscaa.inputs.assessment import design_of


def test_the_first_row_of_the_dissertations_table_a10():
    feedback = model_data(design_of(msscaa.load("menhaden-striped-bass"))).feedback
    with jax.enable_x64(True):
        m1 = feedback.base_m1[0] + change_in_m1(
            np.array([3.37, 3.37]), feedback.base_m1[0], feedback
        )
    assert (
        np.round(np.asarray(m1)[6:], 2).tolist()
        == [1.13, 0.68, 0.67, 0.49, 0.37, 0.28, 0.22, 0.22] + [0.2] * 5
    )


def test_a_fit_follows_the_curves_and_the_screening_finds_them_again(
    feedback_fit, command, tmp_path
):
    bass = feedback_fit.at_age.query("species == 'striped_bass'")
    eaten = feedback_fit.consumption.query("prey == 'menhaden'").set_index("year").consumption
    ratio = eaten / bass.query("3 <= age <= 12").groupby("year").biomass.sum()
    means = {
        band: bass[bass.age.between(*band)].groupby("year").M1.mean() for band in ((3, 8), (9, 13))
    }
    assert feedback_fit.converged
    assert means[3, 8].to_numpy() == approx(1 - np.exp(-((ratio.to_numpy() / 2.53) ** -2.64)))
    assert (bass.F + bass.M1).to_numpy() == approx(bass.Z.to_numpy())

    outside = [
        values.reset_index(name="m").assign(first_age=a, last_age=b)
        for (a, b), values in means.items()
    ]
    pd.concat(outside).to_csv(tmp_path / "m.csv", index=False)
    arguments = (
        "prey-dependence",
        feedback_fit.save(tmp_path / "fit"),
        "striped_bass",
        "menhaden",
        "--first-age",
        3,
    )
    assert (
        command(
            *arguments,
            "--last-age",
            12,
            "--mortality",
            tmp_path / "m.csv",
            "--out",
            tmp_path / "out",
        )[0]
        == 0
    )
    result = msscaa.Analysis.load(tmp_path / "out")
    assert result.bands[["scale", "shape"]].to_numpy().ravel() == approx(
        [2.53, -2.64, 1.04, -1.29], rel=1e-5
    )
    row = result.correlations.query("against == 'mortality'").iloc[0]
    assert row.correlation == approx(np.corrcoef(ratio, means[3, 8])[0, 1]) and row.p_holm < 1e-6


def test_the_screening_takes_the_mean_biomass_where_predation_does(feedback_fit):
    by_means = feedback_fit.assessment.replace({"predation": {"numbers": "mean"}})
    fit = msscaa.evaluate(by_means, feedback_fit)
    young = fit.at_age.query("species == 'striped_bass' and 3 <= age <= 8")
    mortality = young.groupby("year").M1.mean().reset_index(name="m")
    found = msscaa.prey_dependence(
        fit,
        "striped_bass",
        "menhaden",
        mortality=mortality.assign(first_age=3, last_age=8),
        first_age=3,
        last_age=12,
    )
    assert found.bands[["scale", "shape"]].to_numpy().ravel() == approx([2.53, -2.64], rel=1e-5)


def test_an_outside_predator_cannot_be_screened(pair, pair_fit):
    outside = systems.as_outside(pair, pair_fit, 1.0)
    with pytest.raises(msscaa.InputError, match="cod is an outside predator"):
        msscaa.prey_dependence(msscaa.fit(outside, progress=False), "cod", "sprat")


def test_prey_biomass_is_screened_against_the_weights(feedback_fit):
    found = msscaa.prey_dependence(feedback_fit, "striped_bass", "menhaden")
    biomass = feedback_fit.by_year.query("species == 'menhaden'").biomass
    bass = feedback_fit.at_age.query("species == 'striped_bass' and age == 5")
    row = found.prey_biomass_correlations.set_index("age").loc[5]
    assert row.correlation == approx(np.corrcoef(biomass, bass.biomass / bass.numbers)[0, 1])


def screened(fit, power=None, m=None):
    """The warnings, with weights that go as a power of prey over predator, or with an outside M."""
    if power is not None:
        biomass = fit.by_year.pivot(index="year", columns="species", values="biomass")
        food = biomass.sprat / biomass.cod
        biology = fit.assessment.biology.drop(columns="year", errors="ignore")
        yearly = biology.merge(pd.DataFrame({"year": food.index}), how="cross")
        yearly["weight"] *= yearly.year.map(food / food.mean()) ** power
        fit = replace(fit, assessment=fit.assessment.replace(biology=yearly))
    ratio = msscaa.prey_dependence(fit, "cod", "sprat").ratio
    outside = m and ratio[["year"]].assign(first_age=1, last_age=5, m=m(ratio.ratio))
    return " ".join(msscaa.prey_dependence(fit, "cod", "sprat", mortality=outside).warnings)


def test_a_growth_curve_at_a_limit_or_no_better_than_a_constant_is_named(pair_fit):
    falling, rising, steep = (screened(pair_fit, power) for power in (-0.3, 0.3, 2))
    assert "a flat line" in falling and "no better than a constant weight" in falling
    assert "growth" not in rising
    assert "a straight line through 0" in steep and "no better" not in steep


def test_a_curve_of_m_at_a_limit_or_no_better_than_a_constant_is_named(pair_fit):
    flat = screened(pair_fit, m=lambda ratio: 0 * ratio + 0.2)
    assert "M has run to a limit" in flat and "M fits no better than a constant" in flat
    sound = screened(pair_fit, m=lambda ratio: -np.expm1(-0.3 * ratio.mean() / ratio))
    assert "ages 1-5" not in sound


def test_the_gradient_passes_through_the_feedback(feedback_fit):
    generator = np.random.default_rng(0)
    search = set_up(
        model_of(design_of(feedback_fit.assessment)), feedback_fit.parameters.estimate.to_numpy()
    )
    evaluate, at = (
        search.function.evaluate,
        search.point.at + generator.normal(0, 0.1, len(search.point.at)),
    )
    for step in 1e-6 * generator.normal(size=(5, len(at))):
        assert (evaluate(at + step).value - evaluate(at - step).value) / 2 == approx(
            evaluate(at).gradient @ step, rel=1e-5
        )


def test_holms_correction_by_hand():
    assert holm(np.array([0.04, 0.01, 0.03, 0.6])) == approx([0.09, 0.04, 0.09, 0.6])


def test_the_growth_curve_is_recovered():
    prey, predator = np.linspace(200, 3000, 20), np.linspace(300, 100, 20)
    assert fit_growth(prey, predator, 2.4 * prey / (2.1 * prey + predator))[:2] == approx(
        (2.4, 2.1), rel=1e-6
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"prey": "cod"}, "cod has no link to 'cod'"),
        ({"bands": [{"first_age": a, "scale": 1, "shape": -1} for a in (2, 4)]}, "overlaps"),
        ({"last_age": 9}, "within 1 to 5"),
    ],
)
def test_bad_settings(pair, change, message):
    given = {"prey": "sprat", "bands": [{"first_age": 2, "scale": 1, "shape": -1}]} | change
    with pytest.raises(msscaa.InputError, match=message):
        pair.replace({"species": {"cod": {"prey_dependent_m1": given}}})
