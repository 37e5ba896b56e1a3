"""Reads the arithmetic in a formula, such as `log(depth + 1)`, into a checked tree.

The tree is made of the standard library's `ast` nodes only so that `ast.unparse` can spell the
names of coefficients. It is never compiled.
"""

import ast
import math
import re
from collections.abc import Callable
from typing import Any, TypeVar

import attrs
import numpy as np

from lce_framework.inference.formulas.functions import Function, find_function
from lce_framework.inference.formulas.limits import MAX_OPERATIONS, FormulaError
from lce_framework.inference.formulas.scanner import QUOTED_NAME, WORD, Scanner

_Item = TypeVar("_Item")
CALL = rf"{WORD}\s*\("
_NUMBER = r"(\d+(_\d+)*\.?\d*|\.\d+)([eE][-+]?\d+)?(?![\w.])"
_TEXT = r"""'([^'\\]|\\['"\\])*'|"([^"\\]|\\['"\\])*\""""
_OPTION_NAME = rf"{WORD}(?=\s*=(?!=))"
_WORDS = {"True": True, "False": False, "None": None, "TRUE": True, "FALSE": False, "NULL": None}
#: Each operator's node in the tree, and what it does to columns.
OPERATORS: dict[str, tuple[Any, np.ufunc]] = {
    "|": (ast.BitOr, np.logical_or),
    "&": (ast.BitAnd, np.logical_and),
    "+": (ast.Add, np.add),
    "-": (ast.Sub, np.subtract),
    "*": (ast.Mult, np.multiply),
    "/": (ast.Div, np.divide),
    "**": (ast.Pow, np.power),
    "==": (ast.Eq, np.equal),
    "!=": (ast.NotEq, np.not_equal),
    "<": (ast.Lt, np.less),
    "<=": (ast.LtE, np.less_equal),
    ">": (ast.Gt, np.greater),
    ">=": (ast.GtE, np.greater_equal),
}
_NODES = {symbol: node for symbol, (node, _) in OPERATORS.items()}


@attrs.frozen
class Call:
    """A function, the expressions that it is applied to, and the values of its options."""

    function: Function
    inputs: tuple[ast.expr, ...]
    options: dict[str, Any]


@attrs.frozen
class Expression:
    """One factor of a term: a column, or arithmetic on columns. Its name identifies it."""

    name: str
    tree: ast.expr = attrs.field(eq=False)
    calls: dict[ast.expr, Call] = attrs.field(eq=False, factory=dict)

    @classmethod
    def of_column(cls, name: str) -> "Expression":
        return cls(name, _column(name))

    @property
    def variables(self) -> set[str]:
        functions = {node.func for node in self.calls if isinstance(node, ast.Call)}
        names = (node for node in ast.walk(self.tree) if isinstance(node, ast.Name))
        return {column_name(node) for node in names if node not in functions}

    @property
    def declared_factors(self) -> set[str]:
        """The columns that `C` or `factor` is applied to."""
        inputs = (call.inputs[0] for call in self.calls.values() if call.function.makes_factor)
        return {column_name(node) for node in inputs if isinstance(node, ast.Name)}

    @property
    def is_offset(self) -> bool:
        return self.tree in self.calls and self.calls[self.tree].function.is_offset

    @property
    def is_penalised(self) -> bool:
        return self.tree in self.calls and self.calls[self.tree].function.is_penalised

    @property
    def is_random(self) -> bool:
        """Whether it is a random effect, which is a penalised factor."""
        return self.is_penalised and self.calls[self.tree].function.makes_factor


def column_name(node: ast.Name) -> str:
    return node.id.strip("`")


def _column(name: str) -> ast.Name:
    plain = re.fullmatch(WORD, name) and not re.fullmatch(_NUMBER, name) and name not in _WORDS
    return ast.Name(name if plain else f"`{name}`")


def read_expression(scanner: Scanner) -> Expression:
    """Read a call such as `log(depth)`, or arithmetic in braces such as `{depth / 100}`."""
    reader = _Reader(scanner)
    if scanner.take(r"\{"):
        tree = reader.expression()
        scanner.expect("}")
    else:
        tree = reader.call()
    inner = [call.function for node, call in reader.calls.items() if node is not tree]
    if scanner.checks_offsets and any(function.is_offset for function in inner):
        raise FormulaError("offset() must be a term of its own, with any arithmetic inside it")
    if any(function.is_penalised for function in inner):
        raise FormulaError("s() and re() cannot be inside another function, or in arithmetic")
    name = column_name(tree) if isinstance(tree, ast.Name) else ast.unparse(tree)
    return Expression(name, tree, reader.calls)


