"""A table as people save it reads as the clean one does."""

import pandas as pd
import pytest

import msscaa


def numbered(text):
    head, *rows = text.splitlines()
    return "\n".join([f'"",{head}', *(f'"{at}",{row}' for at, row in enumerate(rows))])


FORMS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16 with tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "Windows-1252 with a title": lambda text: f"Pêche, 2015\n\n{text}".encode("cp1252"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "spaces and capitals": lambda text: text.replace(",", " , ").replace("fleet", "Fleet").encode(),
    "blank rows and columns": lambda text: text.replace("\n", ",,\n,,,,,,\n").encode(),
    "R's row names": lambda text: numbered(text).encode(),
    "years with decimals": lambda text: text.replace(",2003,", ",2003.0,").encode(),
}


@pytest.mark.parametrize("form", FORMS)
def test_another_form_of_the_same_table(pair, pair_folder, form):
    path = pair_folder / "catch.csv"
    path.write_bytes(FORMS[form](path.read_text()))
    pd.testing.assert_frame_equal(msscaa.load(pair_folder).catch, pair.catch, check_exact=True)


@pytest.mark.parametrize("code", ["", "NA", "-999", "NaN"])
def test_missing_value_codes(pair_folder, code):
    path = pair_folder / "index.csv"
    lines = path.read_text().splitlines()
    lines[2] = f"cod,spring,2002,{code},{code}"
    path.write_text("\n".join(lines))
    assert msscaa.load(pair_folder).index["index"].isna().tolist()[:3] == [False, True, False]


def test_rows_are_counted_as_an_editor_counts_them(pair_folder):
    path = pair_folder / "catch.csv"
    path.write_text(
        "Landings\n\n" + path.read_text().replace("\ncod,trawl,2002,", "\n\ncod,trawl,2002,x")
    )
    with pytest.raises(msscaa.InputError, match="row 6, column catch"):
        msscaa.load(pair_folder)


def test_a_comma_that_may_mark_thousands_is_not_guessed(pair_folder):
    (pair_folder / "catch.csv").write_text("species;fleet;year;catch;cv\ncod;trawl;2001;1,250;1")
    with pytest.raises(msscaa.InputError, match="decimal or a number of thousands"):
        msscaa.load(pair_folder)


def test_a_year_overrides_the_row_for_every_year(pair):
    heavy = pd.DataFrame({"species": ["cod"], "year": [2003], "age": [2], "weight": [9.0]})
    biology = pd.concat([pair.biology, heavy], ignore_index=True)
    cod = msscaa.inputs.assessment.design_of(pair.replace(biology=biology)).stocks[0]
    assert cod.biology["weight"][1:4, 1].tolist() == [0.5 * 2**1.3, 9.0, 0.5 * 2**1.3]
    assert cod.biology["m1"][2, 1] == 0.2


def test_comments_in_the_settings_survive_a_copy(pair_folder, tmp_path):
    path = pair_folder / "model.toml"
    path.write_text("# run 7, as agreed\n" + path.read_text())
    assert (
        "# run 7" in (msscaa.load(pair_folder).save(tmp_path / "copy") / "model.toml").read_text()
    )
