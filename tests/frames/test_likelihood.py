"""The likelihood of photographs against sums that share nothing with it."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from photo_surveys import boxes, photos_of, strip_of_frames

import lce_framework as lce
from lce_plugins import frames
from lce_plugins.frames import misses, places
from lce_plugins.frames.likelihood import Likelihood
from lce_plugins.frames.looks import Neighbours, Spots
from lce_plugins.frames.problem import Problem
from lce_plugins.frames.terms import Intensities

SEEDS = st.integers(0, 2**32 - 1)


def divisions(items):
    """Every way to divide a list into lists that keep its order."""
    if not items:
        yield []
        return
    for rest in divisions(items[1:]):
        yield [[items[0]], *rest]
        for k in range(len(rest)):
            yield [*rest[:k], [items[0], *rest[k]], *rest[k + 1 :]]


@settings(max_examples=8)
@given(SEEDS, st.integers(2, 4), st.integers(1, 6), st.sampled_from([0, 300]))
def test_it_is_the_sum_over_every_division_into_tracks(seed, n_looks, count, false):
    rng = np.random.default_rng(seed)
    density, tau, sigma, error = 2000.0, 20.0, 0.002, 0.003
    p, gamma, agreement = rng.uniform(0.3, 0.8, 3)
    time = np.cumsum(rng.integers(1, 9, n_looks))
    look, place = np.sort(rng.integers(n_looks, size=count)), rng.uniform(0, 0.015, (count, 2))
    species = rng.choice(["seal", "walrus"], count)

    def hidden(looks):
        """The chance of being detected in just these looks, from the whole dive chain."""
        state = np.array([gamma, 1 - gamma])
        for k, gap in enumerate(np.diff(time, prepend=0)):
            memory = math.exp(-gap / (tau * gamma * (1 - gamma)))
            state = memory * state + (1 - memory) * state.sum() * np.array([gamma, 1 - gamma])
            state = state * ([p, 0] if k in looks else [1 - p, 1])
        return state.sum()

    def intensity(track):
        if len(set(look[track])) < len(track):
            return 0.0
        value = density * hidden(look[track])
        for i, j in itertools.pairwise(track):
            variance = sigma**2 * (time[look[j]] - time[look[i]]) + 2 * error**2
            value *= math.exp(-((place[j] - place[i]) ** 2).sum() / (2 * variance))
            value /= 2 * math.pi * variance
            same = (species[i] == species[j]) / np.mean(species == species[i])
            value *= 1 - agreement + agreement * same
        return value + (false if len(track) == 1 else 0)

    total = sum(math.prod(map(intensity, tracks)) for tracks in divisions(list(range(count))))
    model = frames.Model(availability="dive", marks="species", false_positives=false)
    values = {"density": density, "p": p, "gamma": gamma, "tau": tau, "sigma": sigma}
    values |= {"position_error": error, "species_agreement": agreement}
    images = boxes(time, -1, 1, -1, 1)
    seen = photos_of(images, look, place, species=species)
    empty = photos_of(images, look[:0], place[:0], species=species[:0])
    minus_expected = model.log_likelihood(empty, **values)
    assert model.log_likelihood(seen, **values) - minus_expected == pytest.approx(math.log(total))
    # Animals that cross the edges add about 1% to the number seen.
    inside = 4 * (density * (1 - hidden([])) + false * n_looks)
    assert -minus_expected == pytest.approx(inside, rel=0.02)


@settings(max_examples=3)
@given(SEEDS)
def test_two_looks_at_a_strip_are_the_model_of_two_passes(seed):
    rng = np.random.default_rng(seed)
    values = {"density": 15, "sigma": rng.uniform(0.0003, 0.0015), "tau": 6000}
    values |= {"p": rng.uniform(0.5, 0.9), "gamma": rng.uniform(0.4, 0.9)}
    # After so long a lag, an observer's pass is as good as an instant.
    design = lce.Design(length="2 km", half_width="125 m", lag="2000 s", speed="200 m/s")
    two_pass = lce.Model(across=True)
    survey = two_pass.simulate(design, seed=rng, **values)
    frame = survey.table.frame
    look, place = frame["observer"].astype(int) - 1, frame[["along", "across"]].to_numpy()
    photos = photos_of(boxes([0, 2000], 0, 2, -0.125, 0.125), look, place)
    expected = two_pass.log_likelihood(survey, **values)
    model = frames.Model(availability="dive", position_error=0)
    assert model.log_likelihood(photos, **values) == pytest.approx(expected, abs=0.1)
    with pytest.MonkeyPatch.context() as finer:
        finer.setattr(misses, "RAYS", 128)
        finer.setattr(misses, "REACH", 5)
        finer.setattr(places, "FEWEST_NODES", 2**14)
        assert model.log_likelihood(photos, **values) == pytest.approx(expected, abs=0.003)


def test_still_animals_are_counted_once_in_each_place():
    images = boxes([0, 1, 2], [0, 0.5, 0.75], [1, 1.5, 1.75], 0, 1)
    photos = photos_of(images, [], np.zeros((0, 2)))
    area_by_looks = {1: 0.75, 2: 0.75, 3: 0.25}
    expected = sum(area * (1 - 0.4**looks) for looks, area in area_by_looks.items())
    found = frames.Model().log_likelihood(photos, density=1, p=0.6, sigma=1e-9, position_error=0)
    assert -found == pytest.approx(expected, rel=1e-3)


def slow_chain(looks, chains, index, variance, transition, miss, start, end):
    """The twin of the kernels: cut each ray at every side, and test the middle of each piece."""
    state = start
    for visit in range(chains.first_visit[index], chains.first_visit[index + 1]):
        steps = range(chains.first_step[visit], chains.first_step[visit + 1])
        centre, spread, total = chains.centre[visit], variance[chains.age[visit]], 0
        edges = looks.edges[chains.look[steps]]
        for ray in range(misses.RAYS):
            angle = 2 * np.pi / misses.RAYS * (ray + chains.turn[visit])
            way = np.array([np.cos(angle), np.sin(angle)])
            cuts = (edges[..., 2] - edges[..., :2] @ centre) / (edges[..., :2] @ way)
            reach = misses.REACH * np.sqrt(spread)
            cuts = [0, *np.sort(cuts[(cuts > 0) & (cuts < reach)])]
            for near, far in itertools.pairwise([*cuts, np.inf]):
                path, place = state, centre + way * (near + min(far, reach)) / 2
                for step, own in zip(steps, edges, strict=True):
                    path = path @ transition[chains.gap[step]]
                    if (own[:, :2] @ place <= own[:, 2]).all():
                        path = path * [miss[chains.look[step]], 1]
                mass = np.exp(-(near**2) / (2 * spread)) - np.exp(-(far**2) / (2 * spread))
                total = total + mass / misses.RAYS * path
        state = total
    return state @ transition[chains.last_gap[index]] @ end


@settings(max_examples=4)
@given(SEEDS, st.sampled_from(["before", "after", "between"]))
def test_the_kernels_match_their_twin(seed, kind):
    rng = np.random.default_rng(seed)
    west, south = rng.uniform(-0.1, 0, (2, 8))
    images = boxes([0, 1, 2, 50, 51, 52, 100, 101], west, west + 0.1, south, south + 0.1)
    images["x3"] += 0.03
    model = frames.Model(availability="dive", fixed={"tau": 60})
    looks = Problem(model, photos_of(images, [], np.zeros((0, 2)))).looks
    values = {"gamma": 0.6, "tau": 60, "sigma": 0.004, "position_error": 0.003}
    values = {name: np.array([value]) for name, value in values.items()}
    spread = model._animals.spread(values)
    first, last = (Spots(np.array([k]), looks.centre[[k]]) for k in (0, 7))
    first.place[:] += rng.normal(0, 0.01, 2)
    ends = {"before": (None, last), "after": (first, None), "between": (first, last)}[kind]
    own = misses.Misses(Neighbours(looks, lambda lag: 9 * spread(lag)), spread, *ends)
    (chains,), miss = own.batches, rng.random(8)
    expected = slow_chain(
        looks,
        chains,
        0,
        model._animals.variance(values, chains.lags)[:, 0],
        model._animals.transition(values, chains.lags)[..., 0],
        miss,
        np.array([0.6, 0.4] if kind == "before" else [1, 0]),
        np.array([1, 1] if kind == "after" else [1, 0]),
    )
    assert np.diff(chains.first_step).max() > 1
    assert own(model._animals, values, miss[:, None], [chains.look]) == pytest.approx(expected)


def test_the_derivatives_match_differences():
    formulas = {"density": "~ y", "p": "~ distance", "false_positives": "~ 1"}
    photos = frames.Model().simulate(
        strip_of_frames(20), seed=1, density=500, p=0.6, sigma=0.001, position_error="3 m"
    )
    problem = Problem(frames.Model(formulas=formulas), photos)
    theta = problem.parameters.point({"density": 400, "sigma": 0.001, "false_positives": 20}) + 0.1
    likelihood = Likelihood(Intensities(problem, theta))
    found, way = likelihood(theta), 1e-4 * np.random.default_rng(0).normal(size=len(theta))
    above, below = likelihood(theta + way), likelihood(theta - way)
    assert (above.value - below.value) / 2 == pytest.approx(found.gradient @ way, rel=1e-4)
    change = (above.gradient - below.gradient) / 2
    assert change == pytest.approx(found.hessian @ way, rel=1e-3, abs=1e-6)
    scores = likelihood.scores(theta, np.arange(20) // 5)
    assert scores.sum(axis=0) == pytest.approx(found.gradient, abs=1e-5)
