"""Every cell of the manual's matrix of models and features, read from the page itself."""

import functools
import json
import re
from pathlib import Path

import attrs
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import lce_framework as lce
from lce_framework.cli import main
from lce_framework.results.sensitivity import mean_density
from lce_framework.toolkit import installed
from lce_plugins import frames

pytestmark = pytest.mark.filterwarnings("ignore::lce_framework.LCEWarning")
PAGE = (Path(__file__).parents[2] / "docs" / "features.md").read_text(encoding="utf-8")
HEADER, _, *ROWS = (
    [cell.strip() for cell in line.strip("|").split("|")]
    for line in PAGE.split("\n\n")[2].splitlines()
)
NAMES = [cell.strip("`") for cell in HEADER[1:]]
CELLS = [(row[0], name, cell) for row in ROWS for name, cell in zip(NAMES, row[1:], strict=True)]


@attrs.frozen
class Case:
    """A small survey. `external` is a fixed parameter, and `se` a standard error for it."""

    options: dict
    design: dict
    values: dict
    external: str
    se: float


LINES = {"length": "40 km", "transects": 5}
FLIGHT = {**LINES, "half_width": "125 m", "lag": "20 s", "speed": "100 knots"}
DIVERS = {"density": 3, "gamma": 0.8, "sigma": 0.005}
CASES = {
    "lce": Case({"fixed": {"tau": "110 s"}}, FLIGHT, DIVERS, "tau", 30),
    "ccr": Case({"fixed": {"tau": "110 s"}, "replicates": 39}, FLIGHT, DIVERS, "tau", 30),
    "circle-back": Case(
        {
            "detection": "half_normal",
            "fixed": {"scale": "100 m", "animal_speed": "1 m/s", "speed_shape": 4},
        },
        FLIGHT,
        {"density": 2, "p": 0.7},
        "scale",
        0.01,
    ),
    "mrds": Case(
        {"width": "200 m", "fixed": {"mark_recapture": 0.6}},
        LINES,
        {"density": 5, "scale": "100 m"},
        "mark_recapture",
        0.05,
    ),
    "frames": Case(
        {"position_error": "3 m", "fixed": {"sigma": "0.001 km/sqrt(s)"}},
        {"length": "2 km", "transects": 5},
        {"density": 100, "p": 0.6},
        "sigma",
        0.0002,
    ),
    "binned": Case(
        {
            "detection": "half_normal",
            "bins": ["0 m", "50 m", "100 m", "150 m"],
            "dependence": "none",
            "fixed": {"error": "15 m", "move_in": "10 m", "move_out": "30 m"},
        },
        LINES,
        {"density": 8, "p": 0.8, "scale": "100 m", "frequencies": {"moving": {0: 1, 1: 1}}},
        "error",
        0.002,
    ),
}


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {toml(each)}" for key, each in value.items()) + "}"
    return json.dumps(value)


@functools.cache
def study(name):
    case = CASES[name]
    model = attrs.evolve(installed().create("estimator", name), **case.options)
    return lce.Study(truth=model, design=case.design, values=case.values, seed=1)


@functools.cache
def fit(name):
    return study(name).truth.fit(study(name).simulate())


def estimated(name):
    return fit(name).parameters.free[0]


def subcommand(name):
    return study(name).truth.command()


def has_flags(name, *flags):
    return set(flags) <= {flag for option in subcommand(name).params for flag in option.opts}


def as_flags(values):
    words = []
    for key, value in values.items():
        if key == "fixed":
            words += [f"--fix={k}={v}" for k, v in value.items()]
        else:
            words.append(f"--{key.replace('_', '-')}={','.join(value) if key == 'bins' else value}")
    return words


def predict(name, _):
    found = fit(name).predict(pd.DataFrame({"distance": [0, 100]}))["estimate"]
    values = fit(name).params
    if "density" in values:
        return np.allclose(found, values["density"])
    height = values["p"] if name == "binned" else 1 - 0.4**2
    return np.allclose(found, height * np.exp(-0.5 * (np.array([0, 0.1]) / values["scale"]) ** 2))


