"""Equilibria and optimized reference points, against long projections and grids."""

import numpy as np
import pytest
from pytest import approx
from support import systems

import msscaa

STOCK_RECRUIT_FORMS = {"recruitment": "ricker"}


def scenario(**settings):
    return {"scenarios": {"a": settings}}


def at_f(cod, sprat, **settings):
    return scenario(species={"cod": {"fishing": cod}, "sprat": {"fishing": sprat}}, **settings)


def test_an_equilibrium_is_where_a_long_projection_ends(pair_fit):
    result = msscaa.equilibrium(pair_fit, at_f(0.3, 0.4))
    long = msscaa.project(pair_fit, at_f(0.3, 0.4, noise=False), years=200).last_year
    assert result.converged
    assert result.equilibrium[["ssb", "landings"]].to_numpy() == approx(
        long[["ssb", "landings"]].to_numpy(), rel=1e-9
    )
    higher, lower = (
        msscaa.equilibrium(pair_fit, at_f(0.3 * np.exp(step), 0.4)).equilibrium
        for step in (1e-4, -1e-4)
    )
    for quantity in ("ssb", "landings"):
        found = result.elasticities.query("fished == 'cod' and quantity == @quantity").elasticity
        assert found.to_numpy() == approx(
            np.log(higher[quantity] / lower[quantity]).to_numpy() / 2e-4, rel=1e-5
        )


@pytest.mark.extended
def test_multispecies_msy_agrees_with_a_grid(mid_atlantic_fit):
    names, floors = ["menhaden", "striped_bass"], {"menhaden": 300, "striped_bass": 80}
    result = msscaa.multispecies_msy(mid_atlantic_fit, species=names, floor_share=0, floors=floors)
    grid = msscaa.tradeoff(mid_atlantic_fit, *names, max_f=0.6, step=0.005, years=80).tradeoff
    wide = grid.pivot(index=["F_first", "F_second"], columns="species")
    totals = wide["landings"].sum(axis=1)[(wide["ssb"][names] >= [300, 80]).all(axis=1)]
    assert result.converged
    assert result.equilibrium.F_full[:2].tolist() == approx(totals.idxmax(), abs=0.03)
    assert totals.max() <= result.summary["total"] <= 1.02 * totals.max()
    assert (result.equilibrium.ssb[:2] >= np.array([300, 80]) * (1 - 1e-6)).all()


@pytest.mark.extended
def test_the_highest_f_on_menhaden_agrees_with_a_grid(feedback_fit, command, tmp_path):
    given = scenario(species={"striped_bass": {"fishing": 0.1}})
    grid = msscaa.tradeoff(
        feedback_fit, "menhaden", "striped_bass", max_f=0.6, step=0.01, years=200
    ).tradeoff
    ssb = grid.query("species == 'striped_bass' and F_second == 0.1").set_index("F_first").ssb
    target = 0.75 * ssb[0]
    result = msscaa.highest_f(feedback_fit, "menhaden", "striped_bass", given, target=target)
    assert 0 <= result.summary["highest_f"] - ssb.index[ssb >= target].max() < 0.01
    assert result.equilibrium.ssb[1] == approx(target)

    arguments = (
        "highest-f",
        feedback_fit.save(tmp_path / "fit"),
        "menhaden",
        "--protect",
        "striped_bass",
    )
    status, printed = command(*arguments, "--target", 1e4, "--out", tmp_path / "out")
    assert status == 3 and "CANNOT BE REACHED" in printed


def test_without_feedback_prey_fishing_sets_no_limit(pair_fit):
    result = msscaa.highest_f(pair_fit, "sprat", "cod")
    assert "sets no limit" in result.summary["headline"] and not result.converged


def test_floors_that_cannot_be_reached(pair_fit):
    result = msscaa.multispecies_msy(pair_fit, floors={"cod": 1e5})
    assert not result.converged and "CANNOT ALL BE REACHED" in result.summary["headline"]


def test_a_system_that_cycles_is_not_called_settled():
    """Recruits that follow a steep Ricker curve overshoot, year after year."""
    model = systems.keep_species(systems.pair(), ["sprat"])
    model = model.replace(biology=model.biology.assign(m1=3.0, maturity=1.0, weight=0.05))
    truth = systems.pair_truth().query("species == 'sprat'").copy()
    is_recruit = truth.name == "log_recruitment"
    for _ in range(15):
        ssb = msscaa.evaluate(model, truth).by_year.ssb.to_numpy()[:-1]
        truth.loc[is_recruit, "value"] = np.log(1500 * ssb) - 0.1 * ssb
    fit = msscaa.evaluate(model, truth)
    result = msscaa.equilibrium(fit, scenario(fishing=0, **STOCK_RECRUIT_FORMS))
    assert "NOT SETTLE" in result.summary["headline"]
    assert result.equilibrium.ssb.isna().all() and result.elasticities.empty
    late = msscaa.project(
        fit, scenario(fishing=0, noise=False, **STOCK_RECRUIT_FORMS), years=200
    ).projection
    assert np.ptp(np.log(late.query("quantity == 'ssb' and year > 2200")["median"])) > 0.5


def test_an_equilibrium_needs_a_constant_f(pair_fit):
    with pytest.raises(msscaa.InputError, match="constant F"):
        msscaa.equilibrium(pair_fit, scenario(fishing={"quota": 5}))


def test_a_second_stable_state_is_named(feedback_fit, pair_fit):
    """Hungry bass die faster, so at these F they either thrive or collapse."""
    rates = {"menhaden": {"fishing": 0.25}, "striped_bass": {"fishing": 0.1}}
    given = scenario(species=rates, recruitment="ricker", noise=False, years=500)
    found = msscaa.equilibrium(feedback_fit, given)
    projected = msscaa.project(feedback_fit, given, progress=False).projection
    settled = projected.query("species == 'striped_bass' and quantity == 'biomass'")["median"]
    (said,) = (text for text in found.warnings if "MORE THAN ONE stable state" in text)
    assert "striped_bass collapses." in found.warnings
    assert f"striped_bass {settled.iloc[-1]:.4g}." in said
    assert "MORE THAN ONE" not in " ".join(msscaa.equilibrium(pair_fit).warnings)


@pytest.mark.extended
def test_a_stock_that_collapses_unfished_has_no_floor(feedback_fit):
    found = msscaa.multispecies_msy(feedback_fit, scenario(recruitment="ricker"))
    assert not found.converged
    assert "striped_bass collapses even with no fishing" in " ".join(
        [found.summary["headline"], *found.warnings]
    )


@pytest.mark.extended
def test_a_search_that_stalls_on_its_optimum_has_not_missed_the_floors():
    fit = msscaa.fit(msscaa.load("state-space"), progress=False)
    found = msscaa.multispecies_msy(fit, scenario(recruitment="ricker"))
    best = found.equilibrium.set_index("species")
    assert found.converged
    assert best["ssb"]["striped_bass"] == approx(best["ssb_floor"]["striped_bass"], rel=1e-5)
    lighter = {name: {"fishing": 0.95 * rate} for name, rate in best["F_full"].items()}
    near = msscaa.equilibrium(fit, scenario(species=lighter, recruitment="ricker")).equilibrium
    assert near["landings"].sum() < found.summary["total"]
