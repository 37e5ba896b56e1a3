"""The kernels and the likelihood, against sums written out cell by cell."""

import itertools
import math

import attrs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit

from lce_framework.toolkit import jacobian
from lce_plugins import binned
from lce_plugins.binned.bins import Bins
from lce_plugins.binned.groups import NONE
from lce_plugins.binned.kernels import KERNELS, error_matrix, movement_matrix
from lce_plugins.binned.terms import Terms

SCALES = st.one_of(st.just(0.0), st.floats(1e-6, 100.0)).map(np.array)


@given(
    kernel=st.sampled_from(KERNELS),
    left=st.sampled_from([0.0, 0.01, 0.1]),
    widths=st.lists(st.floats(0.005, 0.3), min_size=2, max_size=6),
    opposite=st.integers(0, 3),
    scales=st.tuples(SCALES, SCALES, SCALES),
    floor=st.sampled_from([0.0, 1e-5]),
)
def test_kernel_rows_sum_to_one(kernel, left, widths, opposite, scales, floor):
    bins = Bins.around(np.cumsum([left, *widths]).tolist(), None, opposite)
    assert bins.widths[bins.inside] == pytest.approx(widths)
    for matrix in (
        movement_matrix(kernel, bins, *scales[:2], floor),
        error_matrix(kernel, bins, scales[2], floor),
    ):
        assert matrix.min() >= 0
        assert matrix.sum(axis=1) == pytest.approx(1)


def twin(frame, edges, strip, kernel, logit, together, scales):
    """Return log L and N, by listing where each group could be and what each observer could do."""
    middle, width = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    places = range(len(middle))

    def step(a, inward, outward):
        row = []
        for b in places:
            x = (middle[b] - middle[a]) * np.sign(middle[a])
            s = inward if x < 0 else outward
            power = abs(x / s) if kernel == "laplace" else (x / s) ** 2 / 2
            row.append(math.exp(-power) / s * width[b])
        return [each / sum(row) for each in row]

    psi = [step(a, *scales[:2]) for a in places]
    omega = [step(a, scales[2], scales[2]) for a in places]
    tables = {}
    for moving in (0, 1):
        table = np.zeros((len(places), len(places), len(places) + 1, len(places) + 1))
        for z in itertools.product(places, repeat=2):
            eta = [logit(abs(middle[z[o]]), o, moving) for o in (0, 1)]
            b = expit(eta)
            a = expit([eta[o] + together(abs(middle[z[o]])) for o in (0, 1)])
            noticed = {(1, 1): a[0] * a[1], (1, 0): b[0] * (1 - a[1]), (0, 1): b[1] * (1 - a[0])}
            for seen, chance in noticed.items():
                for d in itertools.product(places, repeat=2):
                    record = [d[o] if seen[o] and d[o] in strip else -1 for o in (0, 1)]
                    table[*z, *record] += chance * omega[z[0]][d[0]] * omega[z[1]][d[1]]
        table[..., -1, -1] = 0
        tables[moving] = table, width[:, None] * (np.array(psi) if moving else np.eye(len(psi)))
    log_likelihood = abundance = 0.0
    recorded = np.where(frame["detected"], np.searchsorted(edges, frame["distance"]) - 1, -1)
    for moving, record in zip(frame["moving"], recorded.reshape(2, -1).T, strict=False):
        table, prior = tables[moving]
        own, star = prior * table[..., *record], table.sum(axis=(2, 3))
        log_likelihood += math.log(own.sum() / (prior * star).sum())
        abundance += (own / star)[list(strip)].sum() / own.sum()
    return log_likelihood, abundance


@pytest.mark.filterwarnings("ignore::lce_framework.LCEWarning")
@pytest.mark.parametrize("kernel", KERNELS)
def test_unequal_bins_with_a_blind_strip_and_a_far_side(population, kernel):
    values = {"move_in": 0.02, "move_out": 0.05, "error": 0.025}
    values |= {"dependence": 0.1, "dependence_base": 0.2}
    coefficients = {"Intercept": 1.0, "distance": -0.01, "observer[T.2]": -0.5, "moving": 0.4}
    model = binned.Model(
        detection="~ distance + observer + moving",
        bins=["30 m", "60 m", "110 m", "180 m"],
        latent_bins=5,
        opposite_bins=1,
        kernel=kernel,
        dependence="limiting",
        fixed=values,
    )
    data = model.simulate(population, detection=coefficients, seed=2)
    fit = model.fit(data)
    beta = [fit.params[f"detection:{term}"] for term in coefficients]
    expected = twin(
        data.records,
        np.array([-30, 0, 30, 60, 110, 180, 250]),
        range(2, 5),
        kernel,
        lambda x, observer, moving: np.dot(beta, [1, x, observer, moving]),
        lambda x: 0.2 + 0.1 * (x + 15) / 30,
        (20, 50, 25),
    )
    assert (fit.log_likelihood, fit.covered_abundance().estimate) == pytest.approx(expected)
    assert model.log_likelihood(data, **fit.params) == pytest.approx(expected[0])
    assert fit.summary(interval="wald")["se"].notna().all()


