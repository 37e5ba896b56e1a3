"""Simulates photographs by following individual animals from look to look."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

import lce_framework as lce
from lce_framework.toolkit import Bools, Floats, Frequencies, Ints, Problems, Values, check_count
from lce_plugins.frames.animals import ERROR, FALSE
from lce_plugins.frames.looks import Neighbours, Spots
from lce_plugins.frames.photos import Photos
from lce_plugins.frames.problem import Problem

FALSE_POSITIVE = -1  # In the column `animal`.
_REACH = 6.0  # The standard deviations beyond which no animal is followed.
_MOST_ANIMALS = 20_000_000


def simulate(
    problem: Problem,
    theta: Floats,
    frequencies: Frequencies,
    frame_error: float,
    rng: np.random.Generator,
) -> Photos:
    """Return the problem's images with new detections."""
    looks, values = problem.looks, problem.values(theta[None])
    if not 0 <= frame_error <= values[ERROR][0]:
        raise lce.ModelError(
            "frame_error is the part of position_error that a frame shares, so it must be from 0 "
            "to position_error."
        )
    animal, held = _photograph(problem, theta, frame_error, rng)
    up = _surface(problem, values, animal, looks.time[held.look], rng)
    seen = up & (rng.random(len(animal)) < _predict(problem, theta, "p", held))
    false = _scatter(problem, values[FALSE][0], rng)
    animal = np.append(animal[seen], np.full(len(false), FALSE_POSITIVE))
    spots = held[seen].joined(false)
    columns = {"animal": animal}
    for name in dict.fromkeys([*problem.model.marks, *frequencies]):
        columns[name] = _marks(name, values, frequencies, animal, rng)
    order = np.argsort(spots.look, kind="stable")
    columns = {name: column[order] for name, column in columns.items()}
    return problem.photos.with_detections(
        looks.image[spots.look[order]], spots.place[order], **columns
    )


def with_sizes_by_stratum(
    simulated: Photos, original: Photos, agreement: float, rng: np.random.Generator
) -> Photos:
    """Draw the sizes again, as common in each stratum as they are in the original photographs.

    Abundance uses each stratum's own mean size. A stratum without sizes keeps those that it has.
    """
    frame, sizes = simulated.detections.frame, original.detections.frame["size"]
    animal, drawn = frame["animal"].to_numpy(), frame["size"].to_numpy(copy=True)
    for stratum in np.unique(original.stratum):
        counts = sizes[original.stratum[original.image] == stratum].value_counts()
        if counts.empty:
            continue
        rows = np.flatnonzero(simulated.stratum[simulated.image] == stratum)
        rows = rows[np.argsort(animal[rows], kind="stable")]
        values, shares = {"size_agreement": np.array([agreement])}, {"size": counts.to_dict()}
        drawn[rows] = _marks("size", values, shares, animal[rows], rng)
    return _with_column(simulated, "size", drawn)


def with_blanks(
    simulated: Photos, original: Photos, marks: Sequence[str], rng: np.random.Generator
) -> Photos:
    """Leave each mark blank as often as in the original, since a blank informs no link."""
    for name in marks:
        if share := is_blank(original, name).mean():
            column = simulated.detections.frame[name].mask(rng.random(len(simulated)) < share)
            simulated = _with_column(simulated, name, column.to_numpy())
    return simulated


def is_blank(photos: Photos, name: str) -> Bools:
    """Tell which detections have no value in a column."""
    return np.asarray(photos.detections.labels(Problems(), name, blank_ok=True) == "")


def _with_column(photos: Photos, name: str, values: NDArray[Any]) -> Photos:
    frame = photos.detections.frame.drop(columns=["image", "x", "y"])
    columns = {str(header): column.to_numpy() for header, column in frame.items()}
    return photos.with_detections(photos.image, photos.position, **columns | {name: values})


def _predict(problem: Problem, theta: Floats, name: str, spots: Spots) -> Floats:
    if not len(spots):
        return np.zeros(0)
    table = problem.table(spots)
    if name == "p":  # As in the likelihood, its x and y are those of the image's centre.
        x, y = problem.looks.centre[spots.look].T
        table = table.assign(x=x, y=y)
    return np.asarray(problem.predictor(name, table)(theta[None])[0])


def _scatter(problem: Problem, density: float, rng: np.random.Generator) -> Spots:
    """Put a Poisson number of points in every look."""
    expected = density * problem.looks.area.sum()
    check_count("The number of animals in the images", int(expected), 0, _MOST_ANIMALS)
    return Spots(*problem.looks.scatter(rng.random((rng.poisson(expected), 3))))


