"""North Sea cod and herring, against SAM's own results."""

import json

import pandas as pd
import pytest
from pytest import approx


@pytest.mark.parametrize(("stock", "objective"), [("nscod", 145.516678), ("nsher", 580.000035)])
def test_the_fit_is_sams_own(reference, stock, objective, command, tmp_path):
    status, printed = command("fit", reference / "sam" / stock, "--out", tmp_path / "fit")
    assert status == 0, printed
    summary = json.loads((tmp_path / "fit/summary.json").read_text())
    assert summary["objective"] == approx(objective, abs=1e-3)
    assert summary["negative_log_likelihood"] == approx(objective, abs=1e-3)
    own = pd.read_csv(tmp_path / "fit/by_year.csv")
    sam = pd.read_csv(reference / "sam" / stock / "sam_by_year.csv")
    assert list(own.year) == list(sam.year)
    for column, theirs, unit in (
        ("ssb", "ssb", 1000),
        ("F_average", "fbar", 1),
        ("recruitment", "recruits", 1000),
    ):
        assert list(own[column] * unit) == approx(list(sam[theirs]), rel=1e-3)
        se_of_log = own[f"{column}_se"] / own[column]
        assert list(se_of_log) == approx(list(sam[f"log_{theirs}_se"]), rel=0.01)
