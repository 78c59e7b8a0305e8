"""The companions on simulated data, and what all of them share."""

from functools import partial
from itertools import product

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.special import expit
from support import systems
from support.companions import estimates, yearly
from support.systems import table

import msscaa
from msscaa import companions

CATCH = np.r_[np.linspace(40, 140, 15), np.linspace(120, 40, 15)]


def assert_near(fit, names, truth, errors=3):
    scores = (estimates(fit)[names].to_numpy() - truth) / estimates(fit, "se")[names].to_numpy()
    assert fit.converged and np.abs(scores).max() < errors


@pytest.fixture(scope="module")
def schaefer():
    biomass = [1000.0]
    for catch in CATCH[:-1]:
        biomass.append(biomass[-1] * (1.4 - 0.4 * biomass[-1] / 1000) - catch)
    noise = np.random.default_rng(1).lognormal(0, 0.05, 30)
    return pd.DataFrame(
        {"year": range(1991, 2021), "catch": CATCH, "index": 0.01 * noise * biomass}
    )


@pytest.mark.extended
def test_a_profile_peels_and_a_posterior(schaefer, tmp_path):
    pytest.importorskip("blackjax")
    fit = companions.production(schaefer, profile="r", peels=2, draws=400, progress=False)
    assert_near(fit, ["r", "K"], [0.4, 1000])
    held = companions.production(schaefer, fixed={"r": fit.profile["held_at"].iloc[2]})
    assert fit.profile["objective"].iloc[2] == approx(held.summary["objective"], abs=1e-6)
    shorter = [yearly(companions.production(schaefer[:-count]), "biomass") for count in (1, 2)]
    rho = np.mean([own.iloc[-1] / yearly(fit, "biomass")[own.index[-1]] - 1 for own in shorter])
    assert fit.mohn_rho["rho"][0] == approx(rho, abs=1e-6)
    posterior = fit.posterior.set_index("name").loc["r"]
    assert posterior["median"] == approx(estimates(fit)["r"], rel=0.02)
    assert (posterior["q975"] - posterior["q025"]) / 3.92 == approx(
        estimates(fit, "se")["r"], rel=0.2
    )
    loaded = msscaa.Analysis.load(fit.save(tmp_path / "fit"))
    pd.testing.assert_frame_equal(loaded.parameters, fit.parameters)
    assert len(msscaa.plots.companion(loaded).axes) == 3


def test_a_parameter_that_is_not_identified_is_named(schaefer):
    flat = schaefer.assign(catch=10.0, index=np.random.default_rng(0).lognormal(0, 0.1, 30))
    fit = companions.production(flat)
    assert not fit.converged or fit.warnings[0].startswith("Barely identified")
    assert "cannot tell a large, slow stock" in " ".join(fit.warnings)


@pytest.mark.extended
def test_continuous_gompertz_with_predation():
    predators, biomass, catches = 50 + 40 * np.sin(np.arange(16)), [600.0], []
    for f, eaters in zip(0.3 + 0.25 * np.cos(np.arange(16) / 2), predators, strict=True):

        def slopes(_, state, f=f, eaters=eaters):
            b = state[0]
            return [
                0.5 * b * np.log(1000 / b) - f * b - 1.2 * eaters * b**2 / (300**2 + b**2),
                f * b,
            ]

        end = solve_ivp(slopes, (0, 1), [biomass[-1], 0], rtol=1e-10).y[:, -1]
        biomass.append(end[0])
        catches.append(end[1])
    given = pd.DataFrame(
        {
            "year": range(2000, 2016),
            "catch": catches,
            "biomass": biomass[:-1],
            "predator": predators,
        }
    )
    fit = companions.production(
        given, form="gompertz", step="continuous", predation="steele-henderson"
    )
    assert estimates(fit).tolist() == approx([0.5, 1000, 1.2, 300], rel=1e-3)


