"""Checks of the formulas of any model of matched sightings, whose rows are the groups seen."""

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from lce_framework.base.arrays import Ints
from lce_framework.base.errors import ModelError, warn
from lce_framework.files.table import label
from lce_framework.inference.formulas import parse_formula

if TYPE_CHECKING:
    from lce_framework.data.sightings.sightings import Sightings

_LEARNT = re.compile(r"\b(bs|cc|center|cr|poly|scale)\s*\((?![^)]*raw\s*=\s*(True|TRUE|T)\b)")


def check_robust_levels(data: "Sightings", text: str, rows: Ints) -> None:
    """Raise `ModelError` if these objects have a level of a formula's factor on only one transect.

    The level's parameter fits that transect exactly, so its robust error would be almost 0.
    """
    transect = pd.Series(np.tile(data.transect_index()[rows], data.n_observers))
    if transect.nunique() < 2:
        return  # The survey itself has too few transects, which has its own message.
    formula = parse_formula(text)
    records = rows + len(data.objects) * np.arange(data.n_observers)[:, np.newaxis]
    for name in formula.variables:
        column = data.records[name].iloc[records.ravel()]
        is_measure = pd.api.types.is_numeric_dtype(column) and column.nunique() > 2
        if name == "distance" or (is_measure and name not in formula.declared_factors):
            continue
        transects = transect.groupby(column.to_numpy()).nunique()
        for level in transects.index[transects == 1]:
            raise ModelError(
                f"A robust interval needs several transects for each {name} in the formula "
                f"'{text}', and {name} '{label(level)}' was seen on one. Merge it with another, "
                "cut long lines into transects, or use a model-based interval."
            )


def check_simulated_terms(formulas: Iterable[str]) -> None:
    """Warn of each formula with a term, such as `scale()`, that simulated groups would change."""
    for formula in filter(_LEARNT.search, formulas):
        warn(
            f"The formula '{formula}' learns its centre, spread or knots from the simulated "
            "groups, so a fit's coefficients may mean something else here. Use fit.simulate(), "
            "or terms that learn nothing, such as I(distance**2).",
            stacklevel=4,
        )
