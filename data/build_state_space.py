"""Builds the example state-space: simulated data, on the biology of menhaden-striped-bass."""

import math
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

import msscaa

FOLDER = Path(__file__).resolve().parent / "state_space"
SEED = 1
INDEX_CV, SAMPLE_SIZE = 0.2, 200
TRUE_SDS = {"log_recruitment_sd": 0.4, "log_survival_sd": 0.15, "log_f_sd": 0.15}
FIRST_YEAR = {"menhaden": (0.3, 0.8), "striped_bass": (0.15, 0.35)}
"""F, and the fall in log numbers from one age to the next."""
STATES = {
    "random_effects": ["recruitment", "survival", "f"],
    "first_year_penalty": None,
    "prey_dependent_m1": None,
}
PROVENANCE = {
    "note": "This state-space example is not an assessment: its data are simulated.",
    "observed": ["striped bass weights"],
    "reconstructed": ["M1"],
    "calibrated": ["consumption ratios", "survey selectivity"],
    "assumed": ["constant menhaden weights", "fixed selectivities", "CVs and sample sizes"],
    "simulated": ["all catches, indices, age compositions and diets"],
}


def true_values(fit: msscaa.Fit) -> pd.DataFrame:
    """The deterministic fit's mean recruits, q and vulnerability, from a steady first year."""
    rows = [{"name": name, "value": math.log(sd)} for name, sd in TRUE_SDS.items()]
    rows.append({"name": "log_vulnerability", "value": fit.vulnerability["log_vulnerability"][0]})
    for species, (first_f, decline) in FIRST_YEAR.items():
        ages, by_year, index = (
            table[table["species"] == species]
            for table in (fit.at_age, fit.by_year, fit.fitted_index)
        )
        recruits = by_year["recruitment"].map(math.log).mean()
        own = dict.fromkeys(("log_r0", "log_recruitment", "log_numbers"), recruits)
        own |= {
            "log_f": math.log(first_f),
            "log_catchability": math.log(index["catchability"].mean()),
        }
        rows += [{"name": name, "species": species, "value": value} for name, value in own.items()]
        rows += [
            {
                "name": "log_first_year_numbers",
                "species": species,
                "age": age,
                "value": recruits - decline * at,
            }
            for at, age in enumerate(ages["age"].unique())
        ]
    return pd.DataFrame(rows)


def build() -> tuple[msscaa.Assessment, msscaa.Fit]:
    """The example, and the truth behind its data."""
    source = msscaa.load("menhaden-striped-bass")
    layout = source.replace(
        {"name": "state-space", "offsets": None, "species": dict.fromkeys(source.species, STATES)},
        index=source.index.assign(cv=INDEX_CV),
        ages=source.ages.assign(sample_size=SAMPLE_SIZE),
    )
    truth = true_values(msscaa.fit(source, progress=False))
    data = msscaa.simulate(layout, truth, seed=SEED)
    rounded = {
        name: table.assign(**{column: table[column].map(lambda value: float(f"{value:.4g}"))})
        for name, column in (("catch", "catch"), ("index", "index"), ("ages", "value"))
        for table in [getattr(data, name)]
    }
    example = data.replace({"provenance": PROVENANCE}, **rounded)
    return example, msscaa.true_states(layout, truth, seed=SEED)


if __name__ == "__main__":
    example, truth = build()
    with TemporaryDirectory() as scratch:
        for path in example.save(Path(scratch) / "example").iterdir():
            (FOLDER / path.name).write_bytes(path.read_bytes())
    stocks = truth.by_year[["species", "year", "ssb", "recruitment", "F_full", "M2"]]
    stocks.to_csv(FOLDER / "outside" / "truth.csv", index=False, float_format="%.5g")
