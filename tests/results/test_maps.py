"""Maps of density, and abundance in polygons."""

import json

import attrs
import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from click.testing import CliRunner
from grounds import FLIGHT, SOUTH, UTM, WEST, box, layer, layers

import lce_framework as lce
from lce_framework.cli import main
from lce_framework.results.display import lopsided_note
from lce_framework.results.drawing import as_svg
from lce_plugins import circle_back, frames


def fit_to(survey, formula):
    return lce.Model(availability="inout", formulas={"density": formula, "p": "~ 1"}).fit(survey)


@pytest.fixture(scope="module")
def fit():
    seen, lines, strata = layers()
    survey = lce.Survey(seen.assign(size=2), lines, strata=strata, segment="4 km", **FLIGHT)
    return fit_to(survey, "~ x + y")


def integral(fit, west, south, east, north):
    """The integral of exp(a + b x + c y) over a rectangle, in closed form."""
    a, b, c = fit.coefficients()["estimate"].filter(like="density")
    across, up = np.exp(b * east) - np.exp(b * west), np.exp(c * north) - np.exp(c * south)
    return np.exp(a) * across * up / (b * c)


def plain(fit, scale=1, **columns):
    """The same survey, with x and y as ordinary columns."""
    effort = fit.data.effort.assign(x=lambda e: e["x"] * scale, y=lambda e: e["y"] * scale)
    return lce.Survey(fit.data.detections, effort.assign(**columns))


def test_other_areas_and_a_split_of_the_effort_sum_the_same_polygons(fit):
    columns, areas = ["estimate", "se"], fit.data.design.areas
    whole = fit.abundance()[columns]
    halved = fit.abundance(strata={name: area / 2 for name, area in areas.items()})
    np.testing.assert_allclose(2 * halved[columns], whole, rtol=1e-7)
    split = fit.abundance(by="x")[columns]
    np.testing.assert_allclose(split.loc["Total"], whole.loc["Total"], rtol=1e-7)


def test_a_grid_on_other_axes_than_the_efforts_is_doubted(fit):
    cells = pd.DataFrame(fit.map(cell="2 km")[["area", "x", "y"]])
    assert fit.abundance(grid=cells)["estimate"]["Total"] == pytest.approx(
        fit.abundance()["estimate"]["Total"], rel=0.02
    )
    with pytest.warns(lce.LCEWarning, match="'x' is outside the range that was searched"):
        fit.abundance(grid=cells.assign(x=cells["x"] + 500))


def test_a_stratum_that_reaches_far_beyond_its_lines_is_doubted():
    lines = [shapely.LineString([(x, 5e6), (x, 5.02e6)]) for x in (501e3, 505e3, 509e3)]
    effort = geopandas.GeoDataFrame({"transect": range(3)}, geometry=lines, crs=32631)
    wide = shapely.box(500e3, 4.999e6, 540e3, 5.021e6)
    strata = geopandas.GeoDataFrame({"stratum": ["a"]}, geometry=[wide], crs=32631)
    design = lce.Design(effort, strata=strata, segment="5 km", **FLIGHT)
    own = lce.Model(fixed={"tau": "110 s"}, formulas={"density": "~ x"})
    density = {"Intercept": 1.5, "x": 0.03}
    fit = own.fit(own.simulate(design, seed=1, density=density, gamma=0.8, sigma=0.01))
    with pytest.warns(lce.LCEWarning, match="Over most of the strata, 'x' is outside"):
        fit.abundance()


@pytest.mark.parametrize(("cell", "count"), [("1 km", 240), ("400 m", 1530), ("5 km", 15)])
def test_cells_add_up_to_their_strata_and_the_total(fit, cell, count):
    cells, table = fit.map(cell=cell), fit.abundance()
    assert (len(cells), cells.crs) == (count, UTM)
    sums = cells.groupby("stratum")[["abundance", "area"]].sum()
    np.testing.assert_allclose(sums, table.loc[sums.index, ["estimate", "area"]], rtol=1e-7)
    assert cells["abundance"].sum() == pytest.approx(fit.estimate("abundance[Total]").estimate)
    np.testing.assert_allclose(cells["density"] * cells["area"], cells["abundance"])


def test_a_cell_has_the_density_and_interval_of_its_middle(fit):
    cells = fit.map(cell="250 m")
    expected = fit.predict(cells[["x", "y"]])
    np.testing.assert_allclose(cells["density"], expected["estimate"], rtol=1e-4)
    np.testing.assert_allclose(cells["cv"], expected["cv"], rtol=1e-4)
    np.testing.assert_allclose(cells["upper"], expected["upper"], rtol=0.01)
    east = (cells.centroid.x - WEST) / 1000
    assert cells["beyond"][(east < 0.7) | (east > 11.3)].all()
    assert not cells["beyond"][east.between(1, 11)].any()
    twice = fit.map(cell="5 km", individuals=True)["abundance"].sum()
    assert twice == pytest.approx(2 * cells["abundance"].sum())


