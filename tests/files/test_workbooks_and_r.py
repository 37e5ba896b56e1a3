import datetime
import shutil
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest

from lce_framework.base.errors import DataError, PluginError
from lce_framework.data.readers import read_design, read_survey
from lce_framework.data.sightings.files import read_sightings

openpyxl = pytest.importorskip("openpyxl")
rdata = pytest.importorskip("rdata")

pytestmark = pytest.mark.filterwarnings("ignore:.*'0?1' and '0?1' are spelt differently")

FLIGHT = {"half_width": "125 m", "lag": "20 s", "speed": "100 knots"}
SEEN = [["Transect", "Observer", "Along (m)"], ["01", 1, 1500], [1, "2", 3.125]]
FLOWN = [["Transect", "Length"], ["01", 10], [1.0, 8]]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def edit(path, old, new):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    assert any(old in content for content in members.values())
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content.replace(old, new))


def test_one_workbook_holds_the_whole_survey(tmp_path):
    seen = [["Spring survey"], [], *SEEN, [], ["01", 2, "1234,5"]]
    path = workbook(tmp_path / "a.xlsx", Notes=[["Calm"]], Seen=seen, Flown=FLOWN)
    survey = read_survey(path, path, **FLIGHT)
    assert survey.detections["along"].tolist() == pytest.approx([1.5, 0.003125, 1.2345])
    assert survey.detections["transect"].tolist() == ["01", "1", "01"]
    assert survey.table.where(np.array([2])).endswith("a.xlsx#Seen, row 7")


def test_a_choice_of_sheets_is_left_to_the_user(tmp_path):
    path = workbook(tmp_path / "a#1.xlsx", May=SEEN, June=SEEN[:2], Flown=FLOWN)
    with pytest.raises(DataError, match=r"several tables \(May, June\).*#May"):
        read_survey(path, path, **FLIGHT)
    assert len(read_survey(f"{path}#June", path, **FLIGHT)) == 1
    with pytest.raises(DataError, match="Did you mean 'June'"):
        read_survey(f"{path}#Jun", path, **FLIGHT)


def test_a_formula_gives_its_saved_result(tmp_path):
    path = workbook(tmp_path / "a.xlsx", Seen=[*SEEN, [1, 1, "=C2*2"]], Flown=FLOWN)
    with pytest.raises(DataError, match="cell C4: the formula has no saved result"):
        read_survey(path, path, **FLIGHT)
    edit(path, b"</f><v />", b"</f><v>3000</v>")
    assert read_survey(path, path, **FLIGHT).detections["along"][2] == 3


def test_rows_beyond_a_sheet_s_stated_size_are_read(tmp_path):
    path = workbook(tmp_path / "a.xlsx", Seen=SEEN, Flown=FLOWN)
    edit(path, b'ref="A1:C3"', b'ref="A1:C2"')
    assert len(read_survey(path, path, **FLIGHT)) == 2


def test_palm_s_list_brings_its_design(tmp_path):
    palm = {"points": np.array([[1.5], [2.5]]), "cameras": np.array([2.0, 1.0])}
    rdata.write_rda(tmp_path / "a.RData", {"whales": palm | {"d": 30.0, "w": 0.1, "l": 25.0}})
    survey = read_survey(tmp_path / "a.RData", speed="100 knots")
    assert survey.detections[["observer", "along"]].to_numpy().tolist() == [[2, 1.5], [1, 2.5]]
    assert survey.effort[["length", "half_width", "lag"]].iloc[0].tolist() == [30, 0.1, 25]
    overridden = read_survey(tmp_path / "a.RData", speed="100 knots", lag="20 s")
    assert overridden.effort["lag"].tolist() == [20]
    assert "lag = 25 s, but the value you gave was used" in overridden.table.notes[-1]


@pytest.mark.parametrize("compression", ["gzip", "bzip2", "xz", None])
def test_a_data_frame_from_r(tmp_path, compression):
    frame = pd.DataFrame(
        {
            "Sample.Label": pd.Categorical(["01", "1"]),
            "Effort": pd.array([3, 4], dtype="Int32"),
            "distance": [2.5, np.nan],
        }
    )
    rdata.write_rds(tmp_path / "a.rds", frame, compression=compression)
    sightings = read_sightings(tmp_path / "a.rds", distance_unit="m", effort_unit="km")
    assert sightings.transects[["transect", "length"]].to_numpy().tolist() == [["01", 3], ["1", 4]]
    assert sightings.records["distance"].tolist() == [2.5]


def test_a_table_within_an_r_list_is_chosen_by_name(tmp_path):
    years = {"old": pd.DataFrame({"distance": [1.0]}), "new": pd.DataFrame({"distance": [2.0]})}
    rdata.write_rda(tmp_path / "a.RData", {"years": years, "n": 3})
    with pytest.raises(DataError, match=r"several tables \(years\$old, years\$new\)"):
        read_sightings(tmp_path / "a.RData", distance_unit="m")
    chosen = read_sightings(f"{tmp_path / 'a.RData'}#years$new", distance_unit="m")
    assert chosen.records["distance"].tolist() == [2]


