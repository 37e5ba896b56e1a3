"""Simulates a fitted survey again, with marks and sizes like those that were recorded."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from numpy.typing import NDArray

from lce_framework.base.arrays import Bools
from lce_framework.data.survey.survey import Survey
from lce_framework.files.table import Problems
from lce_framework.results.abundance.density import Detections
from lce_framework.two_pass.likelihood.marks import HEADING, Mark
from lce_framework.two_pass.simulation import draw_marks

if TYPE_CHECKING:
    from lce_framework.two_pass.fit import SurveyFit


def from_fit(fit: "SurveyFit", rng: np.random.Generator) -> Survey:
    """Simulate a fit's survey again, with the marks and sizes as common as they were in it."""
    survey = _with_pooled_marks(fit, rng)
    survey = _with_own_sizes(fit, survey, rng)
    return _with_blanks(fit, survey, rng)


def _with_pooled_marks(fit: "SurveyFit", rng: np.random.Generator) -> Survey:
    """Simulate a fit's survey again, with one distribution of each mark for all the groups."""
    model, frame, theta = fit.model, fit.data.table.frame, fit.optimum.theta
    categories = [name for name in (*model.marks, "size") if name in frame and name != HEADING]
    frequencies = {
        name: frame[name][~_is_blank(fit.data, name)].value_counts().to_dict()
        for name in categories
    }
    frequencies = {name: shares for name, shares in frequencies.items() if shares}
    if fit.sectors is not None:
        model = attrs.evolve(model, empty_habitat=fit.sectors.length)
    values = fit.params | fit.parameters.draw_effects(theta, fit.optimum.smooth_sd, rng)
    conditions = fit.problem.conditions
    if conditions.traits is None:
        return model.simulate(fit.data.design, seed=rng, frequencies=frequencies, **values)
    fitted = conditions.grouped(theta[None], conditions.parts.detection_names)
    traits = conditions.traits.as_fitted(fitted, model.marks)
    return model._simulate(fit.data.design, values, frequencies, traits, rng)


def _with_own_sizes(fit: "SurveyFit", survey: Survey, rng: np.random.Generator) -> Survey:
    """Draw the sizes again from the real ones of the same stratum, or of the same traits.

    Abundance takes a mean size for each of those, so pooled sizes would move its bootstrap.
    """
    real, traits = fit.problem.survey, fit.problem.conditions.traits
    names = [] if traits is None else traits.names
    is_mark = "size" in fit.model.marks
    if "size" not in survey.table or "size" in names or (names and not is_mark):
        return survey  # Any sizes were drawn together with the traits.
    sizes = real.table.frame["size"].groupby(_size_classes(real, names))
    if sizes.ngroups == 1:
        return survey
    agreement = fit.params[Mark.parameter("size").name] if is_mark else 1.0
    frame, classes = survey.table.frame, _size_classes(survey, names)
    animal, observer = frame["animal"].to_numpy(), frame["observer"].to_numpy()
    drawn = frame["size"].to_numpy().copy()
    for label, own in sizes:
        rows, shares = classes == label, own.value_counts().to_dict()
        if shares:
            drawn[rows] = draw_marks(
                "size", agreement, {"size": shares}, animal[rows], observer[rows], rng
            )
    return Survey(survey.table.assign(size=drawn), survey.design)


def _size_classes(survey: Survey, traits: Sequence[str]) -> NDArray[Any]:
    """Label each detection by the values of these traits or, without any, by its stratum."""
    if not traits:
        return np.asarray(Detections.of(survey, np.ones(len(survey))).stratum)
    columns = [survey.table.labels(Problems(), name) for name in traits]
    return np.array([repr(values) for values in zip(*columns, strict=True)], dtype=object)


def _with_blanks(fit: "SurveyFit", survey: Survey, rng: np.random.Generator) -> Survey:
    """Leave each mark blank as often as each observer did, since a blank informs no pairing."""
    real, columns = fit.problem.survey, {}
    for name in fit.model.marks:
        blank = _is_blank(real, name)
        if blank.any():
            share = np.empty(len(survey))
            for observer in (1, 2):
                share[survey.seen(observer).row] = blank[real.seen(observer).row].mean()
            columns[name] = survey.table.frame[name].mask(rng.random(len(survey)) < share)
    return Survey(survey.table.assign(**columns), survey.design) if columns else survey


def _is_blank(survey: Survey, name: str) -> Bools:
    return np.asarray(survey.table.labels(Problems(), name, blank_ok=True) == "")
