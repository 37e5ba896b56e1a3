"""Table 2 of Conn and Alisauskas (2018), against MRDSmove and an independent implementation."""

import json

import pytest

import lce_framework as lce
from lce_plugins import binned

FORMULA = "~ observer * (distance + I(distance**2)) + size + moving"
# The model; log L, N and SE as published; and the same at the higher maximum, with floors.
TABLE = [
    ("Laplace.pi.move", (-2725.41, 3844, 300), (-2724.35, 3741, 300)),
    ("Laplace.pi", (-2728.99, 3592, 221), (-2727.88, 3492, 224)),
    ("Laplace.fi", (-2731.45, 3265, 93), (-2729.78, 3194, 103)),
    ("Laplace.fi.move", (-2729.76, 3288, 96), (-2728.01, 3216, 106)),
    ("Gaussian.pi.move", (-2753.18, 3827, 310), (-2752.40, 3786, 321)),
    ("Gaussian.pi", (-2756.56, 3575, 223), (-2755.85, 3518, 229)),
    ("Gaussian.fi", (-2759.85, 3272, 95), (-2758.85, 3222, 105)),
    ("Gaussian.fi.move", (-2758.19, 3294, 98), (-2757.14, 3240, 108)),
]


@pytest.fixture(scope="module")
def waterfowl(reference_dir):
    return lce.read_sightings(reference_dir / "data" / "waterfowl.csv", distance_unit="m")


@pytest.fixture(scope="module")
def reference(reference_dir):
    return json.loads((reference_dir / "reference" / "waterfowl.json").read_text(encoding="utf-8"))


def named(name, **options):
    kernel, dependence, *move = name.split(".")
    return binned.Model(
        latent_bins=8,
        kernel=kernel.lower(),
        dependence={"pi": "point", "fi": "none"}[dependence],
        detection=FORMULA + " + moving:(distance + I(distance**2))" * len(move),
        **options,
    )


def check(fit, log_likelihood, estimate, se):
    found = fit.covered_abundance(individuals=True)
    assert fit.log_likelihood == pytest.approx(log_likelihood, abs=0.02)
    assert found.estimate == pytest.approx(estimate, abs=3)
    assert found.se == pytest.approx(se, abs=1)
    assert not fit.warnings


@pytest.mark.parametrize(("name", "published", "higher"), TABLE)
def test_table_2(waterfowl, reference, name, published, higher):
    fit = named(name, starts="published", floors=True, variance="published").fit(waterfowl)
    check(fit, *published)
    assert fit.n_parameters == reference["models"][name]["k"]
    assert fit.at_boundary == ("move_in",)
    best = named(name, floors=True, variance="published").fit(waterfowl)
    check(best, *higher)
    assert best.optimum.other_maxima == pytest.approx([published[0]], abs=0.02)


def test_defaults_find_the_higher_maximum_and_mention_the_other(waterfowl):
    fit = named("Laplace.pi.move").fit(waterfowl)
    check(fit, -2724.35, 3741, 278)
    assert "lower maxima, with log-likelihood -2725.42" in fit.notes[0]
    assert any("move_in is wider than all the bins" in note for note in fit.notes)


def test_top_model_in_detail(waterfowl, reference):
    options = {"starts": "published", "floors": True}
    fit = named("Laplace.pi.move", covered_area="189.6 km2", **options).fit(waterfowl)
    table = fit.abundance(by="species", individuals=True)
    for species, total in reference["R_species_N_Laplace.pi.move"].items():
        assert table["estimate"][species] == pytest.approx(total, rel=3e-4)
        assert table["density"][species] == pytest.approx(total / 189.6, rel=3e-4)
    known = reference["models"]["Laplace.pi.move"]
    expected = known["python"]["published_mode_with_floors"]["se_with_covariance"]
    assert table["se"]["Total"] == pytest.approx(expected, abs=0.1)
    assert fit.covered_abundance().estimate == pytest.approx(known["R"]["groups"], abs=0.5)

    # The plateau has no standard error, and leaves the others as MRDSmove has them.
    summary, errors = fit.summary(interval="wald"), known["R"]["par_se"]
    assert list(summary.index[summary["se"].isna()]) == ["move_in"]
    assert summary["se"]["dependence"] == pytest.approx(errors["dep:z"], rel=0.01)
    assert summary["se"]["detection:size"] == pytest.approx(errors["size"], rel=0.01)
    assert summary["cv"]["move_out"] == pytest.approx(errors["move_out"], rel=0.01)
    assert summary["cv"]["error"] == pytest.approx(errors["error"], rel=0.01)
