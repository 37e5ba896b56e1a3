"""A checkpoint outlives its release, and still refuses a plan that has changed."""

import json
import shutil

import attrs
import pytest
from old_studies import FLIGHT, FOLDER, LINES, STUDIES, TAU, Plain, Subclass

import lce_framework as lce
from lce_framework.data.survey import design
from lce_framework.studies import checkpoint
from lce_framework.studies.checkpoint import Checkpoint
from lce_framework.studies.fingerprint import Setting
from lce_framework.studies.replicate import run_replicate
from lce_plugins import ccr

pytestmark = pytest.mark.filterwarnings("ignore:This study mixes versions")


@pytest.fixture
def copy(tmp_path):
    return lambda name, version=1: shutil.copy(FOLDER / f"v{version}/{name}.jsonl", tmp_path)


def reopen(path, study):
    return Checkpoint(path, study._plan(), lambda key: run_replicate(study, key))


@pytest.mark.parametrize("name", STUDIES)
def test_every_study_of_the_first_release_is_recognised(name, copy):
    study, path = STUDIES[name](), copy(name)
    with pytest.warns(lce.LCEWarning, match=r"mixes versions.*lce-framework 0\.1\.0"):
        assert len(reopen(path, study).finished) == 2 * len(study._scenarios)
    with pytest.raises(lce.DataError, match=r"changed: seed\."):
        reopen(path, attrs.evolve(study, seed=99))


@pytest.mark.parametrize("name", STUDIES)
def test_every_study_in_the_second_format_is_recognised(name, copy):
    study = STUDIES[name]()
    assert len(reopen(copy(name, version=2), study).finished) == 2 * len(study._scenarios)


def test_an_old_study_resumes_and_says_so(tmp_path):
    header, *lines = (FOLDER / "v1/plan.jsonl").read_bytes().splitlines(True)
    (path := tmp_path / "kept.jsonl").write_bytes(b"".join([header, *lines[:-1]]))
    result = STUDIES["plan"]().run(checkpoint=path, progress=False)
    assert "mixes versions" in result.to_dict()["notes"][-1]
    assert "mixes versions" in str(result)
    assert path.read_bytes().splitlines(True)[:-1] == [header, *lines[:-1]]
    assert list(result.table["replicates"] - result.table["failed"]) == [2] * 4
    assert result.replicates["estimate"][0] == json.loads(lines[0])["rows"][0]["estimate"]


def test_reworded_notes_of_sightings_are_no_change(copy):
    study, path = STUDIES["matched"](), copy("matched")
    sightings = study.grid["design"]["sightings"]
    object.__setattr__(sightings, "notes", ("The same, in other words.",))
    assert len(reopen(path, study).finished) == 4
    effort = LINES.assign(effort=30.0, distance=[10, 50, None, 120]).drop(columns="length")
    longer = lce.Sightings(effort, distance_unit="m", effort_unit="km", area_unit="km2")
    with pytest.raises(lce.DataError, match=r"changed: design\."):
        reopen(path, attrs.evolve(study, grid={"design": {"table": LINES, "sightings": longer}}))


@pytest.fixture(params=[1, 2])
def kept(request, copy, tmp_path):
    """Give the checkpoint of a study in each format."""

    def make(name):
        if request.param == 1:
            return copy(name)
        reopen(tmp_path / name, STUDIES[name]())
        return tmp_path / name

    return make


def test_a_change_deep_in_a_plan_is_refused(kept):
    study, path = STUDIES["components"](), kept("components")
    user, effort = study.estimators["user"], study.design.effort
    renamed = Plain(Subclass(fixed=TAU, fixed_se={"tau": "10 s"}, label="other"))
    renamed.parts = user.parts
    for part, value in (
        ("truth", lce.Model(fixed=TAU, d_max="1 km")),
        ("estimators", study.estimators | {"user": renamed}),
        ("estimators", study.estimators | {"d": ccr.Model(fixed=TAU)}),
        ("design", lce.Design(effort.assign(depth=7), strata=study.design.areas)),
        ("design", lce.Design(LINES, **FLIGHT)),
    ):
        with pytest.raises(lce.DataError, match=rf"changed: {part}\."):
            reopen(path, attrs.evolve(study, **{part: value}))


def grown(kind):
    """The class as a later release might have it: in another module, with one more field."""
    field = attrs.field(default=None, converter=lambda value: dict(value or {}), kw_only=True)
    made = attrs.make_class(kind.__name__, {"later": field}, (kind,), frozen=True, eq=False)
    made.__module__ = f"{kind.__module__}_moved"
    return made


def test_new_fields_matter_only_once_they_are_set(kept):
    study, path = STUDIES["clusters"](), kept("clusters")
    fields = attrs.asdict(study, recurse=False)
    model, later_study = grown(lce.Model), grown(lce.Study)
    reopen(path, later_study(**fields | {"truth": model(fixed=TAU)}))
    for part, value in (("truth", model(fixed=TAU, later={"a": 1})), ("later", {"a": 1})):
        with pytest.raises(lce.DataError, match=rf"changed: {part}\."):
            reopen(path, later_study(**fields | {part: value}))


def test_new_effort_columns_matter_only_once_they_are_set(kept, monkeypatch):
    path, check_effort = kept("clusters"), design.check_effort

    def with_column(value):
        def check(*arguments):
            columns = check_effort(*arguments)
            return {"later": columns["lag"] * value, **columns}

        monkeypatch.setattr(design, "check_effort", check)

    with_column(2.0)
    unusual = STUDIES["clusters"]()
    with_column(1.0)
    reopen(path, STUDIES["clusters"]())
    with pytest.raises(lce.DataError, match=r"changed: design\."):
        reopen(path, unusual)


def test_a_changed_default_of_the_users_is_a_change(tmp_path):
    def plan(default):
        mine = attrs.make_class("Mine", {"ratio": attrs.field(default=default)})
        return {"truth": Setting(mine())}

    Checkpoint(tmp_path / "kept", plan(1), None)
    Checkpoint(tmp_path / "kept", plan(1), None)
    with pytest.raises(lce.DataError, match="changed: truth"):
        Checkpoint(tmp_path / "kept", plan(2), None)


def test_a_mixture_of_versions_is_remembered(tmp_path, monkeypatch):
    path, plan = tmp_path / "kept", {"seed": Setting(1)}
    Checkpoint(path, plan, None).add((1, 1), [])
    assert not Checkpoint(path, plan, None).notes
    with monkeypatch.context() as patch:
        patch.setattr(checkpoint, "__version__", "7.0")
        Checkpoint(path, plan, None).add((1, 2), [])
    assert "made by lce-framework 7.0" in Checkpoint(path, plan, None).notes[0]
