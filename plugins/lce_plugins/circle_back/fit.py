"""The fit of a tandem or circle-back survey."""

import functools
from collections.abc import Callable
from typing import ClassVar

import attrs
import numpy as np
import pandas as pd

from lce_framework import Estimate, Survey, SurveyFit
from lce_framework.toolkit import Chart, Estimand, random_generator
from lce_plugins.circle_back import charts, checks, text
from lce_plugins.circle_back.protocol import Protocol, repeatable, track_offsets
from lce_plugins.circle_back.strip import Strips, g0_within


@attrs.frozen(kw_only=True, eq=False, slots=False, repr=False)
class CircleBackFit(SurveyFit):
    """What `Model.fit` returns. `derived` has `g0` and `strip_width`, for each condition too."""

    title: ClassVar[str] = "g(0), effective strip width and density from repeated stretches"

    @functools.cached_property
    def _protocol(self) -> Protocol | None:
        return Protocol.flown(self.data)

    @functools.cached_property
    def _parameter_estimands(self) -> dict[str, Estimand]:
        return super().estimands()

    def estimands(self) -> dict[str, Estimand]:
        return self._parameter_estimands  # Kept, so that g0 and p share one profile.

    @functools.cached_property
    def _strip_estimands(self) -> dict[str, Estimand]:
        return Strips(self).estimands(self._parameter_estimands)

    def derived_estimands(self) -> dict[str, Estimand]:
        return self._strip_estimands | super().derived_estimands()

    def compute_estimate(self, estimand: Estimand, interval: str, level: float) -> Estimate:
        # If only g(0) ≤ 1 limits a strip width, that limit is a bound and not a finding.
        found = super().compute_estimate(estimand, interval, level)
        name = next((k for k, each in self._strip_estimands.items() if each is estimand), "")
        if interval == "profile" and found.upper_status == "found":
            factors = g0_within(name, self._strip_estimands)
            if factors and all(self._reaches_one(each, level) for each in factors):
                return attrs.evolve(found, upper_status="bound")
        return found

    def _reaches_one(self, name: str, level: float) -> bool:
        rough = self.estimate(name, interval="wald", level=level)
        if rough.cv < 0.2 and rough.upper < 0.75:
            return False  # Well determined and far from 1, which spares a profile.
        return self.estimate(name, interval="profile", level=level).upper_status == "bound"

    def diagnostics(self) -> dict[str, pd.DataFrame]:
        """Tabulate the checks "sectors", "intervals", "sideways" and "offsets".

        They count leading sightings per sector and the intervals between them against
        expectation, likely duplicates by their movement from the track, and repeat stretches by
        their distance from the leading track. Each is a plot too, "offsets" only if there are any.
        """
        return {
            "sectors": checks.sectors(self.announce()),
            "intervals": checks.intervals(self.data),
            "sideways": checks.sideways(self),
            "offsets": checks.offsets(self.data),
        }

    def simulate(self, *, seed: int | np.random.Generator | None = None) -> Survey:
        """Fly the survey again under the fitted model, circling back over the new sightings.

        Two aircraft in tandem keep their effort as it was.
        """
        if self._protocol is None:
            return super().simulate(seed=seed)
        rng = random_generator(seed)
        leading = self.data.table.take(self.data.seen(1).row)
        tandem = attrs.evolve(self, data=Survey(leading, repeatable(self.data.design, rng)))
        return self._protocol.fly(SurveyFit.simulate(tandem, seed=rng))

    def describe(self) -> dict[str, str]:
        return super().describe() | {"Protocol": text.protocol(self.data, self._protocol)}

    def methods(self) -> tuple[str, list[str]]:
        paragraph, works = super().methods()
        return f"{text.method(self._protocol)} {paragraph}", [text.HIBY, *works]

    def own_charts(self) -> dict[str, Callable[..., Chart]]:
        own = {name: functools.partial(chart, self) for name, chart in charts.CHARTS.items()}
        if not track_offsets(self.data.design).any():
            del own["offsets"]
        return super().own_charts() | own

    def own_warnings(self) -> list[str]:
        found = super().own_warnings() + text.warnings(self)
        return found + checks.warnings(self) if self.converged else found

    def own_notes(self) -> list[str]:
        return super().own_notes() + text.notes(self)
