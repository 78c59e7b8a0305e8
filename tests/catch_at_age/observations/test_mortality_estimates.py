"""Outside estimates of M and Z as data, against arithmetic by hand and simulated truth."""

import numpy as np
import pytest
from support.systems import pair_truth, table

import msscaa

COLUMNS = "species study rate first_year last_year first_age last_age value se"
STUDIES = table(
    COLUMNS,
    [
        ("sprat", "tags", "M", 2003, 2005, 1, 2, 0.5, 0.1),
        ("cod", None, "z", 2010, 2010, 3, 5, 0.6, 0.06),
        ("cod", "tags", "M", 2013, 2015, 2, 5, 0.21, 0.01),
    ],
)


@pytest.fixture(scope="module")
def studied(pair):
    free_m = pair.replace({"species": {"cod": {"m1": "estimated"}}}, mortality_estimates=STUDIES)
    return free_m.with_parameter("log_m1_factor", value=0.0)


@pytest.fixture(scope="module")
def studied_fit(studied):
    return msscaa.fit(studied)


def test_the_term_is_a_lognormal_about_the_mean_rate(studied):
    found = msscaa.evaluate(studied, pair_truth())
    at_age, expected = found.at_age.assign(M=lambda one: one.Z - one.F), []
    for row in STUDIES.itertuples():
        own = at_age[
            (at_age.species == row.species)
            & at_age.year.between(row.first_year, row.last_year)
            & at_age.age.between(row.first_age, row.last_age)
        ]
        expected.append(own[row.rate.upper()].mean())
    assert expected[0] > 0.26, "the prey's M includes predation"
    np.testing.assert_allclose(found.fitted_mortality_estimates.predicted, expected, rtol=1e-12)
    variance = np.log1p((STUDIES.se / STUDIES.value) ** 2)
    by_hand = (np.log(STUDIES.value / expected) ** 2 / variance / 2).sum()
    without = msscaa.evaluate(studied.replace(mortality_estimates=None), pair_truth())
    assert found.objective - without.objective == pytest.approx(by_hand, rel=1e-8)


def test_a_precise_study_sets_m(studied):
    exact = STUDIES.assign(value=[0.5, 0.6, 0.27], se=[0.1, 0.06, 0.0005])
    fit = msscaa.fit(studied.replace(mortality_estimates=exact))
    assert fit.converged
    assert fit.at_age.query("species == 'cod'").M1.to_numpy() == pytest.approx(0.27, abs=0.002)


def test_simulated_studies_have_their_error(studied):
    many = table(
        COLUMNS, [("cod", f"s{at}", "M", 2005, 2006, 1, 5, 1.0, 0.3) for at in range(2000)]
    )
    drawn = msscaa.simulate(studied.replace(mortality_estimates=many), pair_truth(), seed=1)
    errors = np.log(drawn.mortality_estimates.value / 0.2)
    assert errors.mean() == pytest.approx(0, abs=0.02)
    assert errors.std() == pytest.approx(np.sqrt(np.log(1.09)), rel=0.05)
    cv = drawn.mortality_estimates.se / drawn.mortality_estimates.value
    np.testing.assert_allclose(cv, 0.3)


@pytest.mark.extended
def test_a_peel_equals_a_fit_that_never_had_the_later_study(studied, studied_fit):
    peel = msscaa.retro(studied_fit, peels=1, workers=1).trajectories.query("peel == 1")
    shorter = msscaa.fit(studied.replace({"last_year": 2014}))
    assert len(shorter.fitted_mortality_estimates) == 2
    np.testing.assert_allclose(
        peel.query("quantity == 'ssb'").value, shorter.by_year.ssb, rtol=1e-4
    )


def test_a_saved_fit_keeps_them_and_has_their_residuals_and_plot(studied_fit, tmp_path):
    studied_fit.save(tmp_path / "fit")
    fit = msscaa.Fit.load(tmp_path / "fit")
    assert fit.fitted_mortality_estimates.equals(studied_fit.fitted_mortality_estimates)
    residuals = msscaa.residuals(fit).mortality_estimates.residual
    terms = fit.objective_terms.query("term == 'mortality_estimates'").value
    assert (residuals**2).sum() / 2 == pytest.approx(terms.sum())
    assert len(msscaa.plots.mortality_fits(fit).axes) == 3


@pytest.mark.parametrize(
    ("column", "value"),
    [
        ("rate", "F"),
        ("last_year", 2001),
        ("first_age", 0),
        ("last_age", 9),
        ("value", 45),
        ("se", 0),
    ],
)
def test_a_slip_is_refused_at_its_cell(pair, column, value):
    with pytest.raises(msscaa.InputError) as error:
        pair.replace(mortality_estimates=STUDIES[:1].assign(**{column: value}))
    assert [column in one.place for one in error.value.problems] == [True]


def test_a_study_of_a_given_m_is_warned_of(pair):
    warnings = pair.replace(mortality_estimates=STUDIES).warnings
    assert ["cod" in one for one in warnings if "has a given M" in one] == [True]
