"""What a simulation, a bootstrap or a refit must keep of the fit that it starts from."""

import numpy as np
import pandas as pd
import pytest

import lce_framework as lce
from lce_plugins import ccr, circle_back

TAU = {"tau": "110 s"}
MODEL = lce.Model(fixed=TAU)
FLIGHT = {"half_width": "125 m", "lag": "20 s", "speed": "100 knots"}
TRUTH = {"density": 2, "gamma": 0.7, "sigma": 0.008}
AREAS = {"a": "900 km2", "b": "2400 km2"}
EFFORT = pd.DataFrame({"transect": range(8), "stratum": ["a", "b"] * 4, "length": 60})
DESIGN = lce.Design(EFFORT, strata=AREAS, **FLIGHT)


def in_stratum_a(detections):
    return detections["transect"].astype(int) % 2 == 0


def with_sizes(survey, large):
    """Give the `large` groups 6 to 8 animals, and the others 1 or 2."""
    seen = survey.detections
    size = np.where(large, 6 + seen["animal"] % 3, 1 + seen["animal"] % 2)
    return lce.Survey(seen.assign(size=size), survey.design)


def assert_centred(bootstrap, name):
    found = bootstrap.estimate(name)
    assert bootstrap.replicates[name].median() == pytest.approx(found.estimate, abs=found.se)


@pytest.mark.parametrize("marks", [(), "size"])
def test_a_parametric_bootstrap_keeps_each_stratums_sizes(marks):
    survey = MODEL.simulate(DESIGN, seed=1, **TRUTH)
    survey = with_sizes(survey, in_stratum_a(survey.detections))
    fit = lce.Model(fixed=TAU, marks=marks).fit(survey)
    bootstrap = fit.bootstrap(20, kind="parametric", seed=1, progress=False)
    for row in ("a", "b", "Total"):
        assert_centred(bootstrap, f"abundance_individuals[{row}]")


@pytest.mark.parametrize("observers", ["known", "unknown"])
def test_ccr_and_its_bootstrap_keep_each_stratums_sizes(observers):
    survey = MODEL.simulate(DESIGN, seed=1, **TRUTH)
    survey = with_sizes(survey, in_stratum_a(survey.detections))
    fit = ccr.Model(fixed=TAU, observers=observers, replicates=39).fit(survey)
    sizes = fit.abundance(individuals=True)["estimate"] / fit.abundance()["estimate"]
    assert list(sizes[["a", "b"]]) == pytest.approx([7, 1.5], rel=0.05)
    again = fit.simulate(seed=1).detections
    assert (in_stratum_a(again) == (again["size"] >= 6)).all()


def test_circling_back_again_keeps_each_stratums_sizes():
    design = lce.Design(EFFORT, strata=AREAS, half_width="500 m", lag="3 min", speed="50 m/s")
    known = {"shape": 4, "speed_shape": 4, "animal_speed": "1.6 m/s", "scale": "200 m"}
    model = circle_back.Model(fixed=known)
    survey = model.simulate(design, seed=1, density=1, p=0.5, dead_time="3 min")
    fit = model.fit(with_sizes(survey, in_stratum_a(survey.detections)))
    again = fit.simulate(seed=1).detections
    assert (in_stratum_a(again) == (again["size"] >= 6)).all()


def test_a_size_that_is_a_mark_stays_with_its_trait():
    options = {"availability": "inout", "formulas": {"p": "~ species"}}
    values = {"density": 4, "sigma": 0.008, "p[species=a]": 0.4, "p[species=b]": 0.8}
    shares = {"species": {"a": 0.5, "b": 0.5}}
    survey = lce.Model(**options).simulate(DESIGN, seed=1, frequencies=shares, **values)
    survey = with_sizes(survey, survey.detections["species"] == "b")
    again = lce.Model(**options, marks="size").fit(survey).simulate(seed=1).detections
    assert ((again["species"] == "b") == (again["size"] >= 6)).all()


