"""Detection that depends on a recorded trait, or on an unrecorded class."""

import functools
import itertools
import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit
from scipy.stats import invgauss
from surveys import FLIGHT, quiet_fit, stratified_effort

import lce_framework as lce
from lce_framework.cli import main
from lce_framework.inference import chain
from lce_framework.two_pass.likelihood.problem import Problem
from lce_plugins import circle_back

SIZES = {"size": {1: 0.5, 2: 0.25, 3: 0.15, 6: 0.1}}
MEAN_SIZE = 2.05
SLOPE = {"Intercept": -1.0, "size": 0.6}
TRUTH = {"density": 2.0, "sigma": 0.008, "p": SLOPE}


def model(formula="~ size", **options):
    return lce.Model(availability="inout", formulas={"p": formula}, **options)


@functools.cache
def survey():
    design = lce.Design(stratified_effort(8, 150), strata={"north": 100, "south": 300}, **FLIGHT)
    return model().simulate(design, seed=1, frequencies=SIZES, size_agreement=0.9, **TRUTH)


@functools.cache
def fit():
    return model().fit(survey())


def with_detections(frame):
    return lce.Survey(frame, survey().design)


def slow_log_likelihood(first, second, length, density, sigma, shares, chances, recording):
    """List every pairing of `(along, class)` records, for animals that never leave the strip.

    `chances` has a row for each observer. The line's ends are ignored, as both are far away.
    """
    rate, lag, speed = density * 0.25, 20.0, 100 * 1.852 / 3600
    shape, (one, two) = (speed * lag / sigma) ** 2, chances
    frequency = np.bincount([k for _, k in first + second]) / len(first + second)
    relative = recording / frequency
    a = [rate * (shares * one * (1 - two)) @ relative[:, k] for _, k in first]
    b = [rate * (shares * two * (1 - one)) @ relative[:, k] for _, k in second]
    total = 0.0
    for partners in itertools.product([None, *range(len(second))], repeat=len(first)):
        used = [j for j in partners if j is not None]
        if len(set(used)) < len(used):
            continue
        term = np.prod([b[j] for j in range(len(second)) if j not in used])
        for i, j in enumerate(partners):
            if j is None:
                term *= a[i]
                continue
            (s, k), (t, m) = first[i], second[j]
            moved = invgauss.pdf(lag + (t - s) / speed, lag / shape, scale=shape) / speed
            term *= rate * moved * (shares * one * two * relative[:, k]) @ relative[:, m]
        total += term
    return np.log(total) - rate * length * shares @ (1 - (1 - one) * (1 - two))


@settings(max_examples=10, deadline=None, derandomize=True)
@given(
    slope=st.floats(-1, 1),
    hidden=st.floats(0, 2),
    agreement=st.floats(0.2, 1),
    share=st.floats(0.1, 0.9),
    tilts=st.tuples(st.floats(-1, 1), st.floats(-1, 1)),
)
def test_the_likelihood_agrees_with_a_slow_twin(slope, hidden, agreement, share, tilts):
    first, second = [(500.0, 0), (500.03, 1), (700.0, 0)], [(500.01, 1), (500.05, 2), (700.02, 0)]
    frame = pd.DataFrame(first + second, columns=["along", "size"])
    frame = frame.assign(observer=[1, 1, 1, 2, 2, 2], size=frame["size"] + 1)
    p = {"Intercept": -0.3, "size": slope, "observer[T.2]": 0.4, "mixture[T.2]": hidden}
    values = {"size_agreement": agreement, "mixture_share": share}
    values |= {"trait_tilt_1": tilts[0], "trait_tilt_2": tilts[1]}
    found = lce.Model(
        availability="dive", fixed={"tau": 100}, formulas={"p": "~ size + observer + mixture"}
    ).log_likelihood(
        lce.Survey(frame, length=1000, **FLIGHT), density=0.02, sigma=0.008, gamma=1, p=p, **values
    )
    recorded = np.array([3, 2, 1]) * np.exp([0, *tilts])
    shares = np.outer([share, 1 - share], recorded / recorded.sum()).ravel()
    logits = -0.3 + slope * np.tile([1, 2, 3], 2) + hidden * np.repeat([0, 1], 3)
    steps = abs(np.subtract.outer(range(3), range(3)))
    recording = ((1 - agreement) / (1 + agreement)) ** steps
    recording = np.tile(recording / recording.sum(axis=1, keepdims=True), (2, 1))
    chances = expit([logits, logits + 0.4])
    wanted = slow_log_likelihood(first, second, 1000, 0.02, 0.008, shares, chances, recording)
    assert found == pytest.approx(wanted, abs=1e-3)