@pytest.mark.parametrize("scale", [1, 1000])
def test_plain_x_and_y_in_km_or_metres_give_the_exact_integral(fit, scale):
    other = fit_to(plain(fit, scale), "~ x + y")
    region = shapely.box(*scale * np.array([-4, -6, 3, 7]))
    cells, table = other.map(region, cell="2 km"), other.abundance_within(region)
    assert cells.crs is None
    assert cells["area"].sum() == pytest.approx(91)
    for found in (cells["abundance"].sum(), table["estimate"]["Total"]):
        assert found == pytest.approx(integral(fit, -4, -6, 3, 7), rel=1e-4)
    with pytest.raises(lce.DataError, match="is in degrees, but the survey's x and y are plain"):
        other.map(layers()[2].to_crs(4326))


def test_x_and_y_in_no_unit_of_length_are_refused(fit):
    with pytest.raises(lce.DataError, match="one unit of them is about 10 km"):
        fit_to(plain(fit, 0.1), "~ x + y").map(shapely.box(0, 0, 1, 1))


def test_a_site_and_its_buffer(fit):
    site = layer([box(4, 5, 7, 9)], name=["farm"])
    table = fit.abundance_within(site.to_crs(4326), buffer="1 km")
    assert table.index.tolist() == ["farm", "farm buffer", "Total"]
    np.testing.assert_allclose(table["area"], [12, 14 + np.pi, 26 + np.pi], rtol=2e-3)
    assert (table["lower"] < table["estimate"]).all()
    # The same ground as two polygons that overlap: the total counts it once.
    both = layer([site.geometry[0], site.buffer(1000, 64)[0]], name=["farm", "all"])
    again = fit.abundance_within(both)
    for row in ("all", "Total"):
        np.testing.assert_allclose(again.loc[row], table.loc["Total"], rtol=2e-3)
    with pytest.raises(lce.DataError, match=r"overlap by 12\.01 km2"):
        fit.map(both)
    pd.testing.assert_frame_equal(
        fit.abundance_within().drop(columns="beyond"), fit.abundance(), check_like=True, rtol=1e-4
    )


@pytest.mark.filterwarnings("error::lce_framework.LCEWarning")
def test_part_of_a_flat_density_gets_a_warning(fit, tmp_path):
    flat, site = fit_to(fit.data, "~ stratum"), layer([box(4, 5, 7, 9)], Name=["Array"])
    assert len(flat.abundance_within()) == 3
    assert fit.abundance_within(site).index.tolist() == ["Array", "Total"]
    with pytest.warns(lce.LCEWarning, match=r"mean density times the area.*s\(x, y\)"):
        assert set(flat.map(site, cell="2 km")["flags"]) == {"SEE WARNINGS"}
    saved, region = str(tmp_path / "fit.json"), str(tmp_path / "farm.gpkg")
    flat.save(saved)
    site.to_file(region)
    result = CliRunner().invoke(main, ["map", saved, "--region", region, "--json"])
    assert "does not vary within the stratum" in result.stderr
    assert "mean density" in json.loads(result.stdout)["warnings"][-1]


def test_intervals_that_a_smooth_has_moved_are_explained(fit):
    shift = (0.1,) * fit.parameters.size
    moved = attrs.evolve(fit, optimum=attrs.evolve(fit.optimum, interval_shift=shift))
    assert "lopsided" in lopsided_note(moved, moved.abundance(), None)
    assert not lopsided_note(fit, fit.abundance(), None)


def test_a_curved_region_whose_edges_follow_the_grid(fit):
    lobed = box(0, 7, 12, 20).union(box(10, 10, 15, 16).buffer(900)) - box(3.4, 12, 4.6, 14)
    cells = fit.map(lobed, cell="1 km")
    assert cells.is_valid.all()
    assert cells["area"].sum() == pytest.approx(lobed.area / 1e6, rel=1e-3)


def test_a_site_beyond_the_data_gets_a_warning_and_a_distant_one_an_error(fit):
    with (
        pytest.warns(lce.LCEWarning, match="100% of the abundance in 'region' lies beyond"),
        pytest.warns(lce.LCEWarning, match="outside the survey area, 2 km from it"),
    ):
        fit.abundance_within(box(14, 0, 15, 1))
    with pytest.raises(lce.DataError, match=r"km from the survey.*not swapped"):
        fit.map(box(300, 0, 301, 1))


