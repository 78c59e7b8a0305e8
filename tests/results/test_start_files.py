"""A file of starting values is read as any other table is."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import msscaa
from msscaa.inputs.assessment import design_of
from msscaa.results.values import named_values, read_start


def starts(fit, path):
    return named_values(design_of(fit.assessment), read_start(path))


FORMS = {
    "as saved": lambda table: table.to_csv(index=False).encode(),
    "capitals": lambda table: table.to_csv(index=False).upper().encode(),
    "spaces": lambda table: table.to_csv(index=False).replace(",", ", ").encode(),
    "decimal commas": lambda table: table.to_csv(index=False, sep=";", decimal=",").encode(),
    "utf-16": lambda table: table.to_csv(index=False, sep="\t").encode("utf-16"),
    "title and note": lambda table: f"Run 4\n\n{table.to_csv(index=False)}Note: JM\n".encode(),
    "from R": lambda table: table.to_csv(na_rep="NA").encode(),
}


@pytest.mark.parametrize("form", FORMS)
def test_another_form_gives_the_same_start(pair_fit, tmp_path, form):
    (path := tmp_path / "start.csv").write_bytes(FORMS[form](pair_fit.parameters))
    np.testing.assert_array_equal(starts(pair_fit, path), pair_fit.parameters.estimate)


def test_a_workbook_gives_its_sheet_of_parameters(pair_fit, tmp_path):
    with pd.ExcelWriter(path := tmp_path / "export.xlsx") as book:
        pair_fit.by_year.to_excel(book, sheet_name="by_year", index=False)
        pair_fit.parameters.to_excel(book, sheet_name="parameters", index=False)
    assert starts(pair_fit, path) == approx(pair_fit.parameters.estimate.to_numpy(), rel=1e-14)


def test_a_fault_is_placed_by_file_and_line(pair_fit, tmp_path):
    (path := tmp_path / "start.csv").write_text("name,species,value\n\nlog_f,codd,-1\n")
    with pytest.raises(msscaa.InputError, match=r"start.csv, row 3, .* Did you mean 'cod'"):
        starts(pair_fit, path)
