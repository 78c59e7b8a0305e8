"""Status and catch options, against arithmetic on the fit's own tables and against projections."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import msscaa


def cod(table, quantity=None):
    own = table[table.species == "cod"]
    return own if quantity is None else own[own.quantity == quantity]


@pytest.fixture(scope="module")
def peeled(pair_fit):
    return msscaa.retro(pair_fit, peels=2, workers=1, progress=False)


@pytest.fixture(scope="module")
def status(pair_fit, peeled):
    return msscaa.status(pair_fit, retro=peeled, overfished_share=0.8)


def test_the_ratios_are_the_fits_over_the_reference_points(status, pair_fit):
    points = msscaa.refpoints(pair_fit).reference_points.set_index(["species", "quantity"]).value
    for species, own in pair_fit.by_year.groupby("species"):
        ratios = status.status[status.status.species == species].groupby("quantity").value
        assert ratios.get_group("F_ratio").to_numpy() == approx(own.F_full / points[species, "F40"])
        assert ratios.get_group("ssb_ratio").to_numpy() == approx(
            own.ssb / points[species, "SSB_F40"]
        )
    assert "M of reference points of sprat: M1 is the mean of 2011-2015; M2 is held at" in " ".join(
        str(status).split()
    )


@pytest.mark.extended
def test_the_interval_carries_the_covariance_of_both_parts(status, pair_fit):
    """The slope of the log ratio on each parameter, by evaluating the model again."""

    def log_ratios(row, step):
        moved = pair_fit.parameters.copy()
        moved.loc[row, "estimate"] += step
        fit = msscaa.evaluate(pair_fit.assessment, moved)
        return np.log(msscaa.status(fit, peels=0).last_year.value.to_numpy())

    rows = pair_fit.covariance.index
    slopes = (
        np.array([log_ratios(row, 1e-6) - np.log(status.last_year.value) for row in rows]) / 1e-6
    )
    sd = np.sqrt(np.diag(slopes.T @ pair_fit.covariance.to_numpy() @ slopes))
    last = status.last_year
    assert np.log(last.q95 / last.value).to_numpy() == approx(1.644854 * sd, rel=1e-3)
    assert np.log(last.value / last.q05).to_numpy() == approx(1.644854 * sd, rel=1e-3)
    f, ssb = cod(last).value
    found = cod(status.probabilities).iloc[0]
    assert found.p_overfishing == approx(stats.lognorm.sf(1, sd[0], scale=f), abs=1e-3)
    assert found.p_overfished == approx(stats.lognorm.cdf(0.8, sd[1], scale=ssb), abs=1e-3)


def test_mohns_rho_adjusts_the_last_year(status, peeled, pair_fit):
    rho = cod(peeled.mohn_rho).set_index("quantity").rho[["F_full", "ssb"]].to_numpy()
    last = cod(status.last_year)
    assert last.value_adjusted.to_numpy() == approx(last.value / (1 + rho))
    assert last.q05_adjusted.to_numpy() == approx(last.q05 / (1 + rho))
    own = msscaa.status(pair_fit, peels=2, overfished_share=0.8, progress=False)
    pd.testing.assert_frame_equal(own.probabilities, status.probabilities)
    biased = msscaa.Analysis(
        peeled.summary, peeled.tables | {"mohn_rho": peeled.mohn_rho.assign(rho=1.0)}
    )
    assert "MAJOR RETROSPECTIVE" in " ".join(msscaa.status(pair_fit, retro=biased).warnings)


def test_the_average_scale_and_other_references(pair_fit):
    points = cod(msscaa.refpoints(pair_fit).reference_points).set_index("quantity").value
    result = msscaa.status(pair_fit, reference="Fmsy", f_scale="average", peels=0)
    last = cod(pair_fit.by_year).iloc[-1]
    expected = [last.F_average / points["Fmsy_average"], last.ssb / points["SSB_Fmsy"]]
    assert cod(result.last_year).value.tolist() == approx(expected)


def test_the_commands_write_into_the_fit_and_the_report_shows_them(
    pair_fit, peeled, command, tmp_path
):
    folder = pair_fit.save(tmp_path / "fit")
    peeled.save(folder / "retro")
    code, printed = command("status", folder, "--quiet", "--biology-years", "2010-2012")
    assert code == 0 and "Mohn's rho: over 2 peels" in printed and "2010-2012" in printed
    code, printed = command("status", folder, "--retro", folder / "retro", "--peels", 3)
    assert code == 2 and "cannot go with --retro" in printed
    table = pd.read_csv(folder / "status/status.csv")
    assert list(table)[:6] == ["species", "year", "quantity", "value", "q05", "q95"]
    assert set(table.quantity) == {"F_ratio", "ssb_ratio"} and len(table) == 60
    assert len(msscaa.plots.kobe(folder).axes) == 2 and len(msscaa.plots.status(folder).axes) == 4
    assert command("catch-options", folder, "--species", "cod", "--runs", 50, "--quiet")[0] == 0
    page = msscaa.report(folder, progress=False).read_text().replace("<wbr>", "")
    assert all(
        text in page for text in ("Kobe plot", "p_overfished", "P* 0.4", "the mean of 2010-2012")
    )


def test_the_retrospective_must_be_this_fits(peeled, mid_atlantic_fit):
    with pytest.raises(msscaa.InputError, match="not run on this fit"):
        msscaa.status(mid_atlantic_fit, retro=peeled)


def projected(fit, cod_rules, thresholds=(), years=8, **settings):
    own = {"fishing": cod_rules, "thresholds": list(thresholds)}
    scenario = {"fishing": "last", "years": years, "runs": 200, "species": {"cod": own}}
    return msscaa.project(fit, {"scenarios": {"a": scenario | settings}}, progress=False)


@pytest.fixture(scope="module")
def options(pair_fit):
    return msscaa.catch_options(
        pair_fit,
        species=["cod"],
        p_star=0.3,
        rebuild_by=2023,
        runs=200,
        progress=False,
    )


def test_the_overfishing_limit_and_the_catch_at_p_star(options, pair_fit):
    first = cod(projected(pair_fit, "F40").projection, "catch").iloc[0]
    limits = options.catch_limits
    assert limits.iloc[0][["ofl", "ofl_q05", "ofl_q95"]].tolist() == approx(
        first[["median", "q05", "q95"]].tolist()
    )
    by_option = options.catch_options.groupby("option")
    assert by_option.get_group("P* 0.3").p_overfishing.tolist() == approx([0.3] * 3, abs=0.006)
    assert by_option.get_group("P* 0.3").catch.tolist() == limits.p_star_catch.tolist()
    assert by_option.get_group("F40").p_overfishing.iloc[0] == approx(0.5, abs=0.006)
    assert not by_option.get_group("no fishing")[["catch", "p_overfishing"]].any().any()
    quotas = projected(pair_fit, {"quota": limits.p_star_catch.tolist()}).projection
    assert by_option.get_group("P* 0.3").ssb.to_numpy() == approx(cod(quotas, "ssb")["median"][:3])


def test_the_rebuilding_f_gives_its_probability(pair_fit):
    """With the parameters at their estimates, every run has the target that `refpoints` gives."""
    scenarios = {"scenarios": {"a": {"parameters": "estimates", "runs": 200}}}
    wanted = {"species": "cod", "rebuild_by": 2023, "rebuild_probability": 0.75, "progress": False}
    f = msscaa.catch_options(pair_fit, scenarios, **wanted).rebuilding.F_full.item()
    target = cod(msscaa.refpoints(pair_fit).reference_points, "SSB_F40").value.item()
    risk = projected(pair_fit, f, [{"above": target}], parameters="estimates").risk
    assert risk.query("year == 2023").probability.item() == approx(0.75, abs=0.006)
    hopeless = msscaa.catch_options(
        pair_fit, species="cod", reference="F95", rebuild_by=2016, runs=50, progress=False
    )
    assert not hopeless.converged and "cod CANNOT BE REBUILT by 2016" in hopeless.warnings[0]


def test_interim_years_follow_the_scenario(pair_fit):
    scenario = {
        "species": {"cod": {"fishing": {"quota": [9000, 12000]}}},
        "units": {"catch": "tonnes"},
    }
    result = msscaa.catch_options(
        pair_fit,
        {"scenarios": {"a": scenario}},
        species="cod",
        first_year=2018,
        years=1,
        runs=200,
        progress=False,
    )
    catch = cod(projected(pair_fit, [{"quota": 9}, {"quota": 12}, "F40"]).projection, "catch")
    assert catch["median"].tolist()[:3] == approx([9, 12, result.catch_limits.ofl.item()])
    assert result.catch_options.query("option == 'P* 0.4'").p_overfishing.item() == approx(
        0.4, abs=0.006
    )


@pytest.mark.parametrize(
    ("verb", "arguments", "message"),
    [
        ("status", {"reference": "F40-yearly"}, "such as 'F40'"),
        ("status", {"overfished_share": 50}, "a share above 0 and up to 1"),
        ("status", {"biology_years": "recent"}, "a number of last years"),
        ("catch_options", {"p_star": 40}, "between 0 and 1"),
        ("catch_options", {"first_year": 2015}, "2016 or more"),
        ("catch_options", {"rebuild_by": 2500}, "at most 2,115"),
        ("catch_options", {"scenarios": {"scenarios": {"a": {"noise": False}}}}, "with noise"),
    ],
)
def test_bad_arguments(pair_fit, verb, arguments, message):
    with pytest.raises(msscaa.InputError, match=message):
        getattr(msscaa, verb)(pair_fit, **arguments)


def test_peels_beside_a_given_retrospective_draw_a_warning(pair_fit, peeled):
    found = msscaa.status(pair_fit, retro=peeled, peels=0)
    assert "peels = 0 is not used, as the given retrospective has its own." in found.warnings
    assert found.last_year["rho"].notna().all()
