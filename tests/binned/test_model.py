"""The binned model as a user meets it."""

import json
import pickle

import attrs
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import lce_framework as lce
from lce_framework.cli import main
from lce_plugins import binned


def near(found, truth):
    return abs(found.estimate - truth) < 3.5 * found.se


def test_recovers_the_truth_with_dependence_and_a_blind_strip(model, population, truth):
    bins = ["40 m", "80 m", "120 m", "200 m"]
    model = attrs.evolve(model, bins=bins, dependence="point", independent_at="0 m")
    many = pd.concat([population] * 8)
    fit = attrs.evolve(model, bins=None).fit(model.simulate(many, dependence=0.2, seed=4, **truth))
    assert near(fit.covered_abundance(), len(many))
    assert near(fit.covered_abundance(individuals=True), many["size"].sum())
    for name, value in {"dependence": 0.2, "move_out": 0.03, "error": 0.015}.items():
        assert near(fit.estimate(name, interval="wald"), value)
    assert any("within 40 m, so that strip is taken as unsearched" in note for note in fit.notes)


def test_no_moving_group(model, population, truth):
    still = population.assign(moving=0)
    model = attrs.evolve(model, detection="~ distance")
    values = truth | {"detection": {"Intercept": 1.5, "distance": -0.012}}
    fit = model.fit(model.simulate(still, seed=5, **values))
    assert fit.parameters.free == ("detection", "error")
    assert not fit.warnings
    assert near(fit.covered_abundance(), len(still))
    assert any("No group was moving" in note for note in fit.notes)
    assert [layer.label for layer in fit.chart("kernels").layers] == ["Measurement error"]


def test_only_moving_groups(model, population, truth):
    plain = attrs.evolve(model, detection="~ distance")
    values = truth | {"detection": {"Intercept": 2.0, "distance": -0.012}}
    data = plain.simulate(population.assign(moving=1), seed=6, **values)
    with pytest.raises(lce.ModelError, match="'moving' is collinear"):
        model.fit(data)
    with pytest.warns(lce.LCEWarning, match="No group is known to be stationary"):
        found = plain.fit(data).covered_abundance()
    assert near(found, len(population))


def test_warnings(model, birds):
    for options, message in (
        ({"dependence": "limiting"}, "Limiting independence"),
        ({"latent_bins": 5}, "Raise latent_bins"),
        ({"dependence": "point", "fixed": {"dependence": -1.0}}, "which is impossible"),
    ):
        with pytest.warns(lce.LCEWarning) as caught:
            attrs.evolve(model, **options).fit(birds)
        assert any(message in str(each.message) for each in caught)


def test_the_unit_of_the_data_changes_only_the_coefficients(model, birds, fit):
    frame = birds.arguments()["detections"]
    frame[["distance", "distbegin", "distend"]] /= 1000
    other = model.fit(lce.Sightings(frame, distance_unit="km"))
    assert other.log_likelihood == pytest.approx(fit.log_likelihood)
    slope = fit.params["detection:distance"]
    assert other.params["detection:distance"] == pytest.approx(1000 * slope)


def test_bins_truncate_and_take_exact_distances(model, birds, fit):
    exact = birds.arguments()["detections"].drop(columns=["distbegin", "distend"])
    exact = lce.Sightings(exact.assign(distance=exact["distance"] + 20), distance_unit="m")
    assert model.fit(exact).log_likelihood == pytest.approx(fit.log_likelihood)
    with pytest.raises(lce.DataError, match="distances are exact"):
        binned.Model().fit(exact)
    narrow = attrs.evolve(model, bins=model.bins[:-1]).fit(birds)
    inside = birds.records.query("detected == 1 and distance < 160")["object"].nunique()
    assert any(f"leaves {len(birds.objects) - inside} groups" in note for note in narrow.notes)
    with pytest.raises(lce.ModelError, match="differ in their bins"):
        lce.compare([fit, narrow])


def test_abundance_adds_up(model, birds, fit):
    table = attrs.evolve(model, covered_area="50 km2").fit(birds).abundance(by="species")
    total = fit.covered_abundance()
    assert list(table.index) == ["eider", "goose", "Total"]
    assert table["estimate"].iloc[:2].sum() == pytest.approx(total.estimate)
    assert table.loc["Total", ["se", "lower"]].tolist() == pytest.approx([total.se, total.lower])
    assert table["density"].tolist() == pytest.approx(list(table["estimate"] / 50))


