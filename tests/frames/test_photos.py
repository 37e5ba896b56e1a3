"""Photographs on a plain grid: footprints, detections, faults and saving."""

import json
import sys

import click
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st

import lce_framework as lce
from lce_framework.results.saving.objects import decode_object, encode_object
from lce_plugins import frames
from lce_plugins.frames.options import photos_input

CORNERS = [f"{axis}{k}" for k in "1234" for axis in "xy"]


def images(**changes):
    """Three frames of 100 m by 60 m, 40 m apart."""
    rows = [[x, 0, x + 100, 0, x + 100, 60, x, 60] for x in (0.0, 40.0, 80.0)]
    table = pd.DataFrame(rows, columns=CORNERS).assign(image=list("abc"), time=[0, 2, 4])
    return table.assign(**changes)


def seen(**changes):
    return pd.DataFrame({"image": ["a", "b"], "x": [50, 51.0], "y": [10, 12.0]}).assign(**changes)


def test_footprints_and_detections_are_held_in_km():
    photos = frames.Photos(seen(), images(glare=[1, 2, 3]), unit="m")
    assert photos.image.tolist() == [0, 1]
    np.testing.assert_allclose(photos.position, [[0.05, 0.01], [0.051, 0.012]])
    np.testing.assert_allclose(photos.centre, [[0.05, 0.03], [0.09, 0.03], [0.13, 0.03]])
    assert photos.covered_area == pytest.approx(0.18 * 0.06, rel=1e-4)
    assert photos.images.frame["glare"].tolist() == [1, 2, 3]
    assert not photos.warnings
    assert len(frames.Photos(None, images(), unit="m")) == 0


def test_other_ways_to_write_the_same_survey():
    expected = frames.Photos(seen(), images(), unit="m")
    clockwise = images().rename(columns={"x2": "x4", "y2": "y4", "x4": "x2", "y4": "y2"})
    text = [f"POLYGON (({x} 0, {x + 100} 0, {x + 100} 60, {x} 60, {x} 0))" for x in (0, 40, 80)]
    for detections, table, unit in [
        (seen(), clockwise, "m"),
        (seen(), images(footprint=text).drop(columns=CORNERS), "m"),
        (seen(image=[r"D:\flight\A.JPG", "b.dng"]), images(), "m"),
        (seen(), images(time=["23:59:58", "00:00:00", "00:00:02"]), "m"),
        ([seen()[:1], seen()[1:]], [images()[:2], images()[2:]], "m"),
        (
            seen(x=[0.05, 0.051]).rename(columns={"x": "x (km)", "y": "y_m"}),
            images().rename(columns={name: f"{name} (m)" for name in CORNERS}),
            None,
        ),
    ]:
        photos = frames.Photos(detections, table, unit=unit)
        for name in ("time", "image", "position", "centre", "covered_area"):
            assert getattr(photos, name) == pytest.approx(getattr(expected, name))


@settings(max_examples=5, derandomize=True, deadline=None)
@given(st.integers(0, 2**32))
def test_any_convex_shapes_cover_what_shapely_finds(seed):
    shapely, rng = pytest.importorskip("shapely"), np.random.default_rng(seed)
    shapes = [
        shapely.MultiPoint(rng.uniform(0, 100, 2) + rng.uniform(0, 90, (count, 2))).convex_hull
        for count in rng.integers(4, 15, 8)
    ]
    table = pd.DataFrame({"image": range(8), "time": range(8), "footprint": shapes})
    photos = frames.Photos(None, table, unit="m")
    assert 1e6 * photos.covered_area == pytest.approx(shapely.union_all(shapes).area, rel=1e-3)
    assert all(shapely.LinearRing(corners).is_ccw for corners in photos.corners)
    np.testing.assert_allclose(1e3 * photos.centre, [each.centroid.coords[0] for each in shapes])


def test_a_slight_dent_is_filled_and_a_near_detection_moved():
    dented = images(x5=[0.5, None, None], y5=[30, None, None])
    photos = frames.Photos(seen(y=[-3, 12]), dented, unit="m")
    assert photos.corners.shape == (3, 4, 2)
    assert any("row 0: a dent" in note for note in photos.notes)
    assert "row 0: detections up to 3 m outside" in photos.warnings[0]
    assert 0 < photos.position[0, 1] < 1e-9