def test_covariates_come_from_a_table_points_or_polygons(fit):
    deep = fit_to(plain(fit, depth=lambda e: 30 + e["x"]), "~ depth + y")
    region, x, y = shapely.box(-4, -6, 7, 7), *np.mgrid[-3.5:7, -5.5:7].reshape(2, -1)
    table = pd.DataFrame({"x": x, "y": y, "depth": 30 + x})
    points = geopandas.GeoDataFrame({"depth": 30 + x}, geometry=shapely.points(x, y))
    squares = points.set_geometry(points.buffer(0.5, cap_style="square"))
    for covariates in (table, points, squares):
        cells = deep.map(region, cell="1 km", covariates=covariates)
        assert cells["abundance"].sum() == pytest.approx(integral(fit, -4, -6, 7, 7), rel=1e-3)
    assert cells["beyond"][cells["depth"] > 36].all()
    assert deep.map(squares, cell="1 km")["abundance"].sum() == pytest.approx(
        cells["abundance"].sum()
    )
    with pytest.raises(lce.DataError, match="depends on 'depth'"):
        deep.map(region)
    with pytest.raises(lce.DataError, match="has no covariates for"):
        deep.map(region, covariates=table[x < 2])


def test_a_circle_back_fit_is_mapped():
    _, lines, strata = layers()
    design = lce.Design(lines, strata=strata, segment="4 km", **FLIGHT | {"lag": "200 s"})
    known = {"animal_speed": "1 m/s", "speed_shape": 2, "p": 0.7, "scale": "100 m", "shape": 3}
    model = circle_back.Model(formulas={"density": "~ x"}, fixed=known)
    survey = model.simulate(design, seed=1, density={"Intercept": 1.5, "x": 0.1})
    found = model.fit(survey)
    assert found.map(cell="4 km")["abundance"].sum() == pytest.approx(
        found.abundance()["estimate"]["Total"]
    )


def test_a_fit_to_photographs_is_mapped_in_their_coordinates():
    south = np.tile(np.arange(30) * 0.05, 2)
    west = np.repeat([0.0, 0.5], 30)
    footprints = [box(w, s, w + 0.12, s + 0.1) for w, s in zip(west, south, strict=True)]
    images = layer(footprints, image=np.arange(60), time=np.arange(60) * 2.0)
    model = frames.Model(formulas={"density": "~ x"})
    truth = {
        "density": {"Intercept": 5.0, "x": 2.0},
        "p": 0.8,
        "sigma": 1e-3,
        "position_error": "1 m",
    }
    found = model.fit(model.simulate(frames.Photos(None, images), seed=1, **truth))
    cells = found.map(layer([box(0, 0, 1, 1.5)]), cell="250 m")
    assert cells["beyond"].tolist() == [False, False, False, True] * 6
    assert cells["density"][2] > 1.5 * cells["density"][0]


def test_flags_travel_with_the_cells(fit):
    flagged = attrs.evolve(fit, optimum=attrs.evolve(fit.optimum, converged=False))
    with pytest.warns(lce.LCEWarning, match="did not converge"):
        cells = flagged.map(cell="5 km")
    assert set(cells["flags"]) == {"NOT CONVERGED"}
    assert cells["cv"].isna().all()


def test_a_bootstrap_sums_the_same_polygons(fit):
    again = fit.data.resample(np.random.default_rng(1))
    assert again.geography.strata == fit.data.geography.strata


def test_the_maps_are_drawn_where_things_are(fit):
    chart = fit.chart("map")
    drawn = next(each.data for each in chart.layers if each.label == "Observer 1")
    seen = fit.data.detections.query("observer == 1")
    expected = fit.data.geography.projection.to_km(seen["latitude"], seen["longitude"])
    np.testing.assert_allclose(drawn.T, expected, atol=1e-4)
    cells = fit.map(cell="2 km")
    surface = fit.chart("cv_map", cells=cells)
    np.testing.assert_array_equal(surface.layers[0].data["value"], cells["cv"])
    assert b"Effort" in as_svg(surface)


def test_the_command_writes_layers_and_guards_its_inputs(fit, tmp_path):
    saved, region = str(tmp_path / "fit.json"), str(tmp_path / "farm.gpkg")
    fit.save(saved)
    layer([box(4, 5, 7, 9)], name=["farm"]).to_file(region)
    for name, crs in (("cells.gpkg", UTM), ("cells.geojson", 4326)):
        options = ["--region", region, "--cell", "1km", "--out", str(tmp_path / name), "--json"]
        total = json.loads(CliRunner().invoke(main, ["map", saved, *options]).stdout)["abundance"]
        cells = geopandas.read_file(tmp_path / name)
        assert (len(cells), cells.crs) == (12, crs)
        assert cells["abundance"].sum() == pytest.approx(total["farm"]["estimate"], rel=1e-4)
        assert cells.to_crs(UTM).total_bounds[1] == pytest.approx(SOUTH + 5000)
    refused = CliRunner().invoke(main, ["map", saved, "--region", region, "--out", region])
    assert "would replace" in refused.stderr
