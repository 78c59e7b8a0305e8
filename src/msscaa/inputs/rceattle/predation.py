"""Diets, rations and other food, for Rceattle's msmMode 1 with suitMode 0."""

import math
from collections import defaultdict
from itertools import product

import numpy as np

from msscaa.catch_at_age.design import Food, Sex
from msscaa.catch_at_age.processes.predation.settings import OTHER_FOOD
from msscaa.engine.arrays import Floats
from msscaa.errors import refusal
from msscaa.inputs.rceattle.biology import in_every_year
from msscaa.inputs.rceattle.conversion import Conversion, Species
from msscaa.inputs.rceattle.environment import covariate
from msscaa.inputs.rceattle.sheets import Record

_FORMS = {1: "exponential", 2: "kitchell", 3: "thornton-lessem"}
_GIVEN_RATIONS = 4
_COLUMNS = {
    "cb": "CB",
    "cq": "Qc",
    "cto": "Tco",
    "ctm": "Tcm",
    "ctl": "Tcl",
    "ck1": "CK1",
    "ck4": "CK4",
}
_COLUMNS_USED = {1: 2, 2: 4, 3: 7}
_SHARE = "Stomach_proportion_by_weight"

Diets = dict[tuple[Species, Sex, int], dict[int, dict[Food, float]]]
"""By predator, sex and age, the shares of each year. Year 0 stands for every year."""


def add_diets(conversion: Conversion) -> list[dict[str, str]]:
    """Add the diet table, and return the links that it implies."""
    diets, years = _diets(conversion), conversion.years
    pairs = set()
    for (predator, sex, age), by_year in diets.items():
        spans_of_years = [years] if by_year.keys() == {0} else [range(y, y + 1) for y in years]
        for own in spans_of_years:
            given = by_year.get(0, {}) | by_year.get(own[0], {})
            shares = {food: share for food, share in given.items() if share}
            if (rest := 1 - sum(shares.values())) < -1e-6:
                raise refusal(
                    conversion.book.origin("diet_data"),
                    f"the diet of {predator.name} at age {age} sums to {1 - rest:.4g}, above 1.",
                )
            pairs |= {(predator.name, food.prey) for food in shares}
            labels = {
                "predator": predator.name,
                "predator_sex": sex,
                "first_age": age,
                "last_age": age,
            }
            labels |= {"first_year": own[0], "last_year": own[-1], "sample_size": 1}
            conversion.rows["diet"] += [
                labels
                | {
                    "prey": food.prey,
                    "prey_age": food.age,
                    "prey_sex": food.sex,
                    "proportion": share,
                }
                for food, share in (shares | {Food(OTHER_FOOD): max(rest, 0.0)}).items()
            ]
    if not pairs:
        raise refusal(conversion.book.origin("diet_data"), "has no diets by predator and prey age.")
    predators = {predator for predator, _ in pairs}
    conversion.rows["diet"] = [
        row for row in conversion.rows["diet"] if row["predator"] in predators
    ]
    names = [species.name for species in conversion.species]
    return [
        {"predator": pair[0], "prey": pair[1]} for pair in product(names, names) if pair in pairs
    ]


def _diets(conversion: Conversion) -> Diets:
    diets: Diets = defaultdict(lambda: defaultdict(dict))
    notes: dict[str, Record] = {}
    for record in conversion.book.records("diet_data"):
        predator, prey = (conversion.species_of(record, name) for name in ("Pred", "Prey"))
        age, prey_age = (
            record.whole(name, lowest=-math.inf, highest=species.ages[-1])
            for name, species in (("Pred_age", predator), ("Prey_age", prey))
        )
        year, share = record.whole("Year", lowest=-9999), record.number(_SHARE, highest=1)
        if (
            age < predator.ages[0]
            or prey_age < prey.ages[0]
            or (year and year not in conversion.years)
        ):
            notes.setdefault("is pooled over ages, or is of another year: not used", record)
            continue
        if len(prey_sexes := prey.sexes_in(record, "Prey_sex")) == 2 and share:
            notes.setdefault("has no Prey_sex, so each sex gets this whole share", record)
        for at, prey_at in product(predator.sexes_in(record, "Pred_sex"), prey_sexes):
            food = Food(prey.name, prey_age, prey.sexes[prey_at])
            own = diets[predator, predator.sexes[at], age][year]
            if own.get(food, share) != share:
                notes.setdefault("stands twice, and the last one holds", record)
            own[food] = share
    for text, record in notes.items():
        conversion.findings.warn(
            record.place(_SHARE), f"this row, and any like it, {text}, as in Rceattle."
        )
    return diets


def as_predator(conversion: Conversion, species: Species, weight: Floats) -> dict[str, Floats]:
    """Add a predator's settings, and return its column of the biology table, (year, sex, age)."""
    book = conversion.book
    if len(columns := book.columns("bioenergetics_control")) < species.code:
        raise refusal(book.origin("bioenergetics_control"), f"has no column for {species.name}.")
    own = columns[species.code - 1]
    rations = conversion.by_year(species, conversion.records_of("ration_data", species))
    in_every_year(conversion, rations, book.origin("ration_data"), f"rations of {species.name}")
    species.settings.update(
        suitability="empirical", other_food=species.control.positive("other_food")
    )
    if (code := own.whole("Ceq", lowest=1, highest=_GIVEN_RATIONS)) == _GIVEN_RATIONS:
        return {"consumption_ratio": own.number("Pvalue") * rations / np.where(weight, weight, 1.0)}
    used = list(_COLUMNS.items())[: _COLUMNS_USED[code]]
    species.settings["bioenergetics"] = {
        "form": _FORMS[code],
        "temperature": covariate(conversion, own.whole("Cindex"), own.place("Cindex")),
        "ca": own.positive("CA"),
        **{name: own.number(column, lowest=-math.inf) for name, column in used},
        "p_value": own.positive("Pvalue"),
    }
    return {"foraging_days": own.number("fday") * rations}