@pytest.mark.parametrize(
    "options", [{}, {"across": True}, {"fixed": {"shift_across": "30 m", "shift_along": "20 m"}}]
)
def test_classes_that_are_alike_change_nothing(options):
    small = model().simulate(lce.Design(length=60, **FLIGHT), seed=2, frequencies=SIZES, **TRUTH)
    values = {"density": 2.0, "sigma": 0.008}
    plain = model("~ 1", marks="size", **options)
    wanted = plain.log_likelihood(small, p=0.5, size_agreement=1, **values)
    values |= {f"trait_tilt_{each}": 0 for each in (1, 2, 3)}
    p = {"Intercept": 0, "size": 0, "mixture[T.2]": 0}
    found = model("~ size + mixture", marks="size", **options).log_likelihood(
        small, p=p, size_agreement=1, mixture_share=0.3, **values
    )
    assert found == pytest.approx(wanted, abs=1e-3)


def test_derivatives_reach_every_class(monkeypatch):
    problem = Problem.to_fit(model("~ C(size) + C(transect)"), survey())
    theta = problem.parameters.point({"density": 2, "sigma": 0.008, "p": 0.6})
    found = problem.likelihood(0.1).transect_scores(theta)
    monkeypatch.setattr(chain, "FEW_COORDINATES", 100)
    np.testing.assert_allclose(found, problem.likelihood(0.1).transect_scores(theta), atol=1e-3)


def test_density_and_size_are_corrected():
    density, size = fit().estimate("density", interval="wald"), fit().mean_group_size()
    assert abs(density.estimate - 2) < 3 * density.se
    assert abs(size.estimate - MEAN_SIZE) < 3 * size.se
    assert survey().detections["size"].mean() > MEAN_SIZE + 4 * size.se
    groups, individuals = (fit().abundance(individuals=each) for each in (False, True))
    np.testing.assert_allclose(individuals["estimate"], groups["estimate"] * size.estimate)
    # Finding more small groups raises the number of groups and lowers their mean size.
    assert individuals["cv"]["Total"] < np.hypot(groups["cv"]["Total"], size.cv)
    by_size = fit().abundance(by="size")["estimate"].drop("Total")
    assert by_size @ by_size.index.astype(float) == pytest.approx(individuals["estimate"]["Total"])


def test_saving_predicting_and_simulating(tmp_path):
    fit().save(tmp_path / "fit.json")
    assert lce.load(tmp_path / "fit.json").params == pytest.approx(fit().params)
    assert model().log_likelihood(survey(), **fit().params) == pytest.approx(fit().log_likelihood)
    wanted = expit(fit().params["p:Intercept"] + 4 * fit().params["p:size"])
    assert fit().predict(pd.DataFrame({"size": [4]}), "p")["estimate"][0] == pytest.approx(wanted)
    sizes = pd.concat(fit().simulate(seed=seed).detections["size"] for seed in range(10))
    assert sizes.mean() == pytest.approx(survey().detections["size"].mean(), rel=0.03)


def test_a_categorical_trait_corrects_the_sizes_that_go_with_it():
    frame = survey().detections
    true_size = frame.groupby("animal")["size"].transform("first")
    found = model("~ kind").fit(
        with_detections(frame.assign(kind=np.where(true_size > 2, "b", "a")))
    )
    assert found.params["p[kind=b]"] > found.params["p[kind=a]"]
    assert found.mean_group_size().estimate < 0.92 * frame["size"].mean()
    with pytest.raises(lce.LCEError, match="traits in detection"):
        lce.compare({"size": fit(), "kind": found})


