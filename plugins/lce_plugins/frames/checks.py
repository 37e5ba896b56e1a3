"""Reasons to doubt a fit to photographs."""

from typing import TYPE_CHECKING

import attrs
import numpy as np

from lce_framework.toolkit import Assumption, dive_assumptions
from lce_plugins.frames.animals import FALSE
from lce_plugins.frames.likelihood import Likelihood
from lce_plugins.frames.problem import Problem
from lce_plugins.frames.search import search, suffices
from lce_plugins.frames.slips import slips

if TYPE_CHECKING:
    from lce_plugins.frames.fit import FramesFit

_RARELY_UP = 0.02  # The gamma that stands for the far end of its ridge with tau.
_RULED_OUT = 2.5  # The fall in log-likelihood that puts a value well outside a 95% interval.
_TOUCHING = 0.0002  # The km within which two detections are more likely copies than herd mates.
_LEAST_OVERLAP = 0.01  # The share of the images' area that must repeat an earlier image.


def lacks_overlap(problem: Problem) -> bool:
    """Whether p is to be estimated from images that do not overlap."""
    parameters = problem.parameters
    estimated = "p" in parameters.free and "p" not in parameters.external
    return estimated and problem.nodes.overlap < _LEAST_OVERLAP


def doubts(fit: "FramesFit", likelihood: Likelihood) -> list[str]:
    """Return this model's own warnings."""
    problem, found = likelihood.problem, []
    if lacks_overlap(problem):
        found.append(
            "The images do not overlap, so no animal is looked at twice, and p cannot be told from "
            "density. Check the footprints and their unit. If they are right, fix p, the movement "
            "and position_error from another survey, as in --fix p=0.8 --fix sigma=0.001 "
            "--position-error 3m."
        )
    if not fit.exact:
        found.append(
            f"The sum over tracks is approximate for {likelihood.approximated:.0%} of the "
            "detections, which are too crowded for the exact sum. Marks or a shorter horizon may "
            "make it exact."
        )
    if (
        fit.converged
        and fit.identifiable
        and not suffices(likelihood.intensities, fit.optimum.theta)
    ):
        found.append(
            "The estimated movement and error kept growing as more distant links were allowed, so "
            "some links are left out. Check the times and positions, or fix position_error."
        )
    if fit.converged and fit.identifiable:
        found += [*_herds(fit, likelihood), *slips(fit, likelihood, fit._division), *_ridge(fit)]
    if fit.model.dives is not None and likelihood.intensities.n_links:
        lags = np.quantile(likelihood.intensities.lag, [0.25, 0.9], method="nearest")
        found += [*fit.model.dives.warnings, *fit.model.dives.check_lags(lags)]
    return found


def _herd_bias(fit: "FramesFit", likelihood: Likelihood) -> float:
    """Return the share by which density is too low, from two Newton steps that allow for herds."""
    corrected, theta = Likelihood(likelihood.intensities, herds=True), fit.optimum.theta
    objective = fit.parameters.penalty.apply(corrected)
    for _ in range(2):
        theta = theta + fit.optimum.covariance @ objective(theta).gradient
    density = fit.parameters.group_values(np.array([fit.optimum.theta, theta]), "density")
    return float(1 - density[0].mean() / density[-1].mean())


def _herds(fit: "FramesFit", likelihood: Likelihood) -> list[str]:
    herds = likelihood.problem.herds
    if herds is None:
        return []
    if herds.variance < _TOUCHING**2:
        return [
            f"Many detections lie within about {1000 * _TOUCHING:g} m of another in their image. "
            "If they are copies, density is too high: keep one of each. If they are different "
            "animals, record each huddle as one detection with its size."
        ]
    if fit.model.herds:
        if "herd_synchrony" in fit.model.fixed or "herd_synchrony" not in fit.parameters.fixed:
            return []
        return [
            f"{herds}. A herd's members were taken to dive together. If each dives by itself, "
            "density is too low. Fix herd_synchrony at 1 if they dive together, and at 0 if not."
        ]
    return [
        f"{herds}. Neighbours are then taken for one animal, which makes density roughly "
        f"{max(_herd_bias(fit, likelihood), 0):.0%} too low, and the intervals are too narrow. Use "
        "herds=True (--herds), or record each herd as one detection with its size."
    ]


def _ridge(fit: "FramesFit") -> list[str]:
    """Warn where rare, long dives explain the data nearly as well as common, short ones."""
    model, parameters, values = fit.model, fit.parameters, fit.params
    if not {"gamma", "tau"} <= {*parameters.free} - {*parameters.external}:
        return []
    formulas = {name: text for name, text in model.formulas.items() if name != "gamma"}
    rare = attrs.evolve(model, fixed=model.fixed | {"gamma": _RARELY_UP}, formulas=formulas)
    start = {"tau": 3 * values["tau"] * values["gamma"] / _RARELY_UP}
    far_end = search(Problem(rare, fit.data), start)[1]
    if far_end.log_likelihood < fit.optimum.log_likelihood - _RULED_OUT:
        return []
    return [
        "These lags can hardly tell gamma from tau: rare, very long dives fit almost as well, and "
        "would make density far higher. Use only profile intervals. Fix tau or give a dive record, "
        "or next time add a look after a fifth of a dive cycle."
    ]


def assumptions(fit: "FramesFit", likelihood: Likelihood) -> list[Assumption]:
    """List what these photographs cannot tell, and what else would change density."""
    model, problem = fit.model, likelihood.problem
    found = [
        Assumption(
            name="a tenth of the animals never visible",
            detail="hidden whenever they were photographed",
            remedy="Only a later visit, or tags, can show animals that stay hidden.",
            ratio=1 / 0.9,
        )
    ]
    if FALSE not in fit.parameters.free and not fit.parameters.fixed[FALSE][0]:
        rate = 0.05 * len(fit.data) / problem.looks.area.sum()
        found.append(
            Assumption(
                name="one detection in twenty false",
                detail=f"{rate:.3g} per km2 of image",
                remedy="Review a sample of the detections, and give the rate of false ones "
                "(false_positives=, --false-positives).",
                changes={FALSE: rate},
            )
        )
    if "herd_synchrony" in fit.parameters.fixed:
        together = fit.params["herd_synchrony"] > 0.5
        found.append(
            Assumption(
                name="herds that dive " + ("singly" if together else "together"),
                detail=f"herd_synchrony {int(not together)}",
                remedy="Watch some herds, and fix herd_synchrony.",
                changes={"fixed": model.fixed | {"herd_synchrony": float(not together)}},
            )
        )
    return found + dive_assumptions(model)