@pytest.fixture(scope="module")
def rich(model, birds):
    """A likelihood with covariates in every parameter."""
    formulas = {"error": "~ observer", "move_out": "~ size", "move_in": "~ species"}
    formulas["dependence"] = "~ moving"
    return attrs.evolve(model, dependence="limiting", formulas=formulas)._join(birds)[1]


def point(likelihood, seed):
    theta = likelihood.process.parameters.point({})
    return theta + np.random.default_rng(seed).normal(0, 0.3, len(theta))


@given(seed=st.integers(0, 1000))
def test_record_probabilities_sum_to_one(rich, seed):
    kinds = len(rich.process.kinds)
    records = np.array(list(itertools.product(range(NONE, 5), repeat=2))).T
    terms = Terms(rich.process, np.repeat(np.arange(kinds), 36), np.tile(records, kinds))
    chances = terms.probabilities(point(rich, seed)).reshape(kinds, 36)
    assert (chances[:, 1:] / chances[:, :1]).sum(axis=1) == pytest.approx(1)


def test_derivatives_match_differences(rich):
    theta = point(rich, 0)
    here = rich(theta)
    slopes = jacobian(lambda points: [[*rich(p).gradient, rich(p).value] for p in points], theta)[1]
    assert here.gradient == pytest.approx(slopes[-1], rel=1e-4, abs=1e-3)
    assert here.hessian == pytest.approx(slopes[:-1], rel=1e-4, abs=1e-3)


def test_without_movement_or_error_it_is_binned_mrds(model, population, truth):
    still = attrs.evolve(model, fixed={"move_in": 0, "move_out": 0, "error": "0 m"})
    data = still.simulate(population, detection=truth["detection"], seed=3)
    fit = still.fit(data)
    a, b, c = (fit.params[f"detection:{term}"] for term in truth["detection"])
    groups = data.records.iloc[: len(data.objects)]
    seen, moving = data.records["detected"].to_numpy().reshape(2, -1), groups["moving"].to_numpy()
    p = expit(a + b * groups["distance"].to_numpy() + c * moving)
    either = 1 - (1 - expit(a + b * np.arange(20, 200, 40) + c * moving[:, None])) ** 2
    history = np.where(seen, p, 1 - p).prod(axis=0)
    assert fit.log_likelihood == pytest.approx(np.log(history / either.sum(axis=1)).sum())
    assert fit.covered_abundance().estimate == pytest.approx((1 / (1 - (1 - p) ** 2)).sum())


@pytest.mark.parametrize("method", ["ha1", "ha2"])
def test_huggins_alho(birds, method):
    from scipy.optimize import minimize

    fit = binned.Model(method=method, detection="~ distance + moving").fit(birds)
    seen, distance, moving = (
        birds.records[name].to_numpy().reshape(2, -1) for name in ("detected", "distance", "moving")
    )
    used = distance[0] if method == "ha1" else distance.mean(axis=0)
    design = np.column_stack([np.ones(len(used)), used / 100, moving[0]])

    def cost(beta):
        p = expit(design @ beta)
        return -np.log(np.where(seen, p, 1 - p).prod(axis=0) / (1 - (1 - p) ** 2)).sum()

    best = minimize(cost, np.zeros(3))
    found, count = fit.covered_abundance(), len(used)
    assert fit.log_likelihood == pytest.approx(-best.fun)
    total = (1 / (1 - (1 - expit(design @ best.x)) ** 2)).sum()
    assert found.estimate == pytest.approx(total, rel=1e-4)
    factor = math.exp(1.96 * math.log1p((found.se / (total - count)) ** 2) ** 0.5)
    limits = count + (total - count) / factor, count + (total - count) * factor
    assert (found.lower, found.upper) == pytest.approx(limits, rel=1e-3)
    assert list(fit.goodness_of_fit(19, seed=1).tests.index) == ["histories"]
    again = fit.model.fit(fit.simulate(seed=1)).covered_abundance()
    assert abs(again.estimate - found.estimate) < 4 * found.se
