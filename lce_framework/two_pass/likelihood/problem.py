"""A model joined to a survey, and the choice of a d_max that leaves nothing out."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from lce_framework.base.arrays import Floats
from lce_framework.base.errors import DataError
from lce_framework.base.units import Quantity, parse_quantity
from lce_framework.data.survey.survey import Survey
from lce_framework.inference.parameters import Fixed
from lce_framework.two_pass.likelihood.candidates import neighbours
from lce_framework.two_pass.likelihood.conditions import Conditions
from lce_framework.two_pass.likelihood.parts import parts_for
from lce_framework.two_pass.likelihood.refusals import (
    require_accuracy,
    require_symmetry,
    require_usable_shift,
)
from lce_framework.two_pass.likelihood.sectors import Sectors, default_sector_length
from lce_framework.two_pass.likelihood.starting import typical_lag
from lce_framework.two_pass.likelihood.total import Likelihood, Pairing
from lce_framework.two_pass.likelihood.traits import Traits, detection_formulas
from lce_framework.two_pass.likelihood.weights import Weights

if TYPE_CHECKING:
    from lce_framework.two_pass.model import Model

TOLERANCE = 1e-3  # The most that widening d_max may add to log L.
_ROOM = 1.5  # A roomy d_max is this many times what is needed.
# Crowds within a roomy d_max: one that is cheap to sum, a costly one, and one past any exact sum.
_FEW, _COSTLY, _PAST_EXACT = 8, 24, 60
_ROUGH_LOSS = 0.1  # The duplicates that a rough d_max leaves out.


class Problem:
    """A model joined to a survey, ready to give its likelihood at any d_max."""

    def __init__(
        self,
        model: "Model",
        survey: Survey,
        fixed: Fixed,
        formulas: Mapping[str, str],
        fixed_se: Mapping[str, Quantity] | None = None,
    ) -> None:
        if not isinstance(survey, Survey):
            raise DataError(f"This model needs a Survey, not {type(survey).__name__}.")
        for observer in (1, 2):
            if not len(survey.design.stretches(observer)):
                raise DataError(f"Observer {observer} has no effort. Both must search some line.")
        self.model, self.survey, self.sectors = model, survey, None
        if model.empty_habitat:
            length = model.sector_length or default_sector_length(survey)
            self.sectors = Sectors(survey.design, length)
        texts = detection_formulas(formulas, model.parts.detection_names)
        traits = Traits.recorded(texts, survey.design.table, survey.table)
        parts = parts_for(model, survey.design)
        if parts.tagged is not None and fixed_se is not None:
            fixed = {**dict.fromkeys(parts.tagged.errors, 0.0), **fixed}
            fixed_se = {**dict.fromkeys(parts.tagged.errors, 1.0), **fixed_se}
        self.conditions = Conditions(
            survey.design, parts, fixed, formulas, self.sectors, fixed_se, traits
        )
        self.parameters = self.conditions.parameters
        self.weights = Weights(survey, self.conditions, model.marks)

    @classmethod
    def to_fit(cls, model: "Model", survey: Survey) -> "Problem":
        """Set up a fit, in which a fixed value that has a standard error is free but held."""
        return cls(model, survey, model.fixed, model.formulas, model.fixed_se)

    def likelihood(self, d_max: float) -> Likelihood:
        return Likelihood(self.weights, d_max, self.sectors)

    def reach(self, theta: Floats, lost: float = TOLERANCE / 10) -> float:
        """Return the d_max at which about `lost` duplicates are expected to be left out."""
        return self.conditions.reach(theta, lost / max(len(self.survey), 1)).along

    def movement_warnings(self, theta: Floats) -> list[str]:
        """Return the movement model's reasons to distrust the likelihood at `theta`."""
        parts, design = self.conditions.parts, self.survey.design
        values = {name: self.parameters.values(theta, name) for name in parts.movement_names}
        slowest = float(design.column("speed")[design.stretches(2).row].min())
        return list(parts.movement.warnings(values, typical_lag(self.survey), slowest))

    def is_past_exact(self, theta: Floats) -> bool:
        """Whether somewhere the detections are far too crowded for an exact sum."""
        return self._crowd(_ROOM * self.reach(theta)) >= _PAST_EXACT

    def _crowd(self, d_max: float) -> int:
        """The most candidates that any of observer 1's detections has."""
        starts, stops = neighbours(self.survey, d_max)
        return int((stops - starts).max(initial=0))

    def first_d_max(self, theta: Floats, *, rough: bool = False) -> float:
        """Return the user's d_max, or one that will probably do, with room to spare if cheap.

        In a crowd every pair is costly, so a `rough` one is only enough to approach the maximum.
        """
        if self.model.d_max is not None:
            return parse_quantity(self.model.d_max, "length", "d_max")
        roomy = _ROOM * self.reach(theta)
        crowd = self._crowd(roomy)
        if rough and crowd > _COSTLY:
            return self.reach(theta, _ROUGH_LOSS)
        return roomy if crowd <= _FEW else roomy / _ROOM

    def check_d_max(
        self, likelihood: Likelihood, theta: Floats, pairing: Pairing, narrowest: float
    ) -> tuple[float, float]:
        """Return the most that gaps over `narrowest` add to log L, and a d_max that is enough."""
        widest = 1.3 * max(likelihood.d_max, self.reach(theta))
        gaps, gains = likelihood.distant(theta, pairing, narrowest, widest)
        order = np.argsort(-gaps)
        needed = gaps[order][np.cumsum(gains[order]) > TOLERANCE / 4]
        return float(gains.sum()), 1.02 * float(needed[0]) if len(needed) else narrowest


def evaluate(problem: Problem, theta: Floats) -> tuple[float, float]:
    """Return log L at `theta`, and the share of detections that was approximated."""
    require_usable_shift(problem.conditions, theta)
    require_symmetry(problem.conditions, theta)
    require_accuracy(problem.conditions, theta)
    likelihood = problem.likelihood(problem.first_d_max(theta))
    pairing = likelihood.at(theta)
    if problem.model.d_max is None:
        loss, enough = problem.check_d_max(likelihood, theta, pairing, likelihood.d_max)
        if loss >= TOLERANCE:
            likelihood = problem.likelihood(enough)
            pairing = likelihood.at(theta)
    return pairing.log_likelihood, likelihood.approximated