def test_many_values_are_put_in_classes():
    frame = survey().detections.assign(size=lambda f: f["size"] + f["animal"] % 50 / 100)
    traits = Problem.to_fit(model(), with_detections(frame)).conditions.traits
    assert traits.rounded == ("size",)
    assert 4 < len(traits) <= 24
    assert traits.frequency @ traits.classes["size"] == pytest.approx(frame["size"].mean())


def test_strata_with_other_sizes_are_warned_of():
    assert not fit().warnings
    frame = survey().detections
    north = frame["transect"].isin(["T0", "T2", "T4", "T6"])
    unequal = quiet_fit(model(), with_detections(frame[north | (frame["size"] < 3)]))
    assert any("differ in their groups' size" in each for each in unequal.warnings)


def test_a_mixture_is_flagged_unless_the_design_identifies_it():
    assert "NOT IDENTIFIABLE" in quiet_fit(model("~ mixture"), survey()).flags
    curves = lce.Model(
        availability="inout",
        across=True,
        detection="half_normal",
        fixed={"sigma": 0.005, "p": 0.9},
        formulas={"scale": "~ mixture"},
    )
    truth = {"scale[mixture=1]": 0.06, "scale[mixture=2]": 0.3, "mixture_share": 0.6, "density": 3}
    design = lce.Design(length=150, **FLIGHT | {"half_width": "400 m"})
    found = curves.fit(curves.simulate(design, seed=1, **truth))
    assert not found.flags
    for name, value in truth.items():
        estimate = found.estimate(name, interval="wald")
        assert abs(estimate.estimate - value) < 3 * estimate.se


def test_the_strip_width_of_circle_back_is_a_mean_over_sizes():
    fixed = {"shape": 4, "p": 0.7, "size_agreement": 1, "sigma": 0.005}
    own = circle_back.Model(movement="brownian", fixed=fixed, formulas={"scale": "~ size"})
    design = lce.Design(length=200, **FLIGHT | {"half_width": "400 m"})
    values = {"density": 1.5, "scale": {"Intercept": -2.5, "size": 0.4}}
    found = quiet_fit(
        own, own.simulate(design, seed=1, frequencies={"size": {1: 2, 3: 1}}, **values)
    )
    widths = found.derived(interval="wald")["estimate"]
    shares = found.class_shares(found.optimum.theta[None])[0]
    each = widths[["strip_width[size=1]", "strip_width[size=3]"]]
    assert widths["strip_width"] == pytest.approx(shares @ each)


def test_bad_input():
    frame = survey().detections.assign(kind="a")
    frame.loc[frame.index[3], "kind"] = None
    with pytest.raises(lce.DataError, match=r"row 3, column 'kind'.*blank"):
        model("~ kind").fit(with_detections(frame))
    with pytest.raises(lce.ModelError, match="false_positives cannot be used"):
        model(false_positives=0.1).fit(survey())
    with pytest.raises(lce.ModelError, match="at most 24 levels"):
        model("~ C(animal)").fit(survey())
    with pytest.raises(lce.ModelError, match="To simulate 'size'"):
        model().simulate(survey().design, **TRUTH)
    with pytest.raises(lce.ModelError, match="simulation study"):
        lce.forecast(model(), survey().design, **TRUTH)


def test_the_command_line(tmp_path):
    path = str(tmp_path / "survey.csv")
    shared = "--length=300km --half-width=125m --lag=20s --speed=100knots --availability=inout"
    shared = [*shared.split(), "--formula=p=~size"]
    truth = "--density=2 --sigma=0.008 --set=p:Intercept=-1 --set=p:size=0.6 --seed=1"
    words = ["simulate", *shared, *truth.split(), "--shares=size=1:0.6,4:0.4", "--out", path]
    assert CliRunner().invoke(main, words).exit_code == 0
    result = CliRunner().invoke(main, ["fit", path, *shared, "--json", "--bootstrap=2"])
    shown = json.loads(result.stdout)
    assert shown["estimates"]["p:size"]["estimate"] > 0
    assert any("mean size of all groups" in note for note in shown["notes"])
