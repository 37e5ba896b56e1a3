"""Turns a formula and a table into a design matrix."""

import contextlib
import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import attrs
import numpy as np
import pandas as pd

from lce_framework.base.arrays import Floats, Ints, distinct
from lce_framework.base.errors import ModelError
from lce_framework.files.table import Problems, Table
from lce_framework.inference.formulas.coding import Product, code_terms
from lce_framework.inference.formulas.columns import Columns
from lce_framework.inference.formulas.evaluation import Evaluator
from lce_framework.inference.formulas.limits import FormulaError, check_size
from lce_framework.inference.formulas.terms import Formula

_FROM_SEGMENTS = "Lines on the ground get x and y when cut by segment= (--segment 2km). "


@attrs.frozen(eq=False)
class Rows:
    """A formula's design matrix for a table: row `i` is `matrix[index[i]]`."""

    matrix: Floats
    offset: Floats
    index: Ints
    covariates: pd.DataFrame


class Penalised(NamedTuple):
    """A smooth or a random effect, and its columns of the design matrix."""

    name: str
    columns: slice
    is_random: bool


@attrs.frozen(eq=False)
class Basis:
    """A formula with what it learnt from the data: factor levels, spline knots and centres."""

    formula: Formula
    levels: Mapping[str, frozenset[str]]
    names: tuple[str, ...]
    evaluators: Mapping[str, Evaluator]
    products: tuple[Product, ...]
    penalised: tuple[Penalised, ...]

    @classmethod
    def learn(cls, formula: Formula, table: Table) -> tuple["Basis", Rows]:
        """Learn from the distinct rows of a table, so that repeating a row changes nothing."""
        factors = {
            name
            for name in formula.variables
            if name in table and (name in formula.declared_factors or _is_text(table, name))
        }
        covariates, index = _covariates(formula, table, factors)
        levels = {name: frozenset(covariates[name]) for name in factors}
        evaluators = {e.name: Evaluator(e) for term in formula.terms for e in term.expressions}
        with _evaluating(formula):
            values, width = {}, 0
            for name, columns in _evaluate(evaluators, covariates):
                values[name] = columns
                width += len((columns.reduced or columns).suffixes)
                check_size(len(covariates), width)
            reducible = {name for name, columns in values.items() if columns.reduced}
            products = code_terms(formula.terms, reducible)
            check_size(len(covariates), sum(_width(product, values) for product in products))
            names = [name for p in products if not p.is_offset for name in _names(p, values)]
            if len(set(names)) < len(names):
                raise FormulaError("two of its columns have the same name")
        penalised = tuple(_penalised(formula, products, values))
        basis = cls(formula, levels, tuple(names), evaluators, tuple(products), penalised)
        return basis, basis._rows(values, table, covariates, index)

    def rows(self, table: Table) -> Rows:
        """Build the design matrix for other rows."""
        covariates, index = _covariates(self.formula, table, set(self.levels))
        problems = Problems()
        for name, known in self.levels.items():
            unseen = ~covariates[name].isin(known).to_numpy()[index]
            fault = f"the fit saw no such level. Use one of {', '.join(sorted(known))}."
            table.report(problems, unseen, name, fault)
        problems.raise_any()
        with _evaluating(self.formula):
            values = dict(_evaluate(self.evaluators, covariates))
        return self._rows(values, table, covariates, index)

    def rows_without_random(self, table: Table) -> Rows:
        """Build `rows` with every random effect at 0. The table need not have their columns."""
        any_level = {name: min(self.levels[name]) for name in self.formula.random_variables}
        rows = self.rows(table.assign(**any_level))
        for term in self.penalised:
            if term.is_random:
                rows.matrix[:, term.columns] = 0.0
        return rows

    def _rows(
        self, values: Mapping[str, Columns], table: Table, covariates: pd.DataFrame, index: Ints
    ) -> Rows:
        n_rows = len(covariates)
        matrices: list[Floats] = [np.zeros((n_rows, 0))]
        offset = np.zeros(n_rows)
        for product in self.products:
            with _evaluating(self.formula):
                matrix = _matrix(product, values, n_rows)
            bad = ~np.isfinite(matrix)
            if bad.any():
                column = int(bad.any(axis=0).argmax())
                raise ModelError(
                    f"{table.where(bad[index, column])}: the term "
                    f"'{_names(product, values)[column]}' of '{self.formula.text}' is not a finite "
                    "number there. Correct the value or change the term."
                )
            if product.is_offset:
                offset += matrix.sum(axis=1)
            else:
                matrices.append(matrix)
        return Rows(np.hstack(matrices), offset, index, covariates)


