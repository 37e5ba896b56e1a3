"""Fits that take long: the rough search, and the line that shows progress."""

import functools
import io
import itertools
from unittest import mock

import attrs
import pytest

import lce_framework as lce
from lce_framework.base import progress
from lce_framework.base.workers import TaskGroup
from lce_framework.two_pass.likelihood import fitting
from lce_plugins import ccr

TAU = {"tau": "110 s"}


def simulated(length, density):
    design = lce.Design(length=length, half_width="125 m", lag="20 s", speed="100 knots")
    return lce.Model(fixed=TAU).simulate(design, density=density, gamma=0.8, sigma=0.015, seed=1)


class Sloppy:
    """An exact sum whose rough sum is plainly wrong. It counts the calls of each."""

    def __init__(self):
        self.calls = {"exact": 0, "rough": 0}

    def prepare(self, graph):
        sweep = lce.Registry().create("enumerator", "sweep").prepare(graph)

        def exact(log_weights):
            self.calls["exact"] += 1
            return sweep(log_weights)

        def rough(log_weights):
            self.calls["rough"] += 1
            return sweep(log_weights + 0.01)

        exact.rough = rough
        return exact


def test_a_rough_search_ends_at_the_exact_maximum():
    survey, sloppy = simulated(100, 10), Sloppy()
    found, exact = (lce.Model(fixed=TAU, enumerator=each).fit(survey) for each in (sloppy, "sweep"))
    assert 0 < sloppy.calls["exact"] < sloppy.calls["rough"]
    assert found.exact
    assert found.params == pytest.approx(exact.params, rel=1e-4)
    assert found.log_likelihood == pytest.approx(exact.log_likelihood, abs=1e-3)
    assert found.covariance.to_numpy() == pytest.approx(exact.covariance.to_numpy(), rel=1e-2)


def limits(fit, name):
    found = fit.estimate(name)
    return found.lower, found.upper


def test_a_rough_sum_guides_a_profile_to_the_exact_limits():
    survey, sloppy = simulated(100, 10), Sloppy()
    found, exact = (lce.Model(fixed=TAU, enumerator=each).fit(survey) for each in (sloppy, "sweep"))
    before = sloppy.calls["exact"]
    assert limits(found, "density") == pytest.approx(limits(exact, "density"), rel=1e-3)
    assert sloppy.calls["exact"] - before <= 4


class Modest:
    """An exact sum that calls itself approximate on graphs of more than `most` pairs."""

    def __init__(self, most):
        self.most = most

    def prepare(self, graph):
        pairing_sum = functools.partial(lce.Registry().create("enumerator", "sweep").prepare(graph))
        pairing_sum.approximated = float(graph.n_pairs > self.most)
        return pairing_sum


@pytest.fixture(scope="module")
def weak():
    """The exact fit to a survey in which chance neighbours nearly hide the duplicates."""
    return lce.Model(fixed=TAU).fit(simulated(3, 40))


@pytest.mark.filterwarnings("ignore::lce_framework.LCEWarning")
@pytest.mark.parametrize("exact", [True, False])
def test_a_profile_has_its_distant_pairs_even_if_they_must_be_approximated(weak, exact):
    fit = lce.Model(fixed=TAU, enumerator=Modest(exact * len(weak.pairs()))).fit(weak.data)
    assert fit.exact == exact
    assert limits(fit, "sigma") == pytest.approx(limits(weak, "sigma"), rel=1e-3)
    truncated = lce.Model(fixed=TAU, d_max=fit.d_max).fit(weak.data)
    assert limits(truncated, "sigma")[1] < 0.99 * limits(weak, "sigma")[1]


@pytest.mark.filterwarnings("ignore::lce_framework.LCEWarning")
def test_an_exact_fit_says_so_if_its_profiles_are_approximate(weak):
    fit = lce.Model(fixed=TAU, enumerator=Modest(len(weak.pairs()))).fit(weak.data)
    assert fit.exact
    assert "intervals are approximate" in " ".join(str(fit).split())
    assert any("intervals are approximate" in note for note in fit.to_dict()["notes"])
    assert not any("intervals are approximate" in note for note in weak.to_dict()["notes"])


@pytest.mark.filterwarnings("ignore::lce_framework.LCEWarning")
def test_pairs_that_add_nothing_are_left_out_if_that_makes_a_fit_exact(weak):
    fit = lce.Model(fixed=TAU, enumerator=Modest(len(weak.pairs()) - 1)).fit(weak.data)
    assert fit.exact
    assert fit.d_max < weak.d_max
    assert fit.log_likelihood == pytest.approx(weak.log_likelihood, abs=1e-3)


def test_a_rival_start_that_leads_to_the_known_maximum_is_given_up(monkeypatch, weak):
    likeliest = fitting.likely_spreads(weak.data, 0.0)[0]
    spreads = [attrs.evolve(likeliest, spread=factor * likeliest.spread) for factor in (1, 2)]
    monkeypatch.setattr(fitting, "likely_spreads", lambda *_: spreads)
    monkeypatch.setattr(fitting, "maximise", maximise := mock.Mock(wraps=fitting.maximise))
    assert lce.Model(fixed=TAU).fit(weak.data).params == pytest.approx(weak.params, rel=1e-3)
    assert maximise.call_count == 1


def shown(monkeypatch, run, *, tick, terminal=True):
    """What `run` writes to standard error, if each look at the clock takes `tick` seconds."""
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr("sys.stderr", stream)
    monkeypatch.setattr(progress, "monotonic", itertools.count(0, tick).__next__)
    monkeypatch.setattr(progress, "_search", progress._Search())
    run()
    return stream.getvalue()


@pytest.mark.parametrize("kind", [lce.Model, ccr.Model])
def test_only_a_long_fit_on_a_terminal_shows_progress(monkeypatch, kind):
    survey, model = simulated(300, 1.24), kind(fixed=TAU)

    def fit():
        model.fit(survey)

    *lines, erased, after = shown(monkeypatch, fit, tick=2).split("\r")
    assert lines[0].startswith("Fitting: 4 s, step 2")
    assert (erased, after) == (" " * len(lines[-1].rstrip()), "")
    assert not shown(monkeypatch, fit, tick=1e-3)
    assert not shown(monkeypatch, fit, tick=2, terminal=False)
    assert not shown(monkeypatch, TaskGroup(model.fit, [survey]), tick=2)
