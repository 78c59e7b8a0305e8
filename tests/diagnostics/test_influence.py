"""Influences against real refits."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import state_space

import msscaa


def change(fit, other, species, quantity):
    base, moved = (
        one.by_year.query("species == @species", local_dict={"species": species})
        for one in (fit, other)
    )
    return np.log(moved[quantity].iloc[-1] / base[quantity].iloc[-1])


def without_each_survey_year(fit, years):
    """Each influence of an index, beside the real change when the fit lacks that index."""
    found, index, rows = msscaa.influence(fit).influence, fit.assessment.index, []
    for at, left in index[index["year"].isin(years)].dropna(subset="index").iterrows():
        refit = msscaa.fit(fit.assessment.replace(index=index.drop(at)), start=fit, progress=False)
        own = found[
            (found["data"] == "index")
            & (
                found[["data_species", "series", "year"]]
                == left[["species", "survey", "year"]].tolist()
            ).all(axis=1)
        ]
        pairs = zip(own["species"], own["quantity"], strict=True)
        rows.append(own.assign(real=[change(fit, refit, *pair) for pair in pairs]))
    return pd.concat(rows)


def test_they_agree_with_refits_that_leave_out_a_survey_year(pair_fit):
    table = without_each_survey_year(pair_fit, range(2001, 2016))
    assert table.groupby(["species", "quantity"]).ngroups == 5
    for _, own in table.groupby(["species", "quantity"]):
        assert own["effect"].corr(own["real"]) > 0.95
    across = table.query("species == 'sprat' and quantity == 'M2' and data_species == 'cod'")
    assert across["real"].abs().max() > 0.005, "the predator's survey moves the prey's M2"


@pytest.mark.parametrize(
    ("data", "setting"),
    [
        ("ages", {"fleets": {"trawl": {"ages_multiplier": 0.99}}}),
        ("catch", {"fleets": {"trawl": {"total_multiplier": 0.99}}}),
        ("diet", {"diet_multiplier": 0.99}),
    ],
)
def test_a_series_effect_is_the_slope_in_its_weight(pair_fit, data, setting):
    refit = msscaa.fit(pair_fit.assessment.replace({"species": {"cod": setting}}), start=pair_fit)
    sums = msscaa.influence(pair_fit).by_series.query("data == @data and data_species == 'cod'")
    for row in sums[sums["series"] != "spring"].itertuples():
        real = change(pair_fit, refit, row.species, row.quantity) / 0.01
        assert row.effect == approx(real, rel=0.03, abs=2e-5)


@pytest.mark.extended
def test_in_a_state_space_model():
    fit = state_space.fitted("numbers")
    found = msscaa.influence(fit, quantities=["ssb"]).influence.query("series == 'spring'")
    numbers, real = fit.assessment.numbers, {}
    for year in found["year"].unique()[-8:]:
        fewer = numbers[(numbers["series"] != "spring") | (numbers["year"] != year)]
        refit = msscaa.fit(fit.assessment.replace(numbers=fewer), start=fit, progress=False)
        real[year] = change(fit, refit, "haddock", "ssb")
    assert found.groupby("year")["effect"].sum().corr(pd.Series(real)) > 0.95


@pytest.mark.extended
def test_a_series_effect_among_states_is_the_slope_in_its_weight_with_sds_held():
    """Catches fit their states closely, so each one alone would seem to shrink their sd."""
    fit = state_space.fitted("numbers")
    table = fit.parameters.query("name.str.contains('_sd|correlation|distance')")
    held = table.filter(["name", "species", "series", "age"]).assign(value=table["estimate"])
    is_catch = (held["name"] == "log_numbers_sd") & (held["series"] == "trawl")
    held.loc[is_catch, "value"] -= np.log(0.99) / 2
    changed = fit.assessment.replace(parameters=held.assign(fixed=True))
    refit = msscaa.fit(changed, start=fit, progress=False)
    sums = msscaa.influence(fit, quantities=["ssb"]).by_series.set_index("series")["effect"]
    assert sums["trawl"] == approx(change(fit, refit, "haddock", "ssb") / 0.01, abs=0.01)


def test_the_command_takes_a_year_and_refuses_an_unknown_quantity(pair_fit, command, tmp_path):
    folder = pair_fit.save(tmp_path / "fit")
    assert command("influence", folder, "--quantities", "recruitment", "--year", 2005)[0] == 0
    results = pd.read_csv(folder / "influence/results.csv")
    assert results["value"].tolist() == approx(pair_fit.by_year.query("year == 2005").recruitment)
    status, printed = command("influence", folder, "--quantities", "sbb")
    assert status == 2 and "ssb" in printed
