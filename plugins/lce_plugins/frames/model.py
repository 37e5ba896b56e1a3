"""The model of overlapping photographs."""

import functools
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
import pandas as pd

import lce_framework as lce
from lce_framework.toolkit import (
    Floats,
    Frequencies,
    Mark,
    Optimum,
    Quantity,
    TaggedDives,
    ValueName,
    as_mapping,
    check_choices,
    parse_formula,
    parse_quantity,
    random_generator,
)
from lce_plugins.frames import planning, search, simulation
from lce_plugins.frames.animals import ERROR, FALSE, Animals
from lce_plugins.frames.fit import FramesFit
from lce_plugins.frames.herds import herd_parameters
from lce_plugins.frames.likelihood import Likelihood
from lce_plugins.frames.photos import Photos
from lce_plugins.frames.problem import Problem
from lce_plugins.frames.terms import Intensities

if TYPE_CHECKING:
    import click

_WORST_ERROR = 0.5  # km


def _names(value: str | Sequence[str]) -> tuple[str, ...]:
    return (value,) if isinstance(value, str) else tuple(value)


@attrs.frozen(kw_only=True, slots=False)
class Model:
    """Density from overlapping photographs, summed over every way of linking the detections.

    Attributes:
        movement, availability, enumerator: Components, by name or as objects. Without an
            availability, animals are always visible.
        dives: A record of tagged animals. It takes the place of exponential spells and of tau.
        fixed: Parameters held at a value.
        formulas: Parameters to estimate. Those of `density` and `p` may use the columns of the
            images, `x` and `y`, and `distance` from the image's centre, the last three in km.
        fixed_se: Standard errors of fixed values that other data estimated.
        marks: Columns of the detections, such as size or species, that inform the links.
        position_error: The standard deviation of each recorded coordinate, including any error
            that a whole frame shares. By default it is estimated.
        false_positives: False detections per km² of image.
        herds: Whether to allow for animals that keep together but are recorded singly.
        horizon: The longest time between two detections of one animal. By default, the time in
            which an animal moves well beyond a footprint.
        by: The column by which abundance is shown, such as "species".
        registry: Where components are found by name. By default, the installed plugins.
    """

    movement: str | lce.Movement = "brownian"
    availability: str | lce.Availability | Sequence[str | lce.Availability] | None = None
    enumerator: str | lce.Enumerator = "auto"
    dives: lce.Dives | None = None
    fixed: dict[str, Any] = attrs.field(default=None, converter=as_mapping)
    formulas: dict[str, str] = attrs.field(default=None, converter=as_mapping)
    fixed_se: dict[str, Quantity] = attrs.field(default=None, converter=as_mapping)
    marks: tuple[str, ...] = attrs.field(default=(), converter=_names)
    position_error: Quantity | None = None
    false_positives: Quantity = 0.0
    herds: bool = False
    horizon: Quantity | None = None
    by: str = "stratum"
    registry: lce.Registry | None = attrs.field(default=None, repr=False, eq=False)

    design = staticmethod(planning.design)

    def __attrs_post_init__(self) -> None:
        if "tau" in self.fixed and self._always_visible:
            raise lce.ModelError(
                "tau is given, but the animals are always visible. If they dive, give "
                "availability='dive' (--availability dive) too."
            )
        check_choices(self.parameters, self.fixed, self.formulas, self.fixed_se)
        for name, value in self.fixed.items():
            if isinstance(value, list | tuple):
                raise lce.ModelError(f"Photographs have no observers, so give {name} one value.")
        for name, text in self.formulas.items():
            if name not in ("density", "p") and not parse_formula(text).constant:
                raise lce.ModelError(
                    f"{name} describes what happens between two images, so it cannot follow the "
                    "covariates of one. Only density and p can. Fit unlike parts separately."
                )
        if self.herds and FALSE in self.formulas:
            raise lce.ModelError(
                "Animals in herds are fitted from pairs of detections, which cannot tell false "
                "detections from a low p. Review a sample, and give their rate as false_positives."
            )
        if self._longest_gap is not None and self._longest_gap <= 0:
            raise lce.ModelError(f"horizon must be above 0, not {self.horizon!r}.")

    @property
    def _always_visible(self) -> bool:
        """Whether neither an availability nor a dive record was given."""
        return not (self.availability or self.dives)

    @functools.cached_property
    def _two_pass(self) -> lce.Model:
        """The same components in a model of two passes, where "inout" alone means always up."""
        return lce.Model(
            movement=self.movement,
            availability=self.availability or "inout",
            enumerator=self.enumerator,
            dives=self.dives,
            across=True,
            registry=self.registry,
        )

    @functools.cached_property
    def _animals(self) -> Animals:
        """The movement and availability, as objects."""
        return Animals(self._two_pass.parts.movement, self._two_pass.parts.availability)

    @property
    def _enumerator_object(self) -> lce.Enumerator:
        """The enumerator, as an object."""
        return self._two_pass.parts.enumerator

    @property
    def _tag_errors(self) -> tuple[str, ...]:
        """The parameters that carry the dive record's error between animals."""
        return () if self.dives is None else TaggedDives(self.dives).errors

    @property
    def _longest_gap(self) -> float | None:
        """The `horizon` in seconds, if the user chose it."""
        return None if self.horizon is None else parse_quantity(self.horizon, "time", "horizon")

    @functools.cached_property
    def parameters(self) -> Sequence[lce.Parameter]:
        """The parameters that can be fixed or estimated."""
        error, false = None, parse_quantity(self.false_positives, "density", FALSE)
        if self.position_error is not None:
            error = parse_quantity(self.position_error, "length", ERROR)
            if not 0 <= error <= _WORST_ERROR:
                raise lce.ModelError(
                    f"position_error must be from 0 to {_WORST_ERROR:g} km, not {error:g} km. A "
                    "number with no unit is in km, so write metres as '3 m'."
                )
        if false < 0:
            raise lce.ModelError(f"false_positives cannot be negative: {self.false_positives!r}.")
        return (
            lce.Parameter(
                "density",
                dimension="density",
                start=1.0,
                meaning="groups per km2, where a group may be one animal",
            ),
            lce.Parameter(
                "p", "logit", start=0.7, meaning="chance of detecting a visible group in one image"
            ),
            *self._animals.availability.parameters,
            *self._animals.movement.parameters,
            lce.Parameter(
                ERROR,
                dimension="length",
                default=error,
                start=0.003,
                meaning="standard deviation of each recorded coordinate",
            ),
            lce.Parameter(
                FALSE,
                dimension="density",
                default=false,
                start=0.1,
                quiet=not false,
                meaning="false detections per km2 of image",
            ),
            *map(Mark.parameter, self.marks),
            *self._herd_parameters,
        )

    @property
    def _herd_parameters(self) -> list[lce.Parameter]:
        """Those of `parameters` that describe herds."""
        return herd_parameters(self.marks, diving=not self._animals.up.all()) if self.herds else []

    def fit(self, photos: Photos, /, *, start: Mapping[str, Any] | None = None) -> FramesFit:
        """Estimate the parameters. Starting values come from the data, unless `start` has them."""
        fit = FramesFit.of(*search.search(Problem(self, photos), start or {}))
        return fit._with_start(start).announce()

    def restore(
        self, photos: Photos, optimum: Optimum, settings: Mapping[str, Any], /
    ) -> FramesFit:
        """Rebuild a fit from what was saved."""
        intensities = Intensities(
            Problem(self, photos), np.array(settings["reference"], dtype=float)
        )
        return FramesFit.of(Likelihood(intensities), optimum)._with_start(settings.get("start"))

    def log_likelihood(self, photos: Photos, /, **values: Any) -> float:
        """Evaluate the log-likelihood. The values are as for `simulate`."""
        if self.herds:
            raise lce.ModelError("Animals in herds have no full likelihood. Use herds=False.")
        problem, theta = self._at(photos, values)
        likelihood = Likelihood(Intensities(problem, theta))
        if share := likelihood.approximated:
            message = f"This log-likelihood approximates {share:.0%} of the detections."
            warnings.warn(message, lce.LCEWarning, stacklevel=2)
        return likelihood.at(theta).log_likelihood

    def simulate(
        self,
        design: Photos,
        /,
        *,
        seed: int | Sequence[int] | np.random.Generator | None = None,
        frequencies: Frequencies | None = None,
        frame_error: Quantity = 0.0,
        **values: Any,
    ) -> Photos:
        """Move, dive and photograph animals. The column `animal` keeps their identities.

        Only the images of `design` are used. Each parameter that is not fixed needs a value: a
        quantity, or a mapping from the terms of its formula to their coefficients. `frequencies`
        gives the distribution of each categorical column, as in `{"size": {1: 0.7, 2: 0.3}}`.
        `frame_error` is the part of `position_error` that everything in a frame shares.
        """
        problem, theta = self._at(design, values)
        shared = parse_quantity(frame_error, "length", "frame_error")
        rng = random_generator(seed)
        return simulation.simulate(problem, theta, frequencies or {}, shared, rng)

    def precision(self, design: Photos, /, *, seed: int | None = 0, **values: Any) -> pd.DataFrame:
        """Tabulate the standard error and CV that each estimate would have, given true values.

        They come from the curvature of the likelihood in a few simulated surveys, with no fits.
        """
        return planning.precision(self, design, values, random_generator(seed))

    def true_abundance(self, design: Photos, /, **values: Any) -> pd.DataFrame:
        """Tabulate the groups expected in each stratum under `simulate`, which a study checks."""
        names = {each.name for each in self.parameters}
        own = {k: v for k, v in values.items() if ValueName.parse(k).parameter in names}
        problem, theta = self._at(design, own)
        region = problem.covered().whole(design.areas, problem.parameters)
        groups = region.groups(problem.parameters)(theta[None])[0]
        return pd.DataFrame({"abundance": groups}).groupby(region.stratum).sum()

    def _at(self, photos: Photos, values: Mapping[str, Any]) -> tuple[Problem, Floats]:
        """Return the problem in which plain values are fixed, and the point that gives the rest."""
        plain = {
            name: value
            for name, value in values.items()
            if ValueName.parse(name).parameter == name and not isinstance(value, Mapping)
        }
        formulas = {name: text for name, text in self.formulas.items() if name not in plain}
        # These two may be 0, which a fixed value on the log scale may not.
        fields = {name: plain.pop(name) for name in (ERROR, FALSE) if name in plain}
        fixed = {name: value for name, value in self.fixed.items() if name not in fields} | plain
        fixed = dict.fromkeys(self._tag_errors, 0.0) | fixed
        for each in self._herd_parameters:  # The simulator has no herds.
            fixed.pop(each.name, None)
            formulas.pop(each.name, None)
        held = attrs.evolve(
            self, fixed=fixed, formulas=formulas, fixed_se={}, herds=False, **fields
        )
        problem = Problem(held, photos)
        rest = {name: value for name, value in values.items() if name not in plain | fields}
        return problem, problem.parameters.complete_point(rest)

    def command(self) -> "click.Command":
        """Return `lce frames`."""
        from lce_plugins.frames.command import command

        return command
