"""Builds the multispecies examples from published tables. Each one's README.md says how.

Usage: python data/build_examples.py PUBLISHED_DIR [OUT_DIR]

PUBLISHED_DIR holds mcnamee2018/ and weakfish2016/, as data/published does.
"""

import sys
from copy import deepcopy
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas as pd

import msscaa
from msscaa.catch_at_age.model.arrays import model_data
from msscaa.catch_at_age.observations.diets.equations import predict_diet
from msscaa.catch_at_age.processes.predation.arrays import link_key
from msscaa.catch_at_age.processes.predation.equations import feed, vulnerability_at
from msscaa.inputs.assessment import design_of, write_files

SPECIES = ("menhaden", "striped_bass", "bluefish", "weakfish", "scup")
YEARS = range(1985, 2013)
FLEET, SURVEY = "all_removals", "combined"
CATCH_CV, INDEX_CV = 0.2, 0.35
AGE_SAMPLE_SIZE, DIET_SAMPLE_SIZE = 50, 10
DIET_BIN_YEARS = 4
SURVEY_INFLECTION_AGES = np.arange(0, 4.5, 0.5)
FIRST_YEAR_SPREAD = 0.3
"""The first-year penalty acts as a normal prior whose sd is this share of the largest target."""
SINGLE_SPECIES_M = {  # McNamee (2018), chapter 2, Table 2. The predators' M is their M1.
    "menhaden": [0.82, 0.65, 0.57, 0.52, 0.50, 0.48],
    "scup": [0.2] * 7,
}
PREY_DEPENDENT_M1 = {  # McNamee (2018), chapter 3, Table A6
    "prey": "menhaden",
    "first_age": 3,
    "last_age": 12,
    "bands": [
        {"first_age": 3, "last_age": 8, "scale": 2.53, "shape": -2.64},
        {"first_age": 9, "scale": 1.04, "shape": -1.29},
    ],
}
YOUNGEST_TO_EAT_WEAKFISH = {"striped_bass": 4, "bluefish": 2}
PROVENANCE = {
    "note": "This example shows the engine at work. It is not an assessment: most of its data "
    "are reconstructed from the estimates of McNamee (2018), so agreement with them is built in.",
    "observed": ["survey indices", "striped bass and weakfish weights"],
    "reconstructed": ["catches", "all age compositions", "diets", "M1"],
    "calibrated": ["consumption ratios", "scup weights", "survey selectivity"],
    "assumed": [
        "constant weights for menhaden and bluefish, as means from later assessments",
        "scup maturity",
        "priors on selectivity, first-year numbers and the vulnerability of scup",
        "CVs, sample sizes and penalty weights",
    ],
}


def biology_table(published: Path) -> pd.DataFrame:
    """Life history for every year, then the two species' observed yearly weights."""
    constant = pd.read_csv(published / "mcnamee2018/life_history.csv")
    for name, values in SINGLE_SPECIES_M.items():
        constant.loc[constant["species"] == name, "total_m"] = values
    bass = pd.read_csv(published / "mcnamee2018/striped_bass_weight_at_age.csv")
    bass = bass.rename(columns={"weight_kg": "weight"}).assign(species="striped_bass")
    weakfish = pd.read_csv(published / "weakfish2016/weight_at_age.csv")
    weakfish = weakfish.melt("year", var_name="age", value_name="weight").assign(species="weakfish")
    weakfish["age"] = weakfish["age"].str.extract(r"(\d+)").astype(int)
    yearly = pd.concat([bass, weakfish.sort_values(["year", "age"])])
    constant.loc[constant["species"].isin(yearly["species"]), "weight"] = np.nan
    return pd.concat([constant, yearly[yearly["year"].isin(YEARS)]], ignore_index=True)


def with_weights(estimates: pd.DataFrame, biology: pd.DataFrame) -> pd.DataFrame:
    constant = biology[biology["year"].isna()].set_index(["species", "age"])["weight"]
    yearly = biology.dropna(subset="year").set_index(["species", "year", "age"])["weight"]
    weight = estimates.join(yearly, on=["species", "year", "age"])["weight"]
    return estimates.assign(
        weight=weight.fillna(estimates.join(constant, on=["species", "age"])["weight"])
    )


def survey_at_age(cells: pd.DataFrame, index: pd.DataFrame) -> pd.Series:
    """One species' mid-year numbers, through the logistic curve that best follows its index."""
    alive = cells["numbers"] * np.exp(-cells["Z"] / 2)
    observed = index[index["species"] == cells["species"].iloc[0]].set_index("year")["index"]
    candidates = [alive / (1 + np.exp(age - cells["age"])) for age in SURVEY_INFLECTION_AGES]
    return min(
        candidates, key=lambda seen: np.log(observed / seen.groupby(cells["year"]).sum()).var()
    )


