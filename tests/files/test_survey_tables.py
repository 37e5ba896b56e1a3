"""Surveys from frames and files: columns, visits, truncation and an aircraft's positions."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import lce_framework as lce
from lce_framework.cli import main

FLIGHT = {"half_width": "125 m", "lag": "20 s", "speed": "100 knots"}
SEEN = {"transect": ["A", "A", "B"], "observer": [1, 2, 1], "along": [1.0, 1.01, 4.0]}
FLOWN = {"transect": ["A", "B"], "length": [10.0, 8.0]}
pytestmark = pytest.mark.filterwarnings("error::lce_framework.LCEWarning")


def survey(seen=None, flown=None, **options):
    frames = pd.DataFrame(SEEN | (seen or {})), pd.DataFrame(FLOWN | (flown or {}))
    return lce.Survey(*frames, **(FLIGHT | options))


def test_frames_and_files_read_alike(tmp_path):
    seen = pd.DataFrame({"Line": ["A", "A"], "Cam": ["port", "star"], "Pos (m)": [1500, 1510]})
    flown = pd.DataFrame({"Sample.Label": ["A", "B"], "Effort": [10, 8], "Cam": ["both", "port"]})
    seen.to_csv(tmp_path / "seen.csv", index=False)
    flown.to_csv(tmp_path / "flown.csv", index=False)
    options = FLIGHT | {"observers": ("port", "star")}
    columns = {"along": "Pos", "observer": "Cam"}
    for made in (
        lce.Survey(seen, flown, columns=columns, **options),
        lce.Survey(
            seen,
            lce.Design(flown, columns={"observer": "Cam"}, **options),
            columns=columns,
            observers=options["observers"],
        ),
        lce.read_survey(tmp_path / "seen.csv", tmp_path / "flown.csv", columns=columns, **options),
        lce.read_survey(seen, tmp_path / "flown.csv", columns=columns, **options),
    ):
        assert made.seen(2).along.tolist() == pytest.approx([1.51])
        assert (made.design.length(1), made.design.length(2)) == (18, 10)


def test_later_edits_do_not_reach_a_survey():
    seen, flown = pd.DataFrame(SEEN | {"mark": 1.0}), pd.DataFrame(FLOWN | {"depth": 5.0})
    made = lce.Survey(seen, flown, **FLIGHT)
    seen.loc[0, "mark"] = flown.loc[0, "depth"] = 99.0
    assert (made.detections["mark"][0], made.effort["depth"][0]) == (1, 5)


def test_values_keep_their_meaning():
    flown = {
        "lag (min)": pd.to_timedelta(["248s", "20s"]),
        "depth": [Decimal("1.5"), 3],
        "glare": np.array([2, -(2**31)], dtype=np.int32),
        "sea": ["calm", "NA"],
    }
    effort = survey(flown=flown, lag=None).effort
    assert effort["lag"].tolist() == [248, 20]
    assert effort["depth"].dtype == float
    assert effort[["glare", "sea"]].isna().to_numpy().tolist() == [[False] * 2, [True] * 2]
    assert survey(flown={"lag": ["0:04:08", "0:00:20"]}, lag=None).effort["lag"][0] == 248
    with pytest.raises(lce.DataError, match="not a finite number"):
        survey(flown={"length": pd.to_datetime(["2020-01-01"] * 2)})
    with pytest.raises(lce.DataError, match="not a unit of length"):
        survey(flown={"length": pd.to_timedelta(["1h"] * 2)})


@pytest.mark.parametrize(("package", "maker"), [("polars", "DataFrame"), ("pyarrow", "table")])
def test_polars_and_arrow(package, maker):
    make = getattr(pytest.importorskip(package), maker)
    flown = FLOWN | {"observer": [None, 1], "depth": [Decimal("1.5"), Decimal("2.5")]}
    strata = make({"stratum": ["1"], "area": [50.0]})
    made = lce.Survey(make(SEEN), make(flown), strata=strata, **FLIGHT)
    assert (made.design.length(2), made.design.areas) == (10, {"1": 50})
    assert made.effort["depth"].tolist() == [1.5, 2.5]


def test_usual_headers_are_read_and_likely_ones_doubted():
    made = survey({"Group size": [1, 2, 3]}, {"Region": ["n", "s"], "Area": 500})
    assert made.detections["size"].tolist() == [1, 2, 3]
    assert made.design.areas == {"n": 500, "s": 500}
    assert "Region" in made.effort
    with pytest.warns(lce.LCEWarning, match="no column 'size', and 'Count'"):
        survey({"Count": [1, 2, 3]})
    with pytest.warns(lce.LCEWarning, match="no column 'observer', and 'Camera'"):
        survey(flown={"Camera": [1, 2]})
    with pytest.warns(lce.LCEWarning, match="'01' and '1' are spelt differently"):
        survey({"transect": ["1"] * 3}, {"transect": ["1", "01"]})


def test_every_visit_counts_its_effort():
    flown = {"transect": ["A", "A", "A", "B"], "length": [10, 10, 10, 8], "visit": [1, 2, 3, 1]}
    made = survey({"visit": [1.0, 2.0, 1.0]}, flown)
    assert made.design.length(1) == 38
    assert made.detections["transect"].tolist() == ["A/1", "A/2", "B/1"]
    assert lce.Survey(**made.arguments()).design.transects == made.design.transects
    with pytest.raises(lce.DataError, match="needs a column 'visit' too"):
        survey(flown=flown)
    with pytest.warns(lce.LCEWarning, match="Visits with no detections"):
        assert survey({"visit": [1, 2, 1]}).design.length(1) == 28
    seen = {"transect": "A", "observer": 1, "along": [1, 5, 3], "Date": ["May", "May", "June"]}
    with pytest.warns(lce.LCEWarning, match="'Date'.*effort counts once"):
        survey(seen)


@pytest.mark.parametrize("header", ["visit", "visit_id"])
def test_a_column_is_no_visit_if_the_user_says_none(header):
    seen = pd.DataFrame({"observer": [1, 2] * 3, "along": [1, 1.01, 5, 5.02, 3, 3.01]})
    seen[header] = [1, 1, 1, 1, 2, 2]
    design = {"length": "10 km", "half_width": "100 m", "lag": "20 s", "speed": "50 m/s"}
    with pytest.warns(lce.LCEWarning, match="once for each visit"):
        assert lce.Survey(seen, **design).design.length(1) == 20
    survey = lce.Survey(seen, **design, columns={"visit": "none"})
    assert survey.design.length(1) == 10
    assert not survey.warnings
    assert list(survey.detections[header]) == list(seen[header])
    assert lce.Survey(**survey.arguments()).design.length(1) == 10


def test_a_region_is_no_stratum_if_the_user_says_none():
    effort = pd.DataFrame({"transect": [1, 2], "length": 10, "Region": ["a", "b"], "area": 500})
    flight = {"half_width": "100 m", "lag": "20 s", "speed": "50 m/s"}
    assert len(lce.Design(effort, **flight).areas) == 2
    assert len(lce.Design(effort, **flight, columns={"stratum": "none"}).areas) == 1


def test_the_passes_of_one_flight_are_not_split_as_visits():
    flown = {"transect": "A", "length": 10, "observer": [1, 2], "visit": [1, 2]}
    assert survey({"transect": "A", "visit": [1, 2, 1]}, flown).design.transects == ("A",)


def test_truncation_narrows_the_strip_and_counts_what_it_leaves_out():
    seen = {"across (m)": [90, 110, -140]}
    with pytest.raises(lce.DataError, match=r"outside the strip.*--truncate"):
        survey(seen)
    made = survey(seen, truncate="120 m", certain=[(0, 1)])
    assert made.design.covered_area(1) == pytest.approx(18 * 0.24)
    assert (made.detections.index.tolist(), made.certain) == ([0, 1], ((0, 1),))
    assert "left out 1 of 3" in made.table.notes[-1]
    assert survey(seen, truncate="1 km").effort["half_width"].tolist() == [0.125] * 2
    with pytest.raises(lce.DataError, match="cannot be truncated"):
        survey(truncate="100 m")
    with pytest.raises(lce.DataError, match="needs every distance"):
        survey({"across": [0.0, np.nan, 0.0]}, truncate="100 m")


def test_truncation_on_the_command_line(tmp_path):
    path = tmp_path / "seen.csv"
    path.write_text("observer,along,across\n1,1,0.05\n2,1.01,0.06\n1,4,0.12\n")
    result = CliRunner().invoke(main, ["check", str(path), "--truncate", "100m"])
    assert result.exit_code == 0
    assert "left out 1 of 3" in result.output


def test_an_aircraft_s_positions_give_only_along():
    pytest.importorskip("pyproj")
    seen = pd.DataFrame({"observer": [1, 2], "lat": [0.0005, 0.002], "lon": [0.01, 0.01]})
    line = pd.DataFrame({"start_lat": [0], "start_lon": 0, "end_lat": 0, "end_lon": 0.1})
    with pytest.warns(lce.LCEWarning, match=r"96\.\d+ m outside .* be the aircraft's"):
        made = lce.Survey(seen, line, **FLIGHT)
    assert "across" not in made.detections
    assert made.detections["along"].tolist() == pytest.approx([1.1132] * 2, abs=1e-4)
    assert len(lce.Survey(seen, line, truncate="125 m", **FLIGHT)) == 1


def test_a_position_just_outside_the_strip_goes_on_its_edge():
    pytest.importorskip("pyproj")
    metres = np.array([125.3, -125.1, 19.9, 60])
    seen = pd.DataFrame({"observer": [1, 2, 1, 2], "lat": -metres / 110_574.3, "lon": 0.01})
    line = pd.DataFrame({"start_lat": [0], "start_lon": 0, "end_lat": 0, "end_lon": 0.1})
    made = lce.Survey(seen, line, blind="20 m", **FLIGHT)
    np.testing.assert_allclose(made.detections["across"], [0.125, -0.125, 0.02, 0.06], rtol=1e-5)
    assert "were moved on to its edge" in made.table.notes[-1]


def test_a_likely_column_of_observers_is_named_in_the_error():
    seen = pd.DataFrame(SEEN).rename(columns={"observer": "Camera"})
    with pytest.raises(lce.DataError, match="--column 'observer=Camera'"):
        lce.Survey(seen, pd.DataFrame(FLOWN), **FLIGHT)


def test_truncation_leaves_out_a_repeat_that_was_flown_for_a_distant_sighting():
    seen = {"observer": [1, 2, 1, 2], "along": [2, 2.1, 6, 6.1], "across (m)": [50, 60, 120, 70]}
    flown = pd.DataFrame({"observer": [1, 2, 2], "start": [0, 1, 5], "end": [10, 3, 7]})
    made = lce.Survey(pd.DataFrame(seen), flown, truncate="100 m", **FLIGHT)
    assert (made.detections["along"].tolist(), made.design.length(2)) == ([2, 2.1], 2)
    assert "1 of 2 repeat stretches" in made.table.notes[-1]
