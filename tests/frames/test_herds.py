"""Animals in herds, from a simulator that shares nothing with the model."""

import attrs
import numpy as np
import pytest
from photo_surveys import strip_of_frames

import lce_framework as lce
from lce_plugins import frames
from lce_plugins.frames.problem import Problem
from lce_plugins.frames.rings import Rings

STILL = frames.Model(fixed={"sigma": 1e-6}, position_error="3 m")
IN_HERDS = attrs.evolve(STILL, herds=True)


def photograph_herds(images, herds):
    """Return herds of three, each of one species, and the animals per km² in the images."""
    rng, design = np.random.default_rng(1), strip_of_frames(images)
    centres = rng.uniform([-0.03, 0], [0.15, 0.0225 * images], (herds, 2))
    animals = np.repeat(centres, 3, axis=0) + rng.normal(0, 0.006, (3 * herds, 2))
    place = animals + rng.normal(0, 0.003, (images, *animals.shape))
    low, high = design.corners[:, None, 0], design.corners[:, None, 2]
    inside = ((low < place) & (place < high)).all(axis=-1)
    seen = inside & (rng.random(inside.shape) < 0.6)
    image, animal = seen.nonzero()
    photos = design.with_detections(image, place[seen], species=animal // 3 % 2)
    return photos, inside.sum() / (images * 0.12 * 0.09)


@pytest.fixture(scope="module")
def herded():
    return photograph_herds(1000, 400)


def test_herds_are_noticed_and_allowed_for(herded, tmp_path):
    photos, truth = herded
    fit = IN_HERDS.fit(photos)
    assert fit.params["density"] == pytest.approx(truth, rel=0.08)
    assert fit.params["herd_mates"] == pytest.approx(2, rel=0.15)
    assert fit.params["herd_spread"] == pytest.approx(np.hypot(0.006, 0.003), rel=0.1)
    # Herds of three have three times the variance of as many single animals.
    density = fit.estimate("density")
    assert density.se / density.estimate == pytest.approx(np.sqrt(1 / 267), rel=0.5)
    assert "Palm" in fit.methods()[0]
    fit.save(tmp_path / "fit.json")
    assert lce.load(tmp_path / "fit.json").estimate("density").se == pytest.approx(density.se)


def test_herds_that_are_ignored_get_a_warning():
    with pytest.warns(lce.LCEWarning, match=r"in herds.* roughly \d+% too low"):
        STILL.fit(photograph_herds(200, 30)[0])


def test_a_mark_that_a_herd_shares_is_not_taken_for_one_animal():
    photos = photograph_herds(300, 60)[0]
    marked = attrs.evolve(IN_HERDS, marks="species").fit(photos).params
    assert marked["herd_species_agreement"] > 0.9
    assert marked["density"] == pytest.approx(IN_HERDS.fit(photos).params["density"], rel=0.08)


def test_rings_hold_the_pairs_and_the_ground_that_two_images_share():
    photos = photograph_herds(30, 25)[0]
    rings = Rings(Problem(STILL, photos), np.zeros(30, dtype=int))
    low, high = photos.corners[:, None, 0], photos.corners[:, None, 2]
    holds = ((low <= photos.position) & (photos.position <= high)).all(axis=-1)
    within = between = 0
    for i, (own, place) in enumerate(zip(photos.image, photos.position, strict=True)):
        near = np.linalg.norm(photos.position - place, axis=1) < rings.edges[-1]
        near[i] = False
        others = [k for k in np.flatnonzero(holds[:, i]) if k != own]
        for other in others or [own]:
            within += (near & (photos.image == own) & holds[other]).sum()
        for other in others:
            between += (near & (photos.image == other) & holds[own]).sum()
    count = len(rings.edges) - 1
    assert rings.pairs.amount[rings.pairs.cell < count].sum() == within
    assert rings.pairs.amount[rings.pairs.cell >= count].sum() == between
    # Nearly all of the innermost disc is in view, once for each other image that holds its centre.
    innermost = rings.area.amount[rings.area.cell == 0].sum() / (np.pi * rings.edges[1] ** 2)
    assert innermost == pytest.approx(np.maximum(holds.sum(axis=0) - 1, 1).sum(), rel=0.02)


def test_without_herds_the_full_likelihood_is_used():
    photos = IN_HERDS.simulate(strip_of_frames(100), seed=1, density=200, p=0.6)
    fit = IN_HERDS.fit(photos)
    assert fit.params == pytest.approx(STILL.fit(photos).params)
    assert "The images show no herds." in fit.notes


def test_herds_cannot_show_the_rate_of_false_detections():
    with pytest.raises(lce.ModelError, match="give their rate"):
        frames.Model(herds=True, formulas={"false_positives": "~ 1"})


def test_a_species_share_is_only_as_well_known_as_the_number_of_herds_allows():
    photos = photograph_herds(300, 80)[0]
    images = strip_of_frames(300, strata=10)
    species = photos.detections.frame["species"].to_numpy()
    fit = IN_HERDS.fit(images.with_detections(photos.image, photos.position, species=species))
    cv = fit.abundance(by="species")["cv"]
    # A share of a half, among n herds, has a squared CV of 1 / n.
    herds = fit.animals_seen / 3
    assert cv["0"] ** 2 - cv["Total"] ** 2 == pytest.approx(1 / herds, rel=0.3)