@pytest.mark.parametrize(("mark", "blank"), [("heading", np.nan), ("size", np.nan), ("sex", "")])
def test_a_simulation_leaves_marks_blank_as_often_as_each_observer_did(mark, blank):
    model = lce.Model(fixed=TAU, marks=["heading", "size", "sex"])
    values = {"heading_concentration": 5, "size_agreement": 0.8, "sex_agreement": 0.8}
    shares = {"size": {1: 0.5, 2: 0.5}, "sex": {"f": 0.5, "m": 0.5}}
    seen = model.simulate(DESIGN, seed=1, frequencies=shares, **TRUTH, **values).detections
    seen[mark] = seen[mark].mask((seen["observer"] == 2) & (seen.index % 2 == 0), blank)
    again = model.fit(lce.Survey(seen, DESIGN)).simulate(seed=1).detections
    is_blank = again[mark].isna() | (again[mark] == "")
    assert not is_blank[again["observer"] == 1].any()
    assert is_blank[again["observer"] == 2].mean() == pytest.approx(0.5, abs=0.15)


def crossing_survey(crossings):
    """Fly ten transects in stratum a, and let the first few of them run on into b."""
    whole = pd.DataFrame({"transect": range(10), "start": 0, "end": 40, "stratum": "a"})
    further = pd.DataFrame({"transect": range(crossings), "start": 40, "end": 80, "stratum": "b"})
    design = lce.Design(pd.concat([whole, further], ignore_index=True), strata=AREAS, **FLIGHT)
    return MODEL.simulate(design, seed=1, **TRUTH)


@pytest.mark.parametrize("model", [MODEL, ccr.Model(fixed=TAU)], ids=["lce", "ccr"])
def test_a_replicate_that_misses_a_stratum_has_failed_and_not_found_it_empty(model):
    fit = model.fit(crossing_survey(2))
    with pytest.warns(lce.LCEWarning, match="no transect in stratum 'b'"):
        bootstrap = fit.bootstrap(39, kind="transect", seed=1, progress=False)
    found = bootstrap.replicates
    assert found["abundance[Total]"].to_numpy() == pytest.approx(3300 * found["density"].to_numpy())


def test_errors_between_transects_need_two_in_each_level_of_density():
    model = lce.Model(fixed=TAU, formulas={"density": "~ stratum"})
    fit = model.fit(crossing_survey(1))
    with pytest.raises(lce.ModelError, match="stratum 'b' has one"):
        fit.abundance(interval="robust")
    with pytest.raises(lce.ModelError, match="stratum 'b' has one"):
        fit.bootstrap(2, kind="transect", seed=1, progress=False)
    assert model.fit(crossing_survey(2)).abundance(interval="robust")["se"].gt(0).all()
    assert MODEL.fit(fit.data).abundance(interval="robust")["se"].gt(0).all()


@pytest.mark.parametrize(
    ("formula", "refused"),
    [
        ("~ reef", True),
        ("~ I(depth > 6)", True),
        ("~ stratum * season", True),
        ("~ reef + re(transect)", True),
        ("~ I(bottom == 'mud')", False),
        ("~ stratum + season", False),
        ("~ s(depth, k=5) + re(transect)", False),
    ],
)
def test_what_rests_on_one_transect_is_judged_by_the_whole_formula(formula, refused):
    bottom, season = ["mud"] * 4 + ["sand"] * 3 + ["rock"], ["dry"] * 6 + ["wet"] * 2
    effort = EFFORT.assign(depth=range(8), reef=[0] * 7 + [1], bottom=bottom, season=season)
    survey = MODEL.simulate(lce.Design(effort, strata=AREAS, **FLIGHT), seed=1, **TRUTH)
    fit = lce.Model(fixed=TAU, formulas={"density": formula}).fit(survey)
    assert fit.abundance()["se"].gt(0).all()
    if refused:
        with pytest.raises(lce.ModelError, match="has one"):
            fit.abundance(interval="robust")
    else:
        assert fit.abundance(interval="robust")["se"].gt(0).all()


