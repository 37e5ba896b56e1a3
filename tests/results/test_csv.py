import csv

import numpy as np
import pandas as pd
import pytest

import lce_framework as lce


def rows(path):
    with path.open(encoding="utf-8-sig", newline="") as stream:
        return list(csv.reader(stream))


def table(path):
    exact = dict.fromkeys(["estimate", "se", "cv", "lower", "upper"], lambda s: float(s or "nan"))
    return pd.read_csv(path, converters=exact)


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-1+A1", "@SUM(1)", "\t=1", "\r=1", " =1", "＝1"])
def test_text_never_starts_a_formula(text, tmp_path):
    frame = pd.DataFrame({text: [text], "level": pd.Categorical([text])}, index=[text])
    lce.write_csv(frame.rename_axis(text), tmp_path / "a.csv")
    cells = [cell for row in rows(tmp_path / "a.csv") for cell in row if cell != "level"]
    assert [cell[0] + cell.replace("'", "") for cell in cells] == [f"'{text}"] * 5


def test_no_formula_appears_where_semicolons_separate(tmp_path):
    lce.write_csv(pd.DataFrame({"name": ["a;=1+1"]}), tmp_path / "a.csv")
    assert rows(tmp_path / "a.csv")[1] == ["a;'=1+1"]


def test_numbers_stay_numbers_and_other_text_is_untouched(tmp_path):
    columns = {
        "x": [-0.1 - 0.2, 1e-300, np.nan],
        "n": pd.array([-(2**60) - 1, None, 3], dtype="Int64"),
        "text": ["<b>x</b>", 'Å,"$a_$"\nb', "-5"],
    }
    lce.write_csv(pd.DataFrame(columns), tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_bytes().startswith(b"\xef\xbb\xbfx,n,text\r\n")
    assert rows(tmp_path / "a.csv")[1:] == [
        ["-0.30000000000000004", "-1152921504606846977", "<b>x</b>"],
        ["1e-300", "", 'Å,"$a_$"\nb'],
        ["", "3", "-5"],
    ]


def test_a_fit_is_not_a_table(fit, tmp_path):
    with pytest.raises(lce.DataError, match=r"fit\.to_csv"):
        lce.write_csv(fit, tmp_path / "a.csv")


def test_the_estimates_are_those_of_the_fit(fit, tmp_path):
    fit.to_csv(tmp_path / "a.csv", interval="wald", level=0.9)
    found = dict(list(table(tmp_path / "a.csv").set_index("name").groupby("table")))
    columns = ["estimate", "se", "cv", "lower", "upper"]
    summary, abundance = fit.summary(interval="wald", level=0.9), fit.abundance(level=0.9)
    np.testing.assert_array_equal(found["estimates"][columns], summary[columns])
    np.testing.assert_array_equal(found["abundance"][columns], abundance[columns])
    np.testing.assert_array_equal(found["density"]["upper"], abundance["density_upper"])
    assert {"<b>x</b>", "$a_$", "'=1+1"} < set(found["abundance"].index)
    assert set(found["abundance"]["interval"]) == {"log-normal"}
    assert set(found["density_individuals"]["unit"]) == {"individuals per km2"}
    assert found["fixed"]["estimate"]["tau"] == 110
    assert found["estimates"]["flags"].isna().all()


def test_every_row_carries_the_flags(confounded, tmp_path):
    confounded.to_csv(tmp_path / "a.csv", interval="wald")
    found = table(tmp_path / "a.csv")
    assert set(found["flags"]) == {"NOT IDENTIFIABLE"}
    assert found["message"][0] == confounded.warnings[0]


def test_every_kind_of_fit_is_exported(kept, tmp_path):
    _, fit = kept
    fit.to_csv(tmp_path / "a.csv", interval="wald" if "wald" in fit.interval_kinds else None)
    found = table(tmp_path / "a.csv").query("table in ('estimates', 'fixed')")
    # The coefficients of a smooth and the errors of tags mean little alone, so no table has them.
    unlisted = {name for smooth in fit.parameters.smooths for name in smooth.names}
    unlisted.add("tag_error_1")
    expected = {name: value for name, value in fit.params.items() if name not in unlisted}
    assert dict(zip(found["name"], found["estimate"], strict=True)) == pytest.approx(expected)
