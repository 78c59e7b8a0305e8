"""Made-up systems with known parameters."""

from copy import deepcopy
from itertools import product

import numpy as np
import pandas as pd

import msscaa
from msscaa.inputs.assessment import design_of

YEARS = range(2001, 2016)


def table(columns, rows):
    return pd.DataFrame(list(rows), columns=columns.split())


def placeholder_data(settings, ages, years, sample_size=200, cv=0.1):
    """Catches, indices and ages in every year, for `simulate` to overwrite."""
    rows = {"fleets": [], "surveys": [], "ages": []}
    for name, species in settings["species"].items():
        for kind in ("fleets", "surveys"):
            for series, year in product(species.get(kind, {}), years):
                rows[kind].append((name, series, year, 1.0, cv))
                rows["ages"] += [(name, series, year, age, 1.0, sample_size) for age in ages[name]]
    return {
        "catch": table("species fleet year catch cv", rows["fleets"]),
        "index": table("species survey year index cv", rows["surveys"]),
        "ages": table("species series year age value sample_size", rows["ages"]),
    }


DIET_COLUMNS = "predator first_age last_age first_year last_year prey proportion sample_size"


def pair(years=YEARS):
    """Cod eat sprat."""

    def species():
        return {
            "fleets": {"trawl": {"selectivity": "logistic"}},
            "surveys": {"spring": {"selectivity": "logistic", "month": 3}},
        }

    settings = {
        "name": "pair",
        "first_year": years[0],
        "last_year": years[-1],
        "default_priors": False,
        "predation": {"ecosystem_biomass": 5000},
        "species": {"cod": species(), "sprat": species()},
        "links": [{"predator": "cod", "prey": "sprat", "eta": 4.0, "sigma": 1.2}],
    }
    biology = table(
        "species age weight maturity m1 consumption_ratio",
        [("cod", age, 0.5 * age**1.3, min(1, age / 4), 0.2, 3.0) for age in range(1, 6)]
        + [("sprat", age, 0.02 * age, min(1, age / 2), 0.25, None) for age in range(1, 5)],
    )
    diet = table(
        DIET_COLUMNS,
        [
            ("cod", age, age, year, year + 2, prey, 0.5, 200)
            for age, year, prey in product(range(1, 6), years[:-2:3], ("sprat", "other"))
        ],
    )
    data = placeholder_data(settings, {"cod": range(1, 6), "sprat": range(1, 5)}, years)
    return msscaa.Assessment(settings, biology=biology, diet=diet, **data)


def pair_truth(years=YEARS):
    generator = np.random.default_rng(7)
    rows = [{"name": "log_vulnerability", "value": 1.8}]
    for species, recruits, ages in (("cod", 3.5, 5), ("sprat", 8.0, 4)):
        own = {"species": species}
        rows += [
            own | {"name": "log_first_year_numbers", "age": age + 1, "value": recruits - 0.55 * age}
            for age in range(ages)
        ]
        for at, year in enumerate(years):
            f = 0.4 + 0.25 * np.sin(at / 2 + ages)
            rows.append(own | {"name": "log_f", "year": year, "value": np.log(f)})
            deviation = generator.normal(0, 0.4)
            if at:
                rows.append(
                    own | {"name": "log_recruitment", "year": year, "value": recruits + deviation}
                )
        for series, inflection in (("trawl", 2.0), ("spring", 1.3)):
            rows.append(own | {"name": "inflection_point", "series": series, "value": inflection})
            rows.append(own | {"name": "log_width", "series": series, "value": -0.8})
    return pd.DataFrame(rows)


def keep_species(assessment, names):
    """The assessment with these species only, in this order, and without predation."""
    settings = deepcopy(assessment.settings)
    settings["species"] = {name: settings["species"][name] for name in names}
    settings["links"] = []
    tables = {
        name: getattr(assessment, name).query("species in @names", local_dict={"names": names})
        for name in ("biology", "catch", "index", "ages")
    }
    return msscaa.Assessment(settings, **tables)


