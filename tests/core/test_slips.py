"""Ordinary slips in the field or at the desk are warned of, and clean surveys are not."""

import functools
import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from surveys import FLIGHT, TRUTH, line, model, quiet_fit, stratified_effort

import lce_framework as lce
from lce_framework.cli import main
from lce_framework.files.table import Doubt, Table
from lce_framework.inference.profile import Profile
from lce_plugins import mrds

pytestmark = pytest.mark.filterwarnings("ignore::lce_framework.LCEWarning")

EFFORT = stratified_effort()[["transect", "length", "stratum"]]
AREAS = {"north": 1000, "south": 3000}
FLAGS = ["--half-width=125m", "--lag=20s", "--speed=100knots", "--tau=110s"]


@functools.cache
def detections(seed=1):
    return model().simulate(lce.Design(EFFORT, **FLIGHT), seed=seed, **TRUTH).detections


def survey(frame=None, effort=EFFORT, **options):
    frame = detections() if frame is None else frame
    return lce.Survey(frame, effort, **{**FLIGHT, "strata": AREAS, **options})


def only_warning(result):
    (warning,) = result.warnings
    return warning


def sightings(size=1, **units):
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(
        {
            "Region.Label": "all",
            "Area": 1e8 if units.pop("vast", False) else 100,
            "Sample.Label": np.arange(200) % 10,
            "Effort": 20,
            "distance": np.abs(rng.normal(0, 60, 200)),
            "size": [size, *[2] * 199],
        }
    )
    usual = {"distance_unit": "m", "effort_unit": "km", "area_unit": "km2"}
    return lce.Sightings(frame, **usual | units)


def test_clean_data_get_no_warning():
    assert not sightings().warnings
    for seed in range(30):
        assert not model().fit(survey(detections(seed))).warnings


@pytest.mark.parametrize(("shift", "word"), [(0.05, "m ahead"), (-0.1, "m behind")])
def test_clocks_that_disagree(shift, word):
    frame = detections().query("0.2 < along < 24.8")
    frame = frame.assign(along=frame["along"] + shift * (frame["observer"] == 2))
    fit = quiet_fit(model(), survey(frame))
    assert word in only_warning(fit)
    assert "fails the gaps test" in fit.goodness_of_fit(99, seed=1).warnings[0]


@pytest.mark.parametrize("silent", [1, 2])
def test_a_camera_that_was_off_on_some_transects(silent):
    frame, off = detections(), ["T3", "T4", "T5", "T20", "T21", "T22"]
    frame = frame[~(frame["transect"].isin(off) & (frame["observer"] == silent))]
    assert f"observer {silent} detected nothing from" in only_warning(survey(frame))
    honest = EFFORT.assign(observer=np.where(EFFORT["transect"].isin(off), 3 - silent, np.nan))
    assert not survey(frame, honest).warnings


def test_a_camera_that_stopped_within_one_line():
    frame = line().detections.query("observer == 1 or along < 480")
    assert "on transect '1'" in only_warning(lce.Survey(frame, length=600, **FLIGHT))


@pytest.mark.parametrize("across", [False, True])
def test_the_full_width_given_as_the_half_width(across):
    fit = quiet_fit(model(across=across), survey(half_width="250 m"))
    assert any("outer 50% of the strip" in warning for warning in fit.warnings)


def test_strata_that_reject_one_density():
    frame = detections()
    south = frame["transect"].isin(EFFORT.query("stratum == 'south'")["transect"])
    thinned = survey(frame[~south | (frame["animal"] % 3 == 0)])
    assert any("density=~stratum" in each for each in quiet_fit(model(), thinned).warnings)
    assert not model(formulas={"density": "~ stratum"}).fit(thinned).warnings


def test_effort_pasted_twice_but_not_a_line_cut_into_equal_rows():
    twice = pd.concat([EFFORT, EFFORT[:3]], ignore_index=True)
    assert "effort, rows 40, 41, 42: the same as" in only_warning(survey(effort=twice))
    assert not survey(effort=pd.concat([EFFORT.assign(length=12.5)] * 2)).warnings


def test_a_code_for_a_missing_size():
    frame = detections().assign(size=2.0)
    frame.loc[frame.index[5], "size"] = 999
    assert "999 is far above" in only_warning(survey(frame))
    assert "999 is far above" in only_warning(sightings(999))
    assert not survey(frame.assign(size=frame["size"].replace(2, 400))).warnings


def test_areas_in_square_metres():
    assert "area (m2)" in only_warning(survey(strata={"north": 1e9, "south": 3e9}))
    assert "area (m2)" in only_warning(sightings(vast=True))


