"""Rations, size preference and diets from stomachs."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support.systems import table

import msscaa


def seasons():
    return table(
        "species age season days temperature stomach_content body_weight",
        [("cod", 2, "summer", 200, 10, 20, 1000), ("cod", 2, "winter", 165, 0, 10, 1000)],
    )


def test_a_ration_by_hand(command, tmp_path):
    seasons().to_csv(tmp_path / "seasons.csv", index=False)
    arguments = ("consumption-ratios", tmp_path / "seasons.csv", "--alpha", 0.004, "--beta", 0.1)
    assert command(*arguments, "--out", tmp_path / "out")[0] == 0
    ratio = msscaa.Analysis.load(tmp_path / "out").consumption_ratios.consumption_ratio.item()
    assert ratio == approx(0.096 * (2.718281828 * 0.02 * 200 + 0.01 * 165))


def test_a_ration_from_simulated_feeding():
    """Meals come at random and are evacuated exponentially, hour by hour, for a year."""
    generator = np.random.default_rng(0)
    content, eaten, rows = np.zeros(200), 0.0, []
    for season, temperature in enumerate((6, 14, 20, 11)):
        rate, seen = 0.004 * np.exp(0.115 * temperature), []
        for _ in range(91 * 24):
            meals = (generator.random(200) < 0.02) * 0.001 * temperature
            eaten += meals.mean()
            content += meals
            seen.append(content.mean() * np.exp(-rate / 2))
            content *= np.exp(-rate)
        rows.append(("cod", 3, season, 91, temperature, np.mean(seen)))
    samples = table("species age season days temperature stomach_share", rows)
    result = msscaa.consumption_ratios(samples, alpha=0.004, beta=0.115)
    assert result.consumption_ratios.consumption_ratio.item() == approx(eaten, rel=0.01)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"temperature": 68}, "at most 40"),
        ({"days": 300}, "sum to 600 days"),
        ({"body_weight": 1}, "Check the units"),
    ],
)
def test_unit_slips_in_a_ration(change, message):
    with pytest.raises(msscaa.InputError, match=message):
        msscaa.consumption_ratios(seasons().assign(**change), alpha=0.004, beta=0.1)


def test_size_preference_by_hand():
    sizes = table(
        "predator prey predator_weight prey_weight count",
        [("a", "b", np.e**2, 1, 3), ("a", "b", np.e**6, 1, 1)],
    )
    result = msscaa.size_preference(sizes)
    assert result.links[["eta", "sigma", "eta_se"]].iloc[0].tolist() == approx([3, 2, 1])
    assert "4 prey only" in result.warnings[0]


def test_size_preference_from_lengths_and_then_in_the_fit(pair, command, tmp_path):
    generator = np.random.default_rng(1)
    predator = generator.uniform(0.5, 5, 2000)
    prey = predator / generator.lognormal(4, 1.2, 2000)
    sizes = pd.DataFrame({"predator": "cod", "prey": "sprat", "predator_weight": predator})
    sizes.assign(prey_length=(prey / 6e-6) ** (1 / 3.1)).to_csv(tmp_path / "sizes.csv", index=False)
    (tmp_path / "relation.csv").write_text("species,a,b\nsprat,6e-6,3.1")
    arguments = ("size-preference", tmp_path / "sizes.csv", "--out", tmp_path / "out")
    assert "no length-weight relation for 'sprat'" in command(*arguments)[1]
    assert command(*arguments, "--length-weight", tmp_path / "relation.csv")[0] == 0
    result = msscaa.Analysis.load(tmp_path / "out")
    assert result.links[["eta", "sigma"]].iloc[0].tolist() == approx([4, 1.2], abs=0.06)

    wrong = pair.replace({"links": [{"predator": "cod", "prey": "sprat", "eta": 3, "sigma": 2}]})
    fit = msscaa.fit(
        wrong.replace(parameters=result.parameters.assign(prior_sd=0.5)), progress=False
    )
    found = fit.parameters.set_index("name").loc[["eta", "log_sigma"]]
    assert fit.converged
    assert (abs(found.estimate - [4, np.log(1.2)]) < 2.5 * found.se).all()
    assert (found.se < 0.45).all()


def stomachs():
    return table(
        "predator year age tow stomach prey weight",
        [
            ("cod", 2001, 1, "t1", "s1", "sprat", 6),
            ("cod", 2001, 1, "t1", "s1", "crab", 2),
            ("cod", 2002, 2, "t1", "s1", "crab", 2),
            ("cod", 2002, 2, "t2", "s2", None, None),
            ("cod", 2003, 4, "t1", "s1", "sprt", 5),
        ],
    )


def test_diet_bins_by_hand():
    result = msscaa.bin_diets(stomachs(), prey=["sprat"], years_per_bin=2, age_breaks=[1, 3])
    assert result.diet.to_numpy().tolist() == [
        ["cod", 1, 2, 2001, 2002, "sprat", 0.6, 2],
        ["cod", 1, 2, 2001, 2002, "other", 0.4, 2],
        ["cod", 3, 4, 2003, 2003, "sprat", 0.0, 1],
        ["cod", 3, 4, 2003, 2003, "other", 1.0, 1],
    ]
    assert "'sprt' counts as other food. Is it 'sprat'?" in result.warnings[0]


def test_diet_bins_recover_simulated_shares(pair, command, tmp_path):
    generator = np.random.default_rng(3)
    year, age = generator.integers(2001, 2016, 60000), generator.integers(1, 6, 60000)
    prey = np.where(generator.random(60000) < age / 10, "sprat", "krill")
    samples = {"predator": "cod", "year": year, "age": age, "stomach": range(60000), "prey": prey}
    pd.DataFrame(samples).assign(weight=generator.gamma(3, size=60000)).to_csv(
        tmp_path / "s.csv", index=False
    )
    arguments = ("bin-diets", tmp_path / "s.csv", "--prey", "sprat", "--years-per-bin", 5)
    assert command(*arguments, "--out", tmp_path / "out")[0] == 0
    diet = pair.replace(diet=pd.read_csv(tmp_path / "out/diet.csv")).diet.query("prey == 'sprat'")
    assert len(diet) == 15
    assert diet.proportion.to_numpy() == approx(diet.first_age.to_numpy() / 10, abs=0.04)
    assert diet.sample_size.sum() == 60000


def test_a_plus_group_of_predators_is_named():
    rows = [("bass", 2001, age, age, "menhaden", 10) for age in ("7", "8+")]
    found = msscaa.bin_diets(table("predator year age stomach prey weight", rows), prey="menhaden")
    assert found.diet["last_age"].unique().tolist() == [7, 8]
    assert "bass's age 8+ is taken as 8" in " ".join(found.warnings)