def everything(seed=0):
    """Three species that use every feature of the model, with arbitrary data."""
    generator = np.random.default_rng(seed)
    years, ages = range(2000, 2008), {"pike": range(1, 6), "perch": range(4), "roach": range(2, 5)}
    blocks = [{"form": "logistic"}, {"form": "at_age", "full_ages": [4], "first_year": 2004}]
    settings = {
        "first_year": years[0],
        "last_year": years[-1],
        "offsets": {"catch": 0.01, "index": 0.02, "ages": 0.001, "diet": 0.003},
        "predation": {
            "ecosystem_biomass": 400,
            "last_year": 2006,
            "other_food_penalty": {"weight": 2, "floor": 380},
        },
        "species": {
            "pike": {
                "spawning_time": 0.25,
                "recruitment_sd": 0.6,
                "diet_multiplier": 0.5,
                "first_year_penalty": {"weight": 0.3},
                "fleets": {
                    "net": {"selectivity": blocks, "f_step_sd": 0.4},
                    "rod": {
                        "selectivity": "double_logistic",
                        "units": "numbers",
                        "first_year": 2002,
                    },
                },
                "surveys": {
                    "trap": {
                        "selectivity": {"form": "shared", "series": "net"},
                        "month": 9,
                        "plus_age": 3,
                        "catchability_breaks": [2003],
                        "ages_multiplier": 2,
                    }
                },
            },
            "perch": {
                "recruitment_penalty": {"weight": 500, "cv_limit": 0.01},
                "biomass_penalty": {"weight": 30, "floor": 0.5},
                "first_year_penalty": {"weight": 0.1, "target": [9, 6, 4, 2]},
                "fleets": {"net": {"selectivity": {"form": "fixed", "values": [0.1, 0.5, 1, 0.8]}}},
                "surveys": {
                    "young": {"selectivity": "logistic", "last_age": 1, "catchability": 0.7},
                    "sonar": {
                        "selectivity": "double_logistic",
                        "units": "weight",
                        "first_age": 1,
                        "catchability": "estimated",
                        "total_multiplier": 0.25,
                    },
                },
            },
            "roach": {
                "first_year": 2001,
                "fleets": {"seine": {"selectivity": "logistic"}},
            },
        },
        "links": [
            {"predator": "pike", "prey": "perch", "eta": 2.0, "sigma": 0.8, "sigma_above": 1.5},
            {"predator": "pike", "prey": "pike", "eta": 1.5, "sigma": 0.7},
            {"predator": "perch", "prey": "roach", "eta": 0.5, "sigma": 1.0},
        ],
        "parameters": [
            {"name": "log_vulnerability", "prey": "roach", "prior_mean": 1, "prior_sd": 2}
        ],
    }
    own_years = {"pike": years, "perch": years, "roach": years[1:]}
    size = {"pike": 0.7, "perch": 0.15, "roach": 0.05}
    biology = table(
        "species year age weight catch_weight maturity m1 consumption_ratio m2",
        [
            (
                name,
                year,
                age,
                *size[name] * (age + 1) * generator.uniform(0.8, 1.2, 2),
                *generator.uniform((0, 0.1, 1, 0), (1, 0.4, 4, 0.2)),
            )
            for name in ages
            for year, age in product(own_years[name], ages[name])
        ],
    )
    data = placeholder_data(settings, ages, years)
    for name, frame in data.items():
        series = frame.iloc[:, 1]
        is_early = (series == "rod") & (frame.year < 2002) | (series == "seine") & (
            frame.year < 2001
        )
        frame = frame[~is_early & ((frame.year != 2005) | (name == "catch"))].copy()
        frame["value" if name == "ages" else name] = generator.uniform(0.5, 5, len(frame))
        data[name] = (
            frame if name == "ages" else frame.assign(cv=generator.uniform(0.1, 0.5, len(frame)))
        )
    data["ages"] = data["ages"].query(
        "not (series == 'young' and age > 1 or series == 'sonar' and age < 1)"
    )
    data["catch"].loc[data["catch"].eval("year == 2005 and fleet == 'net'"), "catch"] = [0, np.nan]
    diet = table(
        DIET_COLUMNS,
        [
            ("pike", *span, prey, share, 20)
            for span in ((1, 1, 2001, 2003), (2, 5, 2001, 2002), (3, 4, 2002, 2006))
            for prey, share in zip(
                ("perch", "pike", "other"), generator.dirichlet([2] * 3), strict=True
            )
        ]
        + [("perch", 0, 3, 2004, 2004, "other", 1.0, 7)],
    )
    return msscaa.Assessment(settings, biology=biology, diet=diet, **data)


