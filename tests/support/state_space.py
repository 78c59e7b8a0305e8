"""Made-up state-space systems with known parameters. Their fits are made once in a process."""

from functools import cache
from itertools import product

import numpy as np
import pandas as pd

import msscaa
from support import systems

YEARS = range(1991, 2016)
AGES = range(1, 6)
STATES = ["recruitment", "survival", "f"]


def values(*rows):
    """A table of parameter values, from rows of name, value and labels. Later rows override."""
    return pd.DataFrame([{"name": name, "value": value, **labels} for name, value, labels in rows])


def numbers_layout():
    """One stock as SAM has it, with placeholder data. The surveys run a year past the catch."""
    haddock = {
        "random_effects": [*STATES, "first_year"],
        "recruitment_process": "ar1",
        "average_f": {"first_age": 2, "last_age": 4},
        "fleets": {
            "trawl": {
                "f_by_age": True,
                "f_tied_ages": [4, 5],
                "numbers_sd_ages": [1],
                "catch_multipliers": [{"years": [2001, 2002, 2003]}],
            }
        },
        "surveys": {
            "spring": {
                "month": 3,
                "plus_age": 4,
                "catchability": "by_age",
                "catchability_tied_ages": [3, 4],
                "numbers_correlation": "ar1",
            },
            "eggs": {"units": "weight", "is_ssb": True, "estimates_sd": True},
        },
    }
    biology = systems.table(
        "species age weight maturity m1 f_before_spawning m_before_spawning",
        [("haddock", age, 0.3 * age**1.2, (age - 1) / 4, 0.25, 0.4, 0.25) for age in AGES],
    )
    cells = [("trawl", *cell) for cell in product(YEARS[:-1], AGES)]
    cells += [("spring", *cell) for cell in product(YEARS, AGES[:-1])]
    missing = {("spring", 1995, 2), ("spring", 2003, 1), ("trawl", 1998, 5)}
    numbers = [("haddock", *cell, 1.0) for cell in cells if cell not in missing]
    index = [("haddock", "eggs", year, 1.0, None) for year in YEARS[5:]]
    return msscaa.Assessment(
        {"name": "numbers", "species": {"haddock": haddock}},
        biology=biology,
        numbers=systems.table("species series year age number", numbers),
        index=systems.table("species survey year index cv", index),
    )


def numbers_truth():
    log = np.log
    return values(
        *[("log_first_year_numbers", 5.6 - 0.6 * age, {"age": age}) for age in AGES],
        *[(name, 5.0, {}) for name in ("log_recruitment", "log_numbers", "log_r0")],
        *[("log_f", log(0.1 * age), {"age": age}) for age in AGES[:-1]],
        ("log_recruitment_sd", log(0.5), {}),
        ("atanh_recruitment_year_correlation", np.arctanh(0.5), {}),
        ("log_survival_sd", log(0.2), {}),
        ("log_f_sd", log(0.15), {}),
        ("atanh_f_age_correlation", np.arctanh(0.7), {}),
        ("log_numbers_sd", log(0.15), {}),
        ("log_numbers_sd", log(0.3), {"series": "trawl", "age": 1}),
        ("log_numbers_sd", log(0.25), {"series": "spring"}),
        ("log_age_distance", 0.0, {}),
        ("log_total_sd", log(0.2), {}),
        ("log_catch_multiplier", log(1.3), {}),
        ("log_catchability", -1.0, {}),
    )


def predation_layout(**changes):
    """`systems.pair` with random recruits, survival and F. `changes` are by species."""
    own = {name: {"random_effects": STATES} | changes.get(name, {}) for name in ("cod", "sprat")}
    return systems.pair().replace({"name": "pair with states", "species": own})


def predation_truth():
    extra = values(
        ("log_numbers", 3.0, {}),
        ("log_r0", 3.5, {"species": "cod"}),
        ("log_r0", 8.0, {"species": "sprat"}),
        ("log_catchability", -2.0, {}),
        ("log_recruitment_sd", np.log(0.4), {}),
        ("log_survival_sd", np.log(0.2), {}),
        ("log_f_sd", np.log(0.2), {}),
    )
    return pd.concat([systems.pair_truth(), extra], ignore_index=True)


SYSTEMS = {
    "numbers": (numbers_layout, numbers_truth),
    "predation": (predation_layout, predation_truth),
}


def simulated(name, seed=1):
    layout, truth = SYSTEMS[name]
    return msscaa.simulate(layout(), truth(), seed=seed)


@cache
def fitted(name):
    return msscaa.fit(simulated(name), progress=False)
