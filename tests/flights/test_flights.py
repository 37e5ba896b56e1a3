"""What is derived from a track, for each way of flying."""

import importlib.util
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from straight_flight import FORE_AND_AFT, detections, legs, placed, track

import lce_framework as lce
from lce_framework.cli import main
from lce_plugins import ccr

pytestmark = pytest.mark.filterwarnings("error::lce_framework.LCEWarning")
CRAB = np.radians(5)


@pytest.fixture(scope="module")
def aircraft():
    path = Path(__file__).parents[2] / "validation" / "aircraft.py"
    spec = importlib.util.spec_from_file_location("aircraft", path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def rows(survey, observer):
    return survey.effort.query("observer == @observer")


def notes(survey):
    return " ".join([*survey.table.notes, *survey.design.table.notes])


def test_two_cameras_get_the_lag_and_offset_of_their_crab():
    survey = lce.read_flight(detections(), track(), legs(sea="calm"), **FORE_AND_AFT)
    (first,), (second,) = rows(survey, 1).itertuples(), rows(survey, 2).itertuples()
    assert (first.length, second.length) == pytest.approx((20, 20), rel=1e-4)
    assert second.lag == pytest.approx(20 * np.cos(CRAB), rel=1e-3)
    assert second.offset == pytest.approx(-np.sin(CRAB), rel=1e-3)
    assert (second.speed, second.crab, second.sea) == (pytest.approx(0.05, rel=1e-4), 5, "calm")
    one, two = survey.seen(1), survey.seen(2)
    assert one.along == pytest.approx(two.along, abs=1e-5)
    assert one.across == pytest.approx(0.01 - 0.5 * np.sin(CRAB), abs=1e-4)
    assert two.across == pytest.approx(0.01 + 0.5 * np.sin(CRAB), abs=1e-4)


def test_times_alone_with_a_fast_clock_give_the_same_places():
    whole = lce.read_flight(detections(), track(), legs(), **FORE_AND_AFT)
    timed = detections()[["observer", "time"]]
    timed.loc[12:, "time"] += pd.Timedelta("7 s")
    pair = (timed[:12].drop(columns="observer"), timed[12:].drop(columns="observer"))
    survey = lce.read_flight(pair, track(), legs(), clock_offset={"aft": "7 s"}, **FORE_AND_AFT)
    assert survey.detections["along"].tolist() == pytest.approx(
        whole.detections["along"].tolist(), abs=0.003
    )
    assert "across" not in survey.detections


@pytest.mark.parametrize("speed", [12, 50])
def test_gps_noise_does_not_lengthen_the_line(speed):
    east, north = np.random.default_rng(1).normal(0, 5, (2, 601))
    noisy = placed(np.arange(601), east, speed * np.arange(601) + north)
    seen = detections()[["time"]].assign(observer=["front", "rear"] * 12)
    survey = lce.read_flight(seen, noisy, legs(), half_width="200 m")
    assert survey.design.length(1) == pytest.approx(0.4 * speed, rel=0.003)


def test_a_curve_is_followed_and_seats_have_no_lag():
    angle = np.arange(601) * 50 / 8000
    arc = placed(np.arange(601), 8000 * (1 - np.cos(angle)), 8000 * np.sin(angle))
    seen = arc.iloc[[200, 200, 400]].assign(observer=["front", "rear", "rear"])
    survey = lce.read_flight(seen, arc, legs(), half_width="200 m")
    assert survey.design.length(1) == pytest.approx(20, rel=1e-4)
    assert survey.detections["along"].tolist() == pytest.approx([5, 5, 15], abs=1e-3)
    assert rows(survey, 2)[["lag", "offset"]].to_numpy().tolist() == [[0, 0]]
    assert "the positions are the aircraft's" in notes(survey)


def test_legs_may_change_conditions_and_turn_one_camera_off():
    table = legs((100, 200), (200, 300), (300, 500), sea=[1, 2, 2], observer=[None, "fore", None])
    survey = lce.read_flight(detections(), track(), table, **FORE_AND_AFT)
    assert len(survey.design.runs(1)) == 1
    assert rows(survey, 1)["sea"].tolist() == [1, 2, 2]
    assert rows(survey, 2)["length"].tolist() == pytest.approx([5, 10], rel=1e-4)
    assert "4 of 24 detections lie off that observer's effort" in notes(survey)


def test_two_aircraft_in_tandem():
    seen = placed([200, 380], [0, 20], [10_000, 10_100], observer=[1, 2])
    table = legs((100, 500), (270, 690), observer=[1, 2])
    tracks = track(observer=1), track(east=60, delay=180, observer=2)
    for given in (tracks, pd.concat(tracks)):
        survey = lce.read_flight(seen, given, table, half_width="500 m")
        (second,) = rows(survey, 2).itertuples()
        assert (second.start, second.end, second.lag) == pytest.approx((0, 20, 180), abs=2e-3)
        assert second.offset == pytest.approx(0.06, abs=1e-4)
        assert survey.detections["across"].tolist() == pytest.approx([0, -0.04], abs=1e-4)
    with pytest.raises(lce.DataError, match="before observer 1"):
        lce.read_flight(seen, tracks[::-1], half_width="500 m")


def test_a_second_pass_the_other_way_is_refused():
    back = placed(700 + np.arange(601), 0, 30_000 - 50 * np.arange(601))
    seen = placed([200], [0], [10_000], observer=1)
    with pytest.raises(lce.DataError, match="the other way"):
        lce.read_flight(seen, (track(), back), half_width="500 m")
    table = legs((100, 500), (800, 1200), observer=[1, 2])
    with pytest.raises(lce.DataError, match="the other way"):
        lce.read_flight(seen, pd.concat([track(), back]), table, half_width="500 m")


def test_repeats_are_found_from_the_track(aircraft):
    calm = aircraft.Weather(wind=0j, wander=0)
    files = aircraft.circle_back(np.random.default_rng(1), legs=2, length=20_000, weather=calm)
    survey = lce.read_flight(*files, half_width="500 m")
    circuit = 2 * (3000 + np.pi * 600) / aircraft.AIRSPEED
    circuits = (len(files.track) - 40_000 / aircraft.AIRSPEED) / circuit
    assert len(survey.design.runs(2)) == round(circuits) > 1
    assert survey.design.length(1) == pytest.approx(40, rel=0.01)
    assert survey.design.length(2) == pytest.approx(3 * round(circuits), rel=0.1)
    assert rows(survey, 2)["lag"].to_numpy() == pytest.approx(circuit, rel=0.01)
    with pytest.warns(lce.LCEWarning, match="each of the 2 straight runs"):
        found = lce.read_flight(*files[:2], half_width="500 m")
    assert found.detections["observer"].tolist() == survey.detections["observer"].tolist()


def test_boxes_and_positions_put_animals_in_the_same_places(aircraft):
    still = {"legs": 2, "length": 12_000, "sigma": 0, "gamma": 0.9999, "density": 20}
    files, boxes = (
        aircraft.two_cameras(np.random.default_rng(1), boxes=each, **still)
        for each in (False, True)
    )
    optics = {"pixels": aircraft.PIXELS, "horizontal_fov": aircraft.FIELD_OF_VIEW}
    cameras = {"back": lce.Camera(forward=-aircraft.TILT, **optics)}
    cameras["nose"] = lce.Camera(forward=aircraft.TILT, **optics)
    named = boxes.detections.replace({"observer": {"fore": "nose", "aft": "back"}})
    photographed = lce.read_flight(named, boxes.track, boxes.legs, cameras=cameras)
    ahead = {"fore": "513 m", "aft": "-513 m"}
    survey = lce.read_flight(*files, half_width="110 m", ahead=ahead)
    assert survey.effort.groupby("transect")["direction"].first().tolist() == [1, -1]
    assert len(photographed) > 0.7 * len(survey) > 30
    for observer in (1, 2):
        a, b = photographed.seen(observer), survey.seen(observer)
        distance = np.hypot(a.along[:, None] - b.along, a.across[:, None] - b.across)
        assert distance.min(axis=1).max() < 0.015


def test_strata_polygons_and_segments_cut_the_flight():
    geopandas, shapely = pytest.importorskip("geopandas"), pytest.importorskip("shapely")
    boxes = [shapely.box(2.9, 55, 3.1, 55.1), shapely.box(2.9, 55.1, 3.1, 55.3)]
    strata = geopandas.GeoDataFrame({"stratum": ["south", "north"]}, geometry=boxes, crs=4326)
    survey = lce.read_flight(
        detections(), track(), legs(), strata=strata, segment="2 km", **FORE_AND_AFT
    )
    leading = rows(survey, 1)
    assert leading.groupby("stratum")["length"].sum()["south"] == pytest.approx(5.63, abs=0.02)
    assert leading["length"].between(0.5, 2.5).all()
    assert leading["y"].is_monotonic_increasing
    assert len(survey) == 24


def test_the_users_columns_and_encoding_apply_to_the_strata(tmp_path):
    (path := tmp_path / "strata.csv").write_text("Unit,Size (km2)\nМоре,500\n", encoding="cp1251")
    reading = {"columns": {"stratum": "Unit", "area": "Size"}, "encoding": "cp1251"}
    flown = legs().assign(Unit="Море")
    survey = lce.read_flight(detections(), track(), flown, strata=path, **reading, **FORE_AND_AFT)
    assert survey.design.areas == {"Море": 500}


def test_one_command_reports_on_the_bundled_flight(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert CliRunner().invoke(main, "demo --flight .").exit_code == 0
    assert "already has" in CliRunner().invoke(main, "demo --flight .").output
    pd.read_csv("legs.csv")[:6].to_csv("six.csv", index=False)
    pd.read_csv("detections.csv")[:215].to_csv("seen.csv", index=False)
    files = "seen.csv --track track.csv --legs six.csv --half-width 110m"
    files += " --ahead fore=513m --ahead aft=-513m"
    result = CliRunner().invoke(main, f"fit {files} --tau 110s --interval wald --out fit.json")
    assert result.exit_code == 0, result.output
    fit = lce.load("fit.json")
    density = fit.estimate("density", interval="wald")
    assert density.lower < 6 < density.upper
    assert any("two observers in one aircraft" in note for note in fit.notes)
    assert json.loads(CliRunner().invoke(main, f"check {files} --json").stdout)["transects"] == 6
    assert "cannot go with --track" in CliRunner().invoke(main, f"fit {files} --lag 9s").output
    known = {"tau": "110 s", "gamma": 0.8, "sigma": 0.008}
    clusters = ccr.Model(fixed=known).fit(fit.data)
    assert clusters.params["density"] == pytest.approx(6, rel=0.25)
    assert "used the mean lag (20.3 s)" in notes(clusters.data)