@contextlib.contextmanager
def _evaluating(formula: Formula) -> Iterator[None]:
    """Name the formula in an error. Values that are not finite are reported later, by row."""
    try:
        with np.errstate(all="ignore"):
            yield
    except (FormulaError, np.linalg.LinAlgError) as error:
        raise ModelError(f"Cannot evaluate the formula '{formula.text}': {error}.") from None


def _evaluate(
    evaluators: Mapping[str, Evaluator], covariates: pd.DataFrame
) -> Iterator[tuple[str, Columns]]:
    data = {str(name): column.to_numpy() for name, column in covariates.items()}
    for name, evaluator in evaluators.items():
        yield name, evaluator.columns(data, len(covariates))


def _parts(product: Product, values: Mapping[str, Columns]) -> dict[str, Columns]:
    parts = {}
    for part in product.parts:
        full = values[part.name]
        parts[part.name] = full.reduced if part.reduced and full.reduced else full
    return parts


def _width(product: Product, values: Mapping[str, Columns]) -> int:
    return math.prod(len(columns.suffixes) for columns in _parts(product, values).values())


def _penalised(
    formula: Formula, products: list[Product], values: Mapping[str, Columns]
) -> Iterator[Penalised]:
    stop = 0
    for product in (each for each in products if not each.is_offset):
        start, stop = stop, stop + _width(product, values)
        names = [part.name for part in product.parts]
        own = [formula.penalised[name] for name in names if name in formula.penalised]
        if own and stop > start:
            yield Penalised(":".join(names), slice(start, stop), own[0].is_random)


def _names(product: Product, values: Mapping[str, Columns]) -> list[str]:
    """Name a product's columns. Those of its first part vary fastest."""
    if not _width(product, values):
        return []
    names: list[tuple[str, ...]] = [()]
    for name, columns in _parts(product, values).items():
        names = [(*before, name + suffix) for suffix in columns.suffixes for before in names]
    return [":".join(parts) or "Intercept" for parts in names]


def _matrix(product: Product, values: Mapping[str, Columns], n_rows: int) -> Floats:
    """Multiply a product's parts, in the order of `_names`."""
    if not _width(product, values):
        return np.zeros((n_rows, 0))
    matrix = np.full((n_rows, 1), float(product.scale))
    for columns in _parts(product, values).values():
        width = columns.matrix.shape[1] * matrix.shape[1]
        matrix = (columns.matrix[:, :, None] * matrix[:, None, :]).reshape(n_rows, width)
    return matrix


def _is_text(table: Table, name: str) -> bool:
    return table.frame[name].dtype.kind not in "fiub"


def _covariates(formula: Formula, table: Table, factors: set[str]) -> tuple[pd.DataFrame, Ints]:
    """Return the distinct rows of the columns that a formula uses, and each row's place there."""
    problems = Problems()
    columns: dict[str, Any] = {}
    for name in formula.variables:
        if name not in table:
            usual = _FROM_SEGMENTS if name in ("x", "y") else ""
            problems.add(
                f"The formula '{formula.text}' uses '{name}', which is no column of "
                f"{table.source}. {table.remedy_for(name, usual)}"
            )
        elif name in factors:
            columns[name] = table.labels(problems, name)
        else:
            columns[name] = table.numbers(problems, name)
    problems.raise_any()
    keys = [pd.factorize(column, sort=True)[0] for column in columns.values()]
    chosen, index = distinct(*keys, np.zeros(len(table), dtype=np.intp))
    series = {name: pd.Series(c[chosen], dtype=c.dtype) for name, c in columns.items()}
    return pd.DataFrame(series, index=range(len(chosen))), index
