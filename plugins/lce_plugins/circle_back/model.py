"""The two-observer model with the components of a tandem or circle-back survey."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, cast

import attrs

import lce_framework as lce
from lce_framework.toolkit import Quantity
from lce_plugins.circle_back.fit import CircleBackFit
from lce_plugins.circle_back.flight_log import check_repeats
from lce_plugins.circle_back.protocol import Protocol

if TYPE_CHECKING:
    import click


@attrs.frozen(kw_only=True, slots=False)
class Model(lce.Model):
    """Hiby's estimator of g(0) and effective strip width, and the density that follows.

    Observer 1 is the leading pass, with all its effort. Observer 2 is the trailing aircraft or
    the repeat stretches. The parameter `p` is g(0). The options are those of `lce.Model`, and:

    Attributes:
        conditions: A column of the effort, or the stem of a pair such as `sea_left` and
            `sea_right`. Each of its levels has its own `p` and `scale`, unless those are fixed
            or have formulas.
    """

    movement: str | lce.Movement = "straight"
    availability: str | lce.Availability | Sequence[str | lce.Availability] = "inout"
    detection: str | lce.Detection = "hazard_rate"
    across: bool = True
    conditions: str | None = None

    fit_type: ClassVar[type[lce.SurveyFit]] = CircleBackFit

    def __attrs_post_init__(self) -> None:
        if not self.across or len(self.parts.states) > 1:
            raise lce.ModelError(
                "This model needs across=True, and takes surfacing to be independent between the "
                "passes. To model dives, or to do without distances, use lce.Model."
            )
        if self.conditions is not None:
            if not isinstance(self.conditions, str) or not self.conditions.isidentifier():
                raise lce.ModelError(
                    f"conditions names one column, in letters, digits and _; not "
                    f"{self.conditions!r}. For anything more, give formulas for p and scale."
                )
            formula = f"~ C({self.conditions})"
            for name in ("p", "scale"):
                if name in self.parts.detection_names and name not in self.fixed:
                    self.formulas.setdefault(name, formula)
                elif self.formulas.get(name) == formula:  # Left by the model this was evolved from.
                    del self.formulas[name]
        super().__attrs_post_init__()

    def fit(
        self, survey: lce.Survey, /, *, start: Mapping[str, Any] | None = None
    ) -> CircleBackFit:
        """Estimate the parameters. Starting values come from the data, unless `start` has them."""
        if isinstance(survey, lce.Survey):
            check_repeats(survey.design)
        return cast(CircleBackFit, super().fit(survey, start=start))

    def simulate(
        self,
        design: lce.Design,
        /,
        *,
        dead_time: Quantity | None = None,
        repeat: Quantity | None = None,
        **values: Any,
    ) -> lce.Survey:
        """Simulate the model as `lce.Model` does, with observer 2's effort as the design has it.

        Given a `dead_time`, one aircraft circles back instead, and flies `repeat` (30 s) again
        on each side of a sighting.
        """
        if dead_time is None:
            if repeat is not None:
                raise lce.ModelError("To circle back, give dead_time as well as repeat.")
            return super().simulate(design, **values)
        protocol = Protocol.parse("30 s" if repeat is None else repeat, dead_time)
        return protocol.fly(super().simulate(design, **values))

    def command(self) -> "click.Command":
        """Return `lce circle-back`."""
        from lce_plugins.circle_back.command import command

        return command
