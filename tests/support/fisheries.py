"""Random fisheries for testing advice: fleets, discards, gear weights, units and predators."""

from itertools import product

import numpy as np
import pandas as pd

import msscaa
from support import systems

YEARS = range(2000, 2008)
OTHER_UNITS = {"weight": "pounds", "catch": "tonnes", "catch_numbers": "fish", "biomass": "kg"}
IN_OTHER_UNITS = {"weight": 1 / 0.45359237, "catch": 1e3, "catch_numbers": 1e6, "biomass": 1e6}


def _fleets(generator):
    fleets = {}
    for at in range(generator.integers(1, 4)):
        blocks = [{"form": "logistic"}, {"form": "double_logistic", "first_year": 2005}]
        fleets[f"net_{at}"] = {
            "selectivity": blocks[: generator.integers(1, 3)],
            "units": str(generator.choice(["weight", "numbers"])),
        }
        if generator.random() < 0.5:
            shared = {"form": "shared", "series": f"net_{at}"}
            fleets[f"waste_{at}"] = {"shares_f_with": f"net_{at}", "selectivity": shared}
    return fleets


def _species(generator, ages):
    options = {
        "spawning_time": generator.uniform(),
        "average_f": {
            "first_age": ages[1],
            "last_age": ages[-1],
            "weighted_by": str(generator.choice(["nothing", "numbers", "biomass"])),
        },
        "fleets": _fleets(generator),
    }
    if generator.random() < 0.3:
        options |= {"m1": "random_walk", "m1_step_sd": 0.2}
    if generator.random() < 0.4:
        options |= {"recruitment_sd": 0.6, "stock_recruit": {"form": "beverton-holt", "lag": 1}}
    return options


def random_fishery(seed, *, other_units=False):
    """The model at random values. Each seed's remainders decide its predators."""
    generator = np.random.default_rng(seed)
    factors = IN_OTHER_UNITS if other_units else dict.fromkeys(IN_OTHER_UNITS, 1.0)
    has_predation, has_outsider = seed % 4 in (1, 3), seed % 4 in (2, 3)
    count = 2 if has_predation else generator.integers(1, 3)
    ages = {
        f"fish_{at}": range(generator.integers(2), generator.integers(5, 9)) for at in range(count)
    }
    species = {name: _species(generator, own) for name, own in ages.items()}
    pairs = [("fish_1", "fish_0"), ("fish_1", "fish_1")] * has_predation
    pairs += [("seal", "fish_0")] * has_outsider
    settings = {
        "units": OTHER_UNITS if other_units else {},
        "predation": {"ecosystem_biomass": 3000 * factors["biomass"]},
        "species": species | ({"seal": {"outside": True}} if has_outsider else {}),
        "links": [{"predator": p, "prey": q, "eta": 1.5, "sigma": 1.0} for p, q in pairs],
    }
    biology = [
        (
            name,
            year,
            age,
            *factors["weight"] * 0.2 * (age + 1) ** 1.3 * generator.uniform(0.8, 1.2, 3),
            min(age / 4, 1) * generator.uniform(0.8, 1),
            *generator.uniform((0.15, 1), (0.35, 3)),
            None,
        )
        for name in ages
        for year, age in product(YEARS, ages[name])
    ]
    for year in YEARS if has_outsider else []:
        biomass = factors["biomass"] * generator.uniform(5, 15)
        biology.append(("seal", year, 1, 4 * factors["weight"], *[None] * 4, 4.0, biomass))
    gear = []
    for name, own in species.items():
        landed = generator.uniform(0.3, 1, ages[name].stop)
        for fleet in own["fleets"]:
            share = landed if fleet.startswith("net") else 1 - landed
            has_weights = generator.random() < 0.6
            for year, age in product(YEARS, ages[name]):
                weight = factors["weight"] * 0.3 * (age + 1) * generator.uniform(0.8, 1.2)
                gear.append((name, fleet, year, age, weight if has_weights else None, share[age]))
    data = systems.placeholder_data(settings, ages, YEARS)
    kinds = [
        "catch_numbers" if species[name]["fleets"][fleet].get("units") == "numbers" else "catch"
        for name, fleet in zip(data["catch"].species, data["catch"].fleet, strict=True)
    ]
    model = msscaa.Assessment(
        settings,
        biology=systems.table(
            "species year age weight catch_weight spawning_weight maturity m1 consumption_ratio "
            "biomass",
            biology,
        ),
        gear=systems.table("species series year age weight share", gear),
        catch=data["catch"].assign(catch=[factors[kind] for kind in kinds]),
    )
    values = systems.random_values(model, seed)
    own = {"log_r0": 2.3, "log_steepness": np.log(0.8)}
    values["value"] = values["name"].map(own).fillna(values["value"])
    return msscaa.evaluate(model, pd.DataFrame(values))
