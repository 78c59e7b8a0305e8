"""An analysis is tied to the estimates that it came from."""

from dataclasses import replace

import pytest

import msscaa
from msscaa.results.analysis import check_origin
from msscaa.results.origin import Match, match_of


def test_the_same_optimum_from_another_start_is_the_same_fit(pair, pair_fit, tmp_path):
    saved = msscaa.Analysis.load(msscaa.predation(pair_fit).save(tmp_path / "predation"))
    start = pair_fit.parameters.assign(estimate=0.97 * pair_fit.parameters["estimate"])
    again = msscaa.fit(pair, start=start, progress=False)
    assert not again.by_year.equals(pair_fit.by_year)
    check_origin(saved, msscaa.Fit.load(again.save(tmp_path / "again")), "predation")


def test_another_optimum_is_refused_even_at_the_same_objective(pair_fit):
    by_year = pair_fit.by_year.assign(biomass=1.01 * pair_fit.by_year["biomass"])
    as_good = replace(pair_fit, tables=pair_fit.tables | {"by_year": by_year})
    lower = replace(pair_fit, summary=pair_fit.summary | {"objective": pair_fit.objective - 0.01})
    for other in (as_good, lower):
        with pytest.raises(msscaa.InputError, match=r"here: is stale.*msscaa predation"):
            check_origin(msscaa.predation(pair_fit), other, "here")


def test_other_inputs_are_refused(pair_fit):
    other = msscaa.evaluate(pair_fit.assessment.replace({"name": "other"}), pair_fit)
    with pytest.raises(msscaa.InputError, match="not run on this fit's inputs"):
        check_origin(msscaa.residuals(other), pair_fit, "here")


def test_a_comparison_belongs_to_each_of_its_fits_and_to_no_other(pair, pair_fit, tmp_path):
    early, later = (msscaa.fit(pair, max_iterations=steps, progress=False) for steps in (1, 3))
    saved = msscaa.Analysis.load(msscaa.compare([early, pair_fit]).save(tmp_path / "compare"))
    matches = [match_of(saved.summary, fit) for fit in (early, pair_fit, later)]
    assert matches == [Match.SAME, Match.SAME, Match.OTHER_ESTIMATES]


def test_a_reweighting_belongs_to_its_last_fit(pair, pair_fit, tmp_path):
    result = msscaa.reweight(pair, max_rounds=2, progress=False)
    saved = msscaa.Analysis.load(result.save(tmp_path / "reweight"))
    last = saved.fits["fit"]
    early = msscaa.fit(last.assessment, max_iterations=3, progress=False)
    matches = [match_of(saved.summary, fit) for fit in (last, early, pair_fit)]
    assert matches == [Match.SAME, Match.OTHER_ESTIMATES, Match.OTHER_INPUTS]
