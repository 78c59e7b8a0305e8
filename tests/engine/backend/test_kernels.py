"""How the model is laid out and compiled changes its speed alone."""

import pickle
import subprocess
import sys
from functools import partial

import jax
import numpy as np
import pytest
from pytest import approx
from support import systems

from msscaa.catch_at_age.model.equations import EQUATIONS
from msscaa.catch_at_age.model.estimation import model_of
from msscaa.catch_at_age.processes.predation import arrays as predation
from msscaa.engine.backend import compiling, kernels
from msscaa.engine.backend.packing import packed
from msscaa.engine.coordinates import free_coordinates
from msscaa.engine.equations import ObjectiveData, objective
from msscaa.engine.fitting import set_up
from msscaa.engine.laplace.marginal import MarginalObjective
from msscaa.engine.priors import prior_data
from msscaa.fitting import starting_point
from msscaa.inputs.assessment import design_of


def at_random_values(assessment):
    design = design_of(assessment)
    return set_up(model_of(design), starting_point(design, systems.random_values(assessment, 0)))


def assert_equals_plain_jax(search):
    function = search.function
    parameters = function.parameters_at(search.point.at)
    with jax.enable_x64(True):
        value, gradient = jax.jit(jax.value_and_grad(partial(objective, EQUATIONS)))(
            parameters, function.data
        )
    found = function.joint(parameters)
    assert found[0] == approx(float(value), rel=1e-13)
    assert found[1] == approx(np.asarray(gradient), rel=1e-10, abs=1e-10)
    terms = function.report(parameters).terms.values()
    assert sum(term.sum() for term in terms) == approx(float(value), rel=1e-13)


def test_kernels_equal_plain_jax():
    assert_equals_plain_jax(at_random_values(systems.everything()))


@pytest.mark.skipif(not kernels.can_fuse(), reason="this release of XLA runs unfused")
def test_no_loop_is_left_outside_a_kernel_when_a_result_goes_unused(pair):
    """Without a survey, nothing reads the table of selectivities."""
    no_survey = {"species": {name: {"surveys": None} for name in pair.species}}
    assessment = pair.replace(no_survey, index=None, ages=pair.ages.query("series == 'trawl'"))
    main = (
        at_random_values(assessment)
        .function._gradient_program.program.as_text()
        .partition("ENTRY")[2]
    )
    assert main.count(" call(") == 3 and " while(" not in main


@pytest.mark.parametrize("untested", [("TESTED_RELEASES", {}), ("TESTED_SYSTEM", ("other", "arm"))])
def test_an_untested_release_or_system_runs_unfused(pair, monkeypatch, tmp_path, untested):
    fused = at_random_values(pair)
    monkeypatch.setenv("MSSCAA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(compiling, "_programs", type(compiling._programs)())
    monkeypatch.setattr(kernels, *untested)
    plain = at_random_values(pair)
    assert 'inlineable="false"' not in plain.function._gradient_program.program.as_text()
    assert plain.point.gradient == approx(fused.point.gradient, rel=1e-10, abs=1e-10)
    parameters = plain.function.parameters_at(plain.point.at)
    expected = fused.function.report(parameters).quantities
    for name, values in plain.function.report(parameters).quantities.items():
        assert values == approx(expected[name], rel=1e-12)


def test_prey_with_one_row_of_eaters_or_a_row_each(monkeypatch):
    searches = []
    for widening in (0, np.inf):
        monkeypatch.setattr(predation, "_MOST_WIDENING", widening)
        searches.append(at_random_values(systems.everything()))
    own, shared = searches
    assert [len(one.function.arrays.predation.eater_cell) for one in searches] == [3, 1]
    assert shared.point.value == approx(own.point.value, rel=1e-13)
    assert shared.point.gradient == approx(own.point.gradient, rel=1e-10, abs=1e-10)
    parameters = own.function.parameters_at(own.point.at)
    eaten = [one.function.quantities(parameters)["consumption"] for one in searches]
    assert eaten[0] == approx(eaten[1], rel=1e-12)


def test_a_packed_tree_comes_back_whole():
    tree = {
        "flags": (np.array([True, False]), None),
        "numbers": [np.float64(2), np.arange(6.0).reshape(2, 3).T, np.zeros((0, 3))],
        "long": np.arange(30_000.0),
        "positions": np.arange(3, dtype=np.int32),
    }
    assert len(packed(tree).buffers) == 4
    jax.tree.map(
        lambda found, given: np.testing.assert_array_equal(found, given, strict=True),
        packed(tree).unpacked(),
        tree,
    )


def test_equal_trees_share_one_layout_even_from_the_cache():
    layout = packed({"a": np.zeros(3)}).layout
    assert packed({"a": np.ones(3)}).layout is layout is pickle.loads(pickle.dumps(layout))
    assert packed({"a": np.ones(4)}).layout != layout


def test_the_users_jax_keeps_its_settings_and_devices(pair_folder):
    code = """
import sys, jax, msscaa
before = dict(jax.config.values), jax.devices()
assert msscaa.fit(msscaa.load(sys.argv[1]), progress=False).converged
assert (dict(jax.config.values), jax.devices()) == before
assert "scipy.linalg" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", code, pair_folder], check=True)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(30))
def test_kernels_compile_for_structures_of_every_kind(seed):
    """Run this before adding a release to `TESTED_RELEASES`: a failure may end the process."""
    assert_equals_plain_jax(at_random_values(systems.random_structure(seed)))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_kernels_compile_with_states_for_structures_of_every_kind(seed):
    plain = systems.random_structure(seed)
    states = {"random_effects": ["recruitment", "survival", "f"], "m1": "given", "m1_step_sd": None}
    assessment = plain.replace({"species": dict.fromkeys(plain.species, states)})
    design = design_of(assessment)
    model, values = model_of(design), starting_point(design, systems.random_values(assessment, 0))
    random = [at for at, one in enumerate(design.registry) if one.is_random and not one.fixed]
    data = ObjectiveData(model.arrays(values), prior_data(design.registry))
    moves = free_coordinates(design.registry, values, random)
    function = MarginalObjective(EQUATIONS, data, moves, random, model.periods(data.arrays))
    with jax.enable_x64(True):
        value, gradient = jax.jit(jax.value_and_grad(partial(objective, EQUATIONS)))(values, data)
    found = function.joint(values)
    assert found[0] == approx(float(value), rel=1e-13)
    assert found[1] == approx(np.asarray(gradient), rel=1e-10, abs=1e-10)
