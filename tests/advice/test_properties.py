"""What must hold of advice for any structure of fleets, discards, weights, units and predators."""

import pandas as pd
import pytest
from pytest import approx
from support.fisheries import IN_OTHER_UNITS, OTHER_UNITS, YEARS, random_fishery

import msscaa

REPLAY = {"start_year": YEARS[1], "years": len(YEARS) - 1, "noise": False}
REPLAY |= dict.fromkeys(("fishing", "recruitment", "weights"), "fitted")
SEEDS = [
    0,
    pytest.param(1, marks=pytest.mark.extended),
    *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 40)),
]


@pytest.fixture(scope="module", params=SEEDS)
def seed(request):
    return request.param


@pytest.fixture(scope="module")
def fit(seed):
    return random_fishery(seed)


def project(fit, **scenario):
    return msscaa.project(fit, {"scenarios": {"a": scenario}}, progress=False)


def medians(table, quantity):
    return table[table.quantity == quantity]["median"].to_numpy()


def replayed(table):
    return table[table.year > YEARS[0]]


def fleets_of(fit):
    return {
        (name, fleet): own
        for name, species in fit.assessment.settings["species"].items()
        for fleet, own in species.get("fleets", {}).items()
    }


def assert_is_the_fit(result, fit):
    for name in ("ssb", "biomass", "F_full", "F_average"):
        assert medians(result.projection, name) == approx(replayed(fit.by_year)[name], rel=1e-9)
    assert result.numbers_at_age["median"].to_numpy() == approx(
        replayed(fit.at_age).numbers, rel=1e-9
    )
    for (name, fleet), own in fleets_of(fit).items():
        fitted, projected = (
            table[(table.species == name) & (table.fleet == fleet)]
            for table in (replayed(fit.fitted_catch), result.by_fleet)
        )
        quantity = "catch_numbers" if own.get("units") == "numbers" else "catch"
        assert medians(projected, quantity) == approx(fitted.predicted, rel=1e-9)
        assert medians(projected, "F_full") == approx(fitted.F_full, rel=1e-9)


def test_replaying_the_fitted_years_returns_the_fit(fit):
    result = project(fit, **REPLAY)
    assert_is_the_fit(result, fit)
    by_fleet = result.by_fleet.query("quantity == 'catch'")
    for quantity, prefix in (("catch", ""), ("landings", "net"), ("discards", "waste")):
        own = by_fleet["median"] * by_fleet.fleet.str.startswith(prefix)
        totals = own.groupby([by_fleet.species, by_fleet.year]).sum()
        assert medians(result.projection, quantity) == approx(totals.to_numpy())


def fleet_quotas(fit, factors=None):
    species = {}
    for (name, fleet), own in fleets_of(fit).items():
        if "shares_f_with" not in own:
            catch = (
                replayed(fit.fitted_catch).query("species == @name and fleet == @fleet").predicted
            )
            factor = (factors or {}).get(
                "catch_numbers" if own["units"] == "numbers" else "catch", 1
            )
            rules = species.setdefault(name, {"fishing": 0, "fleets": {}})["fleets"]
            rules[fleet] = {"quota": (factor * catch).tolist()}
    return species


def test_a_fitted_catch_as_a_quota_returns_its_f(fit):
    assert_is_the_fit(project(fit, **REPLAY, species=fleet_quotas(fit)), fit)
    replay = project(fit, **REPLAY)
    in_numbers = replay.by_fleet.query("quantity == 'catch_numbers'").groupby(["species", "year"])
    for rule, amounts in (
        ({}, replay.projection.query("quantity == 'catch'")),
        ({"of": "landings"}, replay.projection.query("quantity == 'landings'")),
        ({"units": "numbers"}, in_numbers["median"].sum().reset_index()),
    ):
        species = {
            name: {"fishing": rule | {"quota": own["median"].tolist()}}
            for name, own in amounts.groupby("species")
        }
        assert_is_the_fit(project(fit, **REPLAY, species=species), fit)


def points(fit, **scenario):
    result = msscaa.refpoints(fit, {"scenarios": {"a": scenario}})
    return result.reference_points.pivot(index="species", columns="quantity", values="value")


def assert_is_at_target(result, targets, reference):
    end = result.last_year.set_index("species")
    for ours, theirs in (
        ("F_full", reference),
        ("F_average", f"{reference}_average"),
        ("ssb", f"SSB_{reference}"),
        ("landings", f"yield_{reference}"),
    ):
        assert end[ours].to_numpy() == approx(targets[theirs].to_numpy(), rel=1e-6, abs=1e-9)


def test_a_long_projection_at_a_reference_f_settles_at_its_target(fit):
    for reference in ("F40", "F0.1"):
        held = project(fit, fishing=reference, natural_mortality="recent", noise=False, years=2000)
        assert_is_at_target(held, points(fit), reference)


def test_with_dynamic_predation_the_target_is_that_of_the_m_that_is_reached(fit):
    result = project(fit, fishing="F40-yearly", noise=False, years=2000)
    reached = result.mortality_at_age.query("year == year.max()").groupby("species")["median"]
    species = {name: {"natural_mortality": own.tolist()} for name, own in reached}
    assert_is_at_target(result, points(fit, species=species), "F40")


def test_declaring_other_units_changes_nothing(fit, seed):
    other = random_fishery(seed, other_units=True)
    pd.testing.assert_frame_equal(points(other), points(fit), rtol=1e-9)

    def scenario(factors):
        species = fleet_quotas(fit, factors)
        ssb = factors.get("biomass", 1) * fit.by_year.query("species == 'fish_0'").ssb.mean()
        species["fish_0"]["fleets"].popitem()
        species["fish_0"] |= {
            "fishing": {"f": 0.4, "trigger": 1.5 * ssb, "limit": 0.2 * ssb},
            "thresholds": [{"below": ssb}],
        }
        return REPLAY | {"species": species}

    plain = project(fit, **scenario({}))
    declared = project(other, **scenario(IN_OTHER_UNITS), units=OTHER_UNITS)
    for name in ("projection", "by_fleet", "risk"):
        pd.testing.assert_frame_equal(declared.tables[name], plain.tables[name], rtol=1e-9)
    assert not [text for text in declared.warnings if "is read" in text]
