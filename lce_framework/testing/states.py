"""The contracts of availability processes and detection models."""

from collections.abc import Sequence

import attrs
import numpy as np
from hypothesis import strategies as st

from lce_framework.base.arrays import Floats
from lce_framework.base.errors import ModelError
from lce_framework.components.availability import Availability
from lce_framework.components.detection import Detection
from lce_framework.components.movement import Movement
from lce_framework.components.states import EXPOSURES, Passage, State, Values
from lce_framework.testing.contract import (
    DRAWS,
    STANDARD_ERRORS,
    component_of,
    expect,
    expect_broadcasts,
    expect_close,
    for_all,
)
from lce_framework.testing.strategies import parameter_values, passages


def _shaped(array: Floats, cases: int, states: tuple[int, ...], name: str) -> Floats:
    """Check the last axes, which are of `states`, and give each of the `cases` its own values."""
    leading, found = np.shape(array)[: -len(states)], np.shape(array)[-len(states) :]
    expect(found == states, f"{name} must end in axes of {states}, one a state; not {found}.")
    return np.broadcast_to(array, (*np.broadcast_shapes(leading, (cases,)), *states))


def check_availability(
    availability: Availability | str,
    *,
    movement: Movement | str = "brownian",
    half_width: float | None = None,
    stationary: bool = True,
    examples: int = 15,
) -> None:
    """Check that δ and Γ are probabilities, that δ is stationary, and that `sample` follows them.

    Give `half_width`, in km, if the process needs a particular one.
    """
    process: Availability = component_of("availability", availability)
    moving: Movement = component_of("movement", movement)
    size = len(process.states)
    expect([isinstance(state, State) for state in process.states], "Each state must be a State.")
    expect(len({state.name for state in process.states}) == size, "State names must differ.")

    def test(values: Values, passage: Passage) -> None:
        def initial(given: Values) -> Floats:
            return _shaped(process.initial(given, passage), 3, (size,), "initial")

        def transition(given: Values) -> Floats:
            return _shaped(process.transition(given, passage), 3, (size, size), "transition")

        start, chain = initial(values), transition(values)
        expect(start >= -1e-12, "initial has a negative probability.")
        expect(chain >= -1e-12, "transition has a negative probability.")
        expect_close(start.sum(axis=-1), 1.0, 1e-9, "initial does not sum to 1")
        expect_close(start, start[0], 1e-12, "initial must not depend on the shift or the time")
        expect_close(chain.sum(axis=-1), 1.0, 1e-9, "A row of transition does not sum to 1")
        if stationary:
            after = np.einsum("nu,nuv->nv", start, chain)
            expect_close(after, start, 1e-9, "initial is not stationary under transition")
        expect_broadcasts(initial, values, "initial")
        expect_broadcasts(transition, values, "transition")
        if process.width(passage) is None or process.sampling_width(passage) is not None:
            one = attrs.evolve(passage, along=passage.along[:1], time=passage.time[:1])
            places = np.zeros(DRAWS), np.zeros(DRAWS)
            first, second = process.sample(values, one, places, np.random.default_rng(0))
            shares = np.bincount(first * size + second, minlength=size * size) / DRAWS
            joint = np.maximum(start[0, :, None] * chain[0], 0).ravel()
            room = STANDARD_ERRORS * np.sqrt((joint + 1 / DRAWS) / DRAWS)
            expect_close(shares, joint, room, "sample does not follow initial and transition")

    values = parameter_values([*process.parameters, *moving.parameters])
    for_all(examples, test, values, passages(moving, half_width))


def check_detection(
    detection: Detection | str, *, states: Sequence[State] | None = None, examples: int = 15
) -> None:
    """Check that it gives probabilities, none in an "out" state, and records that it can score.

    Give `states` if it needs those of a particular availability process.
    """
    model: Detection = component_of("detection", detection)
    known = tuple(State(name, name) for name in EXPOSURES) if states is None else tuple(states)
    hidden = np.array([state.exposure == "out" for state in known])
    modes = [across for across in (False, True) if _accepts(model, known, across)]
    expect(bool(modes), "check refuses these states. Give it states= that it accepts.")

    def test(values: Values, across: bool) -> None:
        distance = np.array([0.0, 0.01, 0.1, 1.0, 10.0]) if across else None
        count = 1 if distance is None else len(distance)

        def probability(given: Values) -> Floats:
            found = model.probability(given, known, distance)
            return _shaped(found, count, (len(known),), "probability")

        chance = probability(values)
        expect((chance >= 0) & (chance <= 1 + 1e-12), "probability must be from 0 to 1.")
        expect(chance[..., hidden] == 0, "probability must be 0 in a state that is 'out'.")
        expect_broadcasts(probability, values, "probability")
        state, nearest = int(chance[0].argmax()), None if distance is None else distance[:1]
        drawn = model.sample_record(values, known, np.full(DRAWS, state), np.random.default_rng(0))
        expect(set(drawn) == set(model.columns), "sample_record must draw exactly its columns.")
        if drawn:
            rows, counts = np.unique(
                np.column_stack(list(drawn.values())), axis=0, return_counts=True
            )
            scored = model.recorded(values, known, nearest, dict(zip(drawn, rows.T, strict=True)))
            share = scored[..., state] / chance[0, state]
            room = STANDARD_ERRORS * np.sqrt((share + 1 / DRAWS) / DRAWS)
            expect_close(counts / DRAWS, share, room, "sample_record does not follow recorded")

    for_all(examples, test, parameter_values(model.parameters), st.sampled_from(modes))


def _accepts(model: Detection, states: Sequence[State], across: bool) -> bool:
    try:
        model.check(states, across)
    except ModelError:
        return False
    return True
