"""Density under assumptions that the data cannot test, by refitting and in closed form."""

import functools
import json

import attrs
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from surveys import FLIGHT, TAU, line, line_fit, model, quiet_fit

import lce_framework as lce
from lce_framework.cli import main
from lce_framework.results.sensitivity import Outline
from lce_framework.toolkit import Assumption, dive_assumptions
from lce_framework.two_pass.likelihood.total import Likelihood
from lce_plugins import ccr
from lce_plugins.availability import Dive, InOut

DIVES = ["regular dives", "dives in bouts"]
TAUS = ["tau a quarter shorter", "tau a quarter longer"]
MISSED, SHIFT = "a tenth of visible animals missed", "a sideways shift"
HIDDEN = "a tenth of animals never visible"
STRATA = pd.DataFrame({"transect": [1, 2], "length": 150, "stratum": ["a", "b"]})


@functools.cache
def table():
    return line_fit().sensitivity().set_index("assumption")


def simulated_fit(own, design=None, **truth):
    design = design or lce.Design(length=200, **FLIGHT)
    return quiet_fit(own, own.simulate(design, seed=1, **truth))


def test_each_row_is_a_refit():
    assert list(table().index) == ["as fitted", *DIVES, *TAUS, MISSED, SHIFT]
    assert table()["density"]["as fitted"] == pytest.approx(line_fit().params["density"])
    bouts = model(availability=["renewal", "inout"], fixed=TAU | {"up_cv": 2, "down_cv": 2})
    wanted = quiet_fit(bouts, line()).params["density"]
    assert table()["density"]["dives in bouts"] == pytest.approx(wanted)


@pytest.mark.parametrize(
    "make",
    [
        lambda: simulated_fit(model(), density=2, gamma=0.5, sigma=0.008),
        lambda: simulated_fit(model(), density=2, gamma=1, sigma=0.008),
        lambda: simulated_fit(
            model(fixed=TAU | {"gamma": 0.6}, formulas={"p": "~ 1"}), density=2, p=0.8, sigma=0.008
        ),
        lambda: simulated_fit(
            model(formulas={"gamma": "~ stratum"}),
            lce.Design(STRATA, strata={"a": 100, "b": 900}, **FLIGHT),
            **{"density": 3, "sigma": 0.008, "gamma[stratum=a]": 0.6, "gamma[stratum=b]": 0.5},
        ),
        lambda: quiet_fit(ccr.Model(fixed=TAU), line()),
    ],
    ids=["gamma 0.5", "gamma 1", "p estimated", "strata", "ccr"],
)
def test_the_printed_figures_are_near_the_refits(make):
    fit = make()
    quick = [each.ratio for each in fit.own_assumptions()]
    assert len(quick) >= 5
    np.testing.assert_allclose(quick, 1 + fit.sensitivity()["change"][1:], rtol=0.03)


@pytest.mark.parametrize(
    ("options", "lag", "wanted"),
    [
        ({"across": True}, 20, [*DIVES, *TAUS, MISSED]),
        ({"availability": [Dive(), InOut()], "fixed_se": {"tau": 9}}, 20, [*DIVES, MISSED, SHIFT]),
        ({"fixed": TAU | {"shift_across": 0.01}}, 20, [*DIVES, *TAUS, MISSED]),
        (
            {"availability": ["renewal", "inout"], "fixed": TAU | {"up_cv": 1, "down_cv": 1}},
            20,
            [*TAUS, MISSED, SHIFT],
        ),
        ({"availability": "independent", "fixed": {}}, 200, [MISSED, SHIFT]),
        ({"availability": "inout", "fixed": {}}, 20, [SHIFT, HIDDEN]),
        ({"availability": "inout", "fixed": {}, "position_error": 0.03}, 0, [HIDDEN]),
    ],
)
def test_only_what_the_fit_rests_on_is_listed(options, lag, wanted):
    own = model(**options)
    truth = {"density": 2, "sigma": 0.004, "p" if own.availability == "inout" else "gamma": 0.7}
    fit = simulated_fit(own, lce.Design(length=100, **FLIGHT | {"lag": lag}), **truth)
    assert [each.name for each in fit.own_assumptions()] == wanted
    assert all(each.ratio > 0 for each in fit.own_assumptions())


def test_dive_records_leave_no_assumption_about_dives():
    spells = pd.DataFrame({"state": ["up", "down"] * 300, "duration": np.resize([60, 30, 90], 600)})
    dives = lce.Dives(spells.assign(animal=np.repeat([1, 2, 3], 200)))
    assert not dive_assumptions(lce.Model(dives=dives))


def test_showing_needs_no_likelihood_and_is_no_warning(tmp_path, monkeypatch):
    fit = line_fit()
    monkeypatch.setattr(Likelihood, "_sum", None)
    text, shown = fit.to_text(interval="wald"), fit.to_dict(interval="wald")["sensitivity"]
    assert "'dives in bouts' matters most. Give dive records" in text
    assert "The figures are approximate" in " ".join(text.split())
    assert shown["matters_most"] == "dives in bouts"
    assert all(each["approximate"] for each in shown["assumptions"])
    assert not fit.warnings
    monkeypatch.undo()
    assert "dives in bouts" in fit._repr_html_()


def test_a_plugin_may_leave_the_figure_to_a_refit():
    @attrs.frozen(kw_only=True, eq=False, slots=False, repr=False)
    class OwnFit(lce.SurveyFit):
        def own_assumptions(self):
            changes = {"fixed": {"tau": "-1 s"}}
            return [Assumption(name="odd", detail="very", remedy="Ask.", changes=changes)]

    fit = OwnFit.of(line_fit().problem, line_fit().optimum, line_fit().settings)
    assert "needs a refit" in fit.to_text(interval="wald")
    assert fit.to_dict(interval="wald")["sensitivity"]["assumptions"][0]["density"] is None
    assert fit.sensitivity()["flags"][1].startswith("FAILED: tau must be above 0")


@pytest.mark.parametrize(
    ("ratio", "advice"), [(1.2, "Count them."), (1.01, "This changes density by less than 2%.")]
)
def test_one_assumption_is_not_ranked(ratio, advice):
    only = Assumption(name="hidden", detail="", remedy="Count them.", ratio=ratio)
    assert Outline(1.0, [only]).advice() == advice


def test_a_fit_without_an_estimate_shows_none():
    fit = quiet_fit(model(formulas={"p": "~ 1"}), line(length=100))
    assert fit.to_dict(interval="wald")["sensitivity"] is None
    with pytest.raises(lce.ModelError, match="cannot be identified"):
        fit.sensitivity()


def test_the_command_line_refits_on_request():
    result = CliRunner().invoke(main, ["demo", "--sensitivity", "--json", "--interval=wald"])
    shown = json.loads(result.stdout)
    refits = shown["sensitivity_refits"]["assumptions"][1:]
    for refit, quick in zip(refits, shown["sensitivity"]["assumptions"], strict=True):
        assert refit["density"] == pytest.approx(quick["density"], rel=0.03)
