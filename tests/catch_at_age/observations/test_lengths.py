"""Lengths and ageing error: by hand, against ages, and from simulated truth."""

import numpy as np
import pytest
from scipy.stats import norm
from support import measured, systems
from support.systems import YEARS, table

import msscaa

WITH_GROWTH = {"species": {"cod": {"length_bins": measured.BINS, "growth": measured.GROWTH}}}
AGES = range(1, 6)


def identity(column):
    return table(f"species age {column} share", [("cod", age, age, 1.0) for age in AGES])


def cod_ages_as_lengths(pair):
    cod = pair.ages.query("species == 'cod'")
    return {"ages": pair.ages.drop(cod.index), "lengths": cod.rename(columns={"age": "length"})}


def test_an_identity_matrix_equals_ages(pair, pair_fit):
    settings = {"species": {"cod": {"length_bins": [*AGES], "ageing_error": "in_ages_and_lengths"}}}
    matrices = {"age_length": identity("length"), "ageing_error": identity("read_age")}
    fit = msscaa.fit(
        pair.replace(settings, **cod_ages_as_lengths(pair), **matrices), progress=False
    )
    assert fit.objective == pytest.approx(pair_fit.objective, abs=1e-7)
    for column in ("ssb", "ssb_se", "M2"):
        assert fit.by_year[column].to_numpy() == pytest.approx(pair_fit.by_year[column], rel=1e-5)
    assert fit.summary["negative_log_likelihood"] == pytest.approx(
        pair_fit.summary["negative_log_likelihood"], abs=1e-6
    )


def test_growth_and_ageing_error_by_hand(pair):
    misread = 0.8 * np.eye(5) + 0.2 * np.eye(5, k=1)
    misread[4, 3] = 0.2
    rows = [("cod", i + 1, j + 1, misread[i, j]) for i, j in np.argwhere(misread)]
    settings = {"species": {"cod": WITH_GROWTH["species"]["cod"] | {"ageing_error": "in_ages"}}}
    changed = pair.replace(
        settings, lengths=measured.lengths(), ageing_error=table("species age read_age share", rows)
    )
    plain, found = (msscaa.evaluate(one, systems.pair_truth()) for one in (pair, changed))

    def predicted(fitted, series):
        return fitted.query("species == 'cod' and series == @series and year == 2005")["predicted"]

    for series, time in (("trawl", 0.5), ("spring", 0.25)):
        true = predicted(plain.fitted_ages, series).to_numpy()
        mean = 90 * (1 - np.exp(-0.3 * (np.array(AGES)[:, None] + time + 0.2)))
        key = np.diff(norm.cdf([-np.inf, *measured.BINS[1:], np.inf], mean, 0.1 * mean))
        assert predicted(found.fitted_ages, series).to_numpy() == pytest.approx(true @ misread)
        assert predicted(found.fitted_lengths, series).to_numpy() == pytest.approx(true @ key)


def test_known_values_are_recovered_from_lengths_alone():
    pair, truth = systems.pair(), systems.pair_truth()
    layout = pair.replace(
        WITH_GROWTH, ages=pair.ages.query("species != 'cod'"), lengths=measured.lengths()
    )
    wanted = msscaa.evaluate(layout, truth).by_year
    exact = msscaa.fit(msscaa.simulate(layout, truth, seed=0, noise=False), progress=False)
    assert exact.by_year["ssb"].to_numpy() == pytest.approx(wanted["ssb"], rel=1e-5)
    fits = [msscaa.fit(msscaa.simulate(layout, truth, seed=n), progress=False) for n in range(8)]
    assert all(fit.converged for fit in fits)
    scores = [(fit.by_year["ssb"] - wanted["ssb"]) / fit.by_year["ssb_se"] for fit in fits]
    assert 0.7 < np.sqrt(np.mean(np.square(scores))) < 1.3
    residuals = np.concatenate([msscaa.residuals(fit).lengths["osa"] for fit in fits])
    assert np.nanstd(residuals) == pytest.approx(1, abs=0.06)


def test_lengths_are_binned_and_may_stand_as_headings(pair, tmp_path):
    folder = pair.replace(WITH_GROWTH).save(tmp_path / "inputs")
    (folder / "lengths.csv").write_text(
        "species,series,year,sample_size,L8,12.5,14 cm,15,95\ncod,trawl,2003,20,1,1,2,,4\n"
    )
    fitted = msscaa.evaluate(msscaa.load(folder), systems.pair_truth()).fitted_lengths
    assert fitted.query("observed > 0")[["length", "observed"]].values.tolist() == [
        [10, 0.5],
        [85, 0.5],
    ]


def test_a_table_that_no_setting_asks_for_is_named_and_changes_nothing(pair, pair_folder):
    (pair_folder / "lengths.csv").write_text("fish,mm\n1,210\n2,305\n")
    measured.covariates().to_csv(pair_folder / "covariates.csv", index=False)
    loaded = msscaa.load(pair_folder)
    assert len(loaded.warnings) == 2
    assert "It needs a species' length_bins" in loaded.warnings[0]
    digests = [
        msscaa.evaluate(one, systems.pair_truth()).summary["inputs_digest"]
        for one in (pair, loaded)
    ]
    assert digests[0] == digests[1]


def test_faults_are_refused_or_named(pair):
    lengths, bins = measured.lengths(), {"species": {"cod": {"length_bins": measured.BINS}}}
    assert "growth: is required, since cod, fleet trawl has lengths" in measured.refused(
        pair, bins, lengths=lengths
    )
    by_length = table("species age length share", [("cod", age, 10, 0.2) for age in AGES])
    assert "not the other way round" in measured.refused(
        pair, bins, lengths=lengths, age_length=by_length
    )
    assert "no age that it selects gives that length" in measured.refused(
        pair, bins, lengths=lengths, age_length=by_length.assign(share=1.0)
    )
    in_mm = pair.replace(WITH_GROWTH, lengths=lengths.assign(length=10 * lengths["length"]))
    assert "Are both in the same unit?" in in_mm.warnings[0]


@pytest.mark.extended
def test_a_surveys_month_by_year(pair):
    rows = [
        ("cod", "spring", year, 9 if year == 2005 else 3, 6 if year == 2007 else None)
        for year in YEARS
    ]
    timing = table("species survey year month samples_month", rows)

    def at(month, **tables):
        settings = {
            "species": {"cod": {"surveys": {"spring": {"month": month, "catchability": 1.0}}}}
        }
        return msscaa.evaluate(pair.replace(settings, **tables), systems.pair_truth())

    found = at("by_year", timing=timing)
    for name, year, month in (
        ("index", 2005, 9),
        ("index", 2007, 3),
        ("ages", 2007, 6),
        ("ages", 2005, 9),
    ):
        own, wanted = (
            one.tables[f"fitted_{name}"].query(f"year == {year}") for one in (found, at(month))
        )
        assert own["predicted"].to_numpy() == pytest.approx(wanted["predicted"])
    by_year = {"species": {"cod": {"surveys": {"spring": {"month": "by_year"}}}}}
    assert "no row for 2001" in measured.refused(pair, by_year, timing=timing[1:])
    grown = pair.replace(WITH_GROWTH, lengths=measured.lengths()).replace(by_year, timing=timing)
    assert "has lengths from months 3 to 9" in grown.warnings[0]
