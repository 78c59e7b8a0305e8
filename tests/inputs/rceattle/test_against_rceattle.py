"""Rceattle's own fits of its three workbooks."""

import pandas as pd
import pytest

import msscaa

LARGER = [pytest.param(one, marks=pytest.mark.extended) for one in ("gulf_single", "bering_multi")]


@pytest.mark.parametrize("name", ["bering_single", *LARGER])
def test_our_fit_is_rceattles(reference, name):
    folder, has_predation = reference / "rceattle" / name, name.endswith("multi")
    model = msscaa.load(folder / "inputs.xlsx", predation="empirical" if has_predation else None)
    fit, theirs = msscaa.fit(model, progress=False), pd.read_csv(folder / "by_year.csv")
    assert fit.converged
    assert any("SINGLE-SPECIES" in text for text in fit.warnings) != has_predation
    for column, unit in (("biomass", "t"), ("ssb", "t"), ("recruitment", "thousands")):
        for ours, wanted in ((column, f"{column}_{unit}"), (f"{column}_se", f"{column}_se")):
            assert 1000 * fit.by_year[ours].to_numpy() == pytest.approx(theirs[wanted], rel=5e-4)
    if has_predation:
        m2 = pd.read_csv(folder / "at_age.csv")
        order = m2["species"].map({name: at for at, name in enumerate(m2["species"].unique())})
        wanted = m2.assign(order=order).sort_values(["order", "year", "age"])["M2"]
        assert fit.at_age["M2"].to_numpy() == pytest.approx(wanted, abs=2e-5)
