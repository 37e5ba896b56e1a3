"""The model of matched, binned distances with movement and measurement error."""

import functools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import attrs
import numpy as np
import pandas as pd

from lce_framework import Detection, ModelError, Parameter, Registry, Sightings
from lce_framework.toolkit import (
    Frequencies,
    Optimum,
    Quantity,
    ValueName,
    as_edges,
    as_mapping,
    as_whole,
    check_choices,
    expected_groups,
    label,
    one_of,
    parse_quantity,
    random_generator,
    read_transects,
)
from lce_plugins.binned import simulation
from lce_plugins.binned.abundance import stated_area
from lce_plugins.binned.bins import Bins, check_latent
from lce_plugins.binned.curve import Curve
from lce_plugins.binned.fit import BinnedFit
from lce_plugins.binned.groups import Groups, covariates
from lce_plugins.binned.kernels import KERNELS, Kernel
from lce_plugins.binned.likelihood import Likelihood
from lce_plugins.binned.process import OF_GROUPS, SCALES, Process, model_parameters
from lce_plugins.binned.search import search

if TYPE_CHECKING:
    import click

METHODS = ("marginal", "ha1", "ha2")
DEPENDENCES = ("none", "point", "limiting")
STARTS = ("several", "published")
VARIANCES = ("published", "covariance")
_OUTCOMES = ("detected", "distbin", "distbegin", "distend")


