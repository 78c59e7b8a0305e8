"""Builds the examples `croaker` and `weakfish`. Each one's README.md says how.

Usage: python data/build_single_stocks.py PUBLISHED_DIR [OUT_DIR]
"""

import math
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import msscaa
from msscaa.inputs.assessment import write_files

CROAKER_FLEETS = {
    "commercial": "commercial_mt",
    "recreational": "recreational_mt",
    "scrap": "scrap_discards_mt",
}
CROAKER_SURVEYS = {  # column, assumed month, and the assessment's lambda
    "nefsc": ("nefsc_numbers", 9, 2),
    "mrfss": ("mrfss_numbers", 6, 1),
    "seamap_north": ("seamap_north_weight", 6, 2),
    "vims": ("vims_age0_numbers", 4, 2),
}
WEAKFISH_SURVEYS = {  # assumed month
    "nc_psigns": 7,
    "seamap": 9,
    "chesmmap": 8,
    "de_bay_adult": 7,
    "nj_ocean": 8,
    "neamap": 9,
}


def cv_of(weight: float) -> float:
    """The CV whose lognormal term is `weight * (log residual)^2`."""
    return round(math.sqrt(math.expm1(0.5 / weight)), 6)


def croaker(published: Path) -> msscaa.Assessment:
    folder = published / "croaker2004"
    given = pd.read_csv(folder / "biology.csv", index_col=0)["value"]
    curves = pd.read_csv(folder / "selectivity.csv", index_col=0)
    ages = np.arange(11)
    length = given["linf_mm"] * -np.expm1(-given["k"] * (ages - given["t0"]))
    mature = (
        given[["maturity_age0_pct", "maturity_age1_pct", "maturity_age2plus_pct"]].to_numpy() / 100
    )
    biology = {
        "species": "croaker",
        "age": ages,
        "weight": (1e-9 * given["lw_a_times_1e9_kg_mm"] * length ** given["lw_b"]).round(5),
        "maturity": given["female_fraction_in_ssb"] * mature[ages.clip(max=2)],
        "m1": given["M"],
    }

    def fixed(name: str) -> dict[str, Any]:
        return {"selectivity": {"form": "fixed", "values": curves.loc[name].tolist()}}

    landings, indices = pd.read_csv(folder / "landings.csv"), pd.read_csv(folder / "indices.csv")
    settings = {
        "name": "croaker",
        "provenance": {
            "note": "The age-structured production model of ASMFC (2005), Appendix G. "
            "SSB is of females.",
            "observed": ["landings and discards", "indices"],
            "assumed": [
                "survey months",
                "weights from the growth curve",
                "M, steepness, selectivities and data weights, as published",
            ],
        },
        "units": {"catch": "tonnes"},
        "species": {
            "croaker": {
                "spawning_time": 0,
                "recruitment_sd": round(0.5**0.5, 6),
                "stock_recruit": {"form": "beverton-holt", "lag": 1, "is_centred": True},
                "first_year_state": {"state": "depleted"},
                "average_f": {"first_age": 1, "last_age": 10, "weighted_by": "numbers"},
                "fleets": {name: fixed(f"fleet_{name}") for name in CROAKER_FLEETS},
                "surveys": {
                    name: fixed(f"index_{name}")
                    | {"month": month, "units": column.rpartition("_")[2]}
                    for name, (column, month, _) in CROAKER_SURVEYS.items()
                },
            }
        },
        "parameters": [
            {
                "name": "log_steepness",
                "value": round(math.log(given["steepness"]), 6),
                "fixed": True,
            }
        ],
    }
    catch = pd.concat(
        landings[["year"]].assign(fleet=name, catch=landings[column], cv=cv_of(1))
        for name, column in CROAKER_FLEETS.items()
    )
    index = pd.concat(
        indices[["year"]].assign(survey=name, index=indices[column], cv=cv_of(weight))
        for name, (column, _, weight) in CROAKER_SURVEYS.items()
    )
    return msscaa.Assessment(
        settings,
        biology=pd.DataFrame(biology),
        catch=catch.assign(species="croaker"),
        index=index.dropna().assign(species="croaker"),
    )


def weakfish(published: Path) -> msscaa.Assessment:
    folder = published / "weakfish2016"

    def by_age(file: str, name: str) -> pd.DataFrame:
        table = pd.read_csv(folder / file).drop(columns="total_printed", errors="ignore")
        table = table.melt("year", var_name="age", value_name=name).sort_values(["year", "age"])
        return table.assign(
            species="weakfish", age=table["age"].str.extract(r"(\d+)")[0].astype(int)
        )

    biology = by_age("weight_at_age.csv", "weight")
    removals = pd.read_csv(folder / "removals_numbers.csv", index_col="year")
    catch = pd.DataFrame(
        {
            name: removals.filter(like=name[:3]).sum(axis=1).round(2)
            for name in ("commercial", "recreational")
        }
    )
    adults = pd.read_csv(folder / "indices_age1plus.csv", index_col="year")[list(WEAKFISH_SURVEYS)]
    young = pd.read_csv(folder / "indices_yoy.csv", index_col="year")["composite"].rename(
        "young_of_year"
    )
    index = (
        adults.join(young)
        .reset_index()
        .melt("year", var_name="survey", value_name="index")
        .dropna()
    )
    flat = {"form": "fixed", "values": [1] * 6}
    settings = {
        "name": "weakfish",
        "provenance": {
            "note": "ASMFC (2016) as far as it is printed. Its main, recreational index and "
            "all ages but the commercial ones are missing. This is not an assessment.",
            "observed": ["removals", "commercial ages", "survey indices", "weights"],
            "assumed": [
                "flat survey selectivity",
                "the recreational fleet selects as the commercial one",
                "survey months",
                "CVs and sample sizes",
                "a prior on M in 1982",
            ],
        },
        "species": {
            "weakfish": {
                "m1": "random_walk",
                "m1_step_sd": 0.15,
                "random_effects": ["m1"],
                "recruitment_sd": 1.0,
                "fleets": {
                    "commercial": {
                        "units": "numbers",
                        "selectivity": [
                            {"form": "logistic"},
                            {"form": "logistic", "first_year": 1996},
                        ],
                    },
                    "recreational": {
                        "units": "numbers",
                        "selectivity": {"form": "shared", "series": "commercial"},
                    },
                },
                "surveys": {
                    name: {"selectivity": flat, "month": month}
                    for name, month in WEAKFISH_SURVEYS.items()
                }
                | {"young_of_year": {"selectivity": flat, "month": 0, "last_age": 1}},
            }
        },
        "parameters": [{"name": "log_m1_factor", "year": 1982, "prior_mean": 0, "prior_sd": 0.5}],
    }
    return msscaa.Assessment(
        settings,
        biology=biology.assign(maturity=np.where(biology["age"] == 1, 0.9, 1.0), m1=0.25),
        catch=catch.reset_index()
        .melt("year", var_name="fleet", value_name="catch")
        .assign(species="weakfish", cv=0.1),
        index=index.assign(
            species="weakfish", cv=np.where(index["survey"] == "young_of_year", 0.4, 0.7)
        ),
        ages=by_age("catch_at_age_commercial.csv", "value").assign(
            series="commercial",
            sample_size=50,
            value=lambda table: (table["value"] / 1000).round(4),
        ),
    )


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    root = Path(sys.argv[2]) if len(sys.argv) == 3 else Path(__file__).parent
    for build in (croaker, weakfish):
        (root / build.__name__).mkdir(parents=True, exist_ok=True)
        write_files(build(Path(sys.argv[1])), root / build.__name__)
