import json

import pytest
from click.testing import CliRunner

from lce_framework.cli.check import command

FILES = {
    "seen.csv": "Spring\ntransect;observer;along (m)\nA;front;1500,5\nA;rear;1510\nB;rear;20\n",
    "effort.csv": "transect,length\nA,10\nB,8\nC,5\n",
    "bad.csv": "observer,along,size\n1,x,1\n3,2,1\n2,,1\n1,4,0\n",
    "tees.csv": "Sample.Label,Effort (km),Perp\nA,3,20\nA,3,35\nB,4,\n",
    "none.csv": "observer,along\n",
}


@pytest.fixture
def check(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        (tmp_path / name).write_text(text, encoding="utf-8")

    def check(line, status=0):
        result = CliRunner().invoke(command, line.split(), catch_exceptions=False)
        assert result.exit_code == status, result.output
        return json.loads(result.stdout) if "--json" in line else result.stdout

    return check


def test_it_says_what_was_read(check):
    text = check("seen.csv --effort effort.csv --half-width 125m --lag 20s --speed 100knots")
    for part in ("3 rows", "along in m", "23 km on 3", "Empty transects: C", "No problems"):
        assert part in text
    assert "header is in row 2" in text
    assert "Not given" not in text


def test_it_needs_no_design_and_invents_none(check):
    found = check("seen.csv --json")
    assert (found["ok"], found["kind"], found["effort_km"]) == (True, "survey", None)
    assert found["not_given"] == ["length", "half_width", "lag", "speed"]
    assert [line.split(":")[0] for line in found["summary"]] == ["Detections", "Positions"]
    partial = check("seen.csv --effort effort.csv --json")
    assert (partial["effort_km"], partial["empty_transects"]) == (23, ["C"])
    assert "km2" not in str(partial)
    assert check("none.csv --json")["rows"] == 0


def test_it_lists_every_problem(check):
    text = check("bad.csv", status=1)
    assert "4 problems" in text
    assert all(f"bad.csv, row {row}" in text for row in (2, 3, 4, 5))


def test_it_recognises_sightings(check):
    found = check("tees.csv --column distance=Perp --json", status=1)
    assert found["kind"] == "sightings"
    assert "--distance-unit" in found["problems"][0]
    found = check("tees.csv --column distance=Perp --distance-unit m --json")
    assert found["units"] == {"distance": "m", "effort": "km"}
    assert (found["effort_km"], found["empty_transects"]) == (7, ["B"])


def test_a_missing_file_or_a_mix_of_options_is_a_problem(check):
    assert "cannot be read" in check("absent.csv --json", status=1)["problems"][0]
    assert "--lag is for a survey" in check("tees.csv --lag 2s --area-unit ha", status=1)
