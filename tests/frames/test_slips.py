"""Slips in a survey of two cameras that would give a sound-looking fit with the wrong density."""

import warnings

import numpy as np
import pytest
from photo_surveys import boxes, photos_of

import lce_framework as lce
from lce_plugins import frames

DIVING = frames.Model(availability="dive", fixed={"tau": "110 s"})
TRUTH = {"density": 6, "p": 0.8, "gamma": 0.5, "sigma": 0.004, "position_error": "3 m"}
COUNT = 4000


def images():
    """Frames of 250 × 180 m, flown north twice, 150 s apart."""
    south = np.tile(0.06 * np.arange(COUNT), 2)
    table = boxes(20 * south + np.repeat([0, 150], COUNT), 0, 0.25, south, south + 0.18)
    return table.assign(stratum=np.where(south < 0.03 * COUNT, "south", "north"))


@pytest.fixture(scope="module")
def sea():
    design = photos_of(images(), [], np.zeros((0, 2)), {"south": 100, "north": 100})
    return DIVING.simulate(design, seed=1, **TRUTH)


def warnings_of(model, photos):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lce.LCEWarning)
        return " ".join(model.fit(photos).warnings)


def test_the_right_model_has_no_warning_and_shows_the_lag(sea):
    fit = DIVING.fit(sea)
    assert not fit.warnings
    assert float(fit.describe()["Later visits"].split()[4]) == pytest.approx(150, abs=5)
    assert any("All strata share one density" in note for note in fit.notes)


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({}, "If the animals dive or hide"),
        ({"availability": "dive", "fixed": {"tau": "110 min"}}, "near the surface only"),
        ({"availability": "independent", "fixed": {"p": 0.8}}, "only seconds apart"),
    ],
)
def test_wrong_dives_are_noticed(sea, choices, message):
    assert message in warnings_of(frames.Model(**choices), sea)


def test_tau_without_dives_names_the_remedy():
    with pytest.raises(lce.ModelError, match="--availability dive"):
        frames.Model(fixed={"tau": "110 s"})


def test_a_current_across_the_line_is_noticed(sea):
    # The water, with its animals, has moved 80 m east when the second camera passes.
    second = sea.image >= COUNT
    drifted = sea.position + np.outer(second, [0.08, 0])
    inside = drifted[:, 0] < 0.25
    photos = photos_of(images(), sea.image[inside], drifted[inside])
    assert "Between visits the animals moved +" in warnings_of(DIVING, photos)


def test_unequal_strata_warn_until_density_differs(sea):
    kept = sea.position[:, 1] < 0.0375 * COUNT
    photos = sea.with_detections(sea.image[kept], sea.position[kept])
    assert "The strata differ more" in warnings_of(DIVING, photos)
    apart = frames.Model(availability="dive", fixed=DIVING.fixed, formulas={"density": "~ stratum"})
    assert "The strata differ more" not in warnings_of(apart, photos)


def test_two_files_that_name_the_same_images_are_queried(sea, tmp_path):
    tables = sea.as_files()
    paths = [tmp_path / "monday.csv", tmp_path / "tuesday.csv"]
    for start, path in enumerate(paths):
        tables["detections"].iloc[start::2].to_csv(path, index=False)
    found = frames.Photos(paths, tables["images"]).warnings
    assert any("both have detections in the image" in warning for warning in found)


def test_copies_are_not_taken_for_herds(sea):
    rows = np.append(np.arange(len(sea)), np.arange(0, len(sea), 4))
    jitter = np.random.default_rng(1).normal(0, 5e-5, (len(rows), 2))
    found = warnings_of(DIVING, sea.with_detections(sea.image[rows], sea.position[rows] + jitter))
    assert "If they are copies" in found
    assert "--herds" not in found
