"""Abundance works the same way in every model."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import attrs
import numpy as np
import pandas as pd
import pytest

import lce_framework as lce
from lce_plugins import binned, ccr, mrds

pytestmark = pytest.mark.filterwarnings("ignore::lce_framework.LCEWarning")

AREAS = {"north": 90, "south": 240}
LINES = pd.DataFrame({"transect": range(4), "stratum": [*AREAS] * 2, "length": 30})
DESIGN = lce.Design(
    LINES.assign(depth=[1, 1, 2, 2]), strata=AREAS, half_width="125 m", lag="20 s", speed="50 m/s"
)
EFFORT = LINES.assign(area=[*AREAS.values()] * 2)
TRAITS = {"size": {1: 0.75, 5: 0.25}, "species": {"a": 0.3, "b": 0.7}}
FIXED = {"tau": "110 s", "sigma": 0.008}
DISTANCE = mrds.Model(method="ds", width="400 m")
BINNED = binned.Model(
    method="ha1", detection="~ distance", bins=["0 m", "100 m", "200 m", "400 m"], moving=None
)


@pytest.fixture(scope="module")
def serial():
    with ThreadPoolExecutor(1) as executor:
        yield {"executor": executor, "progress": False}


def sightings(effort=EFFORT):
    values = {"density": 2, "scale": "200 m", "mark_recapture": {"Intercept": 1, "distance": 0}}
    return mrds.Model(width="400 m").simulate(effort, seed=1, frequencies=TRAITS, **values)


@pytest.fixture(scope="module")
def fits():
    model = lce.Model(fixed=FIXED)
    survey, seen = (
        model.simulate(DESIGN, seed=1, density=3, gamma=0.6, frequencies=TRAITS),
        sightings(),
    )
    return {
        "lce": model.fit(survey),
        "ccr": ccr.Model(fixed=FIXED, radius="1 km", replicates=39).fit(survey),
        "mrds": DISTANCE.fit(seen),
        "binned": BINNED.fit(seen),
    }


@pytest.fixture(params=["lce", "ccr", "mrds", "binned"])
def any_fit(request, fits):
    return fits[request.param]


def test_a_named_abundance_is_a_row_of_the_table(any_fit):
    kind = "bootstrap" if "bootstrap" in any_fit.interval_kinds else "wald"
    for name, individuals in (("abundance", False), ("abundance_individuals", True)):
        for label, row in any_fit.abundance(individuals=individuals).iterrows():
            found = any_fit.estimate(f"{name}[{label}]", interval=kind)
            assert attrs.astuple(found)[:4] == pytest.approx(
                tuple(row[["estimate", "se", "lower", "upper"]])
            )
            assert any_fit.statistics()[f"{name}[{label}]"].estimate == pytest.approx(
                found.estimate
            )
    with pytest.raises(lce.ModelError, match="Did you mean 'north'"):
        any_fit.estimate("abundance[nort]")


def test_any_split_has_the_same_total(any_fit):
    by_species = any_fit.abundance(by="species", individuals=True)
    assert list(by_species.index) == ["a", "b", "Total"]
    assert by_species["estimate"][:2].sum() == pytest.approx(by_species["estimate"]["Total"])
    total = any_fit.abundance(individuals=True).loc["Total"]
    pd.testing.assert_series_equal(by_species.loc["Total"], total)
    with pytest.raises(lce.DataError, match="no column 'specie'"):
        any_fit.abundance(by="specie")


def test_a_species_share_adds_its_binomial_variance(fits):
    fit = fits["ccr"]
    seen, weight = fit.data.detections, np.array([90, 240]) / 330
    by_stratum = (seen["species"] == "a").groupby(seen["transect"].astype(int) % 2)
    shares, table = by_stratum.mean(), fit.abundance(by="species")
    share = weight @ shares
    assert table["estimate"]["a"] == pytest.approx(share * table["estimate"]["Total"])
    added = table["cv"]["a"] ** 2 - table["cv"]["Total"] ** 2
    independent = weight**2 @ (shares * (1 - shares) / by_stratum.size()) / share**2
    assert 1.2 * independent < added < 2 * independent  # Many groups were seen twice.


def test_a_column_of_the_effort_splits_the_area(fits):
    for fit in (fits["lce"], fits["ccr"]):
        table = fit.abundance(by="depth")
        assert table["area"].tolist() == pytest.approx([165, 165, 330])
        assert table["density"].tolist() == pytest.approx([fit.params["density"]] * 3)


def test_profiles_only_where_the_likelihood_gives_them(fits):
    fit = fits["lce"]
    density, total = fit.estimate("density"), fit.estimate("abundance[Total]")
    assert (total.lower, total.upper) == pytest.approx((330 * density.lower, 330 * density.upper))
    assert fit.abundance(interval="profile")["upper"]["Total"] == pytest.approx(total.upper)
    animals = fit.estimate("abundance_individuals[Total]")
    assert animals.upper / animals.estimate > total.upper / total.estimate
    with pytest.raises(lce.ModelError, match="no profile interval"):
        fits["binned"].estimate("abundance[Total]", interval="profile")


@pytest.mark.parametrize("model", [DISTANCE, BINNED])
def test_one_transect_has_the_variance_of_a_poisson_process(model):
    fit = model.fit(sightings(EFFORT[:1]))
    population, row = fit.own_population(), fit.abundance(individuals=True).loc["Total"]
    stands_for = population.sizes(True) * population.weight * 90 / (30 * 0.8)
    assert row["estimate"] == pytest.approx(stands_for.sum())
    assert row["se"] ** 2 * row["sampling_share"] == pytest.approx((stands_for**2).sum())
    assert any("has one transect" in message for message in fit.warnings)


def test_one_side_doubles_abundance_and_is_simulated(fits):
    both = fits["mrds"]
    one = attrs.evolve(DISTANCE, sides=1).fit(both.data)
    assert one.abundance()["upper"].tolist() == pytest.approx(list(2 * both.abundance()["upper"]))
    assert len(one.simulate(seed=1).objects) == len(both.simulate(seed=1).objects)


def test_a_bootstrap_keeps_a_species_that_a_replicate_lacks(fits, serial):
    arguments = fits["mrds"].data.arguments()
    frame = arguments["detections"]
    frame.loc[frame["object"] == frame["object"][frame["detected"].idxmax()], "species"] = "rare"
    fit = attrs.evolve(DISTANCE, by="species").fit(lce.Sightings(**arguments))
    result = fit.bootstrap(32, seed=1, **serial)
    assert not result.failed
    assert result.replicates["abundance[rare]"].min() == 0
    unmatched = attrs.evolve(fits["lce"].model, by="species").fit(fits["lce"].data)
    with pytest.raises(lce.ModelError, match="kind='transect'"):
        unmatched.bootstrap(2, **serial)


@pytest.mark.parametrize("names", [{}, {"stratum": ["North", "South"]}])
def test_a_grid_that_pools_unlike_group_sizes_is_doubted(fits, names):
    seen = fits["lce"].data.detections
    seen["size"] = np.where(seen["transect"].astype(int) % 2, 1, 6)
    fit, grid = fits["lce"].model.fit(lce.Survey(seen, DESIGN)), pd.DataFrame({"area": [90, 240]})
    with pytest.warns(lce.LCEWarning, match="a column 'stratum' with the survey's names"):
        fit.abundance(grid=grid.assign(**names), individuals=True)
    with warnings.catch_warnings(action="error"):
        fit.abundance(grid=grid.assign(**names))
        named = fit.abundance(grid=grid.assign(stratum=[*AREAS]), individuals=True)
    pd.testing.assert_frame_equal(named, fit.abundance(individuals=True))


def test_a_random_effect_of_the_strata_is_doubted():
    lines = pd.DataFrame({"transect": range(6), "stratum": [*"abc"] * 2, "length": 30})
    flight = {"half_width": "125 m", "lag": "20 s", "speed": "50 m/s"}
    design = lce.Design(lines, strata={"a": 900, "b": 90, "c": 90}, **flight)
    survey = lce.Model(fixed=FIXED).simulate(design, seed=1, density=3, gamma=0.6)
    for name, doubted in (("stratum", True), ("transect", False)):
        model = lce.Model(fixed=FIXED, formulas={"density": f"~ re({name})"})
        found = model.fit(survey).warnings
        assert any("averages over random effects" in each for each in found) == doubted


def test_a_grid_in_square_metres_is_doubted(fits):
    with pytest.warns(lce.LCEWarning, match="strata have 330 km2"):
        fits["lce"].abundance(grid=pd.DataFrame({"area": [330e6]}))


@pytest.mark.parametrize(
    ("truth", "design", "values"),
    [
        (lce.Model(fixed=FIXED), DESIGN, {"gamma": 0.6}),
        (ccr.Model(fixed=FIXED, radius="1 km"), DESIGN, {"gamma": 0.6}),
        (DISTANCE, EFFORT, {"scale": "200 m"}),
    ],
)
def test_a_study_knows_the_true_abundance(truth, design, values, serial):
    values = values | {"density": 3, "frequencies": TRAITS}
    names = ["density", "abundance[north]", "abundance_individuals[Total]"]
    study = lce.Study(truth=truth, design=design, values=values, quantities=names, replicates=2)
    table = study.run(**serial).table
    assert table["truth"].tolist() == pytest.approx([3, 270, 1980])
    assert not table["failed"].any()
    assert np.abs(table["bias"]).max() < 0.4