def test_double_tags_that_are_shed():
    """Each fish is followed by itself, with the rates of Krause (2019) by month."""
    generator, months, count = np.random.default_rng(0), 24, 20_000
    m = np.tile(np.repeat([0.5, 0.1, 0.05, 0.2], 3), 2)
    z = np.r_[0, (0.03 + 0.02 + m).cumsum()]
    release, tags = generator.integers(0, 12, count), generator.integers(1, 3, count)
    leaves = np.interp(
        z[release] + generator.exponential(size=count), [*z, 1e9], [*range(months + 1), 1e9]
    )
    month = np.minimum(leaves, months - 1).astype(int)
    fate = (generator.random(count) * (0.05 + m[month]))[:, None] > [0.03, 0.05]
    left = generator.binomial(tags, 0.95 * np.exp(-0.023 * np.minimum(leaves - release, 99)))
    fish = pd.DataFrame(
        {
            "release_year": release,
            "tags": tags,
            "tags_left": left,
            "year": month,
            "time": leaves - release,
            "fate": fate.sum(axis=1),
        }
    )
    fish["released"] = fish.groupby(["release_year", "tags"])["year"].transform("size")
    seen = fish[(leaves < months) & (left > 0) & (fish["fate"] < 2)]

    loss = companions.tag_loss(seen.query("tags == 2")[["time", "tags_left"]])
    assert_near(loss, ["retention", "shedding"], [0.95, 0.023])
    labels = ["release_year", "released", "tags", "tags_left", "year"]
    returns = [
        own.groupby(labels).size().reset_index(name="value") for _, own in seen.groupby("fate")
    ]
    quarters = [f"quarter {at % 12 // 3 + 1}" for at in range(seen["year"].max() + 1)]
    options = {"reporting": 1, "release_mortality": 0.1, "f": "constant", "m": quarters}
    fit = companions.tag_returns(*returns, retention=0.95, shedding=0.023, **options)
    assert_near(fit, ["F", "F_release", "M"], [0.03, 0.02, 0.5, 0.1, 0.05, 0.2])
    with pytest.raises(msscaa.InputError, match="Fit tag_loss first"):
        companions.tag_returns(*returns, **options)


def test_a_seasonal_catch_curve():
    generator, z, rows = np.random.default_rng(0), np.array([0.2, 0.9]), []
    for year, season, age in product(range(2001, 2011), (1, 2), range(5)):
        mean = (
            3000
            * (2 + np.sin(year - age))
            * expit(3.5 * (age - 0.6))
            * np.exp(-age * z.sum() - z[0] * (season - 1))
        )
        rows.append((year, season, age, generator.poisson(mean)))
    counts = table("year season age number", rows)
    assert_near(
        companions.seasonal_catch_curve(counts),
        ["Z", "inflection_point", "width"],
        [*z, 0.6, 1 / 3.5],
    )
    assert yearly(companions.seasonal_catch_curve(counts, z="free"), "Z").tolist() == approx(
        [1.1] * 9, abs=0.12
    )
    confounded = companions.seasonal_catch_curve(counts, availability="estimated")
    assert not confounded.converged and "make up for each other" in confounded.warnings[0]


@pytest.mark.extended
def test_telemetry_with_random_detection_and_batteries_that_end():
    generator, weeks, histories = np.random.default_rng(2), 25, []
    p = expit(generator.normal(0.3, 0.8, weeks))
    for release in generator.integers(0, 15, 1500):
        lives = (
            generator.geometric(0.12) * (generator.random() < 0.7 or 0) + 1
        )  # some die of the tag
        seen = [
            at == release or (release < at < release + lives and generator.random() < p[at])
            for at in range(weeks)
        ]
        histories.append("".join("01"[int(one)] for one in seen)[: release + 12].ljust(weeks, "."))
    fit = companions.recaptures(pd.DataFrame({"history": histories}), p="random", probation=1)
    assert_near(fit, ["sd"], [0.8])
    assert estimates(fit)["phi"] == approx(0.88, abs=0.03)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "history\n1010\n110\n11\n",
            "row 3, column history: '110' has 3 occasions.*Excel strips leading zeros",
        ),
        ("history\n1.01E+11\n", "turned into a number"),
        ("history\n1010\n0000\n", "row 3, column history: '0000' should be"),
    ],
)
def test_damaged_histories_are_refused(tmp_path, text, message):
    (tmp_path / "histories.csv").write_text(text)
    with pytest.raises(msscaa.InputError, match=message):
        companions.recaptures(tmp_path / "histories.csv")


