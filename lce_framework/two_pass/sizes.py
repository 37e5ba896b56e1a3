"""What a fit says about all groups, seen or not, and about their sizes and other traits."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import attrs
import numpy as np
from scipy.special import chdtrc

from lce_framework.base.arrays import Floats
from lce_framework.results.abundance.density import Detections, FittedDensity
from lce_framework.results.abundance.region import Region
from lce_framework.two_pass.checks import FALSE_ALARM
from lce_framework.two_pass.likelihood.conditions import Conditions
from lce_framework.two_pass.likelihood.problem import Problem
from lce_framework.two_pass.likelihood.total import Pairing

if TYPE_CHECKING:
    from lce_framework.two_pass.fit import SurveyFit


def population(fit: "SurveyFit", pairing: Pairing) -> FittedDensity:
    """Describe all the groups. A detection stands for half of one if paired, and none if false."""
    survey, weight = fit.data, np.empty(len(fit.data))
    singles = (pairing.terms.first[0], pairing.terms.second[0])
    for index, false in enumerate(fit.problem.weights.false_intensity):
        alone = pairing.alone[index]
        real = 1 - false * np.exp(-singles[index])
        weight[survey.seen(index + 1).row] = alone * real + (1 - alone) / 2
    return FittedDensity(
        by=fit.model.by,
        parameters=fit.parameters,
        theta=fit.optimum.theta,
        strips=Region.covered(survey.design),
        areas=survey.design.areas,
        detections=_by_class(Detections.of(survey, weight), fit.problem.conditions),
    )


def _by_class(detections: Detections, conditions: Conditions) -> Detections:
    """Weight the detections of each class of recorded traits by its share of all groups.

    Records are taken to be right on average, as they are when detection has no traits.
    """
    traits = conditions.traits
    if traits is None or not traits.names:
        return detections

    def shares(theta: Floats) -> Floats:
        values = conditions.grouped(theta, [each.name for each in traits.parameters])
        return np.broadcast_to(traits.apparent_shares(values), (len(theta), len(traits.frequency)))

    return attrs.evolve(detections, stratum=traits.code, shares=shares)


def notes(fit: "SurveyFit") -> list[str]:
    """Say how the traits were treated, and what that does to the mean size."""
    traits = fit.problem.conditions.traits
    if traits is None or not traits.names:
        return []
    found = [
        f"Detection depends on each group's {' and '.join(traits.names)}, whose distribution among "
        "all groups, seen or not, was estimated and taken to be the same everywhere."
    ]
    frame = fit.data.table.frame
    if fit.converged and fit.identifiable and "size" in frame and frame["size"].notna().all():
        mean = fit.mean_group_size()
        found.append(
            f"The mean size of all groups is {mean.estimate:.3g} (se {mean.se:.2g}), where that of "
            f"the records is {frame['size'].mean():.3g}."
        )
    return found + [
        f"Close values of {name} were put in {traits.classes[name].nunique()} classes, each at its "
        "mean."
        for name in traits.rounded
    ]


def unequal_traits(problem: Problem) -> Iterator[str]:
    """Warn if the traits that observer 1 recorded differ between the strata."""
    traits, survey = problem.conditions.traits, problem.survey
    if traits is None or not traits.tilts.size:
        return
    rows = survey.seen(1).row
    strata = np.asarray(Detections.of(survey, np.ones(len(survey))).stratum)[rows]
    _, stratum, counts = np.unique(strata, return_inverse=True, return_counts=True)
    scores = traits.tilts[traits.code[rows]]
    scores = scores - scores.mean(axis=0)
    whitened, spread, _ = np.linalg.svd(scores, full_matrices=False)
    whitened = whitened[:, spread > 1e-9] * np.sqrt(len(rows))
    misfit = sum((np.bincount(stratum, each) ** 2 / counts).sum() for each in whitened.T)
    freedom = (len(counts) - 1) * whitened.shape[1]
    if freedom and chdtrc(freedom, misfit) < 10 * FALSE_ALARM:
        yield (
            f"The strata differ in their groups' {' and '.join(traits.names)}, but the model gives "
            "them all one distribution. Each stratum's abundance is then biased, most of all that "
            "of individuals. Fit each stratum by itself."
        )
