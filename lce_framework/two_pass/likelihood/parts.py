"""A model's components, made from their names and checked against each other."""

from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from lce_framework.base.arrays import Floats
from lce_framework.base.errors import ModelError
from lce_framework.base.units import parse_quantity
from lce_framework.components.availability import Availability, Kronecker
from lce_framework.components.completion import PROTOCOLS, complete
from lce_framework.components.detection import Detection
from lce_framework.components.enumerator import Enumerator
from lce_framework.components.movement import Movement
from lce_framework.components.position_error import POSITION_ERROR
from lce_framework.components.registry import Registry, installed
from lce_framework.components.states import Passage, State, Values
from lce_framework.components.tagged import TaggedDives
from lce_framework.data.survey.design import Design
from lce_framework.inference.parameters import Parameter
from lce_framework.two_pass.likelihood.marks import Mark
from lce_framework.two_pass.likelihood.traits import Traits, detection_formulas, possible_parameters

if TYPE_CHECKING:
    from lce_framework.two_pass.model import Model

DENSITY = Parameter(
    "density",
    "log",
    dimension="density",
    start=1.0,
    meaning="groups per km2, where a group may be one animal",
)
_WORST_POSITION_ERROR = 2.0  # km
_LAGS_COMPARED = 20
EMPTY = Parameter(
    "empty",
    "logit",
    start=0.3,
    meaning="share of sectors with no animals; density is that of the rest",
)
SHIFT_ALONG, SHIFT_ACROSS = "shift_along", "shift_across"
_SHIFTS = tuple(
    Parameter(
        name,
        "identity",
        dimension="length",
        default=0.0,
        start=0.0,
        quiet=True,
        meaning=f"how much farther {way} observer 2 places every animal",
    )
    for name, way in ((SHIFT_ALONG, "on"), (SHIFT_ACROSS, "right"))
)


@attrs.frozen
class _AlwaysUp(Availability):
    """What is left of a process that only followed animals in and out of the strip."""

    parameters: Sequence[Parameter] = ()
    states: Sequence[State] = (State("up"),)

    def initial(self, values: Values, passage: Passage) -> Floats:
        return np.ones(1)

    def transition(self, values: Values, passage: Passage) -> Floats:
        return np.ones((1, 1))


def component_name(choice: object) -> str:
    """Name a component as the user chose it."""
    if isinstance(choice, list | tuple):
        return " × ".join(map(component_name, choice))
    return choice if isinstance(choice, str) else type(choice).__name__


def _make(kind: str, choice: Any, registry: Registry) -> Any:
    if kind == "availability" and isinstance(choice, list | tuple) and choice:
        first = _make(kind, choice[0], registry)
        return first if len(choice) == 1 else Kronecker(first, _make(kind, choice[1:], registry))
    component = registry.create(kind, choice) if isinstance(choice, str) else choice
    return complete(kind, component, component_name(choice))


def _with_dives(tagged: TaggedDives, choice: Any, registry: Registry) -> Availability:
    """Put a dive record in the place of exponential spells, beside the other processes chosen."""
    chosen = choice if isinstance(choice, list | tuple) else [choice]
    others = ["inout" if each == "inout_dive" else each for each in chosen if each != "dive"]
    if not others:
        return tagged
    rest = _make("availability", others, registry)
    if any(each.name == "gamma" for each in rest.parameters):
        raise ModelError(
            f"The dive record and the availability '{component_name(choice)}' both say how animals "
            "dive. Leave out one of them."
        )
    return Kronecker(tagged, rest)


def parts_for(model: "Model", design: Design) -> "Parts":
    """Return a model's parts, with any dive record checked and read at this design's lags."""
    if model.dives is None or not len(design.stretches(2)):
        return model.parts
    lags = np.unique(design.column("lag")[design.stretches(2).row])
    if len(lags) > _LAGS_COMPARED:
        lags = np.quantile(lags, np.linspace(0, 1, _LAGS_COMPARED), method="nearest")
    model.dives.check_lags(lags)
    return Parts.of(model, tuple(lags.tolist()))


