"""The seven methods: how the observers work together, and what is assumed independent."""

from typing import Literal, TypeAlias

import attrs
import numpy as np

from lce_framework import ModelError
from lce_framework.toolkit import Bools, Floats, Ints

#: Whose detections a probability is of.
Observer: TypeAlias = Literal[1, 2, "either"]
MARK_RECAPTURE = "mark_recapture"


@attrs.frozen
class Method:
    """A design, and whether a key function gives the shape of detection.

    `histories` are those that the mark-recapture likelihood tells apart. `observers` are those
    whose probability the design estimates; abundance rests on the detections of the first.
    """

    design: str
    description: str
    histories: tuple[str, ...]
    observers: tuple[Observer, ...]
    has_key: bool = True

    @property
    def seats(self) -> int:
        """The number of observers whose covariates matter."""
        return 2 if "either" in self.observers else 1

    @property
    def point_independent(self) -> bool:
        """Whether the mark-recapture model is trusted only on the line."""
        return self.has_key and bool(self.histories)

    def observer(self, observer: Observer | None) -> Observer:
        """Check a choice of observer, or return the one on whom abundance rests."""
        if observer is None:
            return self.observers[0]
        if observer not in self.observers:
            raise ModelError(
                f"The {self.design} design gives no probability for observer={observer!r}. "
                f"Use {' or '.join(map(repr, self.observers))}."
            )
        return self.observers[self.observers.index(observer)]  # So 1.0 becomes 1.

    def history(self, detected: Bools) -> Ints:
        """Return each object's place in `histories`, or -1 if it has no part in them."""
        first, second = detected[0], detected[-1]
        if self.design == "io":
            return np.where(first & second, 2, np.where(first, 0, 1))
        counted = second if self.design == "trial" else bool(self.histories)
        return np.where(counted, np.where(first, 0, 1), -1)

    def history_chances(self, p: list[Floats]) -> list[Floats]:
        """Return the chance of each history, given that the object has one."""
        if self.design == "trial":
            return [p[0], 1 - p[0]]
        seen, second_only = chance(p, "either"), (1 - p[0]) * p[1]
        if self.design == "rem":
            return [p[0] / seen, second_only / seen]
        return [p[0] * (1 - p[1]) / seen, second_only / seen, p[0] * p[1] / seen]


def chance(p: list[Floats], observer: Observer) -> Floats:
    """Return one observer's probability, or that of either, from the probability of each."""
    return p[0] + p[1] - p[0] * p[1] if observer == "either" else p[observer - 1]


_DESIGNS = (
    Method("io", "independent observers", ("1 only", "2 only", "both"), ("either", 1, 2)),
    Method("trial", "observer 2 sets trials for observer 1", ("both", "2 only"), (1,)),
    Method("rem", "observer 2 adds what observer 1 missed", ("1", "2 only"), ("either", 1, 2)),
)
METHODS = {"ds": Method("ds", "one observer, certain on the line", (), (1,))} | {
    each.design + suffix: attrs.evolve(
        each, description=f"{each.description}, {kind} independence", has_key=not suffix
    )
    for each in _DESIGNS
    for suffix, kind in (("", "point"), (".fi", "full"))
}