def test_a_function_in_a_workspace_does_not_hide_the_table(tmp_path):
    path = tmp_path / "a.RData"
    rdata.write_rda(path, {"f": None, "x": pd.DataFrame({"distance": [2.0]})}, compression=None)
    null, closure = b"\0\0\0\xfe", b"\0\0\4\3" + b"\0\0\0\xfd" + 2 * b"\0\0\0\xfe"
    assert b"f" + null in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(b"f" + null, b"f" + closure))
    assert read_sightings(path, distance_unit="m").records["distance"].tolist() == [2]


def test_files_that_are_cut_short_or_lack_their_extra(tmp_path, monkeypatch):
    rdata.write_rds(tmp_path / "a.rds", pd.DataFrame({"along": np.arange(9.0)}), compression=None)
    book = workbook(tmp_path / "a.xlsx", Seen=SEEN)
    for path, package in ((tmp_path / "a.rds", "rdata"), (book, "openpyxl")):
        with monkeypatch.context() as patch:
            patch.setitem(sys.modules, package, None)
            with pytest.raises(PluginError, match="pip install"):
                read_survey(path)
        path.write_bytes(path.read_bytes()[:-60])
        with pytest.raises(DataError, match=f"{path.name} cannot be read as"):
            read_survey(path)


def test_merged_cells_durations_and_shown_units(tmp_path):
    book = openpyxl.Workbook()
    sheet, lag = book.active, datetime.timedelta(seconds=248)
    sheet.append(["transect", "length", "observer", "lag"])
    for row in (["A", 9000, 1, lag], ["B", 8000, None, lag], ["C", 7000, None, lag]):
        sheet.append(row)
        sheet.cell(sheet.max_row, 2).number_format = '0 "m"'
    sheet.merge_cells("C2:C3")
    sheet.cell(900, 16384).number_format = "0.0"
    book.save(tmp_path / "a.xlsx")
    design = read_design(tmp_path / "a.xlsx", half_width="125 m", speed="100 knots")
    assert (design.length(1), design.length(2)) == (24, 7)
    assert design.effort["lag"].tolist() == [248] * 3


@pytest.mark.parametrize("separator", [",", " ", "sheet"])
def test_a_table_with_no_header_says_so(tmp_path, separator):
    rows, path = [["A", 1, 1.5], ["A", 2, 2.5]], tmp_path / "a.xlsx"
    if separator == "sheet":
        workbook(path, Seen=rows)
    else:
        path.write_text("\n".join(separator.join(map(str, row)) for row in rows))
    for columns in (None, {"observer": "1", "along": "1.5"}):
        with pytest.raises(DataError, match="has no header"):
            read_survey(path, length=9, columns=columns, **FLIGHT)


@pytest.mark.parametrize("separator", ",;\t| ")
@pytest.mark.parametrize("cell", ["1", '"1"'])
def test_a_late_wide_row_meets_the_limit_whatever_the_separator(tmp_path, separator, cell):
    rows = [["observer", "along"], *[[cell] * 2] * 200, [cell] * 1001]
    (tmp_path / "a.txt").write_text("\n".join(map(separator.join, rows)))
    with pytest.raises(DataError, match="limit of 1,000 columns"):
        read_survey(tmp_path / "a.txt")


def test_twoplane_s_list(tmp_path):
    vectors = {"s1": [1.0, 2.0], "s2": [1.5], "x1": [0.01, -0.02], "x2": [0.03]}
    rdata.write_rda(tmp_path / "a.RData", {"seen": {k: np.array(v) for k, v in vectors.items()}})
    second = read_survey(tmp_path / "a.RData", length=9, **FLIGHT).seen(2)
    assert (second.along.tolist(), second.across.tolist()) == ([1.5], [0.03])


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_r_s_classes_keep_their_meaning(tmp_path):
    script = """
    e <- data.frame(transect = as.character(1:2), day = as.Date("2020-06-01") + 0:1)
    e$lag <- as.difftime(c(4, 0.5), units = "mins")
    e$when <- as.POSIXct(c("2020-06-01 10:00:00", NA), tz = "Europe/Oslo")
    metres <- list(numerator = "m", denominator = character())
    e$length <- structure(c(9000, 500), units = metres, class = "units")
    e$odd <- list(1, 2:3); e$z <- scale(1:2); e$sea <- addNA(factor(c("calm", NA)))
    saveRDS(e, "e.rds", ascii = TRUE); saveRDS(cbind(e[1:2], day = 5), "twice.rds")
    saveRDS(data.frame(transect = 1:3e6), "long.rds")
    """
    subprocess.run(["Rscript", "-e", script], cwd=tmp_path, check=True)
    design = read_design(tmp_path / "e.rds", half_width="125 m", speed="100 knots")
    first, second = design.effort.to_dict("records")
    assert (first["lag"], first["length"], first["day"]) == (240, 9, "2020-06-01")
    assert (first["transect"], first["when"]) == ("1", "2020-06-01 10:00:00+02:00")
    assert first["z"] == pytest.approx(-(0.5**0.5))
    assert pd.isna([second["when"], second["sea"]]).all()
    assert "'odd'" in design.table.notes[0]
    for name, fault in (("twice", "both give 'day'"), ("long", "limit of 2,000,000 rows")):
        with pytest.raises(DataError, match=fault):
            read_design(tmp_path / f"{name}.rds")