def log_likelihood(name, _):
    own, changed = fit(name), {estimated(name): 0.8 * fit(name).params[estimated(name)]}
    at, away = (own.model.log_likelihood(own.data, **own.params | c) for c in ({}, changed))
    return at == pytest.approx(own.log_likelihood, abs=1e-3) and away < at - 0.1


def start(name, _):
    own = fit(name)
    again = own.model.fit(own.data, start={k: own.params[k] for k in own.parameters.free})
    with pytest.raises(lce.ModelError, match="does not estimate 'nothing'"):
        own.model.fit(own.data, start={"nothing": 1})
    return has_flags(name, "--start") and again.params == pytest.approx(own.params, rel=1e-2)


def fixed_se(name, _):
    case, own = CASES[name], fit(name)
    loose = attrs.evolve(own.model, fixed_se={case.external: case.se}).fit(own.data)
    if name == "ccr":  # Only the external estimate says anything of tau.
        drawn = loose.replicate("parametric", np.random.default_rng(0)).params["tau"]
        return loose.params["tau"] == pytest.approx(110, rel=0.01) and abs(drawn - 110) > 0.1
    se = loose.estimate(case.external, interval="wald").se
    same_count = loose.n_parameters == own.n_parameters
    return has_flags(name, "--fix-se") and same_count and 0.1 * case.se < se < 1.2 * case.se


def one_side(name, _):
    """The same records from one side of a strip twice as wide, or from half of the area."""
    own = fit(name)
    if name == "frames":
        assert "footprints" in CliRunner().invoke(main, [name, "FILE", "--sides=1"]).output
        return False
    if name == "circle-back":
        with pytest.raises(lce.ModelError, match="lce fit --sides 1"):
            attrs.evolve(own.model, sides=1)
        return False
    model, data, factor = attrs.evolve(own.model, sides=1), own.data, 2
    if isinstance(data, lce.Survey):
        effort = data.effort.assign(blind=0.05, half_width=0.3)
        data = lce.Survey(data.detections.drop(columns="across", errors="ignore"), effort)
        factor = 1
    ratio = mean_density(model.fit(data)) / mean_density(own)
    return has_flags(name, "--sides") and ratio == pytest.approx(factor, rel=1e-3)


def simulate(name, folder):
    case, out = CASES[name], str(folder / "survey.csv")
    truth = [f"--set={k}={v}" for k, v in case.values.items() if k != "frequencies"]
    if "frequencies" in case.values:
        truth.append("--shares=moving=0:1,1:1")
    words = [*as_flags(case.options), *as_flags(case.design), *truth, "--seed=3", "--out", out]
    result = CliRunner().invoke(main, ["simulate", "--model", name, *words])
    assert result.exit_code == 0, result.output
    direct = study(name).truth.simulate(study(name)._scenarios[0].design, seed=3, **case.values)
    if isinstance(direct, lce.Survey):
        read = lce.read_survey(out, folder / "survey-effort.csv")
        return np.allclose(read.detections["along"], direct.detections["along"])
    if isinstance(direct, frames.Photos):
        return np.allclose(frames.read(out, folder / "survey-images.csv").position, direct.position)
    read = lce.read_sightings(out)
    same_effort = np.allclose(read.transects["length"], [40] * 5)
    return same_effort and np.allclose(*(np.sort(d.records["distance"]) for d in (read, direct)))


def plan(name, folder):
    case = CASES[name]
    keys = {"truth": {"model": name, **case.options}, "design": case.design, "values": case.values}
    (folder / "plan.toml").write_text(
        "seed = 1\n" + "\n".join(f"{k} = {toml(keys[k])}" for k in keys)
    )
    planned = lce.read_plan(folder / "plan.toml")
    found = planned.estimators["model"].fit(planned.simulate())
    density = found.statistics().get("density") or found.estimate("density", interval="wald")
    return density.estimate == pytest.approx(case.values["density"], rel=0.3)


