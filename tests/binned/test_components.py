"""The binned components in `lce.Model`, with no duplicates matched."""

import attrs
import numpy as np
import pandas as pd
import pytest

import lce_framework as lce
from lce_plugins.binned import BinnedError, BinnedMovement

TIMING = {"lag": "2 s", "speed": "150 km/h"}
DESIGN = {"length": "100 km", "half_width": "200 m", **TIMING}
KERNELS = {"move_in": "10 m", "move_out": "30 m", "error": "15 m"}
CURVE = {"p_linear": -0.9, "p_quadratic": -0.5}
TRUTH = {"density": 8.0, "sigma": 0.005, "p": 0.65, **KERNELS, **CURVE}
FLAGS = {"moving_share": 0.7, "p_moving": 0.5}
MODEL = {"availability": "binned_movement", "detection": "binned_error"}


def near(fit, name, truth):
    found = fit.estimate(name, interval="wald")
    return abs(found.estimate - truth) < 3.5 * found.se


@pytest.fixture(scope="module")
def survey():
    return lce.Model(**MODEL).simulate(lce.Design(**DESIGN), seed=1, **TRUTH, **FLAGS)


def test_default_components_fit_save_and_simulate(survey, tmp_path):
    fit = lce.Model(**MODEL, fixed={"move_in": "10 m", **CURVE}).fit(survey)
    for name, value in {
        "density": 8,
        "moving_share": 0.7,
        "move_out": 0.03,
        "error": 0.015,
    }.items():
        assert near(fit, name, value)
    assert set(fit.simulate(seed=1).table.frame["distbin"]) == {1, 2, 3, 4, 5}
    fit.save(tmp_path / "fit.json")
    assert lce.load(tmp_path / "fit.json").params == pytest.approx(fit.params)


def test_one_side_with_unequal_bins_and_no_flags(tmp_path):
    bins = ["20 m", "60 m", "120 m", "220 m"]
    model = lce.Model(
        availability=BinnedMovement(
            bins=bins, opposite_bins=1, stationary=False, kernel="gaussian"
        ),
        detection=BinnedError(moving=None),
        fixed={"move_in": 0, "error": "15 m"},
    )
    design = lce.Design(pd.DataFrame({"length": [300], "offset": [0.12]}), half_width=0.1, **TIMING)
    values = {name: value for name, value in TRUTH.items() if name not in model.fixed}
    fit = model.fit(model.simulate(design, seed=2, **values))
    assert near(fit, "density", 8)
    assert not fit.warnings
    assert fit.covered_abundance().estimate == pytest.approx(60 * fit.params["density"])
    fit.save(tmp_path / "fit.json")
    assert lce.load(tmp_path / "fit.json").model == model


def test_perfect_detection_counts_the_strip_and_stationary_groups_stay():
    values = TRUTH | FLAGS | {"p": 1.0, "error": 0, "density": 100}
    frame = lce.Model(**MODEL).simulate(lce.Design(**DESIGN), seed=3, **values).table.frame
    assert (frame["observer"] == 1).sum() == pytest.approx(4000, abs=4 * 4000**0.5)
    change = frame.pivot(index=["moving", "animal"], columns="observer", values="distbin").dropna()
    assert (change.loc[0][2] == change.loc[0][1]).all()
    assert (change.loc[1][2] - change.loc[1][1]).mean() > 0.1


def test_records_add_up_to_a_detection():
    states, error = BinnedMovement().states, BinnedError()
    numbers = {"p": 0.7, "p_down": 0.0, "p_moving": 0.5, "error": 0.02, **CURVE}
    values = {name: np.array(value) for name, value in numbers.items()}
    record = {"distbin": np.tile(np.arange(1.0, 6), 2), "moving": np.repeat([0.0, 1.0], 5)}
    total = error.recorded(values, states, None, record).sum(axis=0)
    assert total == pytest.approx(error.probability(values, states, None))


def test_composes_with_diving():
    movement = BinnedMovement(stationary=False, latent_bins=6)
    values = {"density": 8.0, "gamma": 0.5, "tau": "5 s", "sigma": 0.005}
    fixed = {name: value for name, value in (TRUTH | values).items() if name != "density"}
    model = lce.Model(
        availability=[movement, "dive"], detection=BinnedError(moving=None), fixed=fixed
    )
    assert near(model.fit(model.simulate(lce.Design(**DESIGN), density=8, seed=4)), "density", 8)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"detection": "strip"}, "'strip' cannot be used with the availability 'binned_movement'"),
        ({"availability": "inout"}, "'binned_error' cannot be used with the availability 'inout'"),
        ({"across": True}, "binned_movement cannot be used with across=True"),
        ({"availability": BinnedMovement(stationary=False)}, "no group is stationary"),
        ({"false_positives": 0.1}, "false"),
    ],
)
def test_invalid_mixes(options, message):
    with pytest.raises(lce.ModelError, match=message):
        lce.Model(**MODEL | options)


@pytest.mark.parametrize(
    ("availability", "half_width", "message"),
    [
        ("binned_movement", "125 m", r"from 0 to 200 m.*\(half_width 125 m\)"),
        ("binned_movement", "100 m", "an offset of 100 m"),
        (BinnedMovement(opposite_bins=1), "200 m", "searches both sides"),
        (["binned_movement", "inout"], "200 m", "BinnedMovement and InOut"),
    ],
)
def test_a_strip_that_contradicts_the_bins(survey, availability, half_width, message):
    model = attrs.evolve(lce.Model(**MODEL), availability=availability)
    design = DESIGN | {"half_width": half_width}
    with pytest.raises(lce.ModelError, match=message):
        model.simulate(lce.Design(**design), **TRUTH, **FLAGS)
    with pytest.raises(lce.ModelError, match=message):
        model.fit(lce.Survey(survey.table.frame, **design))


@pytest.mark.parametrize(("column", "value"), [("distbin", 6), ("distbin", 0), ("moving", 2)])
def test_a_bad_record_is_named(survey, column, value):
    frame = survey.table.frame.copy()
    frame.loc[7, column] = value
    with pytest.raises(lce.DataError, match=f"row 7, column '{column}'"):
        lce.Model(**MODEL).fit(lce.Survey(frame, **DESIGN))
