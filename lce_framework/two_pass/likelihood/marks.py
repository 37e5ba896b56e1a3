"""Recorded marks, such as group size or heading, that make a pair more or less likely."""

import numpy as np
import pandas as pd
from scipy.special import i0e

from lce_framework.base.arrays import Floats, Ints
from lce_framework.files.table import Problems, Table
from lce_framework.inference.parameters import Parameter

HEADING = "heading"


class Mark:
    """One column of marks. It multiplies a pair's weight by joint density / product of margins.

    A heading, in degrees, changes by a von Mises angle. Any other mark is a category that is
    repeated with some probability, and otherwise drawn afresh. A blank says nothing.
    """

    @staticmethod
    def parameter(column: str) -> Parameter:
        """Return the parameter that says how faithfully a mark is repeated."""
        if column == HEADING:
            meaning = "how closely a group keeps its heading; 0 is not at all"
            return Parameter("heading_concentration", "log", start=2.0, meaning=meaning)
        meaning = f"chance that a second record repeats the {column}, other than by luck"
        return Parameter(f"{column}_agreement", "logit", start=0.7, meaning=meaning)

    def __init__(self, table: Table, column: str) -> None:
        table.need(column)
        problems = Problems()
        self.name, self._is_heading = self.parameter(column).name, column == HEADING
        if self._is_heading:
            self._values = np.radians(table.numbers(problems, column, blank_ok=True))
        else:
            labels = table.labels(problems, column, blank_ok=True)
            self._values = np.where(labels == "", np.nan, pd.factorize(labels)[0])
            _, group, counts = np.unique(labels, return_inverse=True, return_counts=True)
            self._rarity = (labels != "").sum() / counts[group]
        problems.raise_any()

    def log_factor(self, value: Floats, first: Ints, second: Ints) -> Floats:
        """Return the log factor for pairs of table rows, given the parameter's value `(n, 1)`."""
        difference = self._values[first] - self._values[second]
        if self._is_heading:
            factor = value * (np.cos(difference) - 1) - np.log(i0e(value))
        else:
            ratio = 1 - value + value * ((difference == 0) * self._rarity[first])
            factor = np.log(np.maximum(ratio, 1e-300))
        return np.where(np.isnan(difference), 0.0, factor)