@attrs.frozen(kw_only=True, slots=False)
class Model:
    """Abundance when groups move between two observers, who also misjudge distance bins.

    The parameters are `detection`, `dependence`, `dependence_base` (limiting independence only)
    and the kernels' scales `move_in`, `move_out` and `error`, which may be fixed at 0.

    Attributes:
        method: "marginal" is the likelihood of Conn and Alisauskas (2018). "ha1" and "ha2" are
            Huggins–Alho estimators, for comparison: they ignore movement and error, and give a
            duplicate observer 1's distance or the mean of the two.
        detection: A detection model, by name or as an object, whose parameters replace
            `detection`. Or the formula of logit detection, in which `distance` is the midpoint of
            the true bin, in the unit of the data, and `observer` is a factor.
        kernel: "laplace" or "gaussian".
        dependence: "none", "point" or "limiting".
        independent_at: The distance at which point dependence vanishes. By default it is half a
            bin across the trackline, as published.
        bins: The edges of the recorded bins. By default, those of the data.
        latent_bins: The number of bins from the trackline outward. By default, three more than
            it takes to reach the edge of the strip.
        opposite_bins: Further latent bins across the trackline.
        moving: The column that says which groups move, or None if any may.
        fixed, formulas: Parameters held at a value, and covariates for the others.
        fixed_se: Standard errors of fixed values that other data estimated.
        by: The column by which abundance is shown, such as "species".
        sides: The number of sides of the trackline searched, for data with effort.
        covered_area: The area searched, for data without effort.
        starts: "several", or "published" for the paper's one start.
        floors: Whether to add the paper's small constants to the kernels.
        variance: "covariance" allows for the covariance between the count and the parameters.
            "published" is the paper's, which leaves that out and so is too large. The default
            is the first; but for "ha1" and "ha2", which have no such covariance, the second.
    """

    method: Literal["marginal", "ha1", "ha2"] = attrs.field(
        default="marginal", validator=one_of(*METHODS)
    )
    detection: str | Detection = "~ distance + I(distance**2)"
    kernel: Kernel = attrs.field(default="laplace", validator=one_of(*KERNELS))
    dependence: str = attrs.field(
        default=attrs.Factory(
            lambda self: "point" if self.method == "marginal" else "none", takes_self=True
        ),
        validator=one_of(*DEPENDENCES),
    )
    independent_at: Quantity | None = None
    bins: tuple[Quantity, ...] | None = attrs.field(
        default=None, converter=attrs.converters.optional(as_edges)
    )
    latent_bins: int | None = attrs.field(default=None, converter=as_whole)
    opposite_bins: int = attrs.field(default=0, converter=as_whole)
    moving: str | None = "moving"
    fixed: dict[str, Any] = attrs.field(default=None, converter=as_mapping)
    formulas: dict[str, str] = attrs.field(default=None, converter=as_mapping)
    by: str = "stratum"
    sides: int = attrs.field(default=2, converter=as_whole, validator=one_of(1, 2))
    covered_area: Quantity | None = None
    starts: str = attrs.field(default="several", validator=one_of(*STARTS))
    floors: bool = attrs.field(default=False, validator=one_of(True, False))
    variance: str | None = attrs.field(default=None, validator=one_of(None, *VARIANCES))
    fixed_se: dict[str, Quantity] = attrs.field(default=None, converter=as_mapping)
    registry: Registry | None = attrs.field(default=None, repr=False, eq=False)

    def __attrs_post_init__(self) -> None:
        if "detection" in {**self.fixed, **self.formulas}:
            raise ModelError("Give the formula of detection with detection= or --detection.")
        if self.method != "marginal" and (self.dependence != "none" or self.fixed or self.formulas):
            raise ModelError(
                f"The method '{self.method}' has no dependence, movement or error. Leave out "
                "fixed and formulas, and leave dependence at 'none'."
            )
        parameters = {each.name: each for each in self.parameters}
        check_choices(parameters.values(), self.fixed, self.formulas, self.fixed_se)
        for name in set(covariates(self)) & set(_OUTCOMES):
            raise ModelError(
                f"A formula cannot use '{name}', which is part of the record that the model "
                "explains. Use 'distance' for a group's true distance."
            )
        for name, value in self.fixed.items():
            if name in OF_GROUPS and isinstance(value, list | tuple):
                raise ModelError(f"Give {name} one value. It cannot differ between observers.")
        for name in self.fixed_se:
            if name in SCALES and not parameters[name].parse(self.fixed[name]):
                raise ModelError(f"{name} is fixed at its limit, where it has no standard error.")
        zero = [
            name in self.fixed and not parameters[name].parse(self.fixed[name])
            for name in ("move_out", "move_in")
        ]
        if zero == [True, False]:
            raise ModelError("With move_out fixed at 0 no group moves, so fix move_in at 0 too.")
        check_latent(self.latent_bins, self.opposite_bins)
        if self.bins is not None:
            Bins.around(self.bins, self.latent_bins, self.opposite_bins)
        if self.independent_at is not None:
            if self.dependence == "none":
                raise ModelError("independent_at has no effect with dependence='none'. Omit it.")
            parse_quantity(self.independent_at, "length", "independent_at")
        if self.covered_area is not None:
            parse_quantity(self.covered_area, "area", "covered_area", positive=True)

    @functools.cached_property
    def _curve(self) -> Curve | None:
        """The detection model, unless `detection` is a formula."""
        return Curve.of(self)

    @property
    def _all_formulas(self) -> dict[str, str]:
        """Every formula in use, that of detection included."""
        if self._curve is not None:
            return self.formulas
        return {**self.formulas, "detection": str(self.detection)}

    @property
    def parameters(self) -> Sequence[Parameter]:
        """The parameters that can be fixed or estimated."""
        return model_parameters(self)

    def fit(self, sightings: Sightings, /, *, start: Mapping[str, Any] | None = None) -> BinnedFit:
        """Estimate the parameters. With `start`, the search begins there and nowhere else."""
        groups, likelihood = self._join(sightings)
        optimum = search(groups, likelihood, start)
        settings = {"start": dict(start)} if start else {}  # A bootstrap begins there too.
        return self._fit(groups, likelihood, optimum, settings).announce()

    def restore(
        self, sightings: Sightings, optimum: Optimum, settings: Mapping[str, Any], /
    ) -> BinnedFit:
        """Rebuild a fit from what was saved."""
        return self._fit(*self._join(sightings), optimum, settings)

    def _join(self, sightings: Sightings) -> tuple[Groups, Likelihood]:
        groups = Groups.of(sightings, self)
        stated_area(sightings, self.covered_area)
        if self.by != "stratum":
            groups.labels(self.by)
        process = Process(self, groups.bins, groups.kinds, sightings.distance_factor)
        return groups, Likelihood(process, groups.kind, groups.recorded)

    def _fit(
        self, groups: Groups, likelihood: Likelihood, optimum: Optimum, settings: Mapping[str, Any]
    ) -> BinnedFit:
        return BinnedFit(
            model=self,
            data=groups.sightings,
            parameters=likelihood.process.parameters,
            optimum=optimum,
            settings=settings,
            groups=groups,
            likelihood=likelihood,
        )

    def log_likelihood(self, sightings: Sightings, /, **values: Any) -> float:
        """Evaluate the log-likelihood. The values are as for `simulate`."""
        model, free = self._hold(values)
        likelihood = model._join(sightings)[1]
        with np.errstate(divide="ignore", invalid="ignore"):
            theta = likelihood.process.parameters.complete_point(free)
            return float(likelihood.by_record(theta[None])[0] @ likelihood.counts)

    #: Makes the design that a study or `lce simulate` describes.
    design = staticmethod(read_transects)

    def simulate(
        self,
        groups: pd.DataFrame | Sightings,
        /,
        *,
        density: Quantity | Mapping[str, Quantity] | None = None,
        frequencies: Frequencies | None = None,
        distance_unit: str | None = None,
        seed: int | Sequence[int] | np.random.Generator | None = None,
        **values: Any,
    ) -> Sightings:
        """Survey a known population, with a row of covariates for each group in the strip.

        Given a `density`, the first argument is instead the effort, as for `mrds.Model`. Groups
        are then scattered at random, with the `frequencies` of `moving` and any other covariate.
        Distances are by default in the unit of any sightings that give the effort, or else in m.

        Similar groups are added at the same density in the other latent bins. Each parameter that
        is not fixed needs a value: a quantity, or a mapping from the terms of its formula to
        their coefficients. A fit's `params` will do, unless a term learns from the data, as
        `scale()`, `poly()` and splines do.
        """
        model, free = self._hold(values)
        rng = random_generator(seed)
        if distance_unit is None:
            distance_unit = groups.distance_unit if isinstance(groups, Sightings) else "m"
        arguments = {}
        if density is not None:
            design = read_transects(groups)
            groups = simulation.scatter(model, design, density, frequencies or {}, rng)
            arguments = design.arguments()
        elif frequencies or isinstance(groups, Sightings):
            raise ModelError("Give a value for density.")
        detections = simulation.detect(model, groups, distance_unit, free, rng)
        arguments.update(detections=detections, distance_unit=distance_unit)
        return Sightings(**arguments)

    def true_abundance(self, groups: pd.DataFrame | Sightings, /, **values: Any) -> pd.DataFrame:
        """Tabulate the groups that `simulate` puts in the strip or strata, which a study checks."""
        if "density" in values or isinstance(groups, Sightings):
            width = simulation.searched_width(self)
            return expected_groups(read_transects(groups), width, values.get("density", {}))
        counts = {"abundance": 1.0, "abundance_individuals": groups.get("size", 1.0)}
        labels = groups[self.by].map(label) if self.by in groups else ["all"] * len(groups)
        return pd.DataFrame(counts, groups.index).groupby(np.asarray(labels)).sum()

    def _hold(self, values: Mapping[str, Any]) -> tuple["Model", dict[str, Any]]:
        """Fix the parameters that are given plain values, and return the other values."""
        held = {
            name: value
            for name, value in values.items()
            if name.isidentifier() and name != "detection" and not isinstance(value, Mapping)
        }
        formulas = {name: text for name, text in self.formulas.items() if name not in held}
        model = attrs.evolve(self, fixed=self.fixed | held, formulas=formulas, fixed_se={})
        return model, {
            name: value
            for name, value in values.items()
            if name not in held and ValueName.parse(name).parameter not in model.fixed
        }

    def command(self) -> "click.Command":
        """Return `lce binned`."""
        from lce_plugins.binned.command import command

        return command
