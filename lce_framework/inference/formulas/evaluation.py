"""Works out an expression's columns by walking its tree."""

import ast
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lce_framework.files.table import label
from lce_framework.inference.formulas.columns import Columns, Transform, Value, is_text, numbers
from lce_framework.inference.formulas.expressions import OPERATORS, Expression, column_name
from lce_framework.inference.formulas.factors import factor
from lce_framework.inference.formulas.limits import FormulaError, check_cells

_OPERATIONS = dict(OPERATORS.values())
_LARGEST_INTEGER = 2**53


class Evaluator:
    """Gives an expression's columns for any rows. It learns from the first rows that it sees."""

    def __init__(self, expression: Expression) -> None:
        self._expression = expression
        self._transforms: dict[ast.expr, Transform] = {}
        self._text_coding: Transform | None = None

    def columns(self, data: Mapping[str, NDArray[Any]], n_rows: int) -> Columns:
        try:
            value = self._value(self._expression.tree, data, n_rows)
            if is_text(value):
                self._text_coding = self._text_coding or factor(value)
                value = self._text_coding(value)
        except FormulaError as error:
            raise FormulaError(f"in '{self._expression.name}', {error}") from None
        if isinstance(value, Columns):
            return value
        if value.ndim == 2:
            return Columns.numbered(numbers(value), first=0)
        return Columns(numbers(value)[:, None], ("",))

    def _value(self, tree: ast.expr, data: Mapping[str, NDArray[Any]], n_rows: int) -> Value:
        learning, n_columns = not self._transforms, 0

        def walk(node: ast.expr) -> Value:
            nonlocal n_columns
            value = compute(node)
            matrix = value.matrix if isinstance(value, Columns) else value
            if learning and matrix.ndim == 2:
                n_columns += matrix.shape[1]
                check_cells(n_rows, n_columns)
            return value

        def compute(node: ast.expr) -> Value:
            match node:
                case ast.Name():
                    return data[column_name(node)]
                case ast.Constant(value=str(text)):
                    return np.full(n_rows, text, dtype=object)
                case ast.Constant(value=int(number) | float(number)):
                    whole = isinstance(number, int) and number < _LARGEST_INTEGER
                    return np.full(n_rows, int(number) if whole else float(number))
                case ast.UnaryOp(op=ast.UAdd(), operand=operand):
                    return walk(operand)
                case ast.UnaryOp(operand=operand):
                    return _negate(walk(operand))
                case ast.BinOp(left=left, op=symbol, right=right):
                    return _combine(_OPERATIONS[type(symbol)], walk(left), walk(right))
                case ast.Compare(left=left, ops=[comparison], comparators=[right]):
                    return _compare(_OPERATIONS[type(comparison)], walk(left), walk(right))
            call = self._expression.calls[node]
            inputs = [walk(each) for each in call.inputs]
            if node not in self._transforms:
                self._transforms[node] = call.function.learn(*inputs, **call.options)
            return self._transforms[node](*inputs)

        return walk(tree)


def _kind(value: Value) -> str:
    """Return numpy's letter for the type: "b" for truth values, "i" for integers, and so on."""
    return "f" if isinstance(value, Columns) else value.dtype.kind


def _negate(value: Value) -> Value:
    """Change a number's sign. As in pandas, the negative of a comparison is its opposite."""
    if _kind(value) == "b":
        return np.logical_not(numbers(value))
    return _combine(np.multiply, value, np.full(len(numbers(value)), -1))


def _combine(operation: np.ufunc, left: Value, right: Value) -> Value:
    if is_text(left) and is_text(right) and operation is np.add:
        return np.asarray(np.add(np.asarray(left), np.asarray(right)))
    # With the rows along the last axis, one column combines with each of several.
    first, second = numbers(left).T, numbers(right).T
    if first.ndim == second.ndim and first.shape != second.shape:
        raise FormulaError("it combines different numbers of columns")
    result = np.asarray(operation(first, second).T)
    # A factor made of the result spells its levels by their type: True, 1 or 1.0.
    kinds = {_kind(left), _kind(right)}
    if kinds == {"b"} and operation in (np.add, np.multiply):
        return result.astype(bool)  # As in pandas, a sum of comparisons means "or".
    whole = kinds <= {"b", "i"} and operation in (np.add, np.subtract, np.multiply)
    if whole and (np.abs(result) < _LARGEST_INTEGER).all():
        return result.astype(np.int64)
    return result


def _compare(operation: np.ufunc, left: Value, right: Value) -> Value:
    if is_text(left) and operation in (np.equal, np.not_equal) and _kind(right) in "if":
        right = np.array([label(number) for number in numbers(right).tolist()], dtype=object)
    if is_text(left) and is_text(right):
        return np.asarray(operation(left, right), dtype=bool)
    if is_text(right):
        raise FormulaError("it compares numbers with text. Write a number without quotes")
    return _combine(operation, left, right)
