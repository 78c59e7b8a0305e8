"""A linear Gaussian model: with the stock held, ln(index) is a random walk seen with noise."""

import numpy as np
import pandas as pd

import msscaa
from support import systems


def walking_survey(logs, cv):
    """`logs` are those of the index, from 2001. Log catchability is the walk."""
    survey = {
        "selectivity": {"form": "fixed", "values": [1, 1]},
        "last_age": 1,
        "month": 0,
        "catchability": "estimated",
        "catchability_step_sd": 0.3,
    }
    held = [
        {"name": name, "value": 0.0, "fixed": True}
        for name in ("log_first_year_numbers", "log_recruitment")
    ]
    settings = {
        "species": {"cod": {"random_effects": ["catchability"], "surveys": {"net": survey}}},
        "parameters": held,
    }
    years = 2001 + np.arange(len(logs))
    index = pd.DataFrame(
        {"species": "cod", "survey": "net", "year": years, "index": np.exp(logs), "cv": cv}
    )
    biology = systems.table("species age weight m1", [("cod", age, 1.0, 0.3) for age in (1, 2)])
    return msscaa.Assessment(settings, biology=biology, index=index)
