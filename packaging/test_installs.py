"""Each way of installing the package runs the main job, in a clean environment elsewhere.

These tests download packages and compile the kernels, so they are apart from the rest:
`pytest packaging`. They use what is committed.
"""

import json
import os
import subprocess
import sys
import venv
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
FLIGHT = ["--length=300km", "--half-width=125m", "--lag=20s", "--speed=100knots", "--tau=110s"]
WITH_PLUGIN = """
import lce_framework as lce
model = lce.Model(availability=["deep_diver", "inout"], enumerator="busy_sets", fixed={"tau": 110})
design = lce.Design(length=300, half_width="125 m", lag=20, speed="100 knots")
fit = model.fit(model.simulate(design, density=1.24, gamma=0.6, sigma=0.01, seed=1))
fit.save("fit.json")
print(lce.load("fit.json").params["density"])
"""


def run(*command, cwd):
    clean = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(
        list(map(str, command)), cwd=cwd, env=clean, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def environment(folder, *requirements):
    venv.create(folder / "venv", with_pip=True)
    scripts = folder / "venv" / ("Scripts" if sys.platform == "win32" else "bin")
    run(scripts / "python", "-m", "pip", "install", "--no-compile", *requirements, cwd=folder)
    return scripts


def check_main_job(scripts, folder):
    result = json.loads(run(scripts / "lce", "demo", "--json", "--report=report.html", cwd=folder))
    density = result["estimates"]["density"]
    assert result["converged"]
    assert density["lower"] < 1.24 < density["upper"]
    assert (folder / "report.html").stat().st_size


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    """The clone, with an sdist and the wheel built from that sdist in `dist`."""
    folder = tmp_path_factory.mktemp("clone")
    run("git", "clone", "--quiet", ROOT, folder, cwd=folder)
    run(sys.executable, "-m", "build", cwd=folder)
    return folder


@pytest.mark.parametrize("source", ["sdist", "git"])
def test_install_from_source(clone, tmp_path, source):
    (sdist,) = clone.glob("dist/*.tar.gz")
    check_main_job(
        environment(tmp_path, sdist if source == "sdist" else f"git+{clone.as_uri()}"), tmp_path
    )


def test_wheel_with_the_example_plugin(clone, tmp_path):
    (wheel,) = clone.glob("dist/*.whl")
    names = zipfile.ZipFile(wheel).namelist()
    assert {"lce_framework/py.typed", "lce_plugins/py.typed", "lce_framework/setup.R"} <= set(names)
    scripts = environment(tmp_path, wheel, clone / "examples" / "lce-deep-diver")
    check_main_job(scripts, tmp_path)

    plugins = json.loads(run(scripts / "lce", "plugins", "--json", cwd=tmp_path))
    assert (
        plugins["availability"]["deep_diver"]
        == plugins["enumerator"]["busy_sets"]
        == "lce_deep_diver"
    )
    from_script = float(run(scripts / "python", "-c", WITH_PLUGIN, cwd=tmp_path))
    assert from_script == pytest.approx(1.24, rel=0.5)

    model = [*FLIGHT, "--availability=deep_diver", "--availability=inout", "--enumerator=busy_sets"]
    truth = ["--density=1.24", "--gamma=0.6", "--sigma=0.01", "--seed=1"]
    run(scripts / "lce", "simulate", *model, *truth, "--out=survey.csv", cwd=tmp_path)
    result = json.loads(run(scripts / "lce", "fit", "survey.csv", *model, "--json", cwd=tmp_path))
    assert result["estimates"]["density"]["estimate"] == pytest.approx(from_script, rel=1e-3)
