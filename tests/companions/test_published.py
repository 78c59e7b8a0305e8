"""The companions against the weakfish and croaker assessments (ASMFC 2005, 2006, 2016)."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support.companions import estimates, yearly

import msscaa
from msscaa import companions

PREDATION = {"form": "gompertz", "predation": "steele-henderson"}


@pytest.fixture(scope="module")
def weakfish(published):
    def read(name):
        table = pd.read_csv(published / f"weakfish2006/{name}.csv")
        return table.set_index(table.columns[0])

    return read


def test_relative_f(weakfish):
    given, wanted = weakfish("relative_f"), weakfish("biomass_and_production")
    index = given["private_boat_catch_mt"] / given["effort_thousand_trips"]
    table = pd.DataFrame({"catch": given["removals_mt"], "index": index}).reset_index()
    found = companions.relative_f(table, scale=1.42e-5).by_year.set_index("year")
    assert found["relative_F"].tolist() == approx(given["relative_f"], rel=1e-5)
    assert found["biomass"].tolist() == approx(wanted["biomass_mt"], rel=1e-5)
    assert found["production"].tolist() == approx(
        wanted["surplus_production_mt"], abs=0.1, nan_ok=True
    )
    by_vpa = table.assign(
        f=given["f_scaled"].where(given.index < 1995).to_numpy(), z=1.5, index2=7 * table["index"]
    )
    assert companions.relative_f(by_vpa).by_year["M"].tolist() == approx(1.5 - found["F"], abs=1e-4)


def test_juvenile_mortality(weakfish):
    indices, wanted = weakfish("juvenile_indices"), weakfish("juvenile_mortality")
    scalars = dict(zip(indices, [3.7, 1.6, 17.8, 1, 2.8, 10.4, 2.2, 0.65, 2.1], strict=True))
    table = indices.assign(age1=wanted["n1_over_9"]).rename_axis("year").reset_index()
    found = companions.juvenile_mortality(table, scalars=scalars).by_year.set_index("year")
    divided_by_nine = [1989, 1990]
    assert found["juveniles"].drop(divided_by_nine).tolist() == approx(
        wanted["n0"].drop(divided_by_nine), abs=0.01
    )
    printed = table[["year", "age1"]].assign(n0=wanted["n0"].to_numpy())
    assert companions.juvenile_mortality(printed).by_year["Z"].tolist() == approx(
        wanted["z0"], abs=1e-4, nan_ok=True
    )
    scaled = companions.juvenile_mortality(table, scale_to="nj").scalars["scalar"]
    assert (scaled * indices.mean().to_numpy()).tolist() == approx([indices["nj"].mean()] * 9)


def test_correlations(weakfish):
    wanted = weakfish("correlations")
    wanted.loc[["striped_bass_tag", "f_scaled"], "z0"] = 0.81, -0.52  # misprinted in the table
    table = weakfish("predators_and_climate").assign(
        f_scaled=weakfish("relative_f")["f_scaled"],
        surplus_production=weakfish("biomass_and_production")["surplus_production_mt"],
        m_biomass_weighted=weakfish("relative_f")["m_biomass_weighted"],
        z0=weakfish("juvenile_mortality")["z0"],
    )
    found = companions.correlations(table.reset_index(), responses=list(wanted)).correlations
    found = found.pivot(index="variable", columns="response", values="correlation")
    assert found.loc[wanted.index, wanted.columns].to_numpy() == approx(wanted.to_numpy(), abs=0.02)


def test_steele_henderson_by_one_command(command, tmp_path):
    options = "--form gompertz --predation steele-henderson --out"
    status, printed = command(
        "companion", "production", "weakfish-2006", *options.split(), tmp_path / "fit"
    )
    assert status == 0, printed
    found = pd.read_csv(tmp_path / "fit/parameters.csv").set_index("name")
    assert found["estimate"][["r", "c"]].tolist() == approx([0.59, 1.52], abs=0.01)
    assert found["estimate"][["K", "A"]].tolist() == approx([57_607, 10_364], rel=5e-4)
    assert found["se"][["r", "K"]].tolist() == approx([0.157, 13_620], rel=5e-3)


def test_a_biomass_that_is_data_gets_no_rho():
    fit = companions.production("weakfish-2006", peels=2, **PREDATION)
    assert fit.mohn_rho["quantity"].tolist() == ["M2"]


def test_robust_steele_henderson(weakfish):
    wanted = weakfish("production_fitted").dropna(subset="m_predation")
    fit = companions.production("weakfish-2006", robust=7000, **PREDATION)
    assert estimates(fit)[["r", "c"]].tolist() == approx([0.55, 1.71], abs=0.01)
    assert estimates(fit)[["K", "A"]].tolist() == approx([63_649, 11_541], rel=5e-4)
    assert fit.fitted["predicted"].tolist() == approx(wanted["steele_henderson_robust"], abs=3)
    printed = companions.production("weakfish-2006", fixed={"c": 1.71, "A": 11_541}, **PREDATION)
    assert yearly(printed, "M2").tolist() == approx(wanted["m_predation"], abs=1e-4)


@pytest.mark.parametrize(("robust", "column"), [(None, "gompertz_ls"), (9000, "gompertz_robust")])
def test_gompertz(weakfish, robust, column):
    fit = companions.production("weakfish-2006", form="gompertz", robust=robust)
    assert fit.fitted["predicted"].tolist() == approx(weakfish("production_fitted")[column], abs=3)
    r, k = estimates(fit)
    assert fit.derived["estimate"].tolist() == approx([r * k / np.e, r, k / np.e, np.e * r])


@pytest.fixture(scope="module")
def logistic(weakfish):
    table = weakfish("logistic_predation_inputs").set_axis(["catch", "index", "predator"], axis=1)
    options = {"first_biomass": "estimated", "catchability": "arithmetic"}
    return lambda **more: companions.production(table.reset_index(), **options, **more)


PRINTED = {"r": 1.1748, "K": 49_080, "B1": 65_275, "c": 0.0761, "A": 1959}


def test_logistic_predation_at_the_printed_values_and_below(logistic):
    found = logistic(predation="steele-henderson", fixed=PRINTED)
    assert found.summary["sum_of_squares"] == approx(2.6227, abs=0.001)
    assert yearly(found, "biomass")[[1990, 1997, 2004]].tolist() == approx(
        [7912, 15_962, 6340], abs=1
    )
    fit = logistic(predation="steele-henderson")
    assert fit.summary["sum_of_squares"] < 2.62
    assert not fit.converged and "on a knife's edge" in fit.warnings[0]


def test_a_collapse_is_named(logistic):
    found = logistic(predation="steele-henderson", fixed=PRINTED | {"r": 1.17, "c": 0.076})
    assert not found.converged
    assert found.warnings[0].startswith("The stock COLLAPSES in 1995")


def test_schaefer(logistic):
    fit = logistic()
    assert estimates(fit)[["r", "K"]].tolist() == approx([0.47, 71_000], rel=0.04)
    assert [*estimates(fit), fit.summary["sum_of_squares"]] == approx(
        [0.4843, 70_618, 113_427, 3.937], rel=1e-3
    )


def test_production_forced_by_mortality(weakfish):
    rates = weakfish("relative_f")
    z = (rates["f_scaled"] + rates["m_biomass_weighted"]).loc[:2000]
    table = pd.DataFrame(
        {"biomass": weakfish("biomass_and_production")["biomass_mt"].loc[:2002], "z": z}
    )
    fit = companions.forced_production(table.reset_index())
    r, k, _ = estimates(fit)
    assert (r, k) == (approx(0.903, abs=0.005), approx(86_409, rel=0.03))
    before, after = table["biomass"][[2000, 2001]]
    assert after == approx(before + (r - fit.later_years["z"][0]) * before * (1 - before / k))

    def projected(cut):
        years = np.arange(2004, 2026)
        future = pd.DataFrame(
            {
                "year": [2003, *years],
                "biomass": [6843, *np.nan * years],
                "z": [np.nan, *(1.36 - cut * (years >= 2006))],
            }
        )
        found = companions.forced_production(
            pd.concat([table.reset_index(), future]), fixed={"r": 0.903, "K": 86_409}
        )
        return found.later_years.set_index("year")["biomass"]

    assert projected(0.41)[2025] == approx(875, rel=0.02)
    assert (projected(0.82) > 29_875).idxmax() == 2015


@pytest.mark.parametrize(("count", "first_age"), [(3, 3), (4, 2)])
def test_catch_curves(weakfish, published, count, first_age):
    wanted = weakfish("catch_curves").loc[:1992].query("n_ages == @count")["z"]
    fit = companions.catch_curve(published / "weakfish2006/catch_at_age.csv", first_age=first_age)
    assert yearly(fit, "Z")[wanted.index].tolist() == approx(wanted, abs=0.006)


def at_age(result, column):
    return result.at_age.pivot(index="year", columns="age", values=column)


def test_cohort_analysis(weakfish, published):
    numbers = weakfish("cohort_analysis_n").iloc[:, :6].set_axis(range(1, 7), axis=1)
    seeds = (
        numbers.reset_index()
        .melt("year", var_name="age", value_name="number")
        .query("year == 2003 or age == 6")
    )
    found = companions.cohort_analysis(
        published / "weakfish2006/catch_at_age.csv", m=0.25, seeds=seeds, plus_group="none"
    )
    assert at_age(found, "numbers").to_numpy() == approx(numbers.to_numpy(), rel=0.003)
    assert at_age(found, "F").iloc[:-1, :5].to_numpy() == approx(
        weakfish("cohort_analysis_f").iloc[:, :5].to_numpy(), abs=0.015
    )


@pytest.mark.parametrize("run", [24, 14, 18, 20, 32])
def test_adapts_back_calculation(weakfish, published, run):
    printed = weakfish("adapt_runs").loc[run]
    seeds = [{"year": 2004, "age": age, "number": printed[f"n2004_age{age}"]} for age in (3, 4, 5)]
    seeds += [{"year": 2003, "age": age, "f": printed[f"f2003_age{age}"]} for age in (1, 5)]
    found = companions.cohort_analysis(
        published / "weakfish2006/catch_at_age.csv",
        m=0.6 if run == 32 else 0.25,
        seeds=pd.DataFrame(seeds),
    )
    f = at_age(found, "F")
    assert f.loc[2003, 2:4].tolist() == approx(
        printed["f2003_age2":"f2003_age4"].tolist(), abs=0.01
    )
    if run == 20:
        wanted = 9 * weakfish("juvenile_mortality")["n1_over_9"].loc[1982:2001]
        assert (at_age(found, "numbers").loc[1983:2002, 1] / 1000).tolist() == approx(
            wanted, abs=0.1
        )
        assert f.loc[1998, 4:5].mean() == approx(0.70, abs=0.005)


@pytest.mark.parametrize(
    ("fleet", "settings", "refit", "squares", "tolerance"),
    [
        ("recreational", (0.1, 4, 1), [0.0819, 0.7399, 0.8653, 0.9721], 12.4432, 0.005),
        ("scrap", (0.3, 1, 0.015), [0.2868, 1, 0.5103, 0.2102], 18.8647, 0.005),
        ("commercial", (0.2, 4, 1), [0.0347, 0.3788, 0.6140, 0.8560], 4.3006, 0.05),
        ("commercial_plus_scrap", (0.2, 4, 1), [0.0928, 0.5360, 0.6618, 0.8475], 6.9830, 0.08),
    ],
)
def test_separable_vpa(published, fleet, settings, refit, squares, tolerance):
    folder = published / "croaker2004"
    catch = sum(
        pd.read_csv(folder / f"catch_at_age_{name}.csv", index_col=0)
        for name in fleet.split("_plus_")
    )
    options = dict(zip(("last_f", "full_age", "oldest_selectivity"), settings, strict=True))
    fit = companions.separable_vpa(catch.reset_index(), m=0.3, last_age=6, **options)
    found = estimates(fit)["s"].tolist()[:4]
    assert [*found, fit.summary["sum_of_squares"]] == approx([*refit, squares], abs=0.001)
    printed = pd.read_csv(folder / "selectivity.csv", index_col=0).loc[f"fleet_{fleet}"]
    assert found == approx(printed.tolist()[:4], abs=tolerance)


def test_natural_mortality(published):
    def found(**values):
        table = companions.natural_mortality(**values).estimates.set_index("estimator")["M"]
        return table.rename({"hoenig_1983_fish": "hoenig"})

    for _, row in pd.read_csv(
        published / "croaker2004/natural_mortality_estimators.csv"
    ).iterrows():
        own = found(
            max_age=row["max_age"], k=row["k"], l_infinity=row["l_inf_mm"] / 10, temperature=24.5
        )
        assert own[row["hoenig":].index].tolist() == approx(row["hoenig":].tolist(), abs=1e-6)
    printed = pd.read_csv(published / "weakfish2016/natural_mortality_estimators.csv")
    assert found(max_age=15)[printed["estimator"]].tolist() == approx(printed["m"], abs=0.005)


def test_mortality_from_catch_survey_analysis(published):
    """The report prints no constants. These were fitted to its answers, so they test little."""

    def read(name):
        return pd.read_csv(published / f"weakfish2016/{name}.csv", index_col="year")

    printed, older = read("csa_natural_mortality"), read("indices_age1plus")
    common = {
        "catch": read("removals_numbers").filter(like="landings").sum(axis=1),
        "recruit_index": read("indices_yoy")["composite"].shift(-1),
    }
    for name, index, q, ratio, tolerance in (
        ("nj", older["nj_ocean"].shift(1), 4.312, 23.794, 0.06),
        ("de", older["de_bay_adult"], 7.313, 43.954, 0.08),
        ("nefsc", older["nefsc_trawl"].shift(1), 2.216, 11.611, 0.02),
    ):
        table = pd.DataFrame(common | {"postrecruit_index": index, "q": q, "phi": 1 / ratio})
        errors = (
            yearly(companions.survey_mortality(table.reset_index()), "M") - printed[name]
        ).dropna()
        assert len(errors) > 10 and errors.abs().max() < tolerance
    rows = [
        (f"{name} {year}", year + later, 0, 0, np.exp(-m * later), 1, 1)
        for (year, name), m in printed.drop(columns="average").stack().dropna().items()
        for later in (0, 1)
    ]
    table = pd.DataFrame(
        rows, columns=["survey", "year", "catch", "recruit_index", "postrecruit_index", "q", "phi"]
    )
    assert yearly(companions.survey_mortality(table), "M").tolist() == approx(
        printed["average"], abs=0.01
    )


def test_conns_index_with_its_published_priors(published):
    table = pd.read_csv(published / "weakfish2016/indices_yoy.csv").query("year >= 1983")
    wanted = table.pop("composite").to_numpy()
    found = msscaa.combine_indices(table, species="weakfish", cv=0.2, priors="published").index[
        "index"
    ]
    assert np.corrcoef(found, wanted)[0, 1] > 0.995
    assert np.abs(np.log(found / wanted)).max() < 0.08
