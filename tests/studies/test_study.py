import json
import math

import attrs
import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from small_study import DESIGN, MODEL, small_study

import lce_framework as lce
from lce_framework.studies.performance import MEASURES, accuracy, coverage


@pytest.fixture(scope="module")
def result():
    return small_study(quantities=["density", "sigma"], replicates=4).run(progress=False)


def test_a_replicate_is_the_fit_of_its_own_survey(result):
    rows = result.replicates.query("scenario == 2 and replicate == 3 and quantity == 'density'")
    design = lce.Design(**DESIGN, lag="1 min")
    survey = MODEL.simulate(design, seed=int(rows["seed"].iloc[0]), **result.study.values)
    pd.testing.assert_frame_equal(survey.detections, result.study.simulate(2, 3).detections)
    for row in rows.itertuples():
        assert row.estimate == result.study.estimators[row.estimator].fit(survey).params["density"]
        assert row.duplicates == survey.detections["animal"].duplicated().sum()
        assert row.detections_1 + row.detections_2 == len(survey)
    assert rows["wald_lower"].iloc[0] == MODEL.fit(survey).summary(interval="wald")["lower"].iloc[0]
    assert result.replicates["seed"].nunique() == 8


def test_the_table_summarises_the_replicates(result):
    row = result.table.query("scenario == 2 and estimator == 'lce' and quantity == 'sigma'").iloc[0]
    own = result.replicates.query("scenario == 2 and estimator == 'lce' and quantity == 'sigma'")
    assert (row["lag"], row["truth"], row["replicates"], row["failed"]) == (60, 0.008, 4, 0)
    assert row["bias"] == pytest.approx(own["estimate"].mean() / 0.008 - 1)
    assert row["median_bias"] == pytest.approx(own["estimate"].median() / 0.008 - 1)
    assert row["cv"] == pytest.approx(own["estimate"].std() / own["estimate"].mean())
    assert row["rmse"] == pytest.approx(math.sqrt(((own["estimate"] / 0.008 - 1) ** 2).mean()))
    assert row["wald_coverage"] == own.eval("wald_lower <= 0.008 <= wald_upper").mean()
    assert result.table.query("estimator == 'ccr'")["wald_coverage"].isna().all()


def test_monte_carlo_errors_match_the_spread_of_skewed_studies():
    draws = np.random.default_rng(1).lognormal(0, 0.3, (400, 500))
    table = pd.DataFrame([accuracy(each, 1.0) for each in draws])
    for name in MEASURES:
        assert table[f"{name}_se"].mean() == pytest.approx(table[name].std(), rel=0.12)


def test_a_missing_interval_is_a_miss():
    found = coverage("wald", np.array([0, np.nan, 2, 0]), np.array([2, np.nan, 3, np.inf]), 1.0)
    assert found == {"wald_coverage": 0.5, "wald_coverage_se": 0.25, "wald_missing": 1}


def test_results_are_shown_plotted_and_written(result, tmp_path):
    assert "sigma\nscenario" in str(result)
    assert len(json.loads(json.dumps(result.to_dict(), allow_nan=False))["table"]) == 8
    chart = result.chart("bias", quantity="sigma")
    assert (chart.x_label, [layer.label for layer in chart.layers]) == ("lag (s)", ["lce", "ccr"])
    expected = result.table.query("estimator == 'ccr' and quantity == 'sigma'")["bias"]
    assert list(chart.layers[1].data["y"]) == list(100 * expected)
    assert result.plot("wald_coverage").get_ylabel() == "wald coverage (%)"
    with pytest.raises(lce.ModelError, match="Did you mean 'bias'"):
        result.chart("bais")
    result.to_csv(tmp_path / "table.csv")
    assert list(pd.read_csv(tmp_path / "table.csv")["cv"]) == pytest.approx(
        list(result.table["cv"])
    )


@attrs.frozen
class Fussy:
    def fit(self, survey):
        if len(survey) % 2:
            raise ZeroDivisionError("odd")
        return MODEL.fit(survey)


