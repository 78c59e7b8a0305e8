"""Single-species fits, comparisons and the predation tables."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import systems

import msscaa


@pytest.fixture(scope="module")
def single(pair):
    total = pair.biology.m1.where(pair.biology.species == "sprat") + 0.3
    return msscaa.fit(
        pair.replace(biology=pair.biology.assign(total_m=total)),
        single_species=True,
        progress=False,
    )


def test_a_single_species_fit_is_each_species_alone_at_its_total_m(pair, single):
    raised = pair.replace(biology=pair.biology.assign(m1=0.55))
    alone = msscaa.fit(systems.keep_species(raised, ["sprat"]), progress=False)
    sprat = single.at_age.query("species == 'sprat'")
    assert sprat.numbers.to_numpy() == approx(alone.at_age.numbers.to_numpy(), rel=1e-7)
    assert single.at_age.groupby("species").M1.mean().tolist() == approx([0.2, 0.55])
    assert not single.at_age.M2.any() and not single.warnings


def test_prey_without_a_total_m_is_named(pair, command, tmp_path):
    folder = pair.replace({"default_priors": True}).save(tmp_path / "pair")
    status, printed = command("fit", folder, "--single-species", "--out", tmp_path / "out")
    assert status == 0
    assert "sprat has no total_m" in " ".join(printed.split())


def test_aic_only_among_fits_to_the_same_data(pair, pair_fit, single):
    shuffled = pair.replace(ages=pair.ages.sample(frac=1, random_state=0))
    fits = {
        "base": pair_fit,
        "fixed": msscaa.fit(
            shuffled.with_parameter("log_vulnerability", value=1.8, fixed=True), progress=False
        ),
        "other weights": msscaa.fit(
            pair.replace({"species": {"cod": {"diet_multiplier": 2}}}), progress=False
        ),
        "cut short": msscaa.fit(pair, max_iterations=2, progress=False),
        "single": single,
    }
    result = msscaa.compare(fits)
    table = result.summary_of_fits
    assert table.data_group.tolist() == [1, 1, 2, 1, 3]
    assert table.aic.notna().tolist() == [True, True, False, False, False]
    assert table.aic[1] - table.aic[0] == approx(
        2 * (fits["fixed"].objective - pair_fit.objective) - 2
    )
    assert result.objective_terms.groupby("fit", sort=False).value.sum().tolist() == approx(
        table.objective.tolist()
    )
    assert list(result.objective_by_species) == ["fit", "term", "cod", "sprat"]
    biomass = result.trajectories.query("fit == 'single' and quantity == 'biomass'")
    assert biomass.value.tolist() == single.by_year.biomass.tolist()


def test_an_analysis_loads_as_it_was_saved(pair_fit, single, command, tmp_path):
    folders = pair_fit.save(tmp_path / "multi"), single.save(tmp_path / "single")
    assert command("compare", *folders, "--out", tmp_path / "out")[0] == 0
    loaded, made = (
        msscaa.Analysis.load(tmp_path / "out"),
        msscaa.compare({"multi": pair_fit, "single": single}),
    )
    assert loaded.summary == made.summary
    for name, table in made.tables.items():
        pd.testing.assert_frame_equal(loaded.tables[name], table, check_exact=True)
    assert "holds the result of 'fit'" in command("compare", *folders, "--out", folders[0])[1]
    assert "not a fit" in command("predation", tmp_path / "out", "--out", tmp_path / "x")[1]


def test_scaled_suitabilities_give_back_m2_and_the_diets():
    assessment = systems.everything().replace(
        {"predation": {"other_food_penalty": None}, "species": {"perch": {"biomass_penalty": None}}}
    )
    fit = msscaa.evaluate(assessment, systems.random_values(assessment, 0))
    result = msscaa.predation(fit)
    cells = fit.at_age.merge(assessment.biology).set_index(["species", "year", "age"])
    table, predator = result.suitability, ["predator", "year", "predator_age"]
    assert table.groupby(predator).suitability.sum().to_numpy() == approx(1)
    other = 400 - cells.biomass.groupby("year").sum()
    biomass = table.join(cells.biomass, on=["prey", "year", "prey_age"]).biomass.fillna(
        table.year.map(other)
    )
    food = (table.suitability * biomass).groupby([table[key] for key in predator]).transform("sum")
    appetite = table.join((cells.biomass * cells.consumption_ratio).rename("x"), on=predator).x
    m2 = (
        (appetite * table.suitability / food)
        .groupby([table.prey, table.year, table.prey_age])
        .sum()
    )
    assert m2.to_numpy() == approx(cells.M2[m2.index].to_numpy())


def test_predations_share_of_deaths(pair_fit, single):
    result = msscaa.predation(pair_fit)
    cells = pair_fit.at_age.query("species == 'sprat' and year == 2005")
    deaths = cells.numbers * (1 - np.exp(-cells.Z))
    share = result.mortality_by_year.query("year == 2005").predation_share
    assert share.tolist() == approx([0, (deaths * cells.M2 / cells.Z).sum() / deaths.sum()])
    with pytest.raises(msscaa.InputError, match="no predation"):
        msscaa.predation(single)
