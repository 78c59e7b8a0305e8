"""Starts drawn from the whole range of each bounded parameter."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import msscaa
from msscaa.diagnostics.refits.batches import warm_start
from msscaa.engine.batch.jitter import drawn_ranges, wide_start
from msscaa.inputs.assessment import design_of

QUIET = {"progress": False, "workers": 1}


def test_draws_are_uniform_within_the_bounds(pair):
    fit = msscaa.fit(pair.with_parameter("log_vulnerability", lower=-1, upper=4), progress=False)
    base, generator = warm_start(fit), np.random.default_rng(0)
    starts = np.array([wide_start(base, 0.3, generator, is_fresh=True) for _ in range(200)])
    for rows, (lower, upper) in {
        "name == 'log_vulnerability'": (-1, 4),
        "name == 'inflection_point' and species == 'cod' and series == 'trawl'": (1, 5),
    }.items():
        draws = starts[:, fit.parameters.query(rows).index.item()]
        assert stats.kstest(draws, stats.uniform(lower, upper - lower).cdf).pvalue > 0.01
    fixed = fit.parameters.query("status == 'fixed'")
    assert (starts[:, fixed.index] == fixed.estimate.to_numpy()).all()


def test_selectivities_that_are_tied_or_may_exceed_one(faults):
    curve = {"form": "at_age", "full_ages": [4], "may_exceed_one": True, "tied_ages": [2, 3]}
    survey = {"surveys": {"s": {"selectivity": curve}}}
    model = msscaa.load(faults / "full_age_cap").replace({"species": {"cod": survey}})
    assert set(drawn_ranges(design_of(model).registry).values()) == {(0, 1), (0, 4)}
    result = msscaa.jitter(model, wide=True, runs=3, **QUIET)
    assert result.summary["runs_at_base"] == 3 and result.summary["settings"]["wide"]


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_georges_banks_lower_optima_are_found(reference, command, tmp_path, seed):
    """65482.1433 is TMB's value at that optimum: docs/validation.md."""
    source, out = reference / "georges_bank/9Species.dat", tmp_path / "jitter"
    options = ("--wide", "--runs", 60, "--seed", seed, "--workers", 1, "--out", out)
    status, printed = command("jitter", source, *options)
    assert status == 0 and "65482.1433" in printed
    result = msscaa.Analysis.load(out)
    assert result.fits["best"].objective == approx(result.optima.objective.min(), abs=1e-3)
    assert "The base is not the best" in result.warnings[0]
    assert "warnings of its own. The first: species_3: F is" in result.warnings[1]
