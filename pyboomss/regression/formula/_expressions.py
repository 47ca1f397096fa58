"""The expressions inside a formula, and which of them are allowed.

A saved fit holds its formula, and loading one must not run a stranger's code. So expressions are
checked against a short list, and `_evaluator` interprets them; none is handed to `eval`.
"""

import ast
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from pyboomss.errors import InputError
from pyboomss.regression.formula._functions import (
    FUNCTIONS,
    SUMMARIES,
    arguments_of,
    numpy_function,
)

NAME = r"(?:[^\W\d]|\.)[\w.]*"

ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.Mod: np.mod,
    ast.FloorDiv: np.floor_divide,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
COMPARISONS: dict[type, Callable[..., Any]] = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
_SMOOTH = "Write a spline, as in ns(x, df = 4)."
_IN_PANDAS = "Compute it as a column of the data, as with pandas' shift, diff or cumsum."
# Why a function of R's is left out, and what to do.
_REFUSED = {
    "offset": "BoomSpikeSlab ignores an offset without saying so, and fits a model that lacks it. "
    "Subtract it from the response, as in 'I(y - z) ~ x'; or, for counts, pass exposure=.",
    "s": f"It belongs to mgcv, which BoomSpikeSlab cannot use. {_SMOOTH}",
    "te": f"It belongs to mgcv, which BoomSpikeSlab cannot use. {_SMOOTH}",
    "lag": f"R's own lag leaves a column as it is. {_IN_PANDAS} SpikeSlabAR makes lags itself.",
    "diff": f"It gives a row too few, so R refuses it too. {_IN_PANDAS}",
    "cumsum": f"It depends on the order of the rows, which new data do not share. {_IN_PANDAS}",
    "rank": "It depends on the other rows, which new data do not share. Compute it as a column.",
}


def column_node(name: str) -> ast.Name:
    """A column as a node that prints as the user would write it."""
    return ast.Name(name if name.replace(".", "_").isidentifier() else f"`{name}`")


def label(node: ast.expr) -> str:
    if isinstance(node, ast.Name):
        return node.id[1:-1] if node.id.startswith("`") else node.id
    return ast.unparse(node)


def columns_read(node: ast.expr) -> list[str]:
    if isinstance(node, ast.Name):
        return [label(node)]
    return [column for operand in operands(node) for column in columns_read(operand)]


def varies_by_row(node: ast.expr) -> bool:
    if isinstance(node, ast.Call) and ast.unparse(node.func) in SUMMARIES:
        return False
    return isinstance(node, ast.Name) or any(map(varies_by_row, operands(node)))


def check_expression(node: ast.expr) -> None:
    if isinstance(node, ast.Call):
        operands(node)
        arguments_of(node, varies_by_row)
    for operand in operands(node):
        check_expression(operand)


def operands(node: ast.expr) -> list[ast.expr]:
    """The parts of an allowed expression. This is the list of what is allowed."""
    match node:
        case ast.Name() | ast.Constant(value=int() | float() | str() | None):
            return []
        case ast.BinOp() if type(node.op) in ARITHMETIC:
            return [node.left, node.right]
        case ast.UnaryOp() if type(node.op) in (ast.USub, ast.UAdd, ast.Not):
            return [node.operand]
        case ast.BoolOp():
            return node.values
        case ast.Compare(ops=[comparison]) if type(comparison) in (*COMPARISONS, ast.In):
            return [node.left, *node.comparators]
        case ast.Call():
            name = ast.unparse(node.func)
            if name in FUNCTIONS or numpy_function(name):
                return [*node.args, *(keyword.value for keyword in node.keywords)]
            if name in _REFUSED:
                raise InputError(f"{name}() is not allowed in a formula. {_REFUSED[name]}")
    raise InputError(
        f"{ast.unparse(node):.200} is not allowed in a formula, which runs no code. It may hold "
        "columns, numbers, arithmetic, comparisons, elementwise functions such as exp and np.log, "
        f"and {', '.join(FUNCTIONS)}. Compute anything else as a column of the data."
    )
