"""Mistakes in a drone's files that leave every row valid and the density far off."""

import numpy as np
import pandas as pd
import pytest

import lce_framework as lce
from lce_plugins import frames

# From 100 m, each pixel of this camera is 3 cm of ground.
CAMERA = lce.Camera(pixels=(4000, 3000), focal_length=30, sensor_width=36)
BOX = ["xmin", "ymin", "xmax", "ymax"]


@pytest.fixture(scope="module")
def flight():
    """The boxes and poses of a line flown north and another flown south, over 150 per km²."""
    rng = np.random.default_rng(1)
    north = 22.5 * np.arange(300)
    images = pd.DataFrame(
        {
            "x": np.repeat([0.0, 200.0], 300),
            "y": np.append(north, north[::-1]),
            "heading": np.repeat([0, 180], 300),
        }
    ).assign(image=[f"DJI_{k:04}.JPG" for k in range(600)], time=2.0 * np.arange(600), altitude=100)
    animals, boxes = rng.uniform([-100, -100], [300, 6900], (420, 2)), []
    for row in images.itertuples():
        animals += rng.normal(0, 0.3, animals.shape)
        offset = animals - [row.x, row.y] + rng.normal(0, 0.5, animals.shape)
        pixel = [2000, 1500] + offset / 0.03 * ([1, -1] if row.heading == 0 else [-1, 1])
        seen = ((pixel > 0) & (pixel < CAMERA.pixels)).all(axis=1) & (rng.random(420) < 0.7)
        boxes += [(row.image, *(each - 20), *(each + 20)) for each in pixel[seen]]
    return pd.DataFrame(boxes, columns=["image", *BOX]), images


def read(boxes, images, **options):
    return frames.Photos(boxes, images, unit="m", cameras=CAMERA, **options)


@pytest.fixture(scope="module")
def fit(flight):
    return frames.Model().fit(read(*flight))


def only_warning(photos):
    (warning,) = photos.warnings
    return warning


def test_sound_files_give_no_warning(fit):
    assert not fit.warnings


def test_a_detector_that_stopped_early(flight):
    boxes, images = flight
    done = boxes[boxes["image"] < "DJI_0400"]
    assert "images have no detection of any kind" in only_warning(read(done, images))
    assert not read(done, images.iloc[:400]).warnings


def test_boxes_drawn_twice(flight):
    boxes, images = flight
    copies = boxes.iloc[::7].copy()
    copies[BOX] += 3
    assert "nearly covers another" in only_warning(read(pd.concat([boxes, copies]), images))


def test_boxes_from_smaller_images(flight):
    boxes, images = flight
    small = boxes.assign(**{name: 0.32 * boxes[name] for name in BOX})
    assert "no box goes beyond" in only_warning(read(small, images))


@pytest.mark.parametrize(("turns", "needed"), [((180, 180), 180), ((0, 180), 180), ((90, 90), 270)])
def test_images_laid_the_wrong_way_round(flight, turns, needed):
    boxes, images = flight
    turned = images.assign(heading=images["heading"] + np.repeat(turns, 300))
    assert f"turned by {needed}° clockwise" in only_warning(read(boxes, turned))


def test_rounded_positions_break_tracks_until_the_error_allows_for_them(flight, fit):
    boxes, images = flight
    photos = read(boxes, images.assign(y=10.5 * np.round(images["y"] / 10.5)))
    with pytest.warns(lce.LCEWarning, match="One animal is probably counted as several"):
        broken = frames.Model().fit(photos)
    assert broken.params["density"] > 1.1 * fit.params["density"]
    mended = frames.Model(position_error="3 m").fit(photos)
    assert mended.params["density"] == pytest.approx(fit.params["density"], rel=0.05)


def test_a_plain_area_gives_a_total_before_or_after_the_fit(flight, fit):
    total = fit.abundance(strata="1200 ha").loc["Total"]
    assert total["estimate"] == pytest.approx(12 * fit.params["density"])
    photos = read(*flight, strata="12km2")
    assert photos.describe()["Region"] == "12 km2"
    assert frames.Model().fit(photos).abundance().loc["Total", "se"] == pytest.approx(total["se"])


def test_an_image_is_plotted_by_its_name_without_the_ending(fit):
    assert fit.chart("frames", image="dji_0412").title.startswith("Images DJI_0409.JPG")
