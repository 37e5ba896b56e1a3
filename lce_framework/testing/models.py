"""The contract of a whole model, and the check of a simulator against its likelihood."""

import json
import math
import pickle
from collections.abc import Mapping
from typing import Any

import attrs
import click
import numpy as np

from lce_framework.base.mappings import Frequencies
from lce_framework.data.survey.design import Design
from lce_framework.inference.estimates import COLUMNS
from lce_framework.results.estimator import Estimator
from lce_framework.results.fit import Fit
from lce_framework.testing.contract import expect, expect_close
from lce_framework.two_pass.model import Model

_STEP = 0.01
_LARGEST_SCORE = 3.7  # Exceeded by chance once in 4,600 tries.


def check_scores(
    model: Model,
    design: Design,
    values: Mapping[str, float],
    *,
    seed: int = 0,
    frequencies: Frequencies | None = None,
) -> dict[str, float]:
    """Check that the likelihood of a simulated survey has no slope at the true `values`.

    The simulator and the likelihood share no integral, so this tests a mix of components end to
    end. A longer design finds a smaller fault. Return each score in standard errors.
    """
    survey = model.simulate(design, seed=seed, frequencies=frequencies, **values)
    centre, scores = model.log_likelihood(survey, **values), {}
    for name, value in values.items():
        up, down = (
            model.log_likelihood(survey, **{**values, name: value * (1 + step)})
            for step in (_STEP, -_STEP)
        )
        curvature = 2 * centre - up - down
        expect(curvature > 0, f"The likelihood has no maximum near the true {name}.")
        scores[name] = (up - down) / 2 / math.sqrt(curvature)
        expect(
            abs(scores[name]) < _LARGEST_SCORE,
            f"The score for {name} is {scores[name]:.1f} standard errors from 0 at the truth, so "
            "a component's sampler and its probabilities disagree.",
        )
    return scores


def check_estimator(model: Estimator, data: Any) -> None:
    """Check that a model fits `data`, and that the fit shows, restores and travels like any."""
    expect(attrs.has(type(model)), "A model must be an attrs class, so that it can be saved.")
    expect(isinstance(model.command(), click.Command), "command must return a click command.")
    fit = model.fit(data)
    expect(isinstance(fit, Fit), f"fit must return an lce.Fit, not {type(fit).__name__}.")
    expect(fit.converged, "The fit did not converge on these data.")
    interval = fit._quick_interval
    table = fit.summary(interval=interval)
    expect(tuple(table.columns) == COLUMNS, f"summary must have the columns {COLUMNS}.")
    outside = (table["estimate"] < table["lower"]) | (table["estimate"] > table["upper"])
    expect(~outside, "An estimate lies outside its own interval.")
    json.dumps(fit.to_dict(interval=interval), allow_nan=False)
    expect(fit.title in fit.to_text(interval=interval), "The printed fit must show its title.")
    _, slope, hessian = fit.objective()(fit.optimum.theta)
    gain = slope @ np.linalg.pinv(-hessian) @ slope / 2
    expect_close(gain, 0.0, 0.01, "The estimate is not at the maximum of objective; the gain left")
    copies = {
        "restore": model.restore(data, fit.optimum, json.loads(json.dumps(dict(fit.settings)))),
        "Pickling": pickle.loads(pickle.dumps(fit)),
    }
    for how, copy in copies.items():
        expect(copy.params == fit.params, f"{how} does not give back the same estimates.")