class _Reader:
    """A recursive-descent parser, whose methods go from the loosest operator to the tightest."""

    def __init__(self, scanner: Scanner) -> None:
        self.scanner = scanner
        self.calls: dict[ast.expr, Call] = {}
        self._operations = 0

    def _chain(self, symbols: str, operand: Callable[[], ast.expr]) -> ast.expr:
        tree = operand()
        while symbol := self.scanner.take(symbols):
            self._operations += 1
            if self._operations > MAX_OPERATIONS:
                raise FormulaError(f"a term has more than the limit of {MAX_OPERATIONS} operations")
            tree = ast.BinOp(tree, _NODES[symbol](), operand())
        return tree

    def expression(self) -> ast.expr:
        with self.scanner.nested():
            return self._chain(r"\|", lambda: self._chain("&", self._comparison))

    def _comparison(self) -> ast.expr:
        left = self._sum()
        symbol = self.scanner.take("[=!]=|[<>]=?")
        if not symbol:
            return left
        right = self._literal() if self.scanner.sees(_TEXT) else self._sum()
        return ast.Compare(left, [_NODES[symbol]()], [right])

    def _sum(self) -> ast.expr:
        return self._chain("[-+]", lambda: self._chain("[*/]", self._signed))

    def _signed(self) -> ast.expr:
        if sign := self.scanner.take("[-+]"):
            with self.scanner.nested():
                return _with_sign(sign, self._signed())
        base = self._operand()
        if self.scanner.take(r"\*\*|\^"):
            with self.scanner.nested():
                return ast.BinOp(base, ast.Pow(), self._signed())
        return base

    def _operand(self) -> ast.expr:
        scanner = self.scanner
        if scanner.take(r"\("):
            tree = self.expression()
            scanner.expect(")")
            return tree
        if scanner.sees(rf"{_NUMBER}|(True|False)(?![\w.])"):
            return self._literal()
        if scanner.sees(CALL):
            return self.call()
        if name := scanner.take(f"{WORD}|{QUOTED_NAME}"):
            return _column(name.strip("`"))
        raise scanner.unexpected("a column or a number")

    def call(self) -> ast.expr:
        scanner, name = self.scanner, self.scanner.take(WORD)
        function = find_function(name)
        scanner.expect("(")
        inputs = [self.expression()]
        while len(inputs) < function.n_inputs:
            another = scanner.sees(",") and not scanner.sees(rf",\s*{_OPTION_NAME}")
            if not another and not function.needs_input(len(inputs)):
                break
            scanner.expect(",")
            inputs.append(self.expression())
        if function.is_penalised and any(isinstance(each, ast.Constant) for each in inputs):
            raise FormulaError(f"{name}() takes columns. Name any option, as in s(depth, k=20)")
        if not scanner.sees(r"\)") and not scanner.take(","):
            raise scanner.unexpected("',' or ')'")
        options = self._items(self._option, ")")
        unnamed = [option.value for option in options if option.arg is None]
        named = [option for option in options if option.arg is not None]
        values = function.bind(name, [(each.arg, _value_of(each.value)) for each in options])
        tree = ast.Call(ast.Name(name), [*inputs, *unnamed], named)
        self.calls[tree] = Call(function, tuple(inputs), values)
        return tree

    def _items(self, item: Callable[[], _Item], closer: str) -> list[_Item]:
        """Read items with commas between them, and the bracket that closes them."""
        items = []
        with self.scanner.nested():
            while not self.scanner.sees(re.escape(closer)):
                items.append(item())
                if not self.scanner.take(","):
                    break
        self.scanner.expect(closer)
        return items

    def _option(self) -> ast.keyword:
        name = self.scanner.take(_OPTION_NAME)
        if name:
            self.scanner.expect("=")
        return ast.keyword(name or None, self._literal())

    def _entry(self) -> tuple[ast.expr, ast.expr]:
        key = self._scalar()
        self.scanner.expect(":")
        return key, self._literal()

    def _literal(self) -> ast.expr:
        scanner = self.scanner
        if scanner.take(r"\["):
            return ast.List(self._items(self._literal, "]"))
        if scanner.take(r"c\s*\("):
            return ast.List(self._items(self._literal, ")"))
        if scanner.take(r"\("):
            before = scanner.rest
            items = self._items(self._literal, ")")
            has_comma = "," in before.removesuffix(scanner.rest)
            return items[0] if len(items) == 1 and not has_comma else ast.Tuple(items)
        if scanner.take(r"\{"):
            entries = self._items(self._entry, "}")
            return ast.Dict([key for key, _ in entries], [value for _, value in entries])
        return self._scalar()

    def _scalar(self) -> ast.expr:
        scanner = self.scanner
        if text := scanner.take(_TEXT):
            return ast.Constant(re.sub(r"\\(.)", r"\1", text[1:-1]))
        if word := scanner.take(rf"({'|'.join(_WORDS)})(?![\w.])"):
            return ast.Constant(_WORDS[word])
        if letter := scanner.take(r"[TF](?![\w.])"):  # R's short forms of TRUE and FALSE.
            return ast.Constant(letter == "T")
        if integer := scanner.take(r"\d{1,9}L(?![\w.])"):  # An integer as R writes it.
            return ast.Constant(int(integer.removesuffix("L")))
        sign, digits = scanner.take("[-+]"), scanner.take(_NUMBER)
        if not digits:
            raise scanner.unexpected("a number, quoted text or a list")
        if not math.isfinite(float(digits)):
            raise FormulaError(f"the number {digits[:20]} is too large")
        number = ast.Constant(int(digits) if digits.replace("_", "").isdecimal() else float(digits))
        return _with_sign(sign, number) if sign else number


def _with_sign(sign: str, operand: ast.expr) -> ast.expr:
    return ast.UnaryOp(ast.USub() if sign == "-" else ast.UAdd(), operand)


def _value_of(literal: ast.expr | None) -> Any:
    match literal:
        case ast.List(elts=items) | ast.Tuple(elts=items):
            return [_value_of(item) for item in items]
        case ast.Dict(keys=keys, values=values):
            return {_value_of(k): _value_of(v) for k, v in zip(keys, values, strict=True)}
        case ast.UnaryOp(op=sign, operand=number):
            return -_value_of(number) if isinstance(sign, ast.USub) else _value_of(number)
    assert isinstance(literal, ast.Constant)
    return literal.value
