"""Errors correlated across surveys, against SciPy's multivariate normal and simulated truth."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal, norm
from support import systems
from support.systems import table

import msscaa

YEARS, SURVEYS = range(1971, 2021), ["spring", "summer", "autumn"]
NAME = "atanh_survey_partial_correlation"
FIRST, SECOND, GIVEN_FIRST = 0.7, -0.3, 0.5
PARTIALS = {
    "spring and summer": FIRST,
    "spring and autumn": SECOND,
    "summer and autumn": GIVEN_FIRST,
}
THIRD = FIRST * SECOND + GIVEN_FIRST * np.sqrt((1 - FIRST**2) * (1 - SECOND**2))
CORRELATION = np.array([[1, FIRST, SECOND], [FIRST, 1, THIRD], [SECOND, THIRD, 1]])


def truth(partials=PARTIALS, *, has_numbers):
    rows = [{"name": "log_catchability", "value": -2.0}]
    rows += [{"name": NAME, "series": pair, "value": np.arctanh(p)} for pair, p in partials.items()]
    rows += [{"name": "log_numbers_sd", "value": np.log(0.25)}] * has_numbers
    cod = systems.pair_truth(YEARS).query("species == 'cod'")
    return pd.concat([cod, pd.DataFrame(rows)], ignore_index=True)


def simulated(*, has_numbers, seed=3):
    """Cod with three surveys. Two have gaps, and with numbers at age one lacks the oldest."""
    cod = systems.keep_species(systems.pair(YEARS), ["cod"])
    like_spring = {"selectivity": {"form": "shared", "series": "spring"}}
    surveys = {"spring": {}, "summer": like_spring, "autumn": like_spring | {"last_age": 4}}
    gaps = {("summer", 1975), ("autumn", 1975), ("spring", 1990), ("summer", 2020)}
    seen = [one for one in product(SURVEYS, YEARS) if one not in gaps]
    tables = {
        "index": table("species survey year index cv", [("cod", *one, 1, 0.25) for one in seen])
    }
    if has_numbers:
        rows = [("cod", *one, age, 1) for one in seen for age in range(1, 6 - (one[0] == "autumn"))]
        tables = {"index": None, "numbers": table("species series year age number", rows)}
        tables["ages"] = cod.ages.query("series == 'trawl'")
        surveys = {name: own | {"total_multiplier": 0} for name, own in surveys.items()}
    own = {"surveys": surveys, "correlated_surveys": [SURVEYS]}
    model = cod.replace({"species": {"cod": own}}, **tables)
    return msscaa.simulate(model, truth(has_numbers=has_numbers), seed=seed)


@pytest.fixture(scope="module", params=[False, True], ids=["indices", "numbers"])
def case(request):
    return simulated(has_numbers=request.param), request.param


@pytest.fixture(scope="module")
def fit(case):
    return msscaa.fit(case[0])


def scores(found, has_numbers):
    """Standardized errors, with a column for each survey."""
    if has_numbers:
        own = found.fitted_numbers
    else:
        own = found.fitted_index.rename(columns={"survey": "series"})
        own = own.assign(age=0, sd=np.sqrt(np.log1p(own.cv**2)))
    own = own.assign(score=np.log(own.observed / own.predicted) / own.sd)
    return own.pivot_table("score", ["year", "age"], "series")[SURVEYS].to_numpy()


def test_the_likelihood_is_the_multivariate_normals(case):
    model, has_numbers = case
    found = msscaa.evaluate(model, truth(has_numbers=has_numbers))
    expected = 0.0
    for row in scores(found, has_numbers):
        seen = np.isfinite(row)
        joint = multivariate_normal(cov=CORRELATION[np.ix_(seen, seen)]).logpdf(row[seen])
        expected += norm.logpdf(row[seen]).sum() - joint
    term = found.objective_terms.query("term == 'survey_correlation'").value.item()
    assert term == pytest.approx(expected, rel=1e-10)
    assert found.survey_correlations.correlation.tolist() == pytest.approx([FIRST, SECOND, THIRD])
    residuals = msscaa.residuals(found)
    own = (
        residuals.numbers.osa if has_numbers else residuals.totals.query("data == 'index'").residual
    )
    squares = [
        row[seen] @ np.linalg.solve(CORRELATION[np.ix_(seen, seen)], row[seen])
        for row in scores(found, has_numbers)
        for seen in [np.isfinite(row)]
    ]
    assert (own**2).sum() == pytest.approx(sum(squares))


def test_no_correlation_gives_independent_errors(case):
    model, has_numbers = case
    none = msscaa.evaluate(model, truth(dict.fromkeys(PARTIALS, 0.0), has_numbers=has_numbers))
    apart = model.replace({"species": {"cod": {"correlated_surveys": None}}})
    estimated = {name: {"catchability": "estimated"} for name in SURVEYS}
    apart = apart.replace({"species": {"cod": {"surveys": estimated}}})
    independent = msscaa.evaluate(apart, truth({}, has_numbers=has_numbers))
    assert none.objective == pytest.approx(independent.objective, rel=1e-12)


def test_simulated_correlations_are_recovered(fit):
    found = fit.survey_correlations
    assert fit.converged
    of_a_sample = (1 - found.correlation**2) / np.sqrt(found.shared)
    np.testing.assert_allclose(found.se, of_a_sample, rtol=0.3)
    assert (abs(found.correlation - [FIRST, SECOND, THIRD]) < 3 * found.se).all()


@pytest.mark.extended
def test_a_peel_equals_a_fit_to_fewer_years(case, fit):
    peel = msscaa.retro(fit, peels=1, workers=1, keep_lags=False).trajectories
    shorter = msscaa.fit(case[0].replace({"last_year": YEARS[-2]}))
    own = peel.query("peel == 1 and quantity == 'ssb'").value
    np.testing.assert_allclose(own, shorter.by_year.ssb, rtol=1e-4)


@pytest.mark.parametrize(
    ("groups", "cause"),
    [
        ([["spring", "sumer"]], "Did you mean"),
        ([["spring", "summer"], ["summer", "autumn"]], "more than once"),
        ([["spring"]], "2"),
    ],
)
def test_a_wrong_group_is_refused(case, groups, cause):
    with pytest.raises(msscaa.InputError, match=rf"(?s)correlated_surveys.*{cause}"):
        case[0].replace({"species": {"cod": {"correlated_surveys": groups}}})
