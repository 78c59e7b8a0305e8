"""Every verb takes names in any letter case or spacing as one, as the model's tables do."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import msscaa


def untidy(table, *columns):
    """Every third row's names in capitals, with underscores for spaces."""
    is_chosen = np.arange(len(table)) % 3 == 1
    return table.assign(
        **{
            name: table[name].mask(is_chosen, table[name].str.upper().str.replace(" ", "_"))
            for name in columns
        }
    )


def test_size_preference(faults, tmp_path):
    path = faults / "sizes_mixed_case.csv"
    sizes = pd.read_csv(path)
    ratios = np.log(sizes.predator_weight / sizes.prey_weight).groupby(sizes.prey)
    links = msscaa.size_preference(path).links
    assert links[["predator", "prey", "count"]].to_numpy().tolist() == [
        ["cod", "herring", 10],
        ["cod", "sand lance", 10],
    ]
    assert links.eta.tolist() == approx(ratios.mean().tolist())
    assert links.sigma.tolist() == approx(ratios.std().tolist())

    lengths = sizes.assign(prey_length=sizes.pop("prey_weight") ** (1 / 3))
    lengths.to_excel(tmp_path / "sizes.xlsx", index=False)
    relations = pd.DataFrame({"species": ["Herring", "Sand_Lance"], "a": 1, "b": 3})
    again = msscaa.size_preference(tmp_path / "sizes.xlsx", length_weight=relations)
    pd.testing.assert_frame_equal(again.links, links)


@pytest.mark.parametrize("name", ["herrring", "herring.", "*herring*"])
def test_a_name_that_is_a_letter_off_is_named(faults, name):
    sizes = pd.read_csv(faults / "sizes_mixed_case.csv")
    sizes.loc[2, "prey"] = name
    assert f"'{name}' is kept apart from 'herring'" in msscaa.size_preference(sizes).warnings[0]


def test_bin_diets():
    stomachs = pd.DataFrame(
        {"predator": "cod", "year": 2001, "age": 3, "stomach": list("aabbcc")}
        | {"prey": ["sand lance", "other"] * 3, "weight": [1, 2, 3, 4, 5, 5]}
    )
    given = untidy(stomachs, "predator", "prey", "stomach")
    diet = msscaa.bin_diets(given, prey=["Sand lance"]).diet
    assert diet[["prey", "proportion", "sample_size"]].to_numpy().tolist() == [
        ["Sand lance", 0.45, 3],
        ["other", 0.55, 3],
    ]
    with pytest.raises(msscaa.InputError, match="without their total"):
        msscaa.bin_diets(stomachs.replace({"other": "Total"}), prey=["sand lance"])


def test_consumption_ratios():
    seasons = pd.DataFrame(
        {"species": "cod", "age": 3, "season": ["spring", "summer", "autumn", "winter"]}
        | {"days": 91, "temperature": 0, "stomach_share": 0.01}
    )
    ratios = msscaa.consumption_ratios(untidy(seasons, "species"), alpha=0.04, beta=0.1)
    assert ratios.consumption_ratios.consumption_ratio.tolist() == approx([24 * 0.04 * 0.01 * 364])


def test_consumption_check():
    table = pd.DataFrame(
        {"predator": ["cod", "hake"], "prey": "sand lance", "year": 2001, "biomass": 100}
        | {"biomass_cv": 0, "diet_mean": 0.1, "diet_sd": 0, "days_min": 100, "days_max": 100}
        | dict.fromkeys(["overlap_min", "overlap_max"], 1)
        | dict.fromkeys(["ration_min", "ration_mode", "ration_max"], 0.01)
    )
    means = msscaa.consumption_check(untidy(table, "prey"), draws=10).mean_consumption
    assert means["mean"].tolist() == approx([10, 10, 20])


def test_combine_indices():
    index = pd.DataFrame(
        {"species": "cod", "survey": ["spring trawl"] * 5 + ["autumn"] * 5}
        | {"year": [*range(2001, 2006)] * 2, "index": [1, 2, 3, 2, 1, 3, 5, 9, 5, 4], "cv": 0.2}
    )
    ages = pd.DataFrame(
        {"species": "Cod", "series": "Spring Trawl", "year": 2001, "age": [1, 2]}
        | {"value": [3, 1], "sample_size": 20}
    )
    combined = msscaa.combine_indices(untidy(index, "species", "survey"), ages=ages)
    assert combined.surveys.years.tolist() == [5, 5]
    assert combined.ages.value.tolist() == [0.75, 0.25]

    with pytest.raises(msscaa.InputError, match=r"'cod\.' is kept apart(.|\n)*needs two or more"):
        msscaa.combine_indices(index.assign(species=["cod."] + ["cod"] * 9))

    with pytest.raises(msscaa.InputError, match=r"no indices of 'codd'\. Did you mean 'cod'"):
        msscaa.combine_indices(index, ages=ages.assign(species="codd"))

    wide = index.pivot(index=["species", "year"], columns="survey", values="index")
    wide = wide.assign(Total=wide.sum(axis=1), remarks="as sent").reset_index()
    again = msscaa.combine_indices(wide, cv=0.2)
    pd.testing.assert_frame_equal(again.tables["index"], combined.tables["index"])
    assert sum("is not a column that the model uses" in text for text in again.warnings) == 2