def test_the_default_variance_counts_the_mix_of_distances_once():
    # With one chance p for each bin, abundance is a function of a multinomial count, so the
    # delta method gives its variance without splitting it into two parts.
    still = {"move_in": 0, "move_out": 0, "error": 0}
    edges = ["0 m", "50 m", "100 m", "150 m"]
    model = binned.Model(detection="~ distance", dependence="none", fixed=still, bins=edges)
    p = 1 / (1 + np.exp(-2 + 0.025 * np.array([25, 75, 125])))
    histories = [(1, 1, p * p), (1, 0, p * (1 - p)), (0, 1, p * (1 - p))]
    kinds = [(a, b, near) for a, b, _ in histories for near in (0, 50, 100)]
    counts = np.round(1000 * np.concatenate([share for *_, share in histories])).astype(int)

    def fitted(counts, **options):
        first, second, near = np.repeat(kinds, counts, axis=0).T
        rows = {"object": np.tile(np.arange(len(near)), 2), "detected": np.r_[first, second]}
        rows |= {"observer": np.repeat([1, 2], len(near)), "distance": np.tile(near + 25, 2)}
        data = lce.Sightings(pd.DataFrame(rows), distance_unit="m")
        return attrs.evolve(model, moving=None, **options).fit(data).covered_abundance()

    found = fitted(counts)
    slopes = np.array([fitted(counts + step).estimate for step in np.eye(9, dtype=int)])
    slopes -= found.estimate
    exact = counts @ slopes**2 - found.estimate
    assert found.se**2 == pytest.approx(exact, rel=0.02)
    assert fitted(counts, variance="published").se ** 2 > 1.2 * exact


def test_strata_and_transects(model, edited, fit):
    samples = pd.DataFrame(
        {"stratum": list("aaabbcc"), "transect": range(7), "effort": [10, 20, 30, 10, 10, 5, 5]}
    )

    def place(frame):
        transect = frame["object"].astype(int) % 5
        return frame.assign(transect=transect, stratum=samples["stratum"].to_numpy()[transect])

    regions = pd.DataFrame({"stratum": list("abc"), "area": [240, 80, 10]})
    data = edited(place, samples=samples, regions=regions, effort_unit="km", area_unit="km2")
    wide = model.fit(data)
    table = wide.abundance()
    covered = wide.own_population().table(wide, None, False, None, 0.95)
    assert covered["area"].tolist() == pytest.approx([24, 8, 4, 36])
    assert table["estimate"].tolist() == pytest.approx(list(10 * covered["estimate"]))
    assert table["estimate"]["c"] == 0
    assert wide.covered_abundance().estimate == pytest.approx(fit.covered_abundance().estimate)
    # Nearly equal counts on lengths of 1 : 2 : 3 have an R2 with a CV of 1 / √12.
    sampling = table["cv"]["a"] * table["sampling_share"]["a"] ** 0.5
    assert sampling == pytest.approx(12**-0.5, rel=0.1)
    assert wide.abundance(by="species")["se"]["Total"] == pytest.approx(table["se"]["Total"])
    one_side = attrs.evolve(model, sides=1).fit(data).abundance()
    assert one_side["estimate"].tolist() == pytest.approx(list(2 * table["estimate"]))
    result = wide.bootstrap(2, seed=1, progress=False, executor=None)
    assert (result.kind, result.failed) == ("transect", 0)
    assert wide.simulate(seed=1).transects.equals(data.transects)
    with pytest.raises(lce.DataError, match="their own effort"):
        attrs.evolve(model, covered_area=3).fit(data)


def test_replicates_survey_the_estimated_population(fit):
    total = fit.covered_abundance()
    rngs = [np.random.default_rng(seed) for seed in range(8)]
    draws = [fit.replicate("parametric", rng).covered_abundance().estimate for rng in rngs]
    assert abs(np.mean(draws) - total.estimate) < 3.5 * total.se / 8**0.5
    assert 0.3 < np.std(draws, ddof=1) / total.se < 2
    with pytest.raises(lce.DataError, match="needs their effort"):
        fit.bootstrap(2, kind="transect")


def test_goodness_of_fit(model, population, truth, birds, fit):
    good = fit.goodness_of_fit(99, seed=1)
    assert (good.tests["p_value"] > 0.01).all()
    assert good.counts["histories"]["observed"].sum() == len(birds.objects)
    assert good.counts["distances"]["observed"].sum() == birds.records["detected"].sum()
    fleeing = model.simulate(population, seed=1, **truth | {"move_in": 0, "move_out": "50 m"})
    wrong = attrs.evolve(model, fixed={"move_in": 0, "move_out": 0}).fit(fleeing)
    with pytest.warns(lce.LCEWarning, match="fails the"):
        assert wrong.goodness_of_fit(99, seed=1).tests["p_value"]["differences"] == 0.01