def random_values(assessment, seed):
    """A table of plausible values for the parameters that are not fixed."""
    generator = np.random.default_rng(seed)
    ranges = {
        "log_first_year_numbers": (0.5, 2.5),
        "log_recruitment": (1.5, 3),
        "log_f": (-2.5, -0.5),
        "selectivity": (0.1, 0.9),
        "inflection_point": (0.5, 2.5),
        "descending_inflection_point": (2.5, 5),
        "log_vulnerability": (1, 3),
    }
    return pd.DataFrame(
        parameter.key._asdict()
        | {"value": generator.uniform(*ranges.get(parameter.key.name, (-1, 0.5)))}
        for parameter in design_of(assessment).registry
        if not parameter.fixed
    )


def random_structure(seed):
    """One to four species with sizes and options drawn at random, and arbitrary data."""
    generator = np.random.default_rng(seed)

    def one_of(*choices):
        return choices[generator.integers(len(choices))]

    def series(**options):
        form = one_of("logistic", "double_logistic", {"form": "at_age", "full_ages": [2]})
        likelihood = one_of("multinomial", "multinomial", "dirichlet_multinomial")
        return {"selectivity": form, "ages_likelihood": likelihood, **options}

    years = range(2000, 2000 + one_of(3, 8, 33, 70))
    ages = {f"fish_{at}": range(1, one_of(3, 5, 18, 41)) for at in range(one_of(1, 2, 3, 4))}
    pairs = [pair for pair in product(ages, ages) if generator.random() < 0.5]
    species = {
        name: {
            "fleets": {f"net_{at}": series() for at in range(one_of(1, 1, 2))},
            "surveys": {
                f"tow_{at}": series(month=one_of(3, "mean"), units=one_of("numbers", "weight"))
                for at in range(one_of(0, 1, 3))
            },
            "diet_likelihood": one_of("multinomial", "dirichlet"),
        }
        | one_of({}, {}, {"m1": "estimated"}, {"m1": "random_walk", "m1_step_sd": 0.2})
        | one_of({}, {"recruitment_sd": 0.6, "stock_recruit": {"form": "ricker"}})
        for name in ages
    }
    settings = {
        "predation": {"ecosystem_biomass": 1e5},
        "species": species,
        "links": [{"predator": p, "prey": q, "eta": 1.0, "sigma": 1.0} for p, q in pairs],
        "parameters": [{"name": "eta", "fixed": False}] * (bool(pairs) and one_of(0, 1)),
    }
    biology = table(
        "species age weight maturity m1 consumption_ratio",
        [(name, age, 0.1 * age, 0.5, 0.2, 2.0) for name in ages for age in ages[name]],
    )
    foods = {p: [*(q for eater, q in pairs if eater == p), "other"] for p, _ in pairs}
    oldest = one_of(1, 2)
    diet = table(
        DIET_COLUMNS,
        [
            (name, 1, oldest, year, year + 2, food, 1 / len(eaten), 20)
            for name, eaten in foods.items()
            for year, food in product(years[: -2 : one_of(1, 3)], eaten)
        ],
    )
    data = placeholder_data(settings, ages, years)
    return msscaa.Assessment(settings, biology=biology, diet=diet, **data)


def as_outside(pair, fit, overlap):
    cod = fit.at_age.query("species == 'cod'")[["species", "year", "age", "biomass"]]
    given = cod.merge(pair.biology[["species", "age", "weight", "consumption_ratio"]])
    given = given.assign(biomass=given.biomass / overlap, overlap=overlap)
    tables = {
        name: getattr(pair, name).query("species == 'sprat'")
        for name in ("biology", "catch", "index", "ages")
    }
    tables["biology"] = pd.concat([given, tables["biology"]])
    return pair.replace(
        {"species": {"cod": {"outside": True, "fleets": None, "surveys": None}}}, **tables
    )
