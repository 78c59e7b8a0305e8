"""Reference points against the dissertation, arithmetic, grids and brute-force errors."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import systems

import msscaa
from msscaa.advice.stock_recruit import Pairs, fit_curve


def values(result, species):
    return result.reference_points.query("species == @species").set_index("quantity")


@pytest.fixture(scope="module")
def published_bass(published):
    """Striped bass alone, at the published recruits, first-year numbers and F at age."""
    cells = pd.read_csv(published / "mcnamee2018/estimates_at_age.csv").query(
        "species == 'striped_bass'"
    )
    f = cells.pivot(index="year", columns="age", values="F")
    curve = f.mean() / f.mean().max()
    fleet = {
        "fleets": {"all_removals": {"selectivity": {"form": "fixed", "values": curve.tolist()}}}
    }
    model = systems.keep_species(msscaa.load("mid-atlantic"), ["striped_bass"])
    rows = [
        ("log_first_year_numbers", None, r.age, r.numbers)
        for r in cells.query("year == 1985").itertuples()
    ]
    rows += [
        ("log_recruitment", r.year, None, r.numbers)
        for r in cells.query("year > 1985 and age == 1").itertuples()
    ]
    rows += [("log_f", year, None, total / curve.sum()) for year, total in f.sum(axis=1).items()]
    given = systems.table("name year age value", rows).assign(
        value=lambda table: np.log(table.value)
    )
    return msscaa.evaluate(
        model.replace(
            {"species": {"striped_bass": fleet | {"surveys": None}}}, index=None, ages=None
        ),
        given,
    )


def test_the_dissertations_striped_bass(published_bass):
    result = msscaa.refpoints(published_bass, {"scenarios": {"a": {"curve_errors": "published"}}})
    assert values(result, "striped_bass").value["F40"] == approx(0.110, abs=0.001)
    curves = result.stock_recruit.set_index("curve")
    assert curves.loc["beverton-holt", ["alpha", "beta"]].tolist() == approx([150, 13.8], rel=0.01)
    assert curves.alpha["ricker"] == approx(5.4, abs=0.05)
    assert curves.beta["ricker"] == approx(0.015, abs=0.0005)
    first = {"start_year": 2012, "years": 1, "noise": False, "weights": "mean"}
    table = msscaa.project(published_bass, {"scenarios": {"first": first}}).projection
    assert table.query("quantity == 'ssb'")["median"].item() == approx(138, abs=1)


def by_hand(fit, species, f):
    """SSB and yield per recruit, following one cohort for 400 years."""
    last = fit.at_age.query("species == @species and year == 2015")
    biology = fit.assessment.biology.query("species == @species")
    age = np.minimum(np.arange(400), len(last) - 1)
    fishing = np.atleast_1d(f)[:, None] * (last.F / last.F.max()).to_numpy()[age]
    recent = fit.at_age.query("species == @species and year > 2010").groupby("age")
    total = fishing + (recent.M1.mean() + recent.M2.mean()).to_numpy()[age]
    biomass = np.exp(total - np.cumsum(total, axis=1)) * biology.weight.to_numpy()[age]
    spawners = biomass * biology.maturity.to_numpy()[age] * np.exp(-total / 2)
    return spawners.sum(axis=1), (biomass * fishing / total * (1 - np.exp(-total))).sum(axis=1)


def test_each_point_against_a_grid(pair_fit):
    result = msscaa.refpoints(pair_fit, spr=[40, 22.5], curve="ricker")
    found, f = values(result, "cod").value, np.arange(0, 3, 2e-4)
    spawners, landings = by_hand(pair_fit, "cod", f)
    slopes = np.gradient(landings, f, edge_order=2)
    alpha, beta = result.stock_recruit.query("species == 'cod' and used_for_msy")[
        ["alpha", "beta"]
    ].iloc[0]
    ssb = np.log(alpha * spawners) / beta
    expected = {
        "F40": abs(spawners / spawners[0] - 0.4).argmin(),
        "F22.5": abs(spawners / spawners[0] - 0.225).argmin(),
        "F0.1": abs(slopes / slopes[0] - 0.1).argmin(),
        "Fmax": landings.argmax(),
        "Fmsy": (ssb / spawners * landings).argmax(),
    }
    assert found[list(expected)].tolist() == approx(f[list(expected.values())], abs=2e-4)
    assert found["MSY"] == approx((ssb / spawners * landings).max(), rel=1e-6)
    assert found["SSB_Fmsy"] == approx(ssb[expected["Fmsy"]], rel=1e-3)
    assert found["Z_F40"] == approx(found["F40"] + 0.2)
    mean = pair_fit.by_year.query("species == 'cod'").recruitment.mean()
    assert found["SSB_F40"] == approx(0.4 * mean * spawners[0])
    sprat = by_hand(pair_fit, "sprat", [0, values(result, "sprat").value["F40"]])[0]
    assert sprat[1] / sprat[0] == approx(0.4)


@pytest.mark.parametrize("curve", ["ricker", "beverton-holt"])
def test_implicit_errors_equal_those_of_solving_again(mid_atlantic_fit, curve):
    """With the covariance cut to one direction, an error is the slope along it."""
    fit = mid_atlantic_fit
    direction = fit.covariance.to_numpy() @ np.random.default_rng(0).normal(
        size=len(fit.covariance)
    )
    direction *= 0.1 / abs(direction).max()

    def errors(scale):
        covariance = pd.DataFrame(
            scale**2 * np.outer(direction, direction), fit.covariance.index, fit.covariance.index
        )
        return values(
            msscaa.refpoints(
                msscaa.Fit(fit.assessment, fit.summary, fit.tables, covariance), curve=curve
            ),
            "striped_bass",
        ).se

    def solved(step):
        moved = fit.parameters.copy()
        moved.loc[fit.covariance.index, "estimate"] += step * direction
        return values(
            msscaa.refpoints(msscaa.evaluate(fit.assessment, moved), curve=curve), "striped_bass"
        ).value

    without_scatter = np.sqrt((errors(2) ** 2 - errors(1) ** 2) / 3)
    assert without_scatter.to_numpy() == approx(
        abs(solved(1e-3) - solved(-1e-3)).to_numpy() / 2e-3, rel=0.01
    )


@pytest.mark.parametrize(
    ("name", "errors"),
    [("ricker", "lognormal"), ("beverton-holt", "lognormal"), ("beverton-holt", "published")],
)
def test_curves_and_their_errors_from_simulated_recruits(name, errors):
    generator, ssb = np.random.default_rng(0), np.linspace(5, 200, 60)
    truth = (6, 0.01) if name == "ricker" else (100, 30)
    curve = 6 * ssb * np.exp(-0.01 * ssb) if name == "ricker" else 100 * ssb / (30 + ssb)

    def draw():
        if errors == "published":
            return curve + generator.normal(0, 3, 60)
        return curve * generator.lognormal(0, 0.4 if name == "ricker" else 0.2, 60)

    fits = [fit_curve(name, Pairs(ssb, draw()), errors) for _ in range(300)]
    logs = np.log([(one.alpha, one.beta) for one in fits])
    assert logs.mean(axis=0) == approx(np.log(truth), abs=0.02)
    assert np.mean([one.factor.T @ one.factor for one in fits], axis=0) == approx(
        np.cov(logs.T), rel=0.25
    )


def test_aic_counts_the_jacobian():
    from scipy import stats

    pairs = Pairs(np.linspace(5, 200, 20), np.random.default_rng(1).lognormal(4, 0.5, 20))
    ricker = fit_curve("ricker", pairs)
    mean = ricker.alpha * pairs.ssb * np.exp(-ricker.beta * pairs.ssb)
    sd = np.sqrt(np.mean(np.log(pairs.recruits / mean) ** 2))
    assert ricker.aic == approx(6 - 2 * stats.lognorm.logpdf(pairs.recruits, sd, scale=mean).sum())


def test_a_curve_on_its_bound_is_flagged():
    ssb = np.linspace(10, 100, 12)
    assert fit_curve("beverton-holt", Pairs(ssb, 200 - ssb)).bound == "constant"
    assert fit_curve("beverton-holt", Pairs(ssb, ssb**1.5)).bound == "proportional"
    assert fit_curve("ricker", Pairs(ssb, ssb**1.5)).bound == "proportional"


def test_a_model_without_maturity_gets_a_clear_message(pair, pair_fit, command, tmp_path):
    bare = msscaa.fit(
        pair.replace(biology=pair.biology.drop(columns="maturity")), start=pair_fit, progress=False
    )
    folder = bare.save(tmp_path / "fit")
    for verb in ("refpoints", "project", "equilibrium", "multispecies-msy"):
        status, printed = command(verb, folder, "--out", tmp_path / verb)
        assert status == 2 and "has no maturity" in printed
    assert command("refpoints", folder, "--spr", "none", "--out", tmp_path / "ypr")[0] == 0
    table = pd.read_csv(tmp_path / "ypr/reference_points.csv")
    assert "F0.1" in set(table.quantity) and not table.quantity.str.contains("SSB|F40").any()
    projected = msscaa.project(bare, {"scenarios": {"a": {"fishing": "last"}}}, runs=2).projection
    assert "ssb" not in set(projected.quantity)