def test_charts_and_predictions(birds, fit):
    fitted, observed = (layer.data for layer in fit.chart("detection").layers[:2])
    counts = birds.records.query("observer == 1 and detected == 1").groupby("distance").size()
    assert dict(zip(observed["x"], observed["y"], strict=True)) == counts.to_dict()
    assert (abs(fitted["y"] - observed["y"]) < 4 * fitted["y"] ** 0.5).all()
    assert [layer.data["y"].sum() for layer in fit.chart("kernels").layers] == pytest.approx([1, 1])
    found = fit.predict(pd.DataFrame({"distance": [0], "moving": [0]})).iloc[0]
    assert found["estimate"] == pytest.approx(1 / (1 + np.exp(-fit.params["detection:Intercept"])))
    assert found["lower"] < found["estimate"] < found["upper"] < 1
    assert pickle.loads(pickle.dumps(fit)).covered_abundance() == fit.covered_abundance()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kernel": "gausian"}, "Did you mean 'gaussian'"),
        ({"bins": [0, 40, 80]}, "did you mean '80 m'"),
        ({"bins": ["0 m", "80 m", "40 m"]}, "rising order"),
        ({"bins": ["0 m", "40 m", "80 m"], "latent_bins": 1}, "too few"),
        ({"latent_bins": 2.5}, "whole number"),
        ({"fixed": {"move_out": 0}}, "fix move_in at 0 too"),
        ({"fixed": {"error": "-1 m"}}, "cannot be negative"),
        ({"fixed": {"eror": 0}}, "Did you mean 'error'"),
        ({"detection": "~ distend"}, "part of the record"),
        ({"formulas": {"detection": "~ 1"}}, "detection="),
        ({"method": "ha1", "dependence": "point"}, "has no dependence"),
        ({"covered_area": 0}, "above 0"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(lce.ModelError, match=message):
        binned.Model(**options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fixed": {"error": 0}}, r"rows \d+.*fixed values \(error\) rule out"),
        ({"bins": ["0 m", "50 m", "200 m"]}, "cuts through the bin"),
        ({"bins": [0, 1, 2]}, "Fewer than two bins"),
        ({"moving": "flying"}, "no column 'flying'.*moving=None"),
        ({"moving": "species"}, "must be 1 .moving. or 0"),
        ({"by": "observer"}, "two rows give different values"),
        ({"detection": "~ sise"}, "Did you mean 'size'"),
    ],
)
def test_options_that_do_not_suit_the_data(birds, options, message):
    with pytest.raises(lce.DataError, match=message):
        binned.Model(**options).fit(birds)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda f: f.assign(moving=f["moving"].mask(f["object"] == "3")), "rows 2, .*is missing"),
        (lambda f: f[~f["object"].isin(f["object"][f["distend"] == 80])], "does not adjoin"),
        (lambda f: f[f.groupby("object")["detected"].transform("sum") < 2], "by both observers"),
    ],
)
def test_bad_data(edited, change, message):
    with pytest.raises(lce.DataError, match=message):
        binned.Model().fit(edited(change))


def test_scales_without_a_unit_or_a_start(birds):
    with pytest.raises(lce.ModelError, match="did you mean '15 m'"):
        binned.Model(fixed={"error": 15}).fit(birds)
    with pytest.raises(lce.ModelError, match="cannot start at 0"):
        binned.Model().fit(birds, start={"move_in": 0})


def test_command(birds, fit, tmp_path):
    path, saved = tmp_path / "birds.csv", tmp_path / "fit.json"
    birds.arguments()["detections"].to_csv(path, index=False)
    words = ["binned", str(path), "--distance-unit", "m", "--dependence", "none"]
    words += ["--detection", "~ distance + moving", "--interval", "wald", "--starts", "published"]
    more = ["--by", "species", "--covered-area", "50km2", "--bins", "0,40m,80m,120m,160m,200m"]
    done = CliRunner().invoke(main, [*words, *more, "--json", "--out", str(saved)])
    printed = json.loads(done.stdout)
    total = fit.covered_abundance().estimate
    assert printed["tables"]["abundance"]["Total"]["density"] == pytest.approx(total / 50, 1e-4)
    assert lce.load(saved).abundance()["estimate"]["goose"] == pytest.approx(
        printed["tables"]["abundance"]["goose"]["estimate"]
    )
    failed = CliRunner().invoke(main, [*words, "--fix", "error=15"])
    assert (failed.exit_code, "needs a unit" in failed.stderr) == (1, True)
    held = CliRunner().invoke(main, [*words, "--fix", "move_in=0", "--goodness-of-fit"])
    assert "differences" in held.stdout
    assert "move_in = 0 km" in held.stdout


