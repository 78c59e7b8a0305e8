"""Simulated systems of any size: two in five species are predators, and each has eight ages."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import msscaa
from msscaa.catch_at_age.schema import SCHEMAS
from msscaa.inputs.assessment import design_of

AGES = range(1, 9)


def simulated_system(count: int, year_count: int, prey_each: int) -> msscaa.Assessment:
    generator, years = np.random.default_rng(0), range(1700, 1700 + year_count)
    names = [f"stock_{number}" for number in range(count)]
    predators, prey = names[: 2 * count // 5], names[2 * count // 5 :]
    eaten = {
        name: [prey[(at * prey_each + k) % len(prey)] for k in range(prey_each)]
        for at, name in enumerate(predators)
    }
    series = {
        "fleets": {"net": {"selectivity": "logistic"}},
        "surveys": {"tow": {"selectivity": "logistic"}},
    }
    settings = {
        "predation": {"ecosystem_biomass": 2000.0 * count},
        "species": dict.fromkeys(names, series),
        "links": [
            {"predator": p, "prey": q, "eta": 3.5, "sigma": 1.2}
            for p in predators
            for q in eaten[p]
        ],
    }
    rows: dict[str, list[tuple[Any, ...]]] = {
        "biology": [
            (n, None, a, a * (0.5 if n in eaten else 0.02), min(a / 4, 1), 0.2, 3.0)
            for n, a in product(names, AGES)
        ],
        "catch": [(name, "net", year, 1.0, 0.1) for name, year in product(names, years)],
        "index": [(name, "tow", year, 1.0, 0.2) for name, year in product(names, years)],
        "ages": [(*labels, 1.0, 100) for labels in product(names, ("net", "tow"), years, AGES)],
        "diet": [
            (name, age, age, year, year + 4, food, 1 / (prey_each + 1), 100)
            for name, age, year in product(predators, AGES, years[::5])
            for food in (*eaten[name], "other")
        ],
    }
    tables = {
        name: pd.DataFrame(cells, columns=[c.name for c in SCHEMAS[name]][: len(cells[0])])
        for name, cells in rows.items()
    }
    template = msscaa.Assessment(settings, **tables)

    def true_value(key: Any) -> float:
        recruits = 3.5 if key.species in eaten else 8.0
        return {
            "log_first_year_numbers": recruits - 0.5 * ((key.age or 1) - 1),
            "log_recruitment": recruits + generator.normal(0, 0.4),
            "log_f": -1.1 + 0.5 * np.sin((key.year or 0) / 3),
            "inflection_point": 2.5 if key.series == "net" else 1.5,
            "log_width": -0.5,
            "log_vulnerability": np.log(2 * count / prey_each),
        }[key.name]

    truth = [
        p.key._asdict() | {"value": true_value(p.key)}
        for p in design_of(template).registry
        if not p.fixed
    ]
    return msscaa.simulate(template, pd.DataFrame(truth), seed=1)
