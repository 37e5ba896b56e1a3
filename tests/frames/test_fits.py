"""Fits to photographs, as a user makes them."""

import json

import attrs
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from photo_surveys import boxes, strip_of_frames

import lce_framework as lce
from lce_framework.cli import main
from lce_plugins import frames
from lce_plugins.frames import terms

LAND = {"density": 200, "p": 0.6, "sigma": 0.001, "position_error": "3 m"}
KNOWN = frames.Model(fixed={"sigma": 0.001}, position_error="3 m")


@pytest.fixture(scope="module")
def photos():
    halves = np.repeat(["south", "north"], 150)
    design = strip_of_frames(300, strata={"south": 10, "north": 30}, stratum=halves)
    return frames.Model().simulate(design, seed=1, frequencies={"size": {1: 1, 3: 1}}, **LAND)


@pytest.fixture(scope="module")
def fit(photos):
    return KNOWN.fit(photos)


def test_it_finds_the_animals_that_were_simulated(photos, fit):
    animal = photos.detections.frame["animal"]
    density = fit.estimate("density")
    assert density.lower < 200 < density.upper
    assert fit.animals_seen == pytest.approx(animal.nunique(), rel=0.03)
    tracks = fit.tracks()
    assert not tracks.duplicated(["track", "image"]).any()
    assert (tracks.groupby("track")["animal"].nunique() == 1).mean() > 0.9
    assert fit.links()["probability"].sum() == pytest.approx(len(photos) - fit.animals_seen)


def test_abundance_counts_each_place_once(fit):
    density = fit.params["density"]
    assert fit.abundance()["estimate"]["north"] == pytest.approx(30 * density)
    ground = 0.12 * (299 * 0.0225 + 0.09)
    assert fit.covered_abundance().estimate == pytest.approx(ground * density, rel=0.005)
    individuals = fit.abundance(individuals=True)["estimate"]["Total"]
    assert individuals == pytest.approx(80 * density, rel=0.15)


def test_a_fit_is_saved_tested_and_drawn(fit, tmp_path):
    fit.save(tmp_path / "fit.json")
    assert lce.load(tmp_path / "fit.json").animals_seen == pytest.approx(fit.animals_seen)
    assert fit.goodness_of_fit(19, seed=1).tests["p_value"].min() > 0.05
    outlines, points, links = (layer.data for layer in fit.chart("frames", count=5).layers)
    assert outlines["x"].isna().sum() == 5
    assert set(links["x"]) & set(points["x"])
    assert set(links["x_end"]) <= set(fit.data.position[:, 0])
    pytest.importorskip("geopandas")
    assert fit.track_layer()["sightings"].sum() == len(fit.data)


def test_formulas_follow_the_place_and_the_distance_from_the_centre():
    model = attrs.evolve(KNOWN, formulas={"density": "~ y", "p": "~ distance"})
    truth = {"density": {"Intercept": 5, "y": 0.2}, "p": {"Intercept": 2, "distance": -40}}
    found = model.fit(model.simulate(strip_of_frames(250), seed=2, **truth)).coefficients()
    errors = (found["estimate"] - [5, 0.2, 2, -40]) / found["se"]
    assert errors.abs().max() < 2.5
    assert found["upper"]["p:distance"] < 0 < found["lower"]["density:y"]


def test_a_dive_record_stands_in_for_tau():
    rng = np.random.default_rng(0)
    spells = {"animal": np.repeat(np.arange(10), 80), "state": ["up", "down"] * 400}
    dives = lce.Dives(pd.DataFrame({**spells, "duration (s)": rng.exponential(20, 800)}))
    exponential = attrs.evolve(KNOWN, availability="dive", fixed=KNOWN.fixed | {"tau": 40})
    design = strip_of_frames(100, lags=(0, 60))
    seen = exponential.simulate(design, seed=1, density=200, p=0.8, gamma=0.5)
    tagged = attrs.evolve(KNOWN, dives=dives).fit(seen)
    assert list(tagged.estimands()) == ["density", "p", "gamma"]
    assert tagged.parameters.external == {"tag_error_1": 0}
    expected = exponential.fit(seen).params["density"]
    assert tagged.params["density"] == pytest.approx(expected, rel=0.05)


def test_one_visit_cannot_tell_gamma_from_tau():
    model = attrs.evolve(KNOWN, availability="dive", formulas={"tau": "~ 1"})
    seen = model.simulate(strip_of_frames(150), seed=1, density=300, p=0.8, gamma=0.5, tau=60)
    with pytest.warns(lce.LCEWarning, match=r"hardly tell gamma from tau|cannot be identified"):
        model.fit(seen)


def test_thinning_crowded_links_changes_nothing_that_matters(monkeypatch):
    seen = frames.Model().simulate(
        strip_of_frames(25, lags=(0, 60, 120)), seed=1, **LAND | {"density": 100}
    )
    thinned = KNOWN.fit(seen)
    monkeypatch.setattr(terms, "UNLIKELY", 0)
    whole = KNOWN.fit(seen)
    assert len(thinned.links()) < 0.8 * len(whole.links())
    assert thinned.params == pytest.approx(whole.params, rel=0.003)