def interval(kind):
    def probe(name, _):
        if kind not in fit(name).interval_kinds:
            return False
        found, wald = (fit(name).estimate(estimated(name), interval=k) for k in (kind, "wald"))
        return found.lower < wald.estimate < found.upper and 0.25 < found.se / wald.se < 2

    return probe


def curve(name, _):
    if not has_flags(name, "--detection"):
        return False
    choice = {"key" if name == "mrds" else "detection": "logistic"}
    if name == "lce":
        choice["across"] = True
    return "shape" in [each.name for each in attrs.evolve(study(name).truth, **choice).parameters]


def smooths(name, _):
    own = fit(name)
    if not hasattr(own.model, "formulas"):
        return False
    formulas = {"density" if "density" in own.params else "scale": "~ re(transect)"}
    try:
        return len(attrs.evolve(own.model, formulas=formulas).fit(own.data).smooths()) == 1
    except lce.ModelError as error:
        if "re(" not in str(error):
            raise
        return False


def in_a_square(method, column, **options):
    """Probe whether a method puts the fitted density in 4 km²."""

    def probe(name, _):
        square = pytest.importorskip("shapely").box(0, 0, 2, 2)
        try:
            found = getattr(fit(name), method)(square, **options)[column]
        except lce.ModelError as error:
            if "abundance" not in str(error):
                raise
            return False
        total = found.sum() if method == "map" else found["Total"]
        return total == pytest.approx(4 * fit(name).params["density"])

    return probe


PROBES = {
    "`fit.predict`": predict,
    "`model.log_likelihood`": log_likelihood,
    "`start=`, `--start`": start,
    "`fixed_se=`, `--fix-se`": fixed_se,
    "`--tau`, `--tau-se`": lambda name, _: has_flags(name, "--tau", "--tau-se"),
    "[`sides=1`, `--sides 1`](abundance.md#one-side-of-the-line)": one_side,
    "`lce simulate --model`": simulate,
    "Studies and plan files": plan,
    "`--goodness-of-fit`": lambda name, _: (
        has_flags(name, "--goodness-of-fit") and hasattr(fit(name), "goodness_of_fit")
    ),
    "Profile intervals": interval("profile"),
    "Robust intervals": interval("robust"),
    "Any registered detection curve, by `--detection`": curve,
    "[Smooths](smooths.md), `s()` and `re()`": smooths,
    "[Dive records](dives.md), `--dives`": lambda name, _: has_flags(name, "--dives"),
    "[`fit.map`](maps.md)": in_a_square("map", "abundance", cell="1 km"),
    "[`fit.abundance_within`](maps.md)": in_a_square("abundance_within", "estimate"),
    "[Alternatives in `fit.sensitivity`](uncertainty.md#what-a-fit-rests-on)": lambda name, _: fit(
        name
    ).own_assumptions(),
}


def test_the_page_has_every_model_and_feature():
    ours = {n for n, home in installed().names("estimator").items() if home.startswith("lce_")}
    assert set(NAMES) == ours
    assert [row[0] for row in ROWS] == list(PROBES)


@pytest.mark.parametrize(("feature", "name", "cell"), CELLS)
def test_a_model_offers_what_the_page_says(feature, name, cell, tmp_path):
    answer, note = re.fullmatch(r"(yes|no)(?: \((\d+)\))?", cell).groups()
    if note or answer == "no":
        assert f"\n{note}. " in PAGE
    assert bool(PROBES[feature](name, tmp_path)) == (answer == "yes")


@pytest.mark.parametrize(
    "names", [["--detection", "--key"], ["--half-width", "--width"], ["--blind", "--left"]]
)
def test_both_names_of_a_flag_are_one_option(names):
    assert names in [option.opts for option in subcommand("mrds").params]


def test_a_flat_curve_is_the_constant_formula():
    own = fit("binned")
    dependent = attrs.evolve(own.model, dependence="point")
    flat, constant = (attrs.evolve(dependent, detection=each) for each in ("strip", "~ 1"))
    assert flat.log_likelihood(own.data, p=0.6, dependence=0.3) == pytest.approx(
        constant.log_likelihood(own.data, detection=np.log(0.6 / 0.4), dependence=0.3)
    )