def catch_and_ages(cells: pd.DataFrame, index: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Baranov's catch in weight, and the proportions at age of the catch and of the survey."""
    caught = cells["F"] / cells["Z"] * cells["numbers"] * -np.expm1(-cells["Z"])
    surveyed = pd.concat(survey_at_age(own, index) for _, own in cells.groupby("species"))
    by_year = [cells["species"], cells["year"]]
    catch = (caught * cells["weight"]).groupby(by_year, sort=False).sum().round(3)
    ages = [
        cells[["species", "year", "age"]].assign(
            series=name,
            value=(values / values.groupby(by_year).transform("sum")).round(5),
            sample_size=AGE_SAMPLE_SIZE,
        )
        for name, values in ((FLEET, caught), (SURVEY, surveyed))
    ]
    return catch.reset_index(name="catch").assign(fleet=FLEET, cv=CATCH_CV), pd.concat(ages)


def settings(cells: pd.DataFrame, links: pd.DataFrame) -> dict[str, Any]:
    species = {}
    for name in SPECIES:
        target = cells.query("species == @name and year == @YEARS[0]")["numbers"].tolist()
        weight = float(f"{0.5 / (FIRST_YEAR_SPREAD * max(target)) ** 2:.2g}")
        form = "logistic" if name == "weakfish" else "double_logistic"
        species[name] = {
            "spawning_time": 0.5,
            "first_year_penalty": {"weight": weight, "target": target},
            "fleets": {FLEET: {"units": "weight", "selectivity": form}},
            "surveys": {SURVEY: {"units": "numbers", "month": 6, "selectivity": form}},
        }
    return {
        "name": "mid-atlantic",
        "provenance": PROVENANCE,
        "offsets": dict.fromkeys(("catch", "index", "ages", "diet"), 1e-3),
        "predation": {"ecosystem_biomass": 94800, "other_food_subtracts": "prey"},
        "species": species,
        "links": links.drop(columns="vulnerability").to_dict("records"),
    }


def diet_table(base: msscaa.Assessment, cells: pd.DataFrame, links: pd.DataFrame) -> pd.DataFrame:
    """What the predation equations give at the published numbers and vulnerabilities."""
    table = pd.DataFrame(
        {"predator": predator, "first_age": age, "last_age": age, "prey": prey}
        | {"first_year": year, "last_year": year + DIET_BIN_YEARS - 1}
        | {"proportion": float(prey == "other"), "sample_size": DIET_SAMPLE_SIZE}
        for predator, eaten in links.groupby("predator", sort=False)["prey"]
        for year in YEARS[::DIET_BIN_YEARS]
        for age in cells.loc[cells["species"] == predator, "age"].unique()
        for prey in [*eaten, "other"]
    )
    design = design_of(base.replace(diet=table))
    data, values = model_data(design), np.zeros(len(design.registry))
    predation = data.predation
    assert predation is not None and data.diet is not None
    for link, vulnerability in zip(design.links, links["vulnerability"], strict=True):
        values[design.registry.positions[link_key("log_vulnerability", link)]] = np.log(
            vulnerability
        )
    numbers = cells.pivot(index="year", columns=["species", "age"], values="numbers")
    biomass = numbers[list(SPECIES)].to_numpy() * data.population.weight
    with jax.enable_x64(True):
        feeding = jax.vmap(feed, (0, 0, 0, 0, None, None))(
            biomass,
            numbers[list(SPECIES)].to_numpy(),
            predation.consumption_ratio,
            predation.size_preference,
            vulnerability_at(values, predation),
            predation,
        )
        shares = np.asarray(predict_diet(feeding, biomass, predation, data.diet))
    return table.assign(proportion=shares.round(5))


def priors(cells: pd.DataFrame, links: pd.DataFrame) -> pd.DataFrame:
    """For what the data bound on one side only. Without them the posterior has long flat tails."""
    first = cells[cells["year"] == YEARS[0]]
    rules = [
        {"name": "log_first_year_numbers", "species": row.species, "age": row.age}
        | {"prior_mean": np.log(max(row.numbers, 0.01)), "prior_sd": 0.5}
        for row in first.itertuples()
    ]
    rules += [
        {"name": "log_vulnerability", "predator": row.predator, "prey": row.prey}
        | {"prior_mean": np.log(row.vulnerability), "prior_sd": 0.5}
        for row in links[links["prey"] == "scup"].itertuples()
    ]
    rules.append({"name": "inflection_point", "prior_mean": 2, "prior_sd": 1})
    rules += [
        {
            "name": "descending_inflection_point",
            "species": name,
            "prior_mean": age + 1,
            "prior_sd": 1,
        }
        for name, age in first.groupby("species", sort=False)["age"].max().drop("weakfish").items()
    ]
    rules += [
        {"name": name, "series": series, "prior_mean": mean, "prior_sd": 0.3}
        for name in ("log_width", "descending_log_width")
        for series, mean in ((SURVEY, 0), (FLEET, -0.5))
    ]
    return pd.DataFrame(rules).round(3)


def build(published: Path) -> msscaa.Assessment:
    biology = biology_table(published)
    cells = with_weights(pd.read_csv(published / "mcnamee2018/estimates_at_age.csv"), biology)
    links = pd.read_csv(published / "mcnamee2018/predation.csv")
    index = pd.read_csv(published / "mcnamee2018/survey_index.csv")
    catch, ages = catch_and_ages(cells, index)
    base = msscaa.Assessment(
        settings(cells, links),
        biology=biology,
        catch=catch,
        index=index.assign(survey=SURVEY, cv=INDEX_CV),
        ages=ages,
    )
    return base.replace(diet=diet_table(base, cells, links), parameters=priors(cells, links))


def two_species(whole: msscaa.Assessment, published: Path) -> msscaa.Assessment:
    """Chapter 3's model: scup join other food, and striped bass M1 follows the menhaden eaten."""
    names = ["menhaden", "striped_bass"]
    given = deepcopy(whole.settings)
    given["name"] = "menhaden-striped-bass"
    given["species"] = {name: given["species"][name] for name in names}
    estimates = pd.read_csv(published / "mcnamee2018/estimates_at_age.csv")
    for name in names:  # as in the dissertation, selectivity is that of the five-species model
        own, series = estimates[estimates["species"] == name], given["species"][name]
        seen = survey_at_age(own, whole.index) / (own["numbers"] * np.exp(-own["Z"] / 2))
        for settings, values in (
            (series["fleets"][FLEET], own["F"]),
            (series["surveys"][SURVEY], seen),
        ):
            curve = values.groupby(own["age"]).mean()
            settings["selectivity"] = {
                "form": "fixed",
                "values": (curve / curve.max()).round(3).tolist(),
            }
    given["species"]["striped_bass"]["prey_dependent_m1"] = PREY_DEPENDENT_M1
    given["links"] = [
        link for link in given["links"] if {link["predator"], link["prey"]} <= {*names}
    ]
    given["provenance"] |= {
        "observed": ["survey indices", "striped bass weights"],
        "calibrated": ["consumption ratios", "survey selectivity"],
        "assumed": [
            "constant menhaden weights",
            "the published curves of M1",
            "fixed selectivities",
            PROVENANCE["assumed"][-1],
        ],
    }
    tables = {name: getattr(whole, name) for name in ("biology", "catch", "index", "ages")}
    diet = whole.diet.query("predator == 'striped_bass'").replace({"prey": {"scup": "other"}})
    labels = [name for name in diet if name != "proportion"]
    return msscaa.Assessment(
        given,
        diet=diet.groupby(labels, sort=False, as_index=False).sum().round(5),
        **{name: table[table["species"].isin(names)] for name, table in tables.items()},
    )


def with_weakfish_as_prey(whole: msscaa.Assessment, published: Path) -> msscaa.Assessment:
    """Striped bass and bluefish eat weakfish too, at a share of their diet that is assumed."""
    given, diet = whole.settings, whole.diet.copy()
    seasonal = pd.read_csv(published / "krause2019/consumption_parameters.csv", index_col=0)
    added = []
    for link in (
        link
        for link in given["links"]
        if link["prey"] == "menhaden" and link["predator"] != "weakfish"
    ):
        own = seasonal.loc[link["predator"]]
        exposure = (
            own[["overlap_min", "overlap_max"]].mean() * own[["days_min", "days_max"]].mean() / 365
        )
        is_other = (diet["predator"] == link["predator"]) & (diet["prey"] == "other")
        is_old = is_other & (diet["first_age"] >= YOUNGEST_TO_EAT_WEAKFISH[link["predator"]])
        share = round(float(own["diet_mean"] * exposure), 5)
        added.append(
            (link | {"prey": "weakfish"}, diet[is_old].assign(prey="weakfish", proportion=share))
        )
        diet.loc[is_old, "proportion"] = (diet.loc[is_old, "proportion"] - share).round(5)
    assumed = [
        *PROVENANCE["assumed"],
        "the weakfish in the diets, and the size preference for them",
    ]
    changes = {
        "name": "mid-atlantic-weakfish-prey",
        "links": given["links"] + [link for link, _ in added],
        "provenance": {"assumed": assumed},
    }
    return whole.replace(changes, diet=pd.concat([diet, *(rows for _, rows in added)]))


def tagging_mortality(published: Path) -> pd.DataFrame:
    wide = pd.read_csv(published / "mcnamee2018/striped_bass_tagging_m.csv")
    bands = {"premigratory": (3, 8), "migratory": (9, 13)}
    return pd.concat(
        wide[["year"]].assign(first_age=first, last_age=last, m=wide[name])
        for name, (first, last) in bands.items()
    )


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    source = Path(sys.argv[1])
    root = Path(sys.argv[2]) if len(sys.argv) == 3 else Path(__file__).parent
    five = build(source)
    for folder, example in (
        ("mid_atlantic", five),
        ("menhaden_striped_bass", two_species(five, source)),
        ("mid_atlantic_weakfish_prey", with_weakfish_as_prey(five, source)),
    ):
        (root / folder).mkdir(parents=True, exist_ok=True)
        write_files(example, root / folder)
    outside = root / "menhaden_striped_bass/outside"
    outside.mkdir(exist_ok=True)
    tagging_mortality(source).to_csv(outside / "tagging_m.csv", index=False, lineterminator="\n")