def test_images_that_do_not_overlap_are_flagged_and_the_remedy_works():
    apart = frames.Model().simulate(strip_of_frames(60, step=0.15), seed=1, **LAND)
    with pytest.warns(lce.LCEWarning) as caught:
        assert "NOT IDENTIFIABLE" in KNOWN.fit(apart).flags
    assert any("do not overlap" in str(each.message) for each in caught)
    fixed = attrs.evolve(KNOWN, fixed={"sigma": 0.001, "p": 0.6}).fit(apart)
    assert fixed.params["density"] == pytest.approx(len(apart) / (0.6 * 60 * 0.0108), rel=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"movement": "straight"}, "starts afresh"),
        ({"formulas": {"sigma": "~ altitude"}}, "Only density and p"),
        ({"position_error": 3}, "'3 m'"),
        ({"fixed": {"p": (0.5, 0.6)}}, "one value"),
    ],
)
def test_what_cannot_work_is_refused(options, message):
    with pytest.raises(lce.ModelError, match=message):
        frames.Model(**options)


def test_the_planned_precision_is_that_of_a_fit(fit):
    planned = KNOWN.precision(frames.Model.design(length="27 km"), density=200, p=0.6)
    found = fit.estimate("density", interval="wald")
    assert 2 * planned["cv"]["density"] == pytest.approx(found.se / found.estimate, rel=0.15)


