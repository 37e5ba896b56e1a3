import json
import shlex
from importlib.resources import files

import pandas as pd
import pytest
from click.testing import CliRunner
from small_study import DESIGN, MODEL, PLAN

import lce_framework as lce
from lce_framework.cli import main

FLAGS = ["--length=300km", "--half-width=125m", "--speed=100knots", "--tau=110s"]
FLAGS += ["--density=1.24", "--gamma=0.8", "--sigma=8m/sqrt(s)"]
TRUTH = {"density": 1.24, "gamma": 0.8, "sigma": 0.008}


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(*words):
    return CliRunner().invoke(main, list(words), catch_exceptions=False)


@pytest.mark.parametrize("transects", [1, 3])
def test_simulate_writes_what_fit_reads(transects):
    made = run(
        "simulate", *FLAGS, "--lag=20s", f"--transects={transects}", "--seed=4", "--out=s.csv"
    )
    advice = shlex.split(made.stderr.partition(": lce ")[2])
    found = json.loads(run(*advice, "--json", "--interval=wald").stdout)
    survey = MODEL.simulate(lce.Design(**DESIGN, lag=20, transects=transects), seed=4, **TRUTH)
    assert found["log_likelihood"] == pytest.approx(MODEL.fit(survey).log_likelihood)


def test_simulate_prints_and_reports_its_seed():
    first = run("simulate", *FLAGS, "--lag=20s", "--shares=size=1:0.5,3:0.5")
    seed = first.stderr.partition("seed ")[2].partition(":")[0]
    again = run("simulate", *FLAGS, "--lag=20s", "--shares=size=1:0.5,3:0.5", f"--seed={seed}")
    assert first.stdout == again.stdout
    assert first.stdout.startswith("transect,observer,along (km),across (km),animal,size\n")


def test_design_compares_lags():
    found = json.loads(run("design", *FLAGS, "--lags=50s,20s", "--target-cv=10%", "--json").stdout)
    expected = lce.forecast(MODEL, lce.Design(**DESIGN, lag=50), **TRUTH)
    assert (found["cv"], found["length"]) == pytest.approx((expected.cv, expected.length_for(0.1)))
    assert [row["lag"] for row in found["lags"]] == [50, 20]
    assert found["lags"][0]["cv"] == pytest.approx(found["cv"])
    assert "needs a unit" in run("design", *FLAGS, "--lags=50,20").stderr


def test_a_plan_finds_its_effort_and_writes_its_tables(tmp_path):
    (tmp_path / "plans").mkdir()
    (tmp_path / "plans/lines.csv").write_text("transect,length\nA,100\nB,200\n", "utf-8")
    plan = PLAN.replace('length = "300 km"', 'effort = "lines.csv"')
    (tmp_path / "plans/plan.toml").write_text(plan, "utf-8-sig")
    assert lce.read_plan("plans/plan.toml").simulate().design.transects == ("A", "B")
    result = run("study", "plans/plan.toml", "--csv=table.csv", "--replicates-csv=all.csv")
    assert result.stdout.startswith("Simulation study")
    assert "6/6" in result.stderr
    assert (len(pd.read_csv("table.csv")), len(pd.read_csv("all.csv"))) == (4, 12)
    (tmp_path / "plans/lines.csv").write_text("transect,length\nA,100\nB,201\n", "utf-8")
    assert "changed: design" in run("study", "plans/plan.toml").stderr


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("replicates", "replicate", "Did you mean 'replicates'"),
        ('"20 s"', "20", "lag needs a unit"),
        ('"300 km"', "300 km", "not valid TOML"),
        ('model = "ccr"', 'model = "os.system"', "there is no model 'os.system'"),
        ('model = "ccr"', 'model = "ccr"\nradios = "5 km"', "Did you mean 'radius'"),
        ("half_width", "halfwidth", "Did you mean 'half_width'"),
        ("[truth]", "[truth]\nmarks = 3", "[truth]"),
        ("seed = 5", "seed = 5\nquantities = 3", "lists of names"),
    ],
)
def test_a_faulty_plan_is_explained(old, new, message, tmp_path):
    (tmp_path / "plan.toml").write_text(PLAN.replace(old, new), "utf-8")
    result = run("study", "plan.toml")
    assert result.exit_code == 1
    assert result.stderr.startswith("Error: plan.toml")
    assert message in result.stderr


def test_design_keeps_to_one_side_at_the_lag_that_it_recommends():
    tags = files("lce_framework") / "simulated-dives.csv"
    flags = ["--length=4000km", "--half-width=125m", "--speed=100knots", "--density=1.24"]
    flags += ["--sigma=0.004", f"--dives={tags}", "--sides=1", "--json"]
    found = json.loads(run("design", *flags).stdout)
    (row,) = (row for row in found["lags"] if row["lag"] == found["best_lag"])
    assert (found["detections_1"], found["cv"]) == pytest.approx((row["detections_1"], row["cv"]))


@pytest.mark.parametrize("section", ["[values]\nfrequencies = {}", "[grid]\nfrequencies = [{}]"])
def test_a_plans_frequencies_of_numbers_are_numbers(section, tmp_path):
    shares = '{ calves = { 0 = 0.5, "2.5" = 0.2, 10 = 0.3 }, tag = { 01 = 0.5, 02 = 0.5 } }'
    (tmp_path / "plan.toml").write_text(
        "quantities = { density = 2 }\n"
        'design = { length = "200 km", half_width = "125 m", lag = "20 s", speed = "100 knots" }\n'
        '[truth]\nfixed = { tau = "110 s", density = 2, gamma = 0.8, sigma = 0.008 }\n'
        + section.format(shares)
    )
    seen = lce.read_plan("plan.toml").simulate().detections
    assert set(seen["calves"]) == {0, 2.5, 10}
    assert set(seen["tag"]) == {"01", "02"}
