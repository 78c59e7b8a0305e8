"""Made-up systems with lengths, sexes, covariates and the options of predation."""

from functools import cache
from itertools import product

import numpy as np
import pandas as pd

import msscaa
from support import systems
from support.systems import YEARS, table

BINS = list(range(10, 90, 5))
GROWTH = {"l_infinity": 90.0, "k": 0.3, "t0": -0.2, "cv": 0.1}
DEGREES = {year: 6 + 2 * np.sin(1.7 * year) for year in YEARS}
DIET_BY_AGE = systems.DIET_COLUMNS + " prey_age"


def series_settings(species="cod", **changes):
    """Settings that change both the fleet and the survey of one species."""
    own = {"fleets": {"trawl": changes}, "surveys": {"spring": changes}}
    return {"species": {species: own}}


def covariates(future=None):
    degrees = DEGREES | (future or {})
    return table("covariate year value", [("warmth", *pair) for pair in degrees.items()])


def lengths(sexes=(None,), series=("trawl", "spring")):
    """Rows for `simulate` to overwrite."""
    labels = product(series, YEARS, BINS, sexes)
    rows = [("cod", name, year, length, 1.0, 300, sex) for name, year, length, sex in labels]
    frame = table("species series year length value sample_size sex", rows)
    return frame if sexes[0] else frame.drop(columns="sex")


def with_values(truth, *rows):
    return pd.concat([truth, pd.DataFrame(rows)], ignore_index=True)


def jointly(ages):
    """Cod's ages, halved between the sexes."""
    cod = ages[ages["species"] == "cod"]
    return pd.concat([ages.drop(cod.index), cod.assign(sex="female"), cod.assign(sex="male")])


def empirical_diets(years=(YEARS,)):
    rows = []
    for span, age in product(years, range(1, 6)):
        shares = {1: 0.04 + 0.001 * (span[0] % 7), 2: 0.01 * age, 3: 0.004 * age}
        labels = "cod", age, age, span[0], span[-1]
        rows += [(*labels, "sprat", share, 1, prey_age) for prey_age, share in shares.items()]
        rows.append((*labels, "other", 1 - sum(shares.values()), 1, None))
    return table(DIET_BY_AGE, rows)


def empirical(numbers="mean", years=(YEARS,), **predation):
    pair = systems.pair()
    settings = {
        "predation": {"ecosystem_biomass": None, "numbers": numbers, **predation},
        "species": {"cod": {"suitability": "empirical", "other_food": 2000}},
        "links": [{"predator": "cod", "prey": "sprat"}],
    }
    return pair.replace(settings, diet=empirical_diets(years))


def empirical_truth():
    return systems.pair_truth().query("name != 'log_vulnerability'")


def everything_layout():
    """Two sexes, lengths, ageing error, timing, covariates, bioenergetics and empirical diets."""
    base = empirical()
    biology = base.biology.assign(consumption_ratio=np.nan)
    males = biology.query("species == 'cod'").assign(sex="male", m1=0.3)
    misread = [
        ("cod", age, read, share)
        for age in range(1, 6)
        for read, share in ((age, 0.9), (age + 1 if age < 5 else 4, 0.1))
    ]
    months = zip(YEARS, [2, 4] * 7 + [3], strict=True)
    walk = {"form": "logistic", "varies": "random_walk", "sds": {"inflection_point": 0.05}}
    cod = {
        "sexes": 2,
        "length_bins": BINS,
        "growth": GROWTH,
        "male_growth": GROWTH | {"l_infinity": 75.0},
        "ageing_error": "in_ages",
        "bioenergetics": {
            "temperature": "warmth",
            "form": "exponential",
            "ca": 0.02,
            "cb": -0.2,
            "cq": 0.08,
        },
        "fleets": {"trawl": {"selectivity": walk}},
        "surveys": {"spring": {"month": "by_year", "catchability_covariates": ["warmth"]}},
    }
    sprat = {
        "recruitment_sd": 0.5,
        "recruitment_covariates": ["warmth"],
        "m1_covariates": ["warmth"],
        "surveys": {"spring": {"total_is_mean": True}},
    }
    return base.replace(
        {"species": {"cod": cod, "sprat": sprat}},
        biology=pd.concat([biology, males.assign(weight=0.7 * males["weight"])], ignore_index=True),
        ages=jointly(base.ages),
        lengths=lengths(("female", "male"), ["spring"]),
        ageing_error=table("species age read_age share", misread),
        timing=table("species survey year month", [("cod", "spring", *pair) for pair in months]),
        covariates=covariates(),
    )


def everything_truth():
    return with_values(
        empirical_truth(),
        {"name": "log_r0", "value": 8.0},
        {"name": "log_catchability", "value": 0.0},
        {"name": "recruitment_effect", "value": 0.0},
        {"name": "m1_effect", "value": 0.2},
        {"name": "catchability_effect", "value": -0.3},
    )


@cache
def everything_fit():
    return msscaa.fit(
        msscaa.simulate(everything_layout(), everything_truth(), seed=1), progress=False
    )


def refused(assessment, settings=None, **tables):
    """The text of the error that these changes give."""
    try:
        assessment.replace(settings, **tables)
    except msscaa.InputError as error:
        return str(error)
    raise AssertionError("it was accepted")
