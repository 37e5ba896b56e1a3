"""The two-observer model with unknown duplicates."""

import functools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import attrs
import numpy as np
import pandas as pd

from lce_framework.base.arrays import Floats
from lce_framework.base.counts import as_whole, random_generator
from lce_framework.base.errors import ModelError, one_of, warn
from lce_framework.base.mappings import Frequencies, as_mapping
from lce_framework.base.units import Quantity, parse_quantity
from lce_framework.components.availability import Availability
from lce_framework.components.detection import Detection
from lce_framework.components.enumerator import Enumerator
from lce_framework.components.movement import Movement
from lce_framework.components.registry import Registry
from lce_framework.data.survey.design import Design
from lce_framework.data.survey.sides import with_sides
from lce_framework.data.survey.survey import Survey
from lce_framework.inference.names import ValueName
from lce_framework.inference.optimum import Optimum
from lce_framework.inference.parameters import Fixed, Parameter, ParameterSet, check_choices
from lce_framework.results.abundance.region import Region
from lce_framework.two_pass.fit import SurveyFit
from lce_framework.two_pass.likelihood.conditions import Conditions
from lce_framework.two_pass.likelihood.parts import Parts, parts_for
from lce_framework.two_pass.likelihood.problem import Problem, evaluate
from lce_framework.two_pass.likelihood.sectors import Sectors
from lce_framework.two_pass.likelihood.traits import TILT, Traits, detection_formulas

if TYPE_CHECKING:
    import click

    from lce_framework.data.dives.record import Dives


def _names(value: str | Sequence[str]) -> tuple[str, ...]:
    return (value,) if isinstance(value, str) else tuple(value)


