"""Residuals are standard normal when the model is right, and show it when it is not."""

from itertools import combinations

import numpy as np
from pytest import approx
from support import systems

import msscaa
from msscaa.diagnostics.runs_test import runs_test


def test_the_runs_test_equals_enumeration():
    orders = [
        np.where(np.isin(range(9), chosen), 1.0, -1.0) for chosen in combinations(range(9), 4)
    ]
    counts = np.array([1 + (order[1:] != order[:-1]).sum() for order in orders])
    for order, count in zip(orders, counts, strict=True):
        assert runs_test(order) == (count, approx((counts <= count).mean()))


def test_residuals_all_of_one_sign_are_as_unlikely_as_such_tosses_of_a_coin():
    assert runs_test(np.ones(6)) == runs_test(-np.ones(6)) == (1, 2 / 2**6)


def test_residuals_by_hand(pair_fit, command, tmp_path):
    assert command("residuals", pair_fit.save(tmp_path / "fit"), "--out", tmp_path / "out")[0] == 0
    result = msscaa.Analysis.load(tmp_path / "out")
    index, ages = result.totals.query("data == 'index'"), result.ages.iloc[7]
    term = pair_fit.objective_terms.query("term == 'index'").value.sum()
    assert (index.residual**2).sum() / 2 == approx(term)
    assert ages.pearson == approx(
        (ages.observed - ages.predicted) / np.sqrt(ages.predicted * (1 - ages.predicted) / 200)
    )


def test_the_tests_pass_the_truth_and_catch_a_drifting_survey_and_overstated_samples(pair):
    true = msscaa.residuals(msscaa.evaluate(pair, systems.pair_truth())).tests
    assert np.average(true.sdnr, weights=true["count"]) == approx(1, abs=0.1)
    drift = pair.index["index"] * 1.1 ** (pair.index.year - 2001)
    wrong = pair.replace(
        index=pair.index.assign(index=drift), ages=pair.ages.assign(sample_size=1800)
    )
    result = msscaa.residuals(msscaa.evaluate(wrong, systems.pair_truth()))
    assert result.tests.query("data == 'ages'").sdnr.mean() == approx(3, rel=0.15)
    assert (result.tests.query("data == 'index'").runs_p < 0.05).all()
    assert "one sign for too long: cod spring index" in " ".join(result.warnings)