def test_the_command_fits_what_was_simulated(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    known = "--fix sigma=0.001 --position-error 3m"
    truth = "--set density=200 --set p=0.6 --length 2km --seed 1"
    made = CliRunner().invoke(main, f"simulate --model frames {known} {truth} --out seen.csv")
    assert "lce frames seen.csv --images seen-images.csv" in made.output
    line = f"frames seen.csv --images seen-images.csv {known} --tracks tracks.csv --json"
    result = CliRunner().invoke(main, line)
    assert result.exit_code == 0, result.output
    direct = KNOWN.fit(KNOWN.simulate(KNOWN.design(length=2), seed=1, density=200, p=0.6))
    found = json.loads(result.stdout)["estimates"]["density"]["estimate"]
    assert found == pytest.approx(direct.params["density"], rel=1e-3)
    assert pd.read_csv("tracks.csv")["track"].tolist() == direct.tracks()["track"].tolist()


def test_a_poor_start_does_not_decide_which_links_are_kept():
    model = frames.Model(availability="dive", fixed={"tau": 110, "p": 0.8}, position_error="3 m")
    design = strip_of_frames(60, step=0.045, lags=(0, 60))
    seen = model.simulate(design, seed=1, density=250, gamma=0.5, sigma=0.004)
    near, far = model.fit(seen), model.fit(seen, start={"sigma": 0.0015})
    assert far.params == pytest.approx(near.params, rel=0.005)


@pytest.mark.parametrize("marks", [(), ("size",)])
def test_a_simulation_gives_each_stratum_its_own_sizes(photos, marks):
    """Otherwise a bootstrap of individuals is centred on the mean size of the whole survey."""
    sizes = photos.detections.frame["size"].to_numpy()
    sizes = np.where(photos.stratum[photos.image] == "north", sizes + 5, sizes)
    unlike = photos.with_detections(photos.image, photos.position, size=sizes)
    again = attrs.evolve(KNOWN, marks=marks).fit(unlike).simulate(seed=1)
    drawn = again.detections.frame.groupby(again.stratum[again.image])["size"].agg(set)
    assert drawn.to_dict() == {"north": {6, 8}, "south": {1, 3}}
    assert (again.detections.frame.groupby("animal")["size"].nunique() == 1).mean() > 0.95


def test_a_studys_truth_sums_a_surface_over_the_strata_as_a_fit_does():
    geopandas, shapely = pytest.importorskip("geopandas"), pytest.importorskip("shapely")
    model = attrs.evolve(KNOWN, formulas={"density": "~ y"})
    images = model.design(length="1 km", overlap=0.6).as_files()["images"]
    for name in images.filter(like="(km)"):
        origin = 500_000 if name.startswith("x") else 0
        images[name.replace("(km)", "(m)")] = origin + 1000 * images.pop(name)
    # The stratum is twice as long as the line, and its far half is the denser.
    shape = shapely.box(499_900, 0, 500_400, 2000)
    strata = geopandas.GeoDataFrame({"stratum": ["all"]}, geometry=[shape], crs="EPSG:32630")
    design = frames.Photos(None, images, crs="EPSG:32630", strata=strata)
    truth = model.true_abundance(design, density={"Intercept": 6.0, "y": 1.0}, p=0.6)
    assert truth["abundance"]["all"] == pytest.approx(0.5 * np.exp(6) * np.expm1(2), rel=0.01)


def test_a_refused_bootstrap_by_kind_names_a_remedy_that_photographs_have(photos):
    fit = attrs.evolve(KNOWN, by="size").fit(photos)
    with pytest.raises(lce.ModelError, match="or else use Wald or robust intervals"):
        fit.bootstrap(2)


def test_p_is_simulated_with_the_position_of_the_images_centre():
    """Every centre has an x of 60 m, so the two halves of the strip have the same p."""
    model = attrs.evolve(KNOWN, formulas={"p": "~ offset(50 * (0.06 - x))"})
    seen = model.simulate(strip_of_frames(200), seed=1, density=1000, p={"Intercept": 0})
    assert (seen.position[:, 0] < 0.06).mean() == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize("blank", [None, ""])
def test_a_simulation_leaves_marks_blank_as_often_as_the_survey(photos, blank):
    kind = np.where(photos.detections.frame["animal"] % 2, "adult", "calf").astype(object)
    kind[np.random.default_rng(0).random(len(kind)) < 0.6] = blank
    patchy = photos.with_detections(photos.image, photos.position, kind=kind)
    again = attrs.evolve(KNOWN, marks="kind").fit(patchy).simulate(seed=1).detections.frame
    is_blank = again["kind"].fillna("") == ""
    assert is_blank.mean() == pytest.approx(0.6, abs=0.1)
    # A blank is no kind of animal, so most animals have it in only some of their records.
    assert (is_blank.groupby(again["animal"]).nunique() == 2).mean() > 0.3


def test_other_polygons_get_the_sum_of_the_surface_over_them():
    geopandas, shapely = pytest.importorskip("geopandas"), pytest.importorskip("shapely")

    def layer(length):
        shape = shapely.box(499_900, 0, 500_400, length)
        return geopandas.GeoDataFrame({"stratum": ["all"]}, geometry=[shape], crs="EPSG:32630")

    south = np.arange(28) * 36.0
    images = boxes(south / 10, 500_000, 500_120, south, south + 90)
    design = frames.Photos(None, images, crs="EPSG:32630", strata=layer(1100))
    model = attrs.evolve(KNOWN, formulas={"density": "~ y"})
    fit = model.fit(model.simulate(design, seed=1, density={"Intercept": 7, "y": 1}, p=0.6))
    for length in (1100, 2000):
        total = fit.abundance(strata=layer(length))["estimate"]["Total"]
        with pytest.warns(lce.LCEWarning, match="beyond the data"):
            within = fit.abundance_within(layer(length))
        assert total == pytest.approx(within["estimate"]["Total"])
    # A plain area has no shape, so it takes the mean density of the ground that was photographed.
    mean = fit.covered_abundance().estimate / design.covered_area
    assert fit.abundance(strata="3 km2")["estimate"]["Total"] == pytest.approx(3 * mean, rel=0.01)


@pytest.mark.parametrize("name", ["density", "p"])
def test_a_level_on_one_transect_keeps_its_robust_error(name):
    transect = np.arange(600) // 100
    design = strip_of_frames(
        600, transect=transect, habitat=np.where(transect == 3, "reef", "sand")
    )
    seen = KNOWN.simulate(design, seed=1, density=300, p=0.6)
    fit = attrs.evolve(KNOWN, formulas={name: "~ habitat"}).fit(seen)
    robust, wald = (fit.estimate(f"{name}[habitat=reef]", interval=k) for k in ("robust", "wald"))
    assert robust.se == pytest.approx(wald.se, rel=0.4)


def test_refits_begin_at_the_users_start(tmp_path, monkeypatch):
    """The starts that these few repeats suggest lead to a ridge, and not to the maximum."""
    model = frames.Model(position_error="1 m")
    design = strip_of_frames(40, step=0.09, lags=(0, 60))
    seen = model.simulate(design, seed=2, density=40, p=0.6, sigma=0.008)
    model.fit(seen, start={"sigma": 0.008}).save(tmp_path / "fit.json")
    fit = lce.load(tmp_path / "fit.json")
    assert fit.sensitivity()["density"].max() < 2 * fit.params["density"]
    monkeypatch.setattr(type(fit), "simulate", lambda self, seed: seen)
    assert fit.replicate("parametric", np.random.default_rng(1)).params == pytest.approx(fit.params)


def test_a_refit_leaves_out_the_start_of_what_it_does_not_estimate():
    model = attrs.evolve(KNOWN, availability="dive", fixed=KNOWN.fixed | {"tau": 40})
    seen = model.simulate(strip_of_frames(60, lags=(0, 60)), seed=1, density=200, p=0.8, gamma=0.5)
    fit = model.fit(seen, start={"gamma": 0.5, "p": 0.8})
    assert fit.sensitivity()["density"].notna().all()
    assert fit._refit(KNOWN, seen).settings["start"] == {"p": 0.8}


def test_a_header_in_km_is_refused_in_a_system_of_metres():
    pytest.importorskip("geopandas")
    images = KNOWN.design(length="1 km", overlap=0.6).as_files()["images"]
    with pytest.raises(lce.DataError, match="another unit than that of EPSG:32630"):
        frames.Photos(None, images, crs="EPSG:32630")
