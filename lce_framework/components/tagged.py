"""The availability process of a dive record."""

import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING

import attrs
import numpy as np

from lce_framework.base.arrays import Floats, Ints, matrix, vector
from lce_framework.components.availability import Availability
from lce_framework.components.states import Passage, State, Values
from lce_framework.inference.parameters import Parameter

if TYPE_CHECKING:
    from lce_framework.data.dives.record import Dives

#: Independent errors of the tags' memory, in standard deviations.
TAG_ERRORS = ("tag_error_1", "tag_error_2", "tag_error_3")
_STEP = 0.01  # Between the log times at which the record is read.
_SHORTEST = 1e-3  # s
_EXPLAINED = 0.97  # The share of the error between animals whose pattern over lags is followed.


@attrs.frozen(slots=False)
class TaggedDives(Availability):
    """Up a share gamma of the time, with the memory c(t) of tagged animals.

    An animal that is up is up again after t with probability gamma + (1 − gamma) c(t). The error
    between animals multiplies 1 − c(t). A fit carries it by estimating the parameters named in
    `errors`, each as if fixed at 0 with a standard error of 1. They give the whole error at every
    time, and its correlation between the `lags`, in s. Without `lags` it is perfectly correlated.
    """

    dives: "Dives"
    lags: tuple[float, ...] = ()

    @property
    def parameters(self) -> Sequence[Parameter]:
        errors = (Parameter(name, "identity", default=0.0, quiet=True) for name in TAG_ERRORS)
        meaning = "share of time that an animal is near enough the surface to be seen"
        return (Parameter("gamma", "logit", start=self.dives.gamma, meaning=meaning), *errors)

    @property
    def states(self) -> Sequence[State]:
        return (State("up"), State("down"))

    @property
    def errors(self) -> tuple[str, ...]:
        """The parameters that carry the error between animals."""
        return TAG_ERRORS[: len(self._patterns)]

    @functools.cached_property
    def _patterns(self) -> Floats:
        """The principal components, over the lags, of the animals' errors: `(errors, animals)`."""
        if not self.lags:
            return np.zeros((int(len(self.dives.animals) > 1), len(self.dives.animals)))
        errors = np.array([self.dives._pooled_forgotten(lag).errors for lag in self.lags])
        _, sizes, patterns = np.linalg.svd(errors, full_matrices=False)
        needed = np.cumsum(sizes**2) - sizes**2 < _EXPLAINED * (sizes**2).sum()
        return np.asarray(patterns[needed][: len(TAG_ERRORS)])

    def _at(self, time: float) -> Floats:
        """Return 1 − c, and the change in its logarithm for each of `errors`."""
        pooled, count = self.dives._pooled_forgotten(time), len(self._patterns)
        if np.isnan(pooled.value):
            # Only the far tail of a movement takes longer than the record lasts.
            return np.append(1.0, np.zeros(count))
        shares = self._patterns @ pooled.errors if count > 1 else np.ones(count)
        return np.append(pooled.value, pooled.error * shares / (np.linalg.norm(shares) or 1.0))

    @functools.cached_property
    def _nodes(self) -> dict[float, Floats]:
        return {}

    def _forgotten(self, values: Values, time: Floats) -> Floats:
        place = np.log(np.maximum(time, _SHORTEST)) / _STEP
        nodes = np.unique(np.unique(np.floor(place))[:, None] + (0, 1)) if place.size else [0.0]
        for node in set(nodes) - self._nodes.keys():
            self._nodes[node] = self._at(float(np.exp(_STEP * node)))
        table = np.transpose([self._nodes[node] for node in nodes])
        centre, *slopes = (np.interp(place, nodes, row) for row in table)
        error = sum(values[name] * slope for name, slope in zip(self.errors, slopes, strict=True))
        return np.asarray(centre * np.exp(np.minimum(error, 50)))

    def initial(self, values: Values, passage: Passage) -> Floats:
        return vector([values["gamma"], 1 - values["gamma"]])

    def transition(self, values: Values, passage: Passage) -> Floats:
        return up_and_down(values["gamma"], self._forgotten(values, passage.time))

    def sample(
        self,
        values: Values,
        passage: Passage,
        across: tuple[Floats, Floats],
        rng: np.random.Generator,
    ) -> tuple[Ints, Ints]:
        """Read each animal's states from the record, or with another gamma draw from its memory."""
        own = np.allclose(values["gamma"], self.dives.gamma, rtol=1e-9)
        if not own or any(values[name].any() for name in TAG_ERRORS):
            return super().sample(values, passage, across, rng)
        later = np.broadcast_to(passage.time, len(across[0]))
        down = ~self.dives.sample(later[:, None] * (0, 1), rng)
        return down[:, 0].astype(np.intp), down[:, 1].astype(np.intp)


def up_and_down(gamma: Floats, forgotten: Floats) -> Floats:
    """Return Γ for the states up and down, given 1 less their memory. That may exceed 1."""
    forgotten = np.clip(forgotten, 0, 1 / np.maximum(gamma, 1 - gamma))
    dives, surfaces = (1 - gamma) * forgotten, gamma * forgotten
    return matrix([[1 - dives, dives], [surfaces, 1 - surfaces]])
