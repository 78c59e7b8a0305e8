"""The verb `init`: a commented template of the inputs."""

import os
from pathlib import Path

from msscaa.formats.workbook import is_workbook, write_input_workbook
from msscaa.inputs.settings_file import SETTINGS_FILE
from msscaa.storage import check_destination, writing_folder

PREDATION_PLACES = """
# ---- Predation. Remove the "# " before each line that you fill in. ----
# 1. The biomass of all that the predators could eat, modelled or not.
# [predation]
# ecosystem_biomass = 10000
#
# 2. One link for each predator and prey. Eta and sigma are the mean and sd of
#    ln(predator weight / prey weight) in stomachs: `msscaa size-preference` estimates them.
# [[links]]
# predator = "{predator}"
# prey = "{prey}"
# eta = 4.0
# sigma = 1.0
#
# 3. Rations: in the biology table, each predator's consumption_ratio, the food that it eats in a
#    year per unit of body weight. `msscaa consumption-ratios` estimates it.
# 4. Diets: the table diet, with the columns predator, first_age, last_age, first_year, last_year,
#    prey, proportion and sample_size. `msscaa bin-diets` makes it from stomach samples.
# 5. Each prey's m1 must leave out what these predators eat. Keep its whole M as total_m, for
#    `msscaa fit --single-species`.
"""
_SETTINGS = """# The model's settings. Replace the names, and add your other species.
format_version = 1
name = "my assessment"

[units]
weight = "kg"  # of one fish: grams, kg or pounds
catch = "thousand tonnes"  # or kg, pounds, tonnes, thousand pounds, million pounds
catch_numbers = "millions"  # or fish, thousands
biomass = "thousand tonnes"

[species.herring]
spawning_time = 0.5  # as a share of the year
recruitment_sd = 1.0  # a prior on log recruitment about its mean

[species.herring.fleets.trawl]
units = "weight"  # or numbers
selectivity = "logistic"  # or double_logistic, or { form = "at_age", full_ages = [4] }

[species.herring.surveys.spring]
units = "numbers"  # or weight
month = 4  # months since 1 January
selectivity = "logistic"
"""
_TABLES = {
    "biology": (
        "species,year,age,weight,maturity,m1,consumption_ratio,total_m",
        "A row for each species and age. With a blank year it serves every year.",
        "m1 is natural mortality other than the modelled predation. Only predators need a ration.",
        "For example: herring | | 1 | 0.05 | 0.2 | 0.3 | | 0.7",
    ),
    "catch": (
        "species,fleet,year,catch,cv",
        "0 is a year without fishing. A blank or absent year is unknown.",
        "For example: herring | trawl | 2001 | 85.2 | 0.1",
    ),
    "index": (
        "species,survey,year,index,cv",
        "Leave out the years in which the survey did not run.",
        "For example: herring | spring | 2001 | 12.7 | 0.3",
    ),
    "ages": (
        "species,series,year,age,value,sample_size",
        "series is a fleet or a survey. value is numbers or proportions.",
        "Or replace age and value by a column for each age: Age 1 | Age 2 | Age 3+",
        "For example: herring | trawl | 2001 | 1 | 0.25 | 50",
    ),
    "diet": (
        "predator,first_age,last_age,first_year,last_year,prey,proportion,sample_size",
        "Shares by weight. Those of one predator and span sum to 1 with the prey named other.",
        "For example: cod | 2 | 5 | 2001 | 2005 | herring | 0.15 | 40",
    ),
}


def init(path: str | os.PathLike[str]) -> Path:
    """Write a commented template: a workbook if the name ends in .xlsx, and otherwise a folder.

    >>> sorted(file.name for file in msscaa.init("my-stocks").iterdir())
    ['ages.csv', 'biology.csv', 'catch.csv', 'diet.csv', 'index.csv', 'model.toml']
    """
    path, settings = Path(path), _SETTINGS + PREDATION_PLACES.format(predator="cod", prey="herring")
    tables = {
        name: [[f"# {line}"] for line in lines[1:]] + [lines[0].split(",")]
        for name, lines in _TABLES.items()
    }
    if is_workbook(path):
        return write_input_workbook(path, settings, tables)
    check_destination(path, replaceable=False)
    with writing_folder(path) as draft:
        (draft / SETTINGS_FILE).write_text(settings, encoding="utf-8")
        for name, rows in tables.items():
            (draft / f"{name}.csv").write_text(
                "".join(",".join(row) + "\n" for row in rows), encoding="utf-8"
            )
    return path
