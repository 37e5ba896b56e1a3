"""The cluster capture-recapture model."""

import functools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

import lce_framework as lce
from lce_framework.toolkit import (
    Optimum,
    Quantity,
    TaggedDives,
    as_mapping,
    as_whole,
    check_count,
    choose_seed,
    one_of,
    parse_quantity,
    with_sides,
)
from lce_plugins.ccr.averaging import averaged
from lce_plugins.ccr.fit import CCRFit
from lce_plugins.ccr.likelihood import Palm
from lce_plugins.ccr.search import search

if TYPE_CHECKING:
    import click

MIN_REPLICATES = 39  # The fewest of which one falls in each tail of a 95% interval.


@attrs.frozen(kw_only=True, slots=False)
class Model:
    """Density from the excess of close pairs of detections (Stevenson et al. 2019).

    Attributes:
        fixed: Parameters held at a value, as for `lce.Model`.
        fixed_se: Standard errors of fixed values that other data estimated.
        formulas: "~ 1" frees a parameter that starts fixed. There are no covariates.
        availability: The name of the availability process.
        dives: A record of tagged animals, as for `lce.Model`.
        radius: Use only the pairs this close on one transect. By default, use every pair.
        observers: "known", or "unknown" to ignore who made each detection.
        replicates: The size of the parametric bootstrap behind errors and intervals.
        seed: The seed of that bootstrap.
        by: The column by which abundance is shown, such as "species".
        sides: The number of sides of the line searched, as for `lce.Model`.
        registry: Where components are found by name. By default, the installed plugins.
    """

    fixed: dict[str, Any] = attrs.field(default=None, converter=as_mapping)
    formulas: dict[str, str] = attrs.field(default=None, converter=as_mapping)
    availability: str = "inout_dive"
    dives: lce.Dives | None = None
    radius: Quantity | None = None
    observers: str = attrs.field(default="known", validator=one_of("known", "unknown"))
    replicates: int = attrs.field(default=299, converter=as_whole)
    seed: int = attrs.field(default=0, converter=choose_seed)
    by: str = "stratum"
    fixed_se: dict[str, Quantity] = attrs.field(default=None, converter=as_mapping)
    sides: int = attrs.field(default=2, converter=as_whole)
    registry: lce.Registry | None = attrs.field(default=None, repr=False, eq=False)

    def __attrs_post_init__(self) -> None:
        check_count("replicates", self.replicates, MIN_REPLICATES)
        if self._radius is not None and self._radius <= 0:
            raise lce.ModelError(f"radius must be above 0, not {self.radius!r}.")
        if "density" in self.fixed_se:
            raise lce.ModelError("CCR cannot take a standard error for density. Use lce.Model.")
        self._animals  # noqa: B018

    @property
    def _radius(self) -> float | None:
        return None if self.radius is None else parse_quantity(self.radius, "length", "radius")

    @property
    def _tag_errors(self) -> tuple[str, ...]:
        """The parameters that carry the error between tagged animals into the bootstrap."""
        return TaggedDives(self.dives).errors if isinstance(self.dives, lce.Dives) else ()

    @functools.cached_property
    def _animals(self) -> lce.Model:
        """The model of animals and observers that CCR approximates."""
        return lce.Model(
            availability=self.availability,
            dives=self.dives,
            fixed=dict.fromkeys(self._tag_errors, 0.0) | self.fixed,
            formulas=self.formulas,
            fixed_se=dict.fromkeys(self._tag_errors, 1.0) | self.fixed_se,
            sides=self.sides,
            registry=self.registry,
        )

    def _as_fitted(self, survey: lce.Survey) -> lce.Survey:
        if not isinstance(survey, lce.Survey):
            raise lce.DataError(f"CCR needs a Survey, not {type(survey).__name__}.")
        return averaged(with_sides(survey, self.sides))

    def _palm(self, survey: lce.Survey) -> Palm:
        if len(survey) < 2:
            raise lce.DataError(
                f"{survey.table.source} needs at least two detections to be fitted."
            )
        labelled = self.observers == "known"
        for observer in (1, 2):
            if labelled and not len(survey.seen(observer)):
                raise lce.DataError(
                    f"{survey.table.source}, column 'observer': observer {observer} detected "
                    "nothing. Check the labels. If nobody recorded who saw what, use "
                    "ccr.Model(observers='unknown') or --observers unknown."
                )
        palm = Palm(self._animals, survey, self._radius, labelled)
        if self.dives is not None:
            self.dives.check_lags([palm.lag])
        return palm

    def _result(self, survey: lce.Survey, palm: Palm, optimum: Optimum) -> CCRFit:
        return CCRFit(
            model=self,
            data=survey,
            parameters=palm.parameters,
            optimum=optimum,
            settings={"seed": self.seed},
            palm=palm,
        )

    @property
    def parameters(self) -> Sequence[lce.Parameter]:
        """The parameters that can be fixed or estimated."""
        return self._animals.parameters

    def fit(self, survey: lce.Survey, /, *, start: Mapping[str, Any] | None = None) -> CCRFit:
        """Estimate the parameters. The bootstrap runs when an interval is first asked for."""
        survey = self._as_fitted(survey)
        palm = self._palm(survey)
        return self._result(survey, palm, search(palm, start or {})).announce()

    def restore(
        self, survey: lce.Survey, optimum: Optimum, settings: Mapping[str, Any], /
    ) -> CCRFit:
        """Rebuild a fit from what was saved."""
        return self._result(survey, self._palm(survey), optimum)

    def log_likelihood(self, survey: lce.Survey, /, **values: Any) -> float:
        """Evaluate the Palm log-likelihood, which gives no tests or AIC, at plain values."""
        formulas = {name: text for name, text in self.formulas.items() if name not in values}
        held = attrs.evolve(self, fixed=self.fixed | values, formulas=formulas, fixed_se={})
        palm = held._palm(self._as_fitted(survey))
        return float(palm.at_level(palm.parameters.complete_point({})[None])[0]) + palm.constant

    def simulate(
        self, design: lce.Design, /, *, seed: int | np.random.Generator | None = None, **values: Any
    ) -> lce.Survey:
        """Simulate a survey, as `lce.Model.simulate` does."""
        return self._animals.simulate(design, seed=seed, **values)

    def command(self) -> "click.Command":
        """Return `lce ccr`."""
        from lce_plugins.ccr.command import command

        return command