def _photograph(
    problem: Problem, theta: Floats, frame_error: float, rng: np.random.Generator
) -> tuple[Ints, Spots]:
    """List each animal with every look whose footprint holds it, in order of time.

    Every look is given its own animals, whose paths are drawn both ways in time. An animal that an
    earlier look would have held belongs to that look, so it is dropped.
    """
    looks, animals, values = problem.looks, problem.animals, problem.values(theta[None])
    most = _predict(problem, theta, "density", problem.nodes).max()
    most *= 2 if problem.variables("density") else 1  # The peak may lie between the nodes.
    born = _scatter(problem, most, rng)
    born = born[rng.random(len(born)) * most < _predict(problem, theta, "density", born)]

    spread = problem.spread(theta)
    horizon = problem.model._longest_gap or spread.horizon(looks.size)
    neighbours = Neighbours(looks, lambda lag: _REACH * spread(lag), horizon)
    shift = rng.normal(0, frame_error, (len(looks), 2))
    own_error = np.sqrt(values[ERROR][0] ** 2 - frame_error**2)

    def errors(look: Ints) -> Floats:
        return shift[look] + rng.normal(0, own_error, (len(look), 2))

    true = born.place - errors(born.look)

    def follow(animal: Ints, look: Ints) -> tuple[Bools, Floats]:
        """Walk each animal away from its own look. Return if each look holds it, and where."""
        begins = np.diff(animal, prepend=-1) != 0
        previous = np.where(begins, born.look[animal], np.roll(look, 1))
        sd = np.sqrt(animals.moved(values, np.abs(looks.time[look] - looks.time[previous])))
        steps = sd * rng.standard_normal((len(look), 2))
        walked = np.cumsum(steps, axis=0)
        walked -= (walked - steps)[begins][np.cumsum(begins) - 1]
        place = true[animal] + walked + errors(look)
        return looks.outside(look, place) <= 0, place

    new = np.ones(len(born), dtype=bool)
    for part, entry, look in neighbours.between(born.look, -1, born.look):
        animal = entry[::-1] + part.start
        new[animal[follow(animal, look[::-1])[0]]] = False
    born, true = born[new], true[new]
    found = [(np.arange(len(born)), born.look, born.place)]
    for part, entry, look in neighbours.between(born.look, born.look, len(looks)):
        inside, place = follow(entry + part.start, look)
        found.append((entry[inside] + part.start, look[inside], place[inside]))
    animal, look, place = (np.concatenate(each) for each in zip(*found, strict=True))
    order = np.lexsort((look, animal))
    return animal[order], Spots(look[order], place[order])


def _surface(
    problem: Problem, values: Values, animal: Ints, time: Floats, rng: np.random.Generator
) -> Bools:
    """Draw whether each animal is up at each of its looks."""
    animals = problem.animals
    rank = np.arange(len(animal)) - np.searchsorted(animal, animal)
    state = np.zeros(len(animal), dtype=np.intp)
    for step in range(rank.max(initial=-1) + 1):
        own = np.flatnonzero(rank == step)
        if step:
            moves = animals.transition(values, time[own] - time[own - 1])[..., 0]
            chances = moves[np.arange(len(own)), state[own - 1]]
        else:
            chances = animals.initial(values).T
        state[own] = (rng.random((len(own), 1)) >= np.cumsum(chances[:, :-1], axis=1)).sum(axis=1)
    return np.asarray(animals.up[state] > 0)


def _marks(
    name: str, values: Values, frequencies: Frequencies, animal: Ints, rng: np.random.Generator
) -> NDArray[Any]:
    """Give each animal a mark, which strays from one of its detections to the next."""
    count = len(animal)
    begins = (np.diff(animal, prepend=-2) != 0) | (animal == FALSE_POSITIVE)
    if name == "heading" and "heading_concentration" in values:
        turn = np.degrees(rng.vonmises(0, values["heading_concentration"][0], count))
        return np.asarray(np.cumsum(np.where(begins, rng.uniform(0, 360, count), turn)) % 360)
    shares = np.array(list(frequencies.get(name, {}).values()), dtype=float)
    if not len(shares) or (shares < 0).any() or not shares.sum() > 0:
        raise lce.ModelError(
            f"To simulate '{name}', give each value's share: "
            f"frequencies={{'{name}': {{1: 0.7, 2: 0.3}}}}."
        )
    fresh = begins | (rng.random(count) >= values.get(f"{name}_agreement", 1.0))
    drawn = rng.choice(len(shares), count, p=shares / shares.sum())
    return np.asarray(np.array(list(frequencies[name]))[drawn[np.cumsum(fresh) - 1]])
