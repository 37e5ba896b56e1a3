import warnings
from pathlib import Path

import pandas as pd
import pytest

import lce_framework as lce

FIXTURES = Path(__file__).parent / "fixtures"
AWKWARD = ["<b>x</b>", "$a_$", "=1+1", "_é\\frac"]


@pytest.fixture(scope="session")
def awkward():
    """Names that a page, a plot or a spreadsheet might take for something else."""
    return AWKWARD


@pytest.fixture(scope="session")
def survey():
    """A transect in each of four strata, all awkwardly named."""
    effort = pd.DataFrame({"transect": AWKWARD, "stratum": AWKWARD, "length": 50.0})
    design = lce.Design(
        effort.assign(depth=[10.0, 20.0, 35.0, 50.0]),
        half_width="125 m",
        lag="20 s",
        speed="100 knots",
        strata=dict(zip(AWKWARD, [100.0, 300.0, 500.0, 900.0], strict=True)),
    )
    return lce.Model(fixed={"tau": "110 s"}).simulate(
        design, density=3.0, gamma=0.7, sigma=0.008, seed=1, frequencies={"size": {1: 0.7, 2: 0.3}}
    )


@pytest.fixture(scope="session")
def fit(survey):
    return lce.Model(fixed={"tau": "110 s"}).fit(survey)


@pytest.fixture(scope="session")
def stratified(survey):
    return lce.Model(fixed={"tau": "110 s"}, formulas={"density": "~ stratum"}).fit(survey)


@pytest.fixture(scope="session")
def confounded(survey):
    """One lag cannot tell p from gamma."""
    with pytest.warns(lce.LCEWarning, match="cannot be identified"):
        return lce.Model(fixed={"tau": "110 s"}, formulas={"p": "~ 1"}).fit(survey)


@pytest.fixture(scope="session", params=sorted(FIXTURES.glob("v*/*.json")), ids=lambda p: p.stem)
def kept(request):
    """The path of a fit that an earlier release saved, and the fit. It loads without a warning."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", lce.LCEWarning)
        return request.param, lce.load(request.param)
