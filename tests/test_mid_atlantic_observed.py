"""The five stocks on observed data."""

import shutil

import pytest

import msscaa


@pytest.fixture(scope="module")
def observed(reference, published, tmp_path_factory):
    folder = tmp_path_factory.mktemp("observed")
    for path in (reference / "mid_atlantic_observed").glob("*.csv"):
        shutil.copyfile(path, folder / path.name)
    shutil.copy(published.parent / "mid_atlantic_observed/model.toml", folder)
    return msscaa.load(folder)


def test_it_converges_near_the_published_menhaden_m2(observed):
    fit = msscaa.fit(observed, progress=False)
    assert fit.converged and fit.summary["hessian_positive_definite"]
    assert 0.35 < fit.at_age.query("species == 'menhaden' and age == 1").M2.mean() < 0.65


@pytest.mark.parametrize("drops_every_prior", [False, True])
def test_without_priors_the_verdict_names_scup(observed, drops_every_prior):
    changes = {"parameters": []}
    if drops_every_prior:
        bare = {"recruitment_sd": None, "fleets": {"all_removals": {"f_step_sd": None}}}
        changes |= {"default_priors": False, "species": dict.fromkeys(observed.species, bare)}
    fit = msscaa.fit(observed.replace(changes), progress=False)
    assert not fit.converged
    assert fit.warnings[0].startswith("scup has run away")
    assert "no age compositions" in fit.warnings[0]
    assert fit.at_age[["numbers", "F", "M2", "Z"]].notna().all().all()
    assert fit.by_year[["biomass", "ssb", "recruitment", "F_full"]].notna().all().all()