@pytest.mark.parametrize(
    ("units", "message"),
    [({"distance_unit": "km"}, "beyond sight"), ({"effort_unit": "m"}, "longest transect")],
)
def test_doubts_about_sightings_reach_the_fit(units, message):
    fit = mrds.Model(method="ds").fit(sightings(**units))
    assert any(message in warning for warning in fit.warnings)


def test_a_doubtful_reading_is_a_warning_of_the_fit_and_not_a_note():
    table = Table(detections(), "file", notes=(Doubt("Doubtful."), "Plain."))
    fit = quiet_fit(model(), survey(table))
    assert fit.warnings == ("Doubtful.",)
    assert "Plain." in fit.notes
    assert "Doubtful." not in fit.notes


def test_a_higher_maximum_met_in_profiling_reaches_every_output(monkeypatch, tmp_path):
    interval = Profile.interval

    def rising(self, *arguments):
        self.rose = 1.0
        return interval(self, *arguments)

    monkeypatch.setattr(Profile, "interval", rising)
    assert "lesser" in model().fit(line()).to_text()
    assert len(model().fit(line()).to_dict()["warnings"]) == 1
    model().fit(line()).to_csv(tmp_path / "fit.csv")
    assert set(pd.read_csv(tmp_path / "fit.csv")["flags"]) == {"SEE WARNINGS"}


def test_metres_taken_as_km_in_a_model():
    with pytest.raises(lce.ModelError, match="Did you mean '15 m'"):
        model(position_error=15)
    with pytest.raises(lce.ModelError, match=r"sigma is in km/sqrt\(s\)"):
        lce.Model(fixed={"tau": 110, "sigma": 10}).fit(line())


def test_a_state_is_never_visible_by_default():
    assert [lce.State(name).exposure for name in ("up", "down", "out")] == ["up", "down", "out"]
    with pytest.raises(lce.PluginError, match="must say whether it can be seen"):
        lce.State("diving")


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    detections().to_csv("d.csv", index=False)
    EFFORT.rename(columns={"stratum": "Block"}).to_csv("e.csv", index=False)
    return tmp_path


def fit_command(*words):
    return CliRunner().invoke(main, ["fit", "d.csv", "--effort=e.csv", *FLAGS, *words])


@pytest.mark.parametrize(
    "words", [["--out=d.csv"], ["--csv=./e.csv"], ["--out=new", "--report=new"]]
)
def test_no_output_replaces_an_input_or_another_output(files, words):
    before = {path: path.read_bytes() for path in files.iterdir()}
    result = fit_command(*words)
    assert result.exit_code == 2
    assert "would replace" in result.output
    assert {path: path.read_bytes() for path in files.iterdir()} == before


def test_a_mapped_column_is_known_by_its_standard_name(files):
    result = fit_command("--column=stratum=Block", "--formula=density=~Block")
    assert "is called 'stratum'" in result.output
    with pytest.raises(lce.DataError, match=r"e\.csv has no column 'stratum'"):
        lce.read_survey("d.csv", "e.csv", strata=AREAS, **FLIGHT)


def test_starting_values_on_the_command_line(files):
    found = [
        json.loads(fit_command("--json", *words).stdout)["log_likelihood"]
        for words in ([], ["--start=sigma=20m/sqrt(s)"])
    ]
    assert found[0] == pytest.approx(found[1], abs=1e-3)
    assert "sigma" in fit_command("--start=sigmaa=0.02").output


def test_a_failed_test_of_fit_reaches_the_csv(files):
    frame = detections()
    frame.assign(across=frame["across"].abs() ** 2 / 0.125).to_csv("d.csv", index=False)
    assert fit_command("--goodness-of-fit", "--seed=1", "--csv=out.csv").exit_code == 0
    table = pd.read_csv("out.csv")
    assert "fails the distances test" in table["message"][0]
    assert set(table["flags"]) == {"SEE WARNINGS"}


def test_a_dive_cycle_in_the_wrong_unit():
    def warned(tau):
        fit = lce.Model(fixed={"tau": tau}).fit(survey())
        return any("Check tau and its unit" in each for each in fit.warnings)

    assert warned("110 min")
    assert not warned("110 s")


def test_uneven_transects_get_a_note_that_asks_for_the_robust_interval():
    def noted(frame):
        return any("between transects" in each for each in model().fit(survey(frame)).notes)

    frame = detections()
    thinned = frame["transect"].isin(frame["transect"].unique()[::2]) & (frame["animal"] % 4 > 0)
    assert noted(frame[~thinned])
    assert not noted(frame)
