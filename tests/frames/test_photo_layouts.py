"""One small flight as each survey tool writes it. The layouts are theirs and the numbers ours."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist

import lce_framework as lce
from lce_framework.results.saving.objects import decode_object, encode_object
from lce_plugins import frames

geopandas = pytest.importorskip("geopandas")
pyproj = pytest.importorskip("pyproj")
shapely = pytest.importorskip("shapely")

# Flying east at 100 m, this camera sees 60 m along the line and 90 m across it.
CAMERA = lce.Camera(pixels=(900, 600), focal_length=40, sensor_width=36)
CENTRES = np.array([[0, 0], [20, 0], [40, 0]])
CORNERS = CENTRES[:, None] + np.array([[-30, -45], [30, -45], [30, 45], [-30, 45]])
ANIMALS, IMAGE = np.array([[10, 20], [11, 22], [45, -40]]), [0, 1, 1]
PIXELS = np.array([[250, 200], [230, 390], [850, 50]])
NAMES = np.array(["a.jpg", "b.jpg", "c.jpg"])
STAMPS = [f"2024-06-30 14:05:0{second}" for second in (0, 2, 4)]
BOXES = pd.DataFrame(np.hstack([PIXELS - 5, PIXELS + 5]), columns=["xmin", "ymin", "xmax", "ymax"])


def degrees(metres):
    """Longitude and latitude, from metres east and north of a point off Scotland."""
    grid = pyproj.Proj("+proj=aeqd +lat_0=57.123 +lon_0=-1.567 +datum=WGS84")
    return np.stack(grid(metres[..., 0], metres[..., 1], inverse=True), axis=-1)


def layer(shapes, **columns):
    return geopandas.GeoDataFrame(columns, geometry=list(shapes), crs=4326)


FOOTPRINTS, POINTS = shapely.polygons(degrees(CORNERS)), shapely.points(degrees(ANIMALS))


def read(*tables, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lce.LCEWarning)
        return frames.read(*tables, **options)


def write(frame, path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # A shapefile cuts names short.
        frame.to_file(path)
    return path


def assert_is_the_flight(photos):
    assert (photos.time.tolist(), photos.image.tolist()) == ([0, 2, 4], IMAGE)
    origin = photos.centre[0]
    np.testing.assert_allclose(1e3 * (photos.position - origin), ANIMALS, atol=0.02)
    np.testing.assert_allclose(1e3 * pdist(photos.centre), pdist(CENTRES), atol=0.02)
    assert photos.covered_area == pytest.approx(0.1 * 0.09, rel=1e-3)


def test_layers_and_coordinates_in_any_system():
    images = layer(FOOTPRINTS, image=NAMES, time=STAMPS)
    utm = layer(POINTS).to_crs(32630).get_coordinates().assign(image=NAMES[IMAGE])
    photos = frames.Photos(utm, images.to_crs(3857), crs="EPSG:32630")
    assert_is_the_flight(photos)
    again = decode_object(json.loads(json.dumps(encode_object(photos, "data", None))), None)
    assert again.geography.projection == photos.geography.projection
    with pytest.raises(lce.DataError, match="crs="):
        frames.Photos(utm, images, unit="m")


def test_polygons_give_the_strata_and_their_areas():
    boxes = np.array([[[w, -500], [w + 1000, -500], [w + 1000, 500], [w, 500]] for w in (-970, 30)])
    strata = layer(shapely.polygons(degrees(boxes)), stratum=["west", "east"])
    photos = frames.Photos(None, layer(FOOTPRINTS, image=NAMES, time=STAMPS), strata=strata)
    assert photos.stratum.tolist() == ["west", "west", "east"]
    assert photos.areas == pytest.approx({"west": 1, "east": 1}, rel=1e-4)


def test_kamera_keeps_suppressed_repeats_and_leaves_out_unreviewed_images(tmp_path):
    images = layer(
        [*FOOTPRINTS, FOOTPRINTS[0]],
        image_file=[f"/data/fl01/{name}" for name in (*NAMES, "d.jpg")],
        time=1719756300.0 + np.arange(0, 8, 2),
        altitude=[100.0] * 4,
        reviewed=["True", "True", "True", "False"],
    )
    detections = layer(
        shapely.buffer(POINTS, 1e-5),
        img_filename=NAMES[IMAGE],
        track_id=["1", "1", "2"],
        conf_pairs=["Seal, 0.9"] * 3,
        suppressed=["true", "false", "true"],
    )
    files = write(detections, tmp_path / "d.shp"), write(images, tmp_path / "i.shp")
    photos = read(*files, classes="seal")
    assert_is_the_flight(photos)
    assert "2 suppressed rows were kept" in str(photos)
    assert "row 4: images marked as not reviewed" in photos.warnings[0]
    assert "row 3: these suppressed rows repeat no other" in photos.warnings[1]


def test_wisdam_keeps_resights_and_leaves_out_unmapped_images(tmp_path):
    images = layer(
        [*FOOTPRINTS, None],
        id=[7, 8, 9, 10],
        name=[*NAMES, "d.jpg"],
        datetime=[*STAMPS, STAMPS[0]],
        transect=[""] * 4,
        inspected=[1] * 4,
        area=[5400.0] * 4,
    )
    objects = layer(
        [*POINTS, None, POINTS[0]],
        image=[7, 8, 8, 10, 7],
        image_name=[*NAMES[IMAGE], "d.jpg", "a.jpg"],
        resight_set=[1, 1, 0, 0, 0],
        active=[1, 1, 1, 1, 0],
    )
    for name, frame in (("objects", objects), ("images", images)):
        (tmp_path / name).write_text(frame.to_json().replace('"geometry": null', '"geometry": {}'))
    photos = read(tmp_path / "objects", tmp_path / "images")
    assert_is_the_flight(photos)
    assert "no footprint were left out, with their 1 detections" in photos.warnings[0]
    split = images.assign(datetime="2024-06-30", time=[f"14-05-0{k}" for k in (0, 2, 4, 6)])
    assert_is_the_flight(read(write(objects, tmp_path / "o.shp"), write(split, tmp_path / "i.shp")))
    with pytest.raises(lce.DataError, match=r"row 3.*no place"):
        read(objects.assign(image=[7, 8, 8, 9, 7]), images)


def test_see_otter_is_one_file(tmp_path):
    rows = [*IMAGE, 0, 2]
    table = pd.DataFrame({"ImageID": rows, "Datetime": np.array(STAMPS)[rows]})
    table["FilePath"] = NAMES[rows]
    table[["CameraLongitude", "CameraLatitude"]] = degrees(CENTRES)[rows]
    table[["PredictedLongitude", "PredictedLatitude"]] = pd.DataFrame(
        degrees(ANIMALS)[[0, 1, 2, 0]]
    )
    table["ValidationState"] = ["CORRECT"] * 3 + ["INCORRECT", None]
    corners = [f"ImageCorner{k}{axis}" for k in "1234" for axis in ("Lon", "Lat")]
    table[corners] = degrees(CORNERS).reshape(3, 8)[rows]
    table.to_csv(tmp_path / "all.csv", index=False, na_rep="N/A")
    photos = frames.read(tmp_path / "all.csv")
    assert_is_the_flight(photos)
    assert "1 of 4 rows were left out, as validated INCORRECT" in str(photos)
    with pytest.warns(lce.LCEWarning, match="lacks 5 of the numbers"):
        frames.read(table.replace({"ImageID": {2: 7}}))

    # Its table of effort names the transects, and leaves out what was taken between them.
    legs = pd.DataFrame(
        {"transect_id": ["T1"], "start_time": ["14:05:01"], "end_time": ["14:05:04"]}
    )
    flown = frames.read(table.assign(TransectID="None"), legs=legs)
    assert (list(flown.transect), len(flown)) == (["T1", "T1"], 2)
    assert "1 of 3 images are in no leg, and were left out with their 1 detections" in str(flown)
    with pytest.raises(lce.DataError, match="no image during this leg"):
        frames.read(table, legs=legs.assign(start_time="15:05:01", end_time="15:05:04"))
    with pytest.raises(lce.DataError, match="an earlier leg has not ended"):
        frames.read(table, legs=pd.concat([legs, legs], ignore_index=True))


@pytest.mark.parametrize(("yaw", "roll"), [("+90.00", "+0.00"), ("-90.00", "+180.00")])
def test_exiftool_poses_and_viame_boxes(tmp_path, yaw, roll):
    def spelt(angle, side):
        return f"{int(angle)} deg {int(angle % 1 * 60)}' {angle * 3600 % 60:.5f}\" {side}"

    poses = pd.DataFrame(
        {
            "SourceFile": [f"./{name}" for name in NAMES],
            "FileName": NAMES,
            "DateTimeOriginal": [stamp.replace("-", ":") for stamp in STAMPS],
            "GPSLatitude": [spelt(north, "N") for _, north in degrees(CENTRES)],
            "GPSLongitude": [spelt(-east, "W") for east, _ in degrees(CENTRES)],
            "RelativeAltitude": "+100.00",
            "GimbalYawDegree": yaw,
            "GimbalPitchDegree": "-90.00",
            "GimbalRollDegree": roll,
            "ImageWidth": 900,
        }
    )
    poses.to_csv(tmp_path / "exif.csv", index=False)
    rows = zip(NAMES[IMAGE], BOXES.to_numpy().astype(str), strict=True)
    (tmp_path / "viame.csv").write_text(
        "".join(f"0,{name},0,{','.join(box)},0.9,-1,deer,0.9\n" for name, box in rows)
    )
    files = tmp_path / "viame.csv", tmp_path / "exif.csv"
    assert_is_the_flight(frames.read(*files, cameras=CAMERA))
    poses.assign(RelativeAltitude=100 / 0.3048).to_csv(tmp_path / "exif.csv", index=False)
    assert_is_the_flight(frames.read(*files, cameras=CAMERA, unit="ft"))
    with pytest.raises(lce.DataError, match="the camera has 1800 pixels"):
        frames.read(*files, cameras="pixels=1800x1200,diagonal_fov=84")


def test_each_image_takes_its_own_camera():
    turned = lce.Camera(pixels=(900, 600), focal_length=40, sensor_width=36, turn=90)
    images = pd.DataFrame(CENTRES, columns=["x", "y"]).assign(
        image=NAMES, time=STAMPS, altitude=100, heading=[90, 0, 90], camera=["one", "two", "one"]
    )
    options = {"unit": "m", "cameras": {"one": CAMERA, "two": turned}}
    assert_is_the_flight(frames.Photos(BOXES.assign(image=NAMES[IMAGE]), images, **options))
    with pytest.raises(lce.DataError, match=r"horizon.*pitch of 0"):
        frames.Photos(None, images.assign(pitch=-90), **options)