@attrs.frozen(eq=False)
class Parts:
    """Everything about a model that does not depend on the data.

    `movement` is how animals move, and `apparent` is how their records do, with position error.
    """

    movement: Movement
    apparent: Movement
    availability: Availability
    states: Sequence[State]
    detection: Detection
    enumerator: Enumerator
    across: bool
    position_error: float
    false_positives: tuple[float, float]
    parameters: tuple[Parameter, ...]
    movement_names: tuple[str, ...]
    animal_names: tuple[str, ...]
    detection_names: tuple[str, ...]
    #: The part of `availability` that a dive record gives.
    tagged: TaggedDives | None
    #: The common shifts that are in use. They are among `animal_names` too.
    shift_names: tuple[str, ...] = ()
    #: The parameters that traits or a mixture would add, until `with_traits` settles them.
    possible_names: tuple[str, ...] = ()

    def with_traits(self, traits: Traits | None) -> "Parts":
        """Add the parameters of the classes of animals, which count as those of detection."""
        own = [] if traits is None else traits.parameters
        names = tuple(each.name for each in own)
        if traits is not None and traits.names and any(self.false_positives):
            raise ModelError(
                f"false_positives cannot be used when detection depends on {traits.names[0]}, "
                "since the model does not say what that of a false detection would be."
            )
        kept = (each for each in self.parameters if each.name not in self.possible_names + names)
        return attrs.evolve(
            self, parameters=(*kept, *own), detection_names=self.detection_names + names
        )

    def with_shifts(self, chosen: Collection[str]) -> "Parts":
        """Put to use the common shifts that are among the `chosen` parameters."""
        own = {*self.animal_names, *self.detection_names}
        names = tuple(each.name for each in _SHIFTS if each.name in {*chosen} - own)
        return attrs.evolve(self, shift_names=names, animal_names=self.animal_names + names)

    @classmethod
    def of(cls, model: "Model", lags: tuple[float, ...] = ()) -> "Parts":
        """Make a model's components, refusing a mix that cannot work. `lags` are for its dives."""
        registry = model.registry or installed()
        movement, availability, detection, enumerator = (
            _make(kind, getattr(model, kind), registry) for kind in PROTOCOLS
        )
        tagged = None if model.dives is None else TaggedDives(model.dives, lags)
        if tagged is not None:
            availability = _with_dives(tagged, model.availability, registry)
        if model.across:
            availability = availability.with_positions() or _AlwaysUp()
        states = tuple(availability.states)
        try:
            detection.check(states, model.across)
            availability.check(detection)
        except ModelError as error:
            raise ModelError(
                f"The detection model '{component_name(model.detection)}' cannot be used with the "
                f"availability '{component_name(model.availability)}' and across={model.across}: "
                f"{error}"
            ) from None
        # With no dives to explain a miss, p is what the duplicates estimate.
        dives = any(state.exposure == "down" for state in states)
        detecting = [
            attrs.evolve(each, default=None) if each.name == "p" and not dives else each
            for each in detection.parameters
        ]
        animal = [*availability.parameters, *movement.parameters]
        parameters = (DENSITY, *animal, *detecting, *map(Mark.parameter, model.marks))
        parameters += (EMPTY,) if model.empty_habitat else ()
        names = [each.name for each in parameters]
        for name in {name for name in names if names.count(name) > 1}:
            raise ModelError(f"Two components both have a parameter '{name}'. Keep or rename one.")
        # A component's own parameter of the same name takes the place of a common one.
        parameters += tuple(each for each in (*_SHIFTS, POSITION_ERROR) if each.name not in names)
        texts = detection_formulas(model.formulas, [each.name for each in detecting])
        possible = [each for each in possible_parameters(texts) if each.name not in names]
        parameters += tuple(possible)
        error_size = _not_negative(model.position_error, "length", "position_error")
        if error_size > _WORST_POSITION_ERROR:
            raise ModelError(
                f"A position_error of {error_size:g} km is too large to pair anything. Did you "
                f"mean '{error_size:g} m'? A number with no unit is in km."
            )
        rates = model.false_positives
        rates = rates if isinstance(rates, list | tuple) else (rates, rates)
        if len(rates) != 2:
            raise ModelError("Give false_positives one rate, or one for each of the two observers.")
        first, second = (_not_negative(rate, "density", "false_positives") for rate in rates)
        if detection.columns and (first or second):
            raise ModelError(
                f"false_positives cannot be used with '{component_name(model.detection)}', which "
                f"does not say what a false detection's {', '.join(detection.columns)} would be."
            )
        return cls(
            movement=movement,
            apparent=movement.with_position_error(error_size) if error_size else movement,
            availability=availability,
            tagged=tagged,
            states=states,
            detection=detection,
            enumerator=enumerator,
            across=model.across,
            position_error=error_size,
            false_positives=(first, second),
            parameters=parameters,
            movement_names=tuple(each.name for each in movement.parameters),
            animal_names=tuple(each.name for each in animal),
            detection_names=tuple(each.name for each in detecting),
            possible_names=tuple(each.name for each in possible),
        )


def _not_negative(value: Any, dimension: Any, name: str) -> float:
    number = parse_quantity(value, dimension, name)
    if number < 0:
        raise ModelError(f"{name} cannot be negative: {value!r}.")
    return number