@pytest.mark.parametrize("formula", ["~ 1", "~ stratum", "~ depth"])
def test_refits_find_a_shift_that_needed_a_start(formula):
    design = lce.Design(EFFORT.assign(length=25, depth=range(8)), strata=AREAS, **FLIGHT)
    survey = MODEL.simulate(design, seed=1, shift_along="1.8 km", **TRUTH)
    model = lce.Model(fixed=TAU, formulas={"shift_along": formula})
    fit = model.fit(survey, start={"shift_along": "1.8 km"})
    unshifted = lce.Model(fixed=TAU | {"shift_along": "1.8 km"}).fit(survey)
    expected = unshifted.sensitivity()["density"].to_numpy()
    assert fit.sensitivity()["density"].to_numpy() == pytest.approx(expected, rel=0.05)
    for kind in fit.bootstrap_kinds:
        refit = fit.replicate(kind, np.random.default_rng(1))
        shifts = refit.predict(design.effort, "shift_along")["estimate"].to_numpy()
        assert shifts == pytest.approx(1.8, abs=0.1)


def test_pins_that_would_mislead_a_fit_or_its_bootstrap_give_warnings():
    survey = MODEL.simulate(DESIGN, seed=1, **TRUTH)
    animals = survey.detections.groupby("animal").groups.values()
    matches = [tuple(rows) for rows in animals if len(rows) == 2]
    with pytest.warns(lce.LCEWarning, match="no pair as impossible"):
        MODEL.fit(survey.pin(certain=matches))
    assert not MODEL.fit(survey.pin(certain=matches[:1])).warnings

    candidates = MODEL.fit(survey).pairs()[["first", "second"]].to_numpy().tolist()
    rejected = [pair for pair in candidates if tuple(sorted(pair)) not in matches]
    fit = MODEL.fit(survey.pin(certain=matches, impossible=rejected))
    assert not fit.warnings
    with pytest.warns(lce.LCEWarning, match="no pinned pairs"):
        fit.bootstrap(2, kind="parametric", seed=1, progress=False)


def test_pins_of_mostly_one_kind_give_a_warning():
    design = lce.Design(length="200 km", **FLIGHT)
    survey = MODEL.simulate(design, seed=1, **TRUTH | {"density": 15})
    animals = survey.detections.groupby("animal").groups.values()
    matches = {tuple(rows) for rows in animals if len(rows) == 2}
    candidates = MODEL.fit(survey).pairs()[["first", "second"]].to_numpy().tolist()
    rejected = [pair for pair in candidates if tuple(sorted(pair)) not in matches]
    with pytest.warns(lce.LCEWarning, match="more readily as impossible, density is biased high"):
        MODEL.fit(survey.pin(impossible=rejected))
    with pytest.warns(lce.LCEWarning, match="more readily as certain, density is biased low"):
        MODEL.fit(survey.pin(certain=matches, impossible=rejected[:1]))
    assert not MODEL.fit(survey.pin(certain=matches, impossible=rejected)).warnings
    assert not MODEL.fit(survey.pin(impossible=rejected[:3])).warnings


def test_errors_between_transects_warn_of_repeated_visits():
    effort = pd.DataFrame({"transect": [*"AABBCC"], "visit": [1, 2] * 3, "length": 60})
    survey = MODEL.simulate(lce.Design(effort, **FLIGHT), seed=1, **TRUTH)
    fit = MODEL.fit(survey)
    assert not fit.to_dict(interval="wald")["warnings"]
    with pytest.warns(lce.LCEWarning, match="visits to a line as independent"):
        assert "visits to a line" in fit.to_dict(interval="robust")["warnings"][0]
    for model in (MODEL, ccr.Model(fixed=TAU)):
        with pytest.warns(lce.LCEWarning, match="visits to a line as independent"):
            model.fit(survey).bootstrap(2, kind="transect", seed=1, progress=False)
