"""Formulas over a table's columns, such as `cost * (season_ticket == 0) / 100`. They run no code."""

import ast
import functools
import keyword
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from modgym.base.errors import InputError
from modgym.base.jit import Array
from modgym.readers.cells import LINE, NOT_A_NUMBER, Cells

MAX_CHARS = 500
_MAX_CONSTANT = 1e300
"""Python's whole numbers have no limit, and a much larger one would not fit in a float."""
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Not: np.logical_not,
    ast.And: np.logical_and,
    ast.Or: np.logical_or,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
}
_FUNCTIONS: dict[tuple[str, int], Callable[..., Any]] = {
    ("log", 1): np.log,
    ("exp", 1): np.exp,
    ("sqrt", 1): np.sqrt,
    ("abs", 1): np.abs,
    ("min", 2): np.minimum,
    ("max", 2): np.maximum,
}
_TRUTH = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}
_RESERVED = {"and", "or", "not", "in", "True", "False"}
_TOKEN = re.compile(
    r"""'[^']*'|"[^"]*"
    | (?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?(?![\w.])
    | `(?P<quoted>[^`]+)`
    | (?P<word>[\w.]+)""",
    re.VERBOSE,
)
"""Text, a number, a name in backticks, or a word. The first two are matched only to be passed over."""


class Formula:
    """Arithmetic, comparisons, `and`, `or`, `not`, `in (...)` and a few functions. True is 1.

    A column's name may have dots, start with a digit or be a word of Python's. Any other goes in backticks.
    """

    def __init__(self, text: str) -> None:
        self.text = text.strip()
        python, odd_names = _with_stand_ins(self.text if len(text) <= MAX_CHARS else "")
        try:
            self._root = ast.parse(python, mode="eval").body
        except (SyntaxError, ValueError):
            raise self._unreadable() from None
        nodes = list(ast.walk(self._root))
        functions = [node.func for node in nodes if isinstance(node, ast.Call)]
        names = [node for node in nodes if isinstance(node, ast.Name) and node not in functions]
        for name in names:
            name.id = odd_names.get(name.id, name.id)
            if name.id == LINE:  # taken by the line numbers, and the same column without its underscore
                name.id = LINE.strip("_")
        self.columns = [name.id for name in names]

    def values(self, cells: Cells, needed: Array) -> Array:
        """A number for each row. Rows that are not `needed` may be blank, and give 0."""
        with np.errstate(all="ignore"):
            values = np.where(needed, self._value(self._root, cells, needed), 0.0)
        if not np.isfinite(values).all():
            if not self.columns:
                raise self._unreadable()
            problem = f"gives no finite value of `{self.text}`. Correct it or the formula."
            cells.require(np.isfinite(values), self.columns[-1], problem)
        return values

    def _value(self, root: ast.expr, cells: Cells, needed: Array) -> Array:
        def of(node: ast.expr) -> Array:
            return np.asarray(self._value(node, cells, needed), dtype=np.float64)

        def compared(left: ast.expr, operator: ast.cmpop, right: ast.expr) -> Array:
            match left, operator, right:
                case _, ast.NotEq(), _:
                    return ~compared(left, ast.Eq(), right)
                case _, ast.NotIn(), _:
                    return ~compared(left, ast.In(), right)
                case _, ast.In(), ast.Tuple(items) | ast.List(items) if items:
                    return functools.reduce(np.logical_or, (compared(left, ast.Eq(), item) for item in items))
                case ast.Name(column), ast.Eq(), ast.Constant(str(word)):
                    return cells.text(column).str.to_lowercase().eq_missing(word.lower()).to_numpy()
                case _ if type(operator) in _OPERATORS:
                    return _OPERATORS[type(operator)](of(left), of(right))
            raise self._unreadable()

        match root:
            case ast.Constant(int(number) | float(number)) if abs(number) < _MAX_CONSTANT:
                return np.asarray(float(number))
            case ast.Name(column):
                return column_numbers(cells, column, needed)
            case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
                return _OPERATORS[type(sign)](of(operand))
            case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
                return _OPERATORS[type(operator)](of(left), of(right))
            case ast.BoolOp(connective, operands):
                return functools.reduce(_OPERATORS[type(connective)], map(of, operands))
            case ast.Compare(left, operators, rights):
                return functools.reduce(np.logical_and, map(compared, [left, *rights], operators, rights))
            case ast.Call(ast.Name(name), arguments, []) if (name, len(arguments)) in _FUNCTIONS:
                return _FUNCTIONS[name, len(arguments)](*map(of, arguments))
        raise self._unreadable()

    def _unreadable(self) -> InputError:
        return InputError(
            f"The formula `{self.text[:80]}` cannot be read. Use up to {MAX_CHARS} characters of column "
            "names (in `backticks` if they have spaces or signs), numbers, "
            "+ - * / **, == != < <= > >=, and, or, not, in (...), "
            "log, exp, sqrt, abs, min and max."
        )


def _with_stand_ins(text: str) -> tuple[str, dict[str, str]]:
    """A formula that Python can parse, and the column behind each name that had to be replaced for that."""
    columns: dict[str, str] = {}

    def replaced(token: re.Match[str]) -> str:
        word = token["word"]
        is_odd = word and word not in _RESERVED and (keyword.iskeyword(word) or not word.isidentifier())
        if not is_odd and not token["quoted"]:
            return token[0]
        stand_in = f"__column_{len(columns)}__"
        columns[stand_in] = word or token["quoted"].strip()
        return f" {stand_in} "

    return _TOKEN.sub(replaced, text).strip(), columns


def column_numbers(cells: Cells, column: str, needed: Array) -> Array:
    """A column's numbers, in which yes and true are 1. Rows that are not `needed` may hold anything."""
    values = cells.numbers_or_nan(column)
    if not np.isfinite(values).all():
        truth = cells.text(column).str.to_lowercase().replace_strict(_TRUTH, default=np.nan).to_numpy()
        values = np.where(np.isfinite(values), values, truth)
        cells.require(np.isfinite(values) | ~needed, column, NOT_A_NUMBER)
    return values
