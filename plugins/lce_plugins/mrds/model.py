"""Mark-recapture distance sampling (Laake and Borchers 2004)."""

import functools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
import pandas as pd

from lce_framework import DataError, Detection, Dives, ModelError, Parameter, Registry, Sightings
from lce_framework.toolkit import (
    Frequencies,
    Optimum,
    Quantity,
    as_edges,
    as_mapping,
    as_whole,
    expected_groups,
    one_of,
    random_generator,
    read_transects,
)
from lce_plugins.mrds import search, simulation
from lce_plugins.mrds.abundance import ENCOUNTERS, VARIANCES
from lce_plugins.mrds.adjustments import SERIES, as_orders, candidate_orders
from lce_plugins.mrds.fit import MRDSFit
from lce_plugins.mrds.likelihood import Likelihood
from lce_plugins.mrds.methods import METHODS
from lce_plugins.mrds.multipliers import Multipliers, as_multipliers, is_draw_of, multipliers_of
from lce_plugins.mrds.parts import DEFAULTS, Parts
from lce_plugins.mrds.sample import with_transect
from lce_plugins.mrds.strip import Strip

if TYPE_CHECKING:
    import click


@attrs.frozen(kw_only=True, slots=False)
class Model:
    """Abundance from sightings on lines or at points, whose duplicates have been matched.

    Attributes:
        method: "io" (independent observers), "trial" or "rem" (removal), under point independence;
            the same with ".fi", under full independence; or "ds", for observer 1 alone.
        mark_recapture: The formula of the logit of an observer's probability of seeing what the
            other saw. `distance` is in the data's own unit, and `observer` is a factor.
        key: The shape of detection: a detection model, by name or as an object.
        scale: The formula of the log of the key's scale, in km.
        width, left: The truncation. By default, the ends of the bins, or else the largest
            distance and 0.
        bins: The edges of the bins in which to analyse distances. Binned data bring their own.
        variance: The encounter variance: "innes", "counts" or "binomial".
        fixed: Parameters held at a value.
        fixed_se: Standard errors of fixed values that other data estimated.
        formulas: Formulas for the key's other parameters, such as `shape`.
        by: The column by which abundance is shown, such as "species".
        sides: The number of sides of the trackline searched.
        adjustment: A series that reshapes the key: "cosine", "hermite" or "polynomial".
        orders: The orders of its terms. By default, terms are added while AIC falls.
        transect: "line" or "point". By default, whichever the data were read as.
        encounter: The estimator of the spread among transects: "R2" (the default for lines), "P3"
            (that for points), or for systematic designs "S2" or "O2".
        multipliers: What abundance is divided by: "availability", "g0", "sampling_fraction",
            "cue_rate", "dung_rate" and "decay_time". Each is a number, a pair (value, se) or an
            `Estimate`. "g0" may also be an LCE or circle-back fit.
        dives, time_in_view: A dive record, and how long a place stays in view. Together they
            give the availability.
        registry: Where the key is found by name. By default, the installed plugins.
    """

    method: str = attrs.field(default="io", validator=one_of(*METHODS))
    mark_recapture: str | None = DEFAULTS["mark_recapture"]
    key: str | Detection | None = DEFAULTS["key"]
    scale: str | None = DEFAULTS["scale"]
    width: Quantity | None = None
    left: Quantity | None = None
    bins: tuple[Quantity, ...] | None = attrs.field(
        default=None, converter=attrs.converters.optional(as_edges)
    )
    variance: str = attrs.field(default="innes", validator=one_of(*VARIANCES))
    fixed: dict[str, Any] = attrs.field(default=None, converter=as_mapping)
    formulas: dict[str, str] = attrs.field(default=None, converter=as_mapping)
    by: str = "stratum"
    sides: int = attrs.field(default=2, converter=as_whole, validator=one_of(1, 2))
    fixed_se: dict[str, Quantity] = attrs.field(default=None, converter=as_mapping)
    adjustment: str | None = attrs.field(default=None, validator=one_of(None, *SERIES))
    orders: tuple[int, ...] | None = attrs.field(
        default=None, converter=attrs.converters.optional(as_orders)
    )
    transect: str | None = attrs.field(default=None, validator=one_of(None, "line", "point"))
    encounter: str | None = attrs.field(default=None, validator=one_of(None, *ENCOUNTERS))
    multipliers: Multipliers = attrs.field(default=None, converter=as_multipliers)
    dives: Dives | None = None
    time_in_view: Quantity | None = None
    registry: Registry | None = attrs.field(default=None, repr=False, eq=False)

    def __attrs_post_init__(self) -> None:
        self.parts  # noqa: B018
        if self.encounter and self.variance == "binomial":
            raise ModelError("The binomial variance has no encounter estimator. Leave one out.")
        multipliers_of(self)
        Strip.of(self.left, self.width, self.bins, "m")

    @functools.cached_property
    def parts(self) -> Parts:
        """The method, the key and the parameters, made from their names."""
        return Parts.of(self)

    @property
    def parameters(self) -> Sequence[Parameter]:
        """The parameters that can be fixed or estimated."""
        return self.parts.parameters

    def fit(self, sightings: Sightings, /, *, start: Mapping[str, Any] | None = None) -> MRDSFit:
        """Estimate the parameters. Starting values come from the data, and `start` adds more."""
        return self._best_fit(self._prepared(sightings), start or {}).announce()

    def _best_fit(self, data: Sightings, start: Mapping[str, Any]) -> MRDSFit:
        """Fit the model. If it leaves the orders open, add terms for as long as AIC falls."""

        def fitted(chosen: Model) -> MRDSFit:
            likelihood = Likelihood.of(chosen, data, search.FIRST_PANELS)
            found = search.search(likelihood, search.starting_points(likelihood, start))
            return MRDSFit.of(self, data, *found)

        best = fitted(self)
        if self.adjustment is None or self.orders is not None:
            return best
        flat_key = not best.likelihood.curves.key_names
        for orders in candidate_orders(self.adjustment, flat_key):
            try:
                trial = fitted(attrs.evolve(self, orders=orders))
            except ModelError:  # There are too few bins for these terms, or they give no estimate.
                break
            if not (trial.converged and trial.identifiable and trial.aic < best.aic):
                break
            best = trial
        return best

    def _fit_like(self, fit: MRDSFit, data: Sightings) -> MRDSFit:
        """Fit a replicate of a bootstrap, if possible from the original estimates."""
        likelihood = Likelihood.of(self, data, fit.likelihood.panels)
        own = likelihood.curves.parameters
        # A flat key has no parameters until its adjustments are chosen.
        original = fit.parameters.coefficients(*own.parameters) if own.parameters else {}
        if set(own.coefficients()) != set(original):
            raise ModelError("the replicate lacks a level of a covariate")
        if not self.adjustment:  # With one there are often several maxima, and orders may change.
            new = MRDSFit.of(self, data, *search.search(likelihood, [own.point(fit.params)]))
            if not (new.flags or new.at_boundary):
                return new
        return self._best_fit(data, {})

    def _prepared(self, data: Sightings) -> Sightings:
        """Apply `bins` and `transect` to sightings. The likelihood refuses other kinds of data."""
        return with_transect(self, data.in_bins(self.bins)) if isinstance(data, Sightings) else data

    def restore(
        self, sightings: Sightings, optimum: Optimum, settings: Mapping[str, Any], /
    ) -> MRDSFit:
        """Rebuild a fit from what was saved."""
        panels = settings["panels"]
        if not isinstance(panels, int) or not search.FIRST_PANELS <= panels <= search.MOST_PANELS:
            raise DataError(f"The saved fit is damaged: it gives {panels!r} panels. Fit again.")
        chosen = attrs.evolve(self, orders=settings["orders"]) if "orders" in settings else self
        likelihood = Likelihood.of(chosen, sightings, panels)
        fit = MRDSFit.of(self, sightings, likelihood, optimum, settings["error"])
        # A replicate's settings hold its own multipliers and rows of abundance.
        multipliers = settings.get("multipliers", fit.multipliers)
        labels = settings.get("labels", [])
        if not is_draw_of(multipliers, fit.multipliers):
            raise DataError(
                f"The saved fit is damaged: its multipliers are {multipliers!r}. Fit again."
            )
        if not isinstance(labels, list | tuple) or not all(isinstance(x, str) for x in labels):
            raise DataError(f"The saved fit is damaged: its labels are {labels!r}. Fit again.")
        return attrs.evolve(fit, settings={**settings, **fit.settings}, multipliers=multipliers)

    def log_likelihood(self, sightings: Sightings, /, **values: Any) -> float:
        """Evaluate the log-likelihood. The values are as for `simulate`, but for density."""
        if self.orders is None and any(name.startswith(f"{self.adjustment}_") for name in values):
            raise ModelError("To give values of adjustments, give the model orders=fit.orders.")
        likelihood = Likelihood.of(self, self._prepared(sightings), search.MOST_PANELS)
        return likelihood.at(likelihood.curves.point(values))

    #: Makes the design that a study or `lce simulate` describes.
    design = staticmethod(read_transects)

    def simulate(
        self,
        effort: Sightings | pd.DataFrame,
        /,
        *,
        density: Quantity | Mapping[str, Quantity],
        seed: int | Sequence[int] | np.random.Generator | None = None,
        distance_unit: str | None = None,
        frequencies: Frequencies | None = None,
        **values: Any,
    ) -> Sightings:
        """Scatter groups at random, at one `density` or one for each stratum, and detect them.

        `effort` is other sightings, or a table of each line's `length` or point's `visits`, and
        perhaps its `transect`, `stratum` and stratum's `area`. Distances are in the unit of those
        sightings, or else in m. Each parameter that is not fixed needs a quantity, or a mapping
        from the terms of its formula to their coefficients. `frequencies` gives the distribution
        of each covariate, as in `{"size": {1: 0.7, 2: 0.3}}`. `density` is that of the animals,
        and each survey draws its true multipliers from their values and errors.
        """
        rng = random_generator(seed)
        return simulation.from_values(
            self, effort, density, distance_unit, frequencies or {}, values, rng
        )

    def true_abundance(
        self,
        effort: Sightings | pd.DataFrame,
        /,
        *,
        density: Quantity | Mapping[str, Quantity],
        distance_unit: str | None = None,
        **values: Any,
    ) -> pd.DataFrame:
        """Tabulate the groups expected in each stratum under `simulate`, which a study checks."""
        design, _, width = simulation.layout(self, effort, distance_unit)
        return expected_groups(design, width, density)

    def command(self) -> "click.Command":
        """Return `lce mrds`."""
        from lce_plugins.mrds.command import command

        return command
