"""`lce fit`, `lce demo` and `lce plugins`."""

import json

import pytest
from click.testing import CliRunner
from surveys import FLIGHT, TRUTH, line, line_fit, model, stratified_effort

import lce_framework as lce
from lce_framework.cli import main

FLAGS = ["--half-width", "125m", "--lag", "20s", "--speed", "100knots"]


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture
def fit_line(tmp_path):
    line().detections.to_csv(tmp_path / "line.csv", index=False)
    return lambda *more: run("fit", tmp_path / "line.csv", "--length", "600km", *FLAGS, *more)


def test_json_is_the_fit(fit_line):
    result = json.loads(fit_line("--tau", "110s", "--json").stdout)
    assert result["estimates"]["density"] == pytest.approx(
        line_fit().summary().loc["density"].to_dict()
    )
    assert (result["converged"], result["exact"]) == (True, True)


def test_warnings_go_to_standard_error(fit_line):
    result = fit_line("--tau", "110s", "--formula", "p=~1", "--json")
    assert "cannot be identified" in result.stderr
    assert json.loads(result.stdout)["identifiable"] is False


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "tau has no default"),
        (["--tau", "110"], "needs a unit"),
        (["--fix", "tau=110"], "needs a unit"),
        (["--tau", "110s", "--speed", "100km/s"], "Did you mean '100 knots'"),
        (["--tau", "110s", "--fix", "p"], "NAME=VALUE"),
        (["--tau", "110s", "--fix", "q=1"], "no parameter 'q'"),
        (["--tau", "110s", "--enumerator", "swep"], "Did you mean 'sweep'"),
        (["--tau", "110s", "--interval", "robust"], "several transects"),
        (["--tau", "110s", "--effort", "absent.csv"], "absent.csv"),
    ],
)
def test_errors_are_plain(fit_line, flags, message):
    result = fit_line(*flags)
    assert result.exit_code
    assert message in result.stderr
    assert not result.stdout


def test_a_whole_survey(tmp_path):
    effort = stratified_effort().assign(area=500)
    survey = model().simulate(lce.Design(effort, **FLIGHT), seed=1, **{**TRUTH, "p": (0.9, 0.8)})
    effort.to_csv(tmp_path / "effort.csv", index=False)
    survey.detections.to_csv(tmp_path / "seen.csv", index=False)
    files = (
        tmp_path / "seen.csv",
        "--effort",
        tmp_path / "effort.csv",
        "--out",
        tmp_path / "fit.json",
    )
    choices = (
        "--tau 110s --fix p=0.9;0.8 --formula density=~stratum --interval robust --bootstrap 3"
    )
    result = json.loads(run("fit", *files, *FLAGS, *choices.split(), "--json").stdout)
    saved = lce.load(tmp_path / "fit.json")
    assert saved.params["p[observer=2]"] == 0.8
    assert result["tables"]["abundance"]["Total"] == pytest.approx(
        saved.abundance(interval="robust").loc["Total"].to_dict()
    )
    assert result["bootstrap"]["failed"] == 0


def test_demo_covers_its_truth():
    density = json.loads(run("demo", "--json").stdout)["estimates"]["density"]
    assert density["lower"] < 1.24 < density["upper"]


def test_plugins_version_and_unknown_commands():
    assert (
        json.loads(run("plugins", "--json").stdout)["enumerator"]["sweep"]
        == "lce_plugins.enumerators"
    )
    assert "brownian" in run("plugins").stdout
    assert lce.__version__ in run("--version").stdout
    assert "Did you mean 'fit'" in run("fitt").stderr
