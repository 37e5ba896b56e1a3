"""A fit as text and as JSON."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lce_framework.inference.estimates import COLUMNS
from lce_framework.results import text
from lce_framework.results.abundance import brief, is_log_normal, log_normal_kind
from lce_framework.results.meanings import meanings
from lce_framework.results.sensitivity import Outline

if TYPE_CHECKING:
    from lce_framework.results.fit import Fit

_LOPSIDED = 0.02  # The share of an estimate by which its interval's centre must move to be noted.


def facts(fit: "Fit") -> dict[str, str]:
    fixed = fit.parameters.fixed_values()
    lines = {"Fixed": ", ".join(f"{k} = {v:g} {u}".strip() for k, (v, u) in fixed.items())}
    lines |= _smooth_lines(fit)
    state = ["converged", *fit.flags] if fit.converged else list(fit.flags)
    if math.isfinite(fit.aic):
        state = [f"log-likelihood {fit.log_likelihood:.3f}", f"AIC {fit.aic:.2f}", *state]
    return {key: line for key, line in {**lines, "Fit": ", ".join(state)}.items() if line}


def _smooth_lines(fit: "Fit") -> dict[str, str]:
    lines, optimum = {}, fit.optimum
    terms = zip(fit.parameters.smooths, optimum.smooth_df, optimum.smooth_sd, strict=True)
    for number, (term, edf, sd) in enumerate(terms, start=1):
        line = f"{term.name}, {edf:.1f} effective degrees of freedom of {term.size}"
        label = "Smooth" if len(optimum.smooth_sd) == 1 else f"Smooth {number}"
        lines[label] = f"{line}, standard deviation {sd:.2f}" if term.is_random else line
    return lines


def log_normal_clause(table: pd.DataFrame, interval: str | None, level: float) -> str:
    """Return what a table's title adds if its intervals are log-normal."""
    if not is_log_normal(table):
        return ""
    return f", with {level * 100:g}% {log_normal_kind(interval)} intervals"


def lopsided_note(fit: "Fit", table: pd.DataFrame, interval: str | None) -> str:
    """Return a line to print under a table whose intervals a smooth has moved, or else nothing."""
    if not fit.optimum.interval_shift or interval in ("profile", "bootstrap"):
        return ""
    rows = table.reindex(columns=["estimate", "lower", "upper"])
    centre = np.sqrt(rows["lower"] * rows["upper"])
    if not (abs(centre / rows["estimate"] - 1) > _LOPSIDED).any():
        return ""
    return "\nThe intervals are lopsided to allow for the smooth's flattening of peaks and troughs."


def _title(name: str, table: pd.DataFrame, interval: str | None, level: float) -> str:
    return name.replace("_", " ").capitalize() + log_normal_clause(table, interval, level)


def as_text(fit: "Fit", interval: str | None, level: float) -> str:
    heading = f"{level * 100:g}% {fit.interval_kind(interval)} interval"
    estimates = fit.estimates(interval=interval, level=level)  # These can add a warning.
    parts = [
        text.format_labelled(fit.title, fit.describe() | fit.facts()),
        text.format_remarks("WARNING", fit.warnings),
        text.format_estimates(estimates, heading),
        text.align(list(meanings(fit).items()), left={0, 1}),
        *(
            f"{_title(name, table, interval, level)}\n{text.format_table(brief(table))}"
            + lopsided_note(fit, table, interval)
            for name, table in fit.tables(interval=interval, level=level).items()
        ),
        str(Outline.of(fit) or ""),
        text.format_remarks("Note", fit.notes),
    ]
    return "\n\n".join(part for part in parts if part)


def as_dict(fit: "Fit", interval: str | None, level: float) -> dict[str, Any]:
    shown = fit.estimands()
    estimates = fit.estimates(interval=interval, level=level)
    cells = {k: {c: getattr(each, c) for c in COLUMNS} for k, each in estimates.items()}
    outline = Outline.of(fit)
    result = {
        "estimates": {name: row for name, row in cells.items() if name in shown},
        "derived": {name: row for name, row in cells.items() if name not in shown},
        "fixed": {name: value for name, (value, _) in fit.parameters.fixed_values().items()},
        "interval": fit.interval_kind(interval),
        "level": level,
        "interval_status": {
            name: {"lower": each.lower_status, "upper": each.upper_status}
            for name, each in estimates.items()
        },
        "log_likelihood": fit.log_likelihood,
        "aic": fit.aic,
        "smooths": fit.smooths().to_dict("index") if fit.parameters.smooths else {},
        "converged": fit.converged,
        "exact": fit.exact,
        "identifiable": fit.identifiable,
        "confounded": fit.confounded,
        "at_boundary": fit.at_boundary,
        "warnings": fit.warnings,
        "notes": fit.notes,
        "sensitivity": outline and outline.to_dict(),
        "tables": {
            name: table.to_dict("index")
            for name, table in fit.tables(interval=interval, level=level).items()
        },
    }
    return {key: plain(value) for key, value in result.items()}


def plain(value: Any) -> Any:
    """Turn nested results into strict JSON values, with None for NaN and infinity."""
    if isinstance(value, Mapping):
        return {str(key): plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(each) for each in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value
