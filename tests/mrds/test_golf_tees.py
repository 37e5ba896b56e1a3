"""Agreement with R's mrds 3.0.1 on the golf tees.

The recipe is ddf(), dht() and ddf.gof() with each model's own settings. Fields in which we depart
from mrds on purpose are listed with the model as `not_comparable`.
"""

import json
import math
from fnmatch import fnmatch

import pandas as pd
import pytest

import lce_framework as lce
from lce_plugins import mrds

UNITS = {"distance_unit": "m", "effort_unit": "m", "area_unit": "m2"}
COLUMNS = {"estimate": "estimate", "se": "se", "cv": "cv", "lcl": "lower", "ucl": "upper"}
OBSERVERS = {"observer_1": 1, "observer_2": 2, "either": "either"}
TERMS = {"intercept": "Intercept", "observer2": "observer[T.2]"}


@pytest.fixture(scope="module")
def tees(reference_dir):
    return lce.read_sightings(reference_dir / "data" / "golftees.csv", **UNITS)


@pytest.fixture(scope="module")
def references(reference_dir):
    path = reference_dir / "reference" / "golftees.json"
    return json.loads(path.read_text(encoding="utf-8"))["models"]


@pytest.fixture(scope="module")
def io_hn(references):
    return next(each for each in references if each["id"] == "io_hn")


def model_of(reference):
    given = reference["model"]
    return mrds.Model(
        method=given["method"],
        mark_recapture="~ " + given.get("mark_recapture_formula", "distance"),
        key=given.get("key", "half-normal").replace("-", "_"),
        scale="~ " + given.get("scale_formula", "1"),
        width=f"{given['width']} m",
        left=f"{given['left']} m",
    )


def check_table(table, expected, rel, columns=COLUMNS | {"df": "df"}):
    assert list(table.index) == list(expected)
    for label, row in expected.items():
        for theirs, ours in columns.items():
            assert table.loc[label, ours] == pytest.approx(row[theirs], rel=rel), (label, ours)


def check_strata(fit, expected, rel):
    for name, individuals in (("groups", False), ("individuals", True)):
        table, own = fit.abundance(individuals=individuals), expected[name]
        check_table(table, own["abundance"], rel)
        per_m2 = table[["density", "density_se", "density_lower", "density_upper"]] / 1e6
        names = dict(zip(("estimate", "se", "lcl", "ucl"), per_m2.columns, strict=True))
        check_table(per_m2, own["density"], rel, names)
        # A variance is the square of a standard error, so it has twice the relative error.
        for share, source in (("parameter", "detection"), ("sampling", "encounter")):
            variance = table["se"] ** 2 * table[f"{share}_share"]
            assert list(variance) == pytest.approx(own[f"variance_{source}"], rel=2 * rel)
    tables = fit.tables()
    sizes = {"estimate": "estimate", "se": "se"}
    check_table(tables["group_size"], expected["expected_group_size"], rel, sizes)
    effort = tables["effort"].eval(
        "length = length * 1e3\ncovered_area = covered_area * 1e6\n"
        "rate = rate / 1e3\nrate_se = rate_se / 1e3"
    )
    names = {"effort": "length", "covered_area": "covered_area", "n": "objects", "k": "transects"}
    names |= {"encounter_rate": "rate", "encounter_rate_se": "rate_se"}
    check_table(effort, expected["groups"]["effort"], 1e-8, names)


def check_tests(fit, expected, rel):
    result = fit.goodness_of_fit(bins=[f"{edge} m" for edge in expected["bin_edges"]])
    assert list(result.counts["distance"]["observed"]) == expected["distance_observed"]
    assert list(result.counts["distance"]["expected"]) == pytest.approx(
        expected["distance_expected"], rel=rel
    )
    for name, row in result.tests.iterrows():
        own = expected.get(name) or expected[f"chi_square_{name}"]
        assert row["statistic"] == pytest.approx(own["statistic"], rel=rel), name
        assert row["df"] == pytest.approx(own.get("df") or math.nan, nan_ok=True)
        assert row["p_value"] == pytest.approx(own["p"] or math.nan, rel=rel, nan_ok=True)
    assert len(result.tests) == sum(isinstance(each, dict) for each in expected.values())


@pytest.mark.parametrize("index", range(14))
def test_every_reference_model_agrees(tees, references, index):
    reference = references[index]
    fit = model_of(reference).fit(tees)
    assert not fit.warnings
    hazard = reference["model"].get("key") == "hazard-rate"
    rel = 1e-2 if hazard else 1e-3
    suffix = (
        "" if reference.get("results_are_maximum_likelihood", True) else "_at_maximum_likelihood"
    )
    results = reference[f"results{suffix}"]
    assert fit.n_parameters == results["n_parameters"]
    assert fit.aic == pytest.approx(results["aic"], abs=0.01)

    coefficients = fit.coefficients()
    coefficients.loc[coefficients.index == "scale:Intercept", "estimate"] += math.log(1000)
    expected = {
        f"{name}:{TERMS.get(term, term)}": row
        for name, field in (("mark_recapture",) * 2, ("scale", "log_scale"))
        for term, row in results.get(f"{field}_coefficients", {}).items()
    } | ({"shape:Intercept": results["log_shape"]} if hazard else {})
    assert set(coefficients.index) == set(expected)
    for name, row in expected.items():
        assert coefficients.loc[name, "estimate"] == pytest.approx(row["estimate"], abs=rel)
        assert coefficients.loc[name, "se"] == pytest.approx(row["se"], rel=rel)

    estimates = {
        "n_covered": (fit.covered_abundance(), results["n_covered"]),
        "average_p": (fit.average_p(), results["average_p"]),
    }
    for name, row in results.get("p0", {}).items():
        estimates[f"p0.{name}"] = fit.p0(observer=OBSERVERS[name]), row
    for name, (ours, theirs) in estimates.items():
        for field in ("estimate", "se"):
            paths = (f"results{suffix}.{name}", f"results{suffix}.{name}.{field}")
            if not any(fnmatch(p, skip) for p in paths for skip in reference["not_comparable"]):
                assert getattr(ours, field) == pytest.approx(theirs[field], rel=rel), (name, field)
    assert fit.average_p().estimate * fit.covered_abundance().estimate == pytest.approx(
        results["n_objects"]
    )
    check_strata(fit, reference[f"stratified{suffix}"], rel)
    if "goodness_of_fit" not in reference["not_comparable"]:
        check_tests(fit, reference["goodness_of_fit"], rel)


@pytest.mark.parametrize(
    ("ours", "theirs"), [("counts", "counts_plus_group_size"), ("binomial", "binomial")]
)
def test_other_variances_agree(tees, io_hn, ours, theirs):
    fit = model_of(io_hn).fit(tees)
    columns = COLUMNS | ({"df": "df"} if ours == "counts" else {})
    for name, expected in io_hn["stratified_other_variance_options"][theirs].items():
        table = fit.abundance(individuals=name == "individuals", variance=ours)
        check_table(table, expected, 1e-3, columns)


def test_empty_transects_agree(reference_dir, io_hn):
    expected = io_hn["stratified_with_empty_transects"]
    added = pd.DataFrame(expected["added_transects"]).astype({"Region.Label": int})
    flat = pd.concat([pd.read_csv(reference_dir / "data" / "golftees.csv"), added])
    check_strata(model_of(io_hn).fit(lce.Sightings(flat, **UNITS)), expected, 1e-3)
