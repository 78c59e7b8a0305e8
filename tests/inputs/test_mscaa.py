"""Files in MSCAA's layout other than Georges Bank's."""

import numpy as np
import pytest
from pytest import approx
from support.mscaa_files import pin, sections, write

import msscaa


@pytest.fixture
def parts(pair):
    return sections(pair)


@pytest.fixture
def load(tmp_path):
    def call(parts, values=None):
        if values:
            write(tmp_path / "run.pin", values)
        return msscaa.load(write(tmp_path / "run.dat", parts))

    return call


def fit(assessment):
    result = msscaa.fit(assessment, progress=False)
    assert result.converged
    return result


def test_without_a_pin_file_it_starts_from_the_data(parts, load):
    alone = fit(load(parts))
    assert alone.objective == approx(fit(load(parts, pin())).objective, abs=1e-7)
    assert alone.vulnerability.log_vulnerability.item() == approx(1.8, abs=0.5)


@pytest.mark.extended
def test_no_links_equals_the_species_one_at_a_time(pair, load):
    alone = [fit(load(sections(pair, [name], linked=False))) for name in ("cod", "sprat")]
    parts = sections(pair, linked=False)
    parts["header"][1], parts["m2"] = 1, [0.3] * 9  # predation is on, so the fixed M2 is not used
    together = fit(load(parts))
    assert together.objective == approx(sum(one.objective for one in alone), abs=1e-7)
    assert together.vulnerability.empty


def test_predation_off_uses_the_fixed_m2(parts, load):
    parts["header"][1], parts["m2"] = 0, [0] * 5 + [0.4, 0.3, 0.2, 0.1]
    result = fit(load(parts, pin()))
    assert result.at_age.query("year == 2007").M2.tolist() == parts["m2"]
    assert "diet" not in set(result.objective_terms.term)
    assert "MSCAA itself would switch it on" in result.warnings[-1]


def test_periods_of_m1_catchability_and_predation(parts, load):
    parts["periods"], parts["m1 years"], parts["breaks"] = [2, 1, 3], [2001, 2010], [0, 2005, 2011]
    parts["m1"] = [np.r_[values, values + 0.1] for values in parts["m1"]]
    parts["predation years"], parts["m2"] = [2004, 2014], [0.05] * 9
    parts["diet"] = [parts["diet"][0][5:], parts["diet"][1][1:]]
    result = msscaa.evaluate(load(parts, pin()))
    cod = result.at_age.query("species == 'species_1' and age == 1")
    assert cod.M1.tolist() == approx([0.2] * 9 + [0.3] * 6)
    assert cod.M2.tolist() == [0.05] * 3 + [0] * 11 + [0.05]
    sprat = result.fitted_index.query("species == 'species_2'")
    assert sprat.groupby("catchability", sort=False).size().tolist() == [4, 6, 5]
    assert "the last diet bin, 2013-2014, is short" in result.warnings[-1]


@pytest.mark.extended
def test_a_narrow_survey_counts_only_its_ages(parts, load):
    parts["surveys"][:4] = [2, 1, 4, 4]
    result = msscaa.evaluate(load(parts, pin()))
    sample = result.fitted_ages.query(
        "species == 'species_1' and series == 'survey_1' and year == 2001"
    )
    counted = parts["survey ages"][0][1:4]
    assert sample.age.tolist() == [2, 3, 4]
    assert sample.observed.tolist() == approx(counted / counted.sum())


@pytest.mark.slow
def test_diet_without_a_link_adds_admbs_constant(parts, load, tmp_path):
    parts["diet"][0][0] = 0.0, 0.0, 0.0
    base = msscaa.evaluate(load(parts, pin())).objective
    parts["diet"][0][0] = 1.0, 0.0, 0.0
    assessment = load(parts, pin())
    assert "pairs with no link" in assessment.warnings[0]
    copy = msscaa.load(assessment.save(tmp_path / "copy"))
    assert msscaa.evaluate(copy).objective - base == approx(-200 * np.log(1e-30))


@pytest.mark.parametrize(("fixed", "kept"), [([0], np.mean), ([4], np.diff), ([0, 4], np.array)])
def test_phases_hold_a_mean_its_deviations_or_both(parts, load, fixed, kept):
    for position in fixed:
        parts["phases"][position] = -1
    with pytest.raises(msscaa.InputError, match=r"species_1 fixed, but there is no run\.pin"):
        load(parts)
    estimates = fit(load(parts, pin())).parameters
    recruits = estimates.query("name == 'log_recruitment' and species == 'species_1'").estimate
    assert kept(recruits) == approx(kept(3.5 + pin()["deviations"][0]))


def test_comments_and_line_breaks_mean_nothing(parts, load, tmp_path):
    clean = load(parts)
    words = [line for line in (tmp_path / "run.dat").read_text().splitlines() if line[0] != "#"]
    (tmp_path / "run.dat").write_text(" # 7 Nage\r\n".join(" ".join(words).split()))
    assert msscaa.load(tmp_path / "run.dat").ages.equals(clean.ages)


@pytest.mark.parametrize(
    ("section", "values", "message"),
    [
        ("end", [], "the file ends within the end marker"),
        ("end", [1, 54321], "line 48, column 1: the end marker must be 54321"),
        ("end", [54321, 1], "numbers after the end marker"),
        ("ages", [5, 4.5], "line 8, column 2: a number of ages must be a whole number"),
        ("ages", [5, 1e9], "must be at most 200"),
        ("links", [1, 3, 1], "a predator or prey must be at most 2"),
        ("links", [2, 1, 1], "sigma below eta must be above 0 for a link"),
        ("catch", [1] * 29 + [-1], "column 30: the catch of species 2 must be at least 0"),
    ],
)
def test_a_faulty_file_is_refused_with_its_place(parts, load, section, values, message):
    with pytest.raises(msscaa.InputError, match=message):
        load(parts | {section: values})


def test_a_pin_file_of_another_model_is_refused(parts, load):
    with pytest.raises(msscaa.InputError, match=r"79 numbers, but the \.dat file calls for 80"):
        load(parts, pin(links=0))