def test_a_replicate_keeps_the_row_of_a_species_that_it_lacks(model, edited):
    data = edited(lambda f: f.assign(species=f["species"].mask(f["object"] == "1", "rare")))
    fit = attrs.evolve(model, by="species").fit(data)
    seeds = (s for s in range(99) if "rare" not in set(fit.simulate(seed=s).records["species"]))
    replicate = fit.replicate("parametric", np.random.default_rng(next(seeds)))
    assert replicate.abundance().loc["rare", "estimate"] == 0
    assert replicate.statistics()["abundance[rare]"].estimate == 0


def test_a_bootstrap_carries_the_error_of_a_fixed_value(model, birds):
    """The outside estimate is far tighter than the data's, so it alone sets the spread."""
    fit = attrs.evolve(model, fixed={"error": "15 m"}, fixed_se={"error": "0.2 m"}).fit(birds)
    spread = fit.bootstrap(30, seed=1, progress=False).estimate("error").se
    assert spread == pytest.approx(fit.estimate("error", interval="wald").se, rel=0.4)


@pytest.mark.filterwarnings("ignore:Stratum .all. has one transect")
def test_a_parametric_bootstrap_of_a_region_varies_the_groups_in_the_strips(model, truth):
    """With one transect, the Wald interval also takes the groups to be scattered at random."""
    effort = pd.DataFrame({"length": [400.0], "area": 3000.0})
    shares = {"moving": {0: 1, 1: 2}}
    fit = model.fit(model.simulate(effort, density=4, frequencies=shares, seed=1, **truth))
    spread = fit.bootstrap(60, seed=1, progress=False).estimate("abundance[Total]").se
    assert spread == pytest.approx(fit.estimate("abundance[Total]").se, rel=0.25)


def test_a_parametric_bootstrap_of_a_region_spreads_groups_by_length(model, truth):
    effort = pd.DataFrame({"length": [100.0, 300.0], "area": 3000.0})
    shares = {"moving": {0: 1, 1: 2}}
    arguments = model.simulate(effort, density=4, frequencies=shares, seed=1, **truth).arguments()
    arguments["detections"]["transect"] = "1"
    again = model.fit(lce.Sightings(**arguments)).simulate(seed=1)
    assert (again.objects["transect"] == "2").mean() == pytest.approx(0.75, abs=0.06)


def test_simulating_on_other_sightings_keeps_their_unit(model, truth):
    """A coefficient of distance is in the data's unit, so another unit changes its meaning."""
    per_km = truth | {"detection": truth["detection"] | {"distance": -12.0}}
    values = {"density": 4, "frequencies": {"moving": {0: 1, 1: 2}}, "seed": 1, **per_km}
    first = model.simulate(pd.DataFrame({"length": [100.0]}), distance_unit="km", **values)
    again = model.simulate(first, **values)
    assert again.distance_unit == "km"
    pd.testing.assert_frame_equal(again.records, first.records)


@pytest.fixture(scope="module")
def effort():
    return pd.DataFrame({"length": np.full(20, 10.0), "area": 1000.0})


def test_a_replicate_begins_at_the_users_start(model, truth, effort, tmp_path, monkeypatch):
    """Inward moves are rare but long, and the published start leads to a lesser maximum."""
    values = truth | {"move_in": "2 km"}
    seen = model.simulate(
        effort, density=10, frequencies={"moving": {1: 9, 0: 1}}, seed=1, **values
    )
    model.fit(seen, start={"move_in": "2 km"}).save(tmp_path / "fit.json")
    fit = lce.load(tmp_path / "fit.json")
    assert fit.log_likelihood > model.fit(seen).log_likelihood + 0.5
    monkeypatch.setattr(type(fit), "simulate", lambda self, seed: seen)
    assert fit.replicate("parametric", np.random.default_rng(1)).params == pytest.approx(fit.params)


def test_a_prediction_refuses_a_negative_distance(fit):
    with pytest.raises(lce.DataError, match="cannot be negative"):
        fit.predict(pd.DataFrame({"distance": [-100], "moving": [1]}))


def test_a_robust_interval_refuses_a_level_on_one_transect(model, truth, effort):
    seen = model.simulate(effort, density=10, frequencies={"moving": {1: 7, 0: 3}}, seed=1, **truth)
    arguments = seen.arguments()
    frame = arguments["detections"]
    frame["team"] = np.where(frame["transect"] == "3", "relief", "usual")
    fit = attrs.evolve(model, detection="~ distance + team").fit(lce.Sightings(**arguments))
    with pytest.raises(lce.ModelError, match="team 'relief' was seen on one"):
        fit.summary(interval="robust")


def test_a_simulation_warns_of_terms_that_it_learns_again(model, birds, population):
    scaled = attrs.evolve(model, detection="~ distance + scale(size)")
    values = scaled.fit(birds).params
    with pytest.warns(lce.LCEWarning, match="mean something else"):
        scaled.simulate(population[population["size"] < 3], seed=1, **values)