def test_failed_fits_are_counted_and_explained():
    study = small_study(estimators={"fussy": Fussy()}, grid={"lag": [20], "density": [1e-9, 1.24]})
    with pytest.warns(lce.LCEWarning, match="fits by 'fussy' failed"):
        result = attrs.evolve(study, replicates=8).run(progress=False)
    empty, full = (rows for _, rows in result.replicates.groupby("scenario"))
    assert empty["failure"].str.contains("no detections").all()
    odd = (full["detections_1"] + full["detections_2"]) % 2 == 1
    assert 0 < odd.sum() < 8
    assert list(full["failure"]) == ["ZeroDivisionError: odd" if each else "" for each in odd]
    assert list(result.table["failed"]) == [8, odd.sum()]
    assert "WARNING" in str(result)


def test_a_wrong_model_shows_as_bias():
    designs = {"long": lce.Design(**DESIGN | {"length": 3000}, lag=20)}
    study = lce.Study(
        truth=attrs.evolve(MODEL, false_positives=1.0),
        grid={"design": designs},
        values=small_study().values,
        estimators={"naive": MODEL},
        quantities={"density": None, "mean_surface_time": 88},
        intervals=(),
        replicates=3,
    )
    table = study.run(progress=False).table
    assert list(table["design"]) == ["long", "long"]
    assert table["bias"][0] > 0.5
    assert table["bias"][1] < -0.2


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"grid": {"lag": "20 s"}}, "list of values"),
        ({"grid": {"lag": [20], "gama": [0.5]}}, "gama"),
        ({"design": lce.Design(**DESIGN, lag=20)}, "mapping of keywords"),
        ({"quantities": ["mean_speed"]}, "true value of 'mean_speed'"),
        ({"quantities": {"densty": 1.0}}, "did not estimate 'densty'"),
        ({"intervals": ["walt"]}, "Did you mean 'wald'"),
        ({"estimators": {"bare": lce.Model()}}, "'bare' cannot be fitted: tau"),
        ({"replicates": 1}, "replicates"),
    ],
)
def test_a_faulty_study_is_refused_before_it_runs(changes, message, tmp_path):
    with pytest.raises(lce.ModelError, match=message):
        small_study(**changes).run(checkpoint=tmp_path / "kept.jsonl")
    assert not list(tmp_path.iterdir())


def test_the_true_abundance_of_a_surface_is_its_sum_over_the_polygon():
    # The lines cover only the western 20 km of a stratum that is 40 km wide.
    west, south = 500_000, 5_000_000
    ends = [[(west + x, south), (west + x, south + 40_000)] for x in (1000, 10_000, 19_000)]
    lines = geopandas.GeoDataFrame(geometry=shapely.linestrings(ends), crs=32631)
    square = shapely.box(west, south - 10, west + 40_000, south + 40_010)
    strata = geopandas.GeoDataFrame({"stratum": ["all"]}, geometry=[square], crs=32631)
    design = lce.Design(
        lines, strata=strata, segment="5 km", half_width="125 m", lag="20 s", speed="100 knots"
    )
    model = lce.Model(fixed={"tau": "110 s"}, formulas={"density": "~ x"})
    density = {"Intercept": 1, "x": 0.04}
    found = model.true_abundance(design, density=density, gamma=0.7, sigma=0.008)
    left, _, right, _ = design.geography.polygons["all"].bounds
    mean = np.exp(1 + 0.04 * np.linspace(left, right, 1000)).mean()
    assert found["abundance"]["all"] == pytest.approx(mean * design.areas["all"], rel=0.01)


def test_a_mean_density_is_not_silently_set_against_that_of_occupied_habitat():
    patchy = attrs.evolve(MODEL, empty_habitat="20 km")
    study = lce.Study(
        truth=patchy,
        design=DESIGN | {"lag": "20 s"},
        values={"density": 2, "gamma": 0.8, "sigma": 0.008, "empty": 0.4},
        estimators={"patchy": patchy, "even": MODEL},
        intervals=["wald"],
        replicates=2,
    )
    with pytest.warns(lce.LCEWarning, match="'even' has no empty habitat"):
        assert len(study.run(progress=False).warnings) == 1
    assert not attrs.evolve(study, quantities={"density": 1.2}).run(progress=False).warnings