@pytest.mark.parametrize(
    ("detections", "table", "options", "message"),
    [
        (seen(x=[50, 10]), images(), {}, "row 1.*outside this image, by up to 30.0 m"),
        (seen(image=["a", "z"]), images(), {}, "row 1.*'z'.*no single image"),
        (seen(), images(image=["1/a", "2/a", "b"]), {}, "row 0.*no single image"),
        (seen(), images(image=list("aba")), {}, "row 2.*earlier row has this name"),
        (seen(), images(y2=[0, 60, 0], y3=[60, 0, 60]), {}, "row 1.*twisted"),
        (seen(), images(x5=[40, None, None], y5=[30, None, None]), {}, "row 0.*not convex"),
        (seen(), images(y3=0, y4=0), {}, "no area"),
        (seen(), images(y4=[60, None, 60]), {}, "row 1.*only one of 'x4' and 'y4'"),
        (seen(), images(), {"unit": None}, "no unit.*unit='m'"),
        (seen(), images().drop(columns=CORNERS), {}, "no footprints"),
        (seen().drop(columns=["x", "y"]), images(), {}, "no positions"),
        (seen(size=[1, 0]), images(), {}, "row 1.*above 0"),
        (seen(), images(), {"columns": {"time": "when"}}, "no column 'when'"),
        (seen(), images(stratum=list("nns")), {"strata": {"n": "1 km2"}}, "row 2.*no area"),
    ],
    ids=range(14),
)
def test_faults_are_named(detections, table, options, message):
    with pytest.raises(lce.DataError, match=message):
        frames.Photos(detections, table, **{"unit": "m", **options})


def test_likely_slips_are_pointed_out():
    assert "Check the unit" in frames.Photos(seen(), images(), unit="km").warnings[0]
    twice = pd.concat([images(), images(image=list("def"))])
    assert "same time and place" in frames.Photos(seen(), twice, unit="m").warnings[0]
    assert "same image and place" in frames.Photos([seen(), seen()], images(), unit="m").warnings[1]
    many = images().iloc[[0] * 30].assign(image=range(30), time=range(30))
    full = frames.Photos(pd.DataFrame({"image": range(30), "x": 5, "y": 5}), many, unit="m")
    assert "every image has a detection" in full.warnings[0]


def test_images_chosen_for_their_detections_are_told_from_dropouts():
    rng, west = np.random.default_rng(1), 40.0 * np.arange(1000)
    every = images().iloc[[0] * 1000].assign(image=range(1000), time=west / 20)
    every[["x1", "x2", "x3", "x4"]] += west[:, None]
    x = rng.uniform(0, 40_000, 200)
    image, animal = np.nonzero((abs(x - west[:, None] - 50) < 50) & (rng.random((1000, 200)) < 0.8))
    found = pd.DataFrame({"image": image, "x": x[animal], "y": 0.25 * animal + 1})
    other = pd.DataFrame({"image": rng.choice(1000, 40, replace=False), "y": 59})
    other["x"] = west[other["image"]] + 5

    def warnings(kept, seen=found, **options):
        seen = seen[seen["image"].isin(kept)]
        return " ".join(frames.Photos(seen, every.iloc[kept], unit="m", **options).warnings)

    assert not warnings(np.arange(1000))
    assert not warnings(np.flatnonzero(rng.random(1000) < 0.6))
    assert not warnings(np.flatnonzero(np.arange(1000) % 15 < 10))
    with_boxes = np.union1d(image, other["image"])
    assert "look chosen for their detections" in warnings(with_boxes)
    both = pd.concat([found.assign(label="deer"), other.assign(label="sheep")])
    assert "every image has a detection" in warnings(with_boxes, both, classes="deer")


def test_the_camera_and_its_footprint_are_shown_and_saved():
    poses = pd.DataFrame(
        {"image": ["a"], "time": 0, "x": 0, "y": 0, "altitude": 100, "heading": 30}
    )
    camera = "pixels=4000x3000,horizontal_fov=61.93"
    photos = frames.Photos(None, poses, unit="m", cameras=camera)
    again = decode_object(json.loads(json.dumps(encode_object(photos, "data", None))), None)
    for lines in (photos.describe(), again.describe()):
        assert "61.9° horizontal and 73.7° diagonal" in lines["Camera"]
        assert lines["Footprint"].startswith("120 m by 90 m")


def test_saving_keeps_every_number_and_note():
    photos = frames.Photos(seen(y=[-3, 12]), images(), unit="m", strata={"bay": "200 ha"})
    other = photos.with_detections(np.array([2]), np.array([[0.1, 0.02]]), size=[3])
    assert (len(photos), len(other), photos.areas) == (2, 1, {"bay": 2})
    for each in (photos, other):
        again = decode_object(json.loads(json.dumps(encode_object(each, "data", None))), None)
        for name in ("time", "corners", "image", "position", "stratum"):
            np.testing.assert_array_equal(getattr(again, name), getattr(each, name))
        assert (str(again), again.areas) == (str(each), each.areas)


def test_the_command_line_checks_files_with_no_gis_package(tmp_path, monkeypatch):
    for name in ("geopandas", "pyproj", "shapely"):
        monkeypatch.setitem(sys.modules, name, None)
    monkeypatch.chdir(tmp_path)
    seen().to_csv("seen.csv", index=False, sep=";", decimal=",")
    images().to_csv("images.csv", index=False)
    command = click.command()(photos_input(lambda photos: click.echo("fitted")))
    result = CliRunner().invoke(command, "seen.csv --images images.csv --unit m --check")
    assert "3 over 4 s, 1 of them empty" in result.output
    assert result.output.endswith("No problems found.\n")
    assert "Give the images too" in str(CliRunner().invoke(command, "seen.csv").exception)
