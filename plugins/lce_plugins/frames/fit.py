"""The fit of the model of overlapping photographs."""

import functools
import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import attrs
import numpy as np
import pandas as pd

import lce_framework as lce
from lce_framework.toolkit import (
    Assumption,
    Chart,
    Detections,
    Estimand,
    FittedDensity,
    Floats,
    Objective,
    Optimum,
    Values,
    check_count,
    choose_seed,
    random_generator,
    stratify,
)
from lce_plugins.frames import charts, checks, goodness, simulation, text, tracks
from lce_plugins.frames.likelihood import Division, Likelihood
from lce_plugins.frames.palm import Palm
from lce_plugins.frames.photos import Photos

if TYPE_CHECKING:
    from lce_plugins.frames.model import Model


@attrs.frozen(kw_only=True, eq=False, slots=False, repr=False)
class FramesFit(lce.Fit):
    """A fit to overlapping photographs."""

    model: "Model"
    data: Photos
    _likelihood: Likelihood

    title: ClassVar[str] = "Overlapping photographs"
    interval_kinds: ClassVar[tuple[str, ...]] = ("profile", "wald", "robust")
    bootstrap_kinds: ClassVar[tuple[str, ...]] = ("parametric",)

    @staticmethod
    def of(likelihood: Likelihood, optimum: Optimum) -> "FramesFit":
        """Make the fit at a maximum of this likelihood."""
        problem = likelihood.problem
        kind = FramesFit
        if problem.model.herds:
            kind = _PalmFit if problem.in_herds else _HerdFit
        return kind(
            model=problem.model,
            data=problem.photos,
            parameters=problem.parameters,
            optimum=optimum,
            settings={"reference": likelihood.intensities.reference.tolist()},
            likelihood=likelihood,
        )

    def objective(self) -> Objective:
        return self.parameters.penalty.apply(self._likelihood)

    @property
    def exact(self) -> bool:
        return not self._likelihood.approximated

    @property
    def identifiable(self) -> bool:
        return super().identifiable and not checks.lacks_overlap(self._likelihood.problem)

    @property
    def confounded(self) -> tuple[str, ...]:
        found = super().confounded
        if checks.lacks_overlap(self._likelihood.problem):
            found += tuple(name for name in self.estimands() if name not in found)
        return found

    def estimands(self) -> dict[str, Estimand]:
        shown = self.parameters.estimands()
        return {name: each for name, each in shown.items() if name not in self.model._tag_errors}

    def derived_values(self, values: Values) -> dict[str, tuple[Floats, str]]:
        return self._likelihood.problem.animals.availability.derived(values)

    # Tracks.

    @functools.cached_property
    def _division(self) -> Division:
        return self._likelihood.at(self.optimum.theta)

    @property
    def animals_seen(self) -> float:
        """The expected number of distinct animals among the detections."""
        return float(self._division.first.sum())

    def links(self) -> pd.DataFrame:
        """Tabulate the probability that `second` is the next sighting of `first`.

        Those two are positions in the table of detections. `lag` is in s and `distance` in km.
        """
        return tracks.link_table(self.announce()._likelihood, self._division)

    def tracks(self) -> pd.DataFrame:
        """Return the detections, divided into tracks in the most probable way.

        `track` is blank for a detection that is best taken as false. `sighting` counts along the
        track. `probability` is that of the link from the sighting before, or for a first sighting
        that of having none. Counting these tracks gives a worse number than `animals_seen`.
        """
        return tracks.track_table(self.announce()._likelihood, self._division)

    def track_layer(self) -> Any:
        """Return the most probable tracks as a GeoDataFrame of lines. It needs the extra `gis`.

        Each has its `sightings`, its first and last times, and the `probability` of its least
        certain link. Without a coordinate system, the layer is in km.
        """
        return tracks.track_layer(self.data, self.tracks())

    # Abundance and its uncertainty.

    def own_population(self) -> FittedDensity:
        problem = self._likelihood.problem
        return FittedDensity(
            by=self.model.by,
            parameters=self.parameters,
            theta=self.optimum.theta,
            strips=problem.covered(),
            areas=self.data.areas,
            detections=Detections(
                table=self.data.detections,
                stratum=self.data.stratum[self.data.image],
                weight=np.clip(self._division.first, 0, 1)[np.argsort(problem.row)],
                # The members of a herd tend to be alike, so a herd counts once in a share's error.
                repeats=1 + self.params["herd_mates"] if problem.in_herds else 1.0,
            ),
        )

    def abundance(
        self,
        *,
        strata: Any = None,
        by: str | None = None,
        individuals: bool = False,
        interval: str | None = None,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Tabulate the number of groups, or of individuals, by a column and in total.

        `strata` replaces the data's own: an area or a polygon for each stratum, or a plain area.
        """
        population, photos = self.announce().own_population(), self.data
        if strata is not None:
            images = photos.images.assign(stratum=photos.stratum)
            bare = None if photos.geography is None else attrs.evolve(photos.geography, strata={})
            _, areas, geography = stratify(images, photos.centre, strata, bare)
            strips = attrs.evolve(population.strips, geography=geography)
            population = attrs.evolve(population, strips=strips, areas=areas)
        return population.table(self, by or population.by, individuals, interval, level)

    def transect_scores(self) -> pd.DataFrame:
        unit, strata = self._likelihood.problem.sampling_units()
        return pd.DataFrame(self._likelihood.scores(self.optimum.theta, unit), index=strata)

    def _frequencies(self) -> dict[str, dict[Any, float]]:
        frame, found = self.data.detections.frame, {}
        for name in (*self.model.marks, "size"):
            if name in frame and name != "heading":
                recorded = frame[name][~simulation.is_blank(self.data, name)]
                if len(recorded):
                    found[name] = recorded.value_counts().astype(float).to_dict()
        return found

    def _check_simulator(self) -> None:
        if self.model.herds:
            raise lce.ModelError(
                "The simulator has no herds, so this fit has no simulation, bootstrap or tests."
            )

    def check_bootstrap(self, kind: str) -> None:
        self._check_simulator()
        super().check_bootstrap(kind)

    def _with_start(self, start: Mapping[str, Any] | None) -> "FramesFit":
        """Keep the user's `start`, if there is one, for refits."""
        if not start:
            return self
        return attrs.evolve(self, settings={**self.settings, "start": dict(start)})

    def simulate(self, *, seed: int | np.random.Generator | None = None) -> Photos:
        """Simulate the same images again from the fitted model."""
        self._check_simulator()
        rng, optimum = random_generator(seed), self.optimum
        values = self.params | self.parameters.draw_effects(optimum.theta, optimum.smooth_sd, rng)
        frequencies = self._frequencies()
        photos = self.model.simulate(self.data, seed=rng, frequencies=frequencies, **values)
        if "size" in frequencies and len(set(self.data.stratum)) > 1:
            agreement = values.get("size_agreement", 1.0)
            photos = simulation.with_sizes_by_stratum(photos, self.data, agreement, rng)
        return simulation.with_blanks(photos, self.data, self.model.marks, rng)

    # Checks and words.

    def goodness_of_fit(
        self, replicates: int = 199, *, seed: int | None = None
    ) -> lce.GoodnessOfFit:
        """Test the gaps, repeats, clustering and positions of detections against simulations."""
        self._check_simulator()
        replicates = check_count("replicates", replicates, 0)
        seed, likelihood = choose_seed(seed), self._likelihood
        rng, frequencies = random_generator(seed), self._frequencies()

        def simulate() -> Photos:
            return simulation.simulate(likelihood.problem, self.optimum.theta, frequencies, 0, rng)

        return goodness.goodness_of_fit(likelihood.intensities, simulate, replicates, seed)

    def own_assumptions(self) -> list[Assumption]:
        return checks.assumptions(self, self._likelihood)

    def own_charts(self) -> dict[str, Callable[..., Chart]]:
        return {"frames": functools.partial(charts.frames_chart, self._likelihood, self._division)}

    def observations(self) -> dict[str, object]:
        photos = self.data
        return {
            "kind of model": self.title,
            "images": np.append(photos.time, photos.corners),
            "detections": np.append(photos.image, photos.position),
            "marks": sorted(self.model.marks),
        }

    def describe(self) -> dict[str, str]:
        return text.describe(self, self._likelihood)

    def methods(self) -> tuple[str, list[str]]:
        return text.methods(self, self._likelihood)

    def own_warnings(self) -> list[str]:
        return [*self.data.warnings, *checks.doubts(self, self._likelihood)]

    def own_notes(self) -> list[str]:
        return text.notes(self, self._likelihood)


@attrs.frozen(kw_only=True, eq=False, slots=False, repr=False)
class _HerdFit(FramesFit):
    """Animals in herds are not independent, so there are only robust intervals, and no AIC."""

    interval_kinds: ClassVar[tuple[str, ...]] = ("robust",)

    @property
    def aic(self) -> float:
        return math.nan


@attrs.frozen(kw_only=True, eq=False, slots=False, repr=False)
class _PalmFit(_HerdFit):
    """The images do show herds, so the estimates come from the Palm likelihood."""

    @functools.cached_property
    def _palm(self) -> Palm:
        return Palm(self._likelihood.problem)

    def objective(self) -> Objective:
        return self.parameters.penalty.apply(self._palm)

    @property
    def exact(self) -> bool:
        return True

    def transect_scores(self) -> pd.DataFrame:
        strata = self._likelihood.problem.sampling_units()[1]
        return pd.DataFrame(self._palm.scores(self.optimum.theta), index=strata)
