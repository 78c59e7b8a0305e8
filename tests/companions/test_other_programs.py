"""The companions against MARK and R's MQMF, fishmethods, frasyr and nls, on their own examples."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support.companions import estimates, yearly

from msscaa import companions


@pytest.mark.parametrize(
    ("step", "stock", "wanted"),
    [
        ("annual", "albacore", [0.319724, 243.366, 0.264203, 0.280150]),
        ("annual", "hake", [0.370098, 2822.93, 4.26866e-4, 0.372234]),
        ("annual", "lobster", [0.049406, 142356, 2.21261e-5, 1.970128]),
        ("continuous", "albacore", [0.329294, 238.540, 0.267935, 0.285364]),
        ("continuous", "hake", [0.366003, 2767.58, 4.49263e-4, 0.363917]),
        ("continuous", "lobster", [0.032511, 161233, 1.94374e-5, 2.030032]),
    ],
)
def test_production(reference, step, stock, wanted):
    fit = companions.production(reference / f"production/{stock}.csv", step=step)
    assert fit.converged
    assert [*estimates(fit), fit.summary["sum_of_squares"]] == approx(wanted, rel=1e-4)


def test_catch_curve(reference):
    fit = companions.catch_curve(reference / "catch_curve/rock_bass.csv")
    assert (estimates(fit)["Z"], estimates(fit, "se")["Z"]) == approx((1.07626, 0.15904), abs=1e-5)
    (_, survival, error), (_, z, _) = fit.chapman_robson.to_numpy()
    assert (survival, error, z) == approx((0.44749, 0.02379, 0.80132), abs=1e-5)


def test_adapt(reference):
    folder = reference / "tuned_vpa"
    indices = pd.read_csv(folder / "indices.csv").melt(
        "year", var_name="survey", value_name="index"
    )
    indices = indices.assign(
        first_age=0, last_age=np.where(indices["survey"].isin(["index3", "index4"]), 0, 3)
    )
    fit = companions.adapt(folder / "catch_at_age.csv", indices, m=0.4, plus_group="shared")
    wanted = pd.read_csv(folder / "frasyr_results.csv")
    assert fit.summary["sum_of_squares"] == approx(2.36797, rel=1e-4)
    for ours, theirs in (("numbers", "n_age"), ("F", "f_age")):
        assert fit.at_age[ours].to_numpy() == approx(
            wanted.filter(like=theirs).to_numpy().ravel(), rel=1e-4
        )


@pytest.mark.parametrize(
    ("sex", "values", "errors"),
    [
        ("F", [61.233, 0.2963, -0.0573], [1.214, 0.0287, 0.1753]),
        ("M", [55.978, 0.3856, 0.1713], [1.083, 0.0390, 0.1418]),
    ],
)
def test_growth(reference, sex, values, errors):
    table = pd.read_csv(reference / "growth/pacific_hake.csv").rename(
        columns={"length_cm": "length"}
    )
    fit = companions.growth(table, sex=sex)
    assert [*estimates(fit), *estimates(fit, "se")] == approx(values + errors, abs=0.001)


def test_catch_survey(reference):
    fit = companions.catch_survey(reference / "catch_survey/northern_shrimp.csv", m=0.25, phi=0.9)
    wanted = pd.read_csv(reference / "catch_survey/northern_shrimp_optimum.csv")
    assert fit.summary["sum_of_squares"] == approx(4.748125, abs=1e-5)
    assert yearly(fit, "numbers").tolist() == approx(wanted["abundance"][:-1], rel=1e-3)
    assert yearly(fit, "F").tolist() == approx(wanted["f"][:-1], rel=1e-3)
    assert fit.fitted["predicted"][-23:].tolist() == approx(
        wanted["postrecruit_index_fitted"], rel=1e-3
    )


def test_hoenigs_tag_returns(reference):
    fit = companions.tag_returns(reference / "tag_returns/hoenig_harvested.csv", reporting=0.18)
    assert fit.summary["objective"] == approx(1077.837, abs=0.001)
    assert estimates(fit).tolist() == approx([0.55449, 0.69651, 0.43144, 0.15750], abs=1e-4)
    assert estimates(fit, "se").tolist() == approx([0.0751, 0.0908, 0.0749, 0.0820], abs=1e-4)


def test_jiangs_tag_returns(reference):
    tables = (reference / f"tag_returns/jiang_{name}.csv" for name in ("harvested", "released"))
    fit = companions.tag_returns(
        *tables, reporting=0.43, release_mortality=0.09, m=["early"] * 9 + ["late"] * 4
    )
    wanted = pd.read_csv(reference / "tag_returns/jiang_fishmethods_results.csv")
    assert fit.summary["objective"] == approx(12044.600, abs=0.01)
    assert [*estimates(fit)[:26], *yearly(fit, "M")] == approx(
        [*wanted["f"], *wanted["f_release"], *wanted["m"]], abs=0.003
    )
    assert yearly(fit, "F").tolist() == approx(wanted["f"] + 0.09 * wanted["f_release"], abs=0.003)


@pytest.mark.parametrize(
    ("options", "deviance", "wanted"),
    [
        ({}, 666.8377, [0.560243, 0.902584]),
        (
            {"phi": "free"},
            659.7301,
            [0.625835, 0.454191, 0.478377, 0.624404, 0.607944, 0.583298, 0.902066],
        ),
        (
            {"p": "free"},
            664.4802,
            [0.553090, 0.785081, 0.890519, 0.875097, 0.908317, 0.940555, 0.963932],
        ),
        ({"phi": list("nffnnn")}, 660.1028, [0.607096, 0.468827, 0.899789]),
    ],
)
def test_dippers(reference, options, deviance, wanted):
    fit = companions.recaptures(reference / "capture_recapture/dipper.csv", **options)
    assert 2 * fit.summary["objective"] == approx(deviance, abs=0.001)
    assert estimates(fit).tolist() == approx(wanted, abs=1e-5)
    if not options:
        assert estimates(fit, "se").tolist() == approx([0.025133, 0.028586], abs=1e-5)


def test_only_the_last_product_is_identified(reference):
    fit = companions.recaptures(reference / "capture_recapture/dipper.csv", phi="free", p="free")
    assert 2 * fit.summary["objective"] == approx(656.9502, abs=0.001)
    assert estimates(fit)["phi"].iloc[-1] == approx(0.530612, abs=1e-5)
    assert fit.converged and "the last phi is their PRODUCT" in " ".join(fit.warnings)
    assert len(yearly(fit, "survival")) == 5


def test_three_states(reference):
    fit = companions.recaptures(reference / "capture_recapture/three_states.csv")
    assert 2 * fit.summary["objective"] == approx(30443.705, abs=0.001)
    assert estimates(fit).tolist()[:6] == approx(
        [0.6892, 0.6892, 0.6861, 0.5047, 0.5047, 0.5061], abs=0.001
    )
    moves = [0.6021, 0.1993, 0.1986, 0.1993, 0.6021, 0.1986, 0.2004, 0.2004, 0.5992]
    assert fit.derived["estimate"].tolist() == approx(moves, abs=0.001)
