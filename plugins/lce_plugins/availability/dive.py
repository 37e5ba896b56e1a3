"""Animals that are up or down."""

from collections.abc import Sequence

import attrs
import numpy as np

from lce_framework import Availability, Parameter, State
from lce_framework.toolkit import Floats, Ints, Passage, Values, matrix, vector

_STATES = (State("up", "up"), State("down", "down"))
_GAMMA = Parameter(
    "gamma",
    "logit",
    start=0.7,
    meaning="share of time that an animal is near enough the surface to be seen",
)
_TAU = Parameter(
    "tau",
    "log",
    dimension="time",
    meaning="mean length of a dive cycle: one spell up and one down",
    start=100.0,
    required=(
        "It is the mean length of a dive cycle, which one lag cannot tell from gamma, so it must "
        "come from other data such as tags: give fixed={'tau': '110 s'} or --tau 110s. Better, "
        "give the tags' own record, with dives= or --dives. If the lag "
        "is longer than a cycle, the availability 'independent' needs none. With several lags, "
        "the formula '~ 1' estimates it."
    ),
)
_MAX_CYCLES = 50


@attrs.frozen
class Surfacing(Availability):
    """Up with probability gamma at each pass, independently."""

    @property
    def parameters(self) -> Sequence[Parameter]:
        return (_GAMMA,)

    @property
    def states(self) -> Sequence[State]:
        return _STATES

    def initial(self, values: Values, passage: Passage) -> Floats:
        return vector([values["gamma"], 1 - values["gamma"]])

    def transition(self, values: Values, passage: Passage) -> Floats:
        return matrix([[values["gamma"], 1 - values["gamma"]]] * 2)


@attrs.frozen
class Dive(Surfacing):
    """Exponential spells up and down. A cycle lasts tau on average, a share gamma of it up."""

    @property
    def parameters(self) -> Sequence[Parameter]:
        return (_GAMMA, _TAU)

    def transition(self, values: Values, passage: Passage) -> Floats:
        gamma = values["gamma"]
        memory = np.maximum(values["tau"] * gamma * (1 - gamma), 1e-100)
        forgotten = -np.expm1(passage.time * (-1 / memory))
        dives, surfaces = (1 - gamma) * forgotten, gamma * forgotten
        return matrix([[1 - dives, dives], [surfaces, 1 - surfaces]])

    def derived(self, values: Values) -> dict[str, tuple[Floats, str]]:
        return {"mean_surface_time": (values["gamma"] * values["tau"], "s")}

    def sample(
        self,
        values: Values,
        passage: Passage,
        across: tuple[Floats, Floats],
        rng: np.random.Generator,
    ) -> tuple[Ints, Ints]:
        """Follow each animal through its spells, one after another."""
        gamma, tau, left = (
            np.broadcast_to(each, len(across[0]))
            for each in (values["gamma"], values["tau"], passage.time)
        )
        first = rng.random(len(left)) >= gamma
        down, waiting = first.copy(), np.arange(len(left))
        left = np.minimum(left, _MAX_CYCLES * tau)  # Nothing is remembered for longer.
        spell, next_spell = (np.where(first, 1 - up, up) * tau for up in (gamma, 1 - gamma))
        while len(waiting):
            left -= rng.standard_exponential(len(waiting)) * spell[waiting]
            goes_on = left > 0
            waiting, left = waiting[goes_on], left[goes_on]
            down[waiting] ^= True
            spell, next_spell = next_spell, spell
        return first.astype(np.intp), down.astype(np.intp)