@pytest.fixture(scope="module")
def exact():
    """Cod, with data that have no error."""
    return msscaa.simulate(systems.pair(), systems.pair_truth(), seed=0, noise=False)


def test_a_vpa_of_an_assessments_data_finds_its_truth(exact):
    truth = msscaa.evaluate(exact, systems.pair_truth())
    fit = companions.adapt(exact, species="cod", plus_group="shared")
    assert fit.at_age["numbers"].tolist() == approx(
        truth.at_age.query("species == 'cod'")["numbers"], rel=0.02
    )
    separable = companions.separable_vpa(
        exact, species="cod", last_f=yearly(fit, "F").iloc[-1], full_age=3, oldest_selectivity=1.07
    )
    assert estimates(separable)["s"].tolist()[:2] == approx([0.108, 0.554], abs=0.02)


@pytest.mark.parametrize(
    ("age", "plus_group", "cause"),
    [
        (5, "mean", "2003, age 5: the catch is 0, so the VPA has no fish .* survey spring saw"),
        (5, "shared", "2003, age 5: is 0, but a cohort is worked back from it"),
        (3, "mean", "2003, age 4: has no solution, since it takes the F of age 3, which had no"),
        (4, "none", "2003, age 5: has no solution, since it takes the F of age 4, which had no"),
    ],
)
def test_a_catch_of_zero_that_stops_a_vpa_is_named(age, plus_group, cause):
    cells = list(product(range(2001, 2007), range(1, 6)))
    catch = table("year age number", [(*cell, 100.0 * (cell != (2003, age))) for cell in cells])
    indices = table(
        "survey year first_age last_age index", [("spring", *cell, cell[1], 1.0) for cell in cells]
    )
    with pytest.raises(msscaa.InputError, match=cause):
        companions.adapt(catch, indices, m=0.2, plus_group=plus_group)
    untuned = partial(companions.cohort_analysis, catch, m=0.2, last_f=0.3, plus_group=plus_group)
    if "survey" in cause:
        assert untuned().at_age.query("year == 2003 and age == 5").numbers.item() == 0
    else:
        with pytest.raises(msscaa.InputError, match=cause):
            untuned()


@pytest.mark.extended
def test_companions_and_outside_series_are_compared(pair_fit, command, tmp_path):
    base = pair_fit.save(tmp_path / "base")
    for model in (
        "relative-f --scale 0.5",
        "catch-curve --first-age 2",
        "catch-survey --phi 0.4",
        "cohort-analysis --last-f 0.4",
    ):
        status, printed = command("companion", *model.split(), base, "--species", "cod")
        assert status == 0, printed
    catches = pair_fit.assessment.catch.query("species == 'cod'")["catch"].to_numpy()
    relative = msscaa.Analysis.load(base / "relative-f-cod").by_year
    assert (relative["F"] * relative["biomass"]).tolist() == approx(catches)
    (tmp_path / "benchmark.csv").write_text("species,year,SSB,F\ncod,2001,50,0.3\ncod,2002,55,\n")
    status, printed = command(
        "compare", base, base / "cohort-analysis-cod", tmp_path / "benchmark.csv"
    )
    assert status == 0, printed
    found = msscaa.Analysis.load(base / "compare").trajectories
    assert found.query("fit == 'benchmark'")["value"].tolist() == [50, 55, 0.3]
    assert {"F", "recruitment"} < set(found.query("fit == 'cohort-analysis-cod'")["quantity"])
    page = msscaa.report(base, progress=False).read_text(encoding="utf-8")
    assert page.count("<h2") >= 10 and "Companion model (catch-curve-cod)" in page