@attrs.frozen(kw_only=True, slots=False)
class Model:
    """Density from two observers' detections, summed over every way of pairing them.

    Attributes:
        movement, availability, detection, enumerator: Components, by name or as objects. A
            sequence of availability processes means all of them together.
        dives: A record of tagged animals. It takes the place of exponential spells and of tau.
        across: Whether to use the recorded positions across the line.
        fixed: Parameters held at a value. A detection parameter may have one for each observer.
        formulas: Parameters to estimate, with their covariates; "~ 1" for none.
        fixed_se: Standard errors of fixed values that other data estimated.
        marks: Columns, such as size, species or heading, that inform the pairing.
        position_error: The standard deviation of each recorded coordinate. With no lag it is
            estimated unless given; with a lag, a formula for it estimates it.
        false_positives: False detections per km² searched, or a rate for each observer.
        empty_habitat: Whether sectors of the line may hold no animals; or their length.
        d_max: The largest gap between duplicates. By default, one that leaves nothing out.
        by: The column by which abundance is shown, such as "species".
        sides: The number of sides of the line searched, each from `blind` to `half_width`.
        registry: Where components are found by name. By default, the installed plugins.
    """

    movement: str | Movement = "brownian"
    availability: str | Availability | Sequence[str | Availability] = "inout_dive"
    detection: str | Detection = "strip"
    enumerator: str | Enumerator = "auto"
    dives: "Dives | None" = None
    across: bool = False
    fixed: dict[str, Any] = attrs.field(default=None, converter=as_mapping)
    formulas: dict[str, str] = attrs.field(default=None, converter=as_mapping)
    fixed_se: dict[str, Quantity] = attrs.field(default=None, converter=as_mapping)
    marks: tuple[str, ...] = attrs.field(default=(), converter=_names)
    position_error: Quantity = 0.0
    false_positives: Quantity | Sequence[Quantity] = 0.0
    empty_habitat: bool | Quantity = False
    d_max: Quantity | None = None
    by: str = "stratum"
    sides: int = attrs.field(default=2, converter=as_whole, validator=one_of(1, 2))
    registry: Registry | None = attrs.field(default=None, repr=False, eq=False)

    #: The class of its fits, for a subclass to replace.
    fit_type: ClassVar[type[SurveyFit]] = SurveyFit

    def __attrs_post_init__(self) -> None:
        if self.dives is not None:
            from lce_framework.data.dives.record import Dives

            if not isinstance(self.dives, Dives):
                raise ModelError(
                    "dives must be a record: lce.read_dives('tags.csv', visible_depth=...)."
                )
        if self.dives is not None and "tau" in self.fixed | self.formulas:
            raise ModelError("A dive record takes the place of tau. Leave out one of them.")
        if self.sides == 1 and self.across:
            raise ModelError(
                "A model of positions across the line, such as circle-back, needs both sides. For "
                "one side, use lce.Model(sides=1) (lce fit --sides 1) without across, and truncate "
                "the strip to where detection is even. If duplicates are matched, mrds has sides=1."
            )
        check_choices(self.parts.parameters, self.fixed, self.formulas, self.fixed_se)
        if self.d_max is not None:
            parse_quantity(self.d_max, "length", "d_max", positive=True)
        self.sector_length  # noqa: B018

    @functools.cached_property
    def parts(self) -> Parts:
        """The components, made from their names."""
        return Parts.of(self)

    @property
    def sector_length(self) -> float | None:
        """The km in a sector of possibly empty habitat, if the user chose it."""
        if isinstance(self.empty_habitat, bool):
            return None
        return parse_quantity(self.empty_habitat, "length", "empty_habitat", positive=True)

    @property
    def parameters(self) -> Sequence[Parameter]:
        """The parameters that can be fixed or estimated."""
        return self.parts.parameters

    def fit(self, survey: Survey, /, *, start: Mapping[str, Any] | None = None) -> SurveyFit:
        """Estimate the parameters. Starting values come from the data, unless `start` has them."""
        problem = Problem.to_fit(self, with_sides(survey, self.sides))
        return self.fit_type.search(problem, start or {}).announce()

    def restore(
        self, survey: Survey, optimum: Optimum, settings: Mapping[str, Any], /
    ) -> SurveyFit:
        """Rebuild a fit from what was saved."""
        survey = with_sides(survey, self.sides)
        problem = Problem.to_fit(self, survey)
        if problem.parameters.size < len(optimum.theta):
            # Version 0.1 estimated the movement however short the lag.
            free = {
                each.name: "~ 1" for each in self.parts.movement.parameters if each.default is None
            }
            problem = Problem(self, survey, self.fixed, free | self.formulas, self.fixed_se)
        return self.fit_type.of(problem, optimum, settings)

    def log_likelihood(self, survey: Survey, /, **values: Any) -> float:
        """Evaluate the log-likelihood. The values are as for `simulate`."""
        problem = Problem(self, with_sides(survey, self.sides), *self._hold(values))
        theta = point_of(problem.parameters, values)
        value, approximated = evaluate(problem, theta)
        doubts = problem.movement_warnings(theta)
        if approximated:
            doubts.append(f"This log-likelihood approximates {approximated:.0%} of the detections.")
        warn(*doubts)
        return value

    def simulate(
        self,
        design: Design,
        /,
        *,
        seed: int | Sequence[int] | np.random.Generator | None = None,
        frequencies: Frequencies | None = None,
        **values: Any,
    ) -> Survey:
        """Move, dive and detect individual animals. The column `animal` keeps their identities.

        Each parameter that is not fixed needs a value: a quantity, one for each observer, or a
        mapping from the terms of its formula to their coefficients. `frequencies` gives the
        distribution of each categorical column, as in `{"size": {1: 0.7, 2: 0.3}}`. With
        `dives` and no gamma, each animal follows the record from a random place in it.
        """
        return self._simulate(design, values, frequencies or {}, None, random_generator(seed))

    def _simulate(
        self,
        design: Design,
        values: Mapping[str, Any],
        frequencies: Frequencies,
        traits: Traits | None,
        rng: np.random.Generator,
    ) -> Survey:
        from lce_framework.two_pass.simulation import simulate

        conditions = self._conditions(design, values, frequencies, traits)
        theta = point_of(conditions.parameters, values)
        return with_sides(simulate(conditions, theta, self.marks, frequencies, rng), self.sides)

    def true_abundance(self, design: Design, /, **values: Any) -> pd.DataFrame:
        """Tabulate the groups expected in each stratum under `simulate`, which a study checks."""
        names, frequencies = {each.name for each in self.parameters}, values.get("frequencies")
        values = {k: v for k, v in values.items() if ValueName.parse(k).parameter in names}
        parameters = self._conditions(design, values, frequencies or {}).parameters
        region = Region.covered(design).whole(design.areas, parameters)
        groups = region.groups(parameters)(point_of(parameters, values)[None])[0]
        return pd.DataFrame({"abundance": groups}).groupby(region.stratum).sum()

    def _conditions(
        self,
        design: Design,
        values: Mapping[str, Any],
        frequencies: Frequencies,
        traits: Traits | None = None,
    ) -> Conditions:
        """Set up a simulation. Its classes of animals are `traits`, or come from `frequencies`."""
        if not isinstance(design, Design):
            raise ModelError(f"simulate needs a Design, such as survey.design; not {design!r}.")
        if self.empty_habitat is True:
            raise ModelError(
                "To simulate empty habitat, give the sectors' length: empty_habitat='50 km'."
            )
        design = with_sides(design, self.sides)
        sectors = Sectors(design, self.sector_length) if self.sector_length else None
        # A fit's tilts are relative to its own records, so here the frequencies take their place.
        fixed, formulas = self._hold({k: v for k, v in values.items() if not k.startswith(TILT)})
        if traits is None:
            texts = detection_formulas(formulas, self.parts.detection_names)
            traits = Traits.given(texts, design.table, frequencies)
        return Conditions(design, parts_for(self, design), fixed, formulas, sectors, traits=traits)

    def _hold(self, values: Mapping[str, Any]) -> tuple[Fixed, Mapping[str, str]]:
        """Return the fixed values and formulas when plain values are treated as fixed."""
        fixed = dict(self.fixed)
        if self.dives is not None and "gamma" not in self.formulas:
            fixed.setdefault("gamma", self.dives.gamma)
        for key, value in values.items():
            parsed = ValueName.parse(key)
            name = parsed.parameter
            if name == key and not isinstance(value, Mapping):
                fixed[name] = value
            elif name not in self.formulas and (parsed.cell or "").startswith("observer="):
                cells = (ValueName.of_cell(name, {"observer": each}) for each in (1, 2))
                fixed[name] = tuple(values.get(str(cell)) for cell in cells)
            elif name not in self.formulas:
                raise ModelError(f"{name} has no formula, so give it a plain value.")
        return fixed, {name: text for name, text in self.formulas.items() if name not in fixed}

    def command(self) -> "click.Command":
        """Return `lce fit`."""
        from lce_framework.two_pass.command import command

        return command


def point_of(parameters: ParameterSet, values: Mapping[str, Any]) -> Floats:
    """Return the `theta` that gives these values, all of which must be there."""
    return parameters.complete_point(
        {k: v for k, v in values.items() if ValueName.parse(k).parameter in parameters.free}
    )
