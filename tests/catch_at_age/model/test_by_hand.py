"""Cases small enough to work on paper."""

from math import exp, log

import pandas as pd
import pytest
from pytest import approx
from support.systems import DIET_COLUMNS, table

import msscaa


@pytest.fixture(scope="module")
def worked():
    """10 million 1 kg predators eat 2 kg per kg. Prey: 1,000 million at 0.01 kg, 100 at 0.1 kg."""
    flat = {"form": "fixed", "values": [0.5, 1.0]}
    settings = {
        "first_year": 1,
        "last_year": 2,
        "predation": {"ecosystem_biomass": 120},
        "species": {
            "big": {},
            "small": {
                "fleets": {"net": {"selectivity": flat}},
                "surveys": {"tow": {"selectivity": flat}},
            },
        },
        "links": [{"predator": "big", "prey": "small", "eta": log(100), "sigma": log(10)}],
    }
    values = {
        ("log_first_year_numbers", "big", 1): 10,
        ("log_recruitment", "big", None): 3,
        ("log_first_year_numbers", "small", 1): 1000,
        ("log_first_year_numbers", "small", 2): 100,
        ("log_recruitment", "small", None): 500,
        ("log_f", "small", None): 0.4,
        ("log_vulnerability", None, None): 5,
    }
    assessment = msscaa.Assessment(
        settings,
        biology=table(
            "species age weight maturity m1 consumption_ratio",
            [
                ("big", 1, 1, None, 0, 2),
                ("small", 1, 0.01, 0, 0.2, None),
                ("small", 2, 0.1, 1, 0.2, None),
            ],
        ),
        catch=table(
            "species fleet year catch cv",
            [("small", "net", 1, 4, 0.2), ("small", "net", 2, 0, None)],
        ),
        index=table(
            "species survey year index cv",
            [("small", "tow", 1, 8, 0.3), ("small", "tow", 2, 2, 0.3)],
        ),
        ages=table(
            "species series year age value sample_size",
            [("small", "net", 1, 1, 30, 50), ("small", "net", 1, 2, 10, 50)],
        ),
        diet=table(
            DIET_COLUMNS,
            [("big", 1, 1, 1, 1, "small", 0.25, 8), ("big", 1, 1, 1, 1, "other", 0.75, 8)],
        ),
    )
    rows = [(*labels, log(value)) for labels, value in values.items()]
    return msscaa.evaluate(
        assessment, pd.DataFrame(rows, columns=["name", "species", "age", "value"])
    )


# Size preference is 1 and exp(-1/2). Other food is 120 - 20, and each prey age weighs 10.
FOOD = 100 + 5 * 10 + 5 * exp(-0.5) * 10  # 180.3265
M2 = [20 * 5 / FOOD, 20 * 5 * exp(-0.5) / FOOD]
Z = [0.2 + 0.2 + M2[0], 0.4 + 0.2 + M2[1]]
CAUGHT = [0.2 / Z[0] * 1000 * (1 - exp(-Z[0])), 0.4 / Z[1] * 100 * (1 - exp(-Z[1]))]


def small(fit, name, year):
    return fit.tables[name].query("species == 'small' and year == @year")


def term(fit, name):
    return fit.objective_terms.query("term == @name").value.sum()


def test_predation_mortality(worked):
    assert small(worked, "at_age", 1).M2.tolist() == approx([0.554550, 0.336351], abs=1e-6)
    assert small(worked, "at_age", 1).Z.tolist() == approx(Z)


def test_survivors_join_the_plus_group(worked):
    assert small(worked, "at_age", 2).numbers.tolist() == approx(
        [500, 1000 * exp(-Z[0]) + 100 * exp(-Z[1])]
    )


def test_a_species_of_one_age_without_mortality_keeps_its_fish(worked):
    assert worked.at_age.query("species == 'big'").numbers.tolist() == approx([10, 13])


def test_spawning_biomass_and_its_absence(worked):
    assert small(worked, "by_year", 1).ssb.item() == approx(10 * exp(-Z[1] / 2))
    assert worked.by_year.query("species == 'big'").ssb.isna().all()


def test_catch_and_a_year_without(worked):
    catch = 0.01 * CAUGHT[0] + 0.1 * CAUGHT[1]
    assert worked.fitted_catch.predicted.tolist() == approx([catch, 0])
    assert term(worked, "catch") == approx(log(4 / catch) ** 2 / (2 * log(1.04)))
    assert worked.parameters.query("name == 'log_f'").year.tolist() == [1]


def test_age_composition(worked):
    young = CAUGHT[0] / sum(CAUGHT)
    assert term(worked, "catch_ages") == approx(-50 * (0.75 * log(young) + 0.25 * log(1 - young)))


def test_analytic_catchability_splits_the_misfit(worked):
    cells = worked.at_age.query("species == 'small'")
    seen = (cells.numbers * (-cells.Z / 2).map(exp) * cells.age / 2).groupby(cells.year).sum()
    gap = log(8 / seen[1]) - log(2 / seen[2])
    assert term(worked, "index") == approx(2 * (gap / 2) ** 2 / (2 * log(1.09)))
    assert worked.fitted_index.catchability.tolist() == approx([4 / (seen[1] * seen[2]) ** 0.5] * 2)


def test_diet(worked):
    assert worked.fitted_diet.predicted.tolist() == approx([1 - 100 / FOOD, 100 / FOOD])
    assert term(worked, "diet") == approx(
        -8 * (0.25 * log(1 - 100 / FOOD) + 0.75 * log(100 / FOOD))
    )


def test_consumption_exceeds_the_biomass_killed(worked):
    eaten = worked.consumption.query("year == 1").set_index("prey")
    assert eaten.consumption.tolist() == approx([10 * sum(M2), 20 * 100 / FOOD])
    killed = sum(10 * m2 / z * (1 - exp(-z)) for m2, z in zip(M2, Z, strict=True))
    assert eaten.biomass_killed["small"] == approx(killed)
    assert killed < eaten.consumption["small"]
