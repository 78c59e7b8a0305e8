"""Smooth, descending, given and walking selectivities, by hand."""

import numpy as np
import pytest
from support import measured, systems
from support.systems import table

import msscaa

AGES = np.arange(1, 6)


def evaluated(pair, selectivity, *values, **tables):
    model = pair.replace(
        {"species": {"cod": {"fleets": {"trawl": {"selectivity": selectivity}}}}}, **tables
    )
    truth = systems.pair_truth().query("not (species == 'cod' and series == 'trawl')")
    rows = [{"species": "cod", "series": "trawl"} | row for row in values]
    return msscaa.evaluate(model, measured.with_values(truth, *rows))


def curve(fit, year=2001):
    own = fit.selectivity.query("species == 'cod' and series == 'trawl' and first_year == @year")
    return own["selectivity"].to_numpy()


def term(fit, name):
    return fit.objective_terms.query("term == @name")["value"].sum()


@pytest.mark.extended
def test_a_smooth_curve_and_its_penalties(pair):
    logs = np.array([-2.0, -0.5, 0.3, 0.1, 0.1])
    block = {"form": "smooth", "level_from_age": 4, "curvature_weight": 3, "descent_weight": 7}
    fit = evaluated(
        pair,
        block,
        *({"name": "log_selectivity", "age": age, "value": logs[age - 1]} for age in AGES[:4]),
    )
    assert curve(fit) == pytest.approx(np.exp(logs - 0.3))
    wanted = 3 * (0.7**2 + 1.0**2 + 0.2**2) + 7 * 0.2**2 + 2 * np.log(np.exp(logs[:4]).mean()) ** 2
    assert term(fit, "selectivity_shape") == pytest.approx(wanted)


def test_a_descending_curve_from_a_first_age(pair):
    values = {"descending_inflection_point": 4.0, "descending_log_width": 0.0}
    fit = evaluated(
        pair,
        {"form": "descending", "first_selected_age": 2},
        *({"name": name, "value": value} for name, value in values.items()),
        ages=pair.ages.query("species != 'cod'"),
    )
    wanted = (AGES > 1) / (1 + np.exp(AGES - 4))
    assert curve(fit) == pytest.approx(wanted / wanted.max())


@pytest.mark.extended
def test_a_walk_counts_each_step(pair):
    block = {"form": "logistic", "varies": "random_walk", "sds": {"inflection_point": 0.2}}
    fit = evaluated(
        pair,
        block,
        {"name": "log_width", "value": 0.0},
        {"name": "inflection_point", "value": 2.0},
        {"name": "inflection_point", "year": 2005, "value": 2.4},
    )
    assert term(fit, "selectivity_steps") == pytest.approx(2 * 0.4**2 / (2 * 0.2**2))
    wanted = 1 / (1 + np.exp(2.4 - AGES))
    assert curve(fit, 2005) == pytest.approx(wanted / wanted[-1])


def test_a_selectivity_that_is_given_by_year(pair):
    rows = [
        ("cod", "trawl", year, age, age / (4 if year else 5))
        for year in (None, 2005)
        for age in AGES
    ]
    fit = evaluated(pair, "by_year", gear=table("species series year age selectivity", rows))
    f = fit.at_age.query("species == 'cod'").pivot_table("F", "year", "age")
    full = np.exp(
        systems.pair_truth()
        .query("name == 'log_f' and species == 'cod'")
        .set_index("year")["value"]
    )
    assert f.loc[2004].to_numpy() == pytest.approx(full[2004] * AGES / 5)
    assert f.loc[2005].to_numpy() == pytest.approx(full[2005] * AGES / 4)
