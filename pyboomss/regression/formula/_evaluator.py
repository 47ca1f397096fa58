"""What the expressions of a formula come to."""

import ast
import functools
import inspect
import operator
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pyboomss._checks import warn
from pyboomss._types import FloatArray
from pyboomss.errors import InputError
from pyboomss.regression.formula._expressions import (
    ARITHMETIC,
    COMPARISONS,
    columns_read,
    label,
    operands,
    varies_by_row,
)
from pyboomss.regression.formula._functions import FUNCTIONS, arguments_of, learns, numpy_function
from pyboomss.regression.formula._values import (
    Constants,
    as_numbers,
    as_text,
    is_factor,
    logical,
    text_of,
    typed,
)


class Evaluator:
    """Gives a Series for an expression, or a DataFrame for one of several columns.

    In training, functions record what they learn in `state`; later they reuse it.
    """

    def __init__(self, data: Mapping[str, pd.Series], state: dict[str, Any]) -> None:
        self.data, self.state = data, state
        self.rows = len(next(iter(data.values()), ()))

    def evaluate(self, node: ast.expr) -> pd.Series | pd.DataFrame:
        try:
            with np.errstate(all="ignore"):
                values = self._by_row(node)
        except InputError:
            raise
        except (TypeError, ValueError, LookupError, ArithmeticError) as error:
            raise InputError(f"Cannot compute {label(node)} in the formula: {error}.") from error
        given = ~np.any([self.data[name].isna() for name in columns_read(node)], axis=0)
        if lost := (pd.DataFrame(values).isna().any(axis=1) & given).sum():
            warn(f"{label(node)} is undefined in {lost} row(s), which count as missing.")
        return values

    def _by_row(self, node: ast.expr) -> Any:
        values = self._value(node)
        if not isinstance(values, list):
            return values
        if len(values) != 1:
            raise InputError(f"{label(node)} has {len(values)} values, where a row needs one.")
        return pd.Series(np.nan if values[0] is None else values[0], index=range(self.rows))

    def _numbers(self, node: ast.expr) -> FloatArray:
        return as_numbers(self._by_row(node), label(node))

    def _constants(self, node: ast.expr, within: ast.expr) -> Constants:
        if varies_by_row(node):
            raise InputError(
                f"In {label(within)}, {label(node)} must be a number, text, TRUE or FALSE, and not "
                "a column."
            )
        values = self._value(node)
        if not isinstance(values, list):
            raise InputError(f"In {label(within)}, write {label(node)} out, as in c(1, 2).")
        return values

    def _value(self, node: Any) -> Any:
        """A list if it is the same in every row."""
        match node:
            case ast.Name():
                return typed(self.data[label(node)], label(node))
            case ast.Constant():
                return [node.value]
            case ast.Call():
                return self._call(node)
            case ast.Compare():
                return self._compare(node)
            case ast.UnaryOp(op=ast.Not()):
                return ~self._truth(node.operand)
            case ast.BoolOp():
                join = operator.and_ if isinstance(node.op, ast.And) else operator.or_
                return functools.reduce(join, map(self._truth, node.values))
        return self._elementwise(ARITHMETIC[type(node.op)], node)

    def _elementwise(self, function: Any, node: ast.expr) -> Any:
        if not varies_by_row(node):
            parts = [self._value(part) for part in operands(node)]
            if all(isinstance(part, list) for part in parts):
                return function(*(np.array(part, dtype=float) for part in parts)).tolist()
        arguments = [self._numbers(part) for part in operands(node)]
        result = function(*arguments)
        if result.dtype == bool:
            return logical(result, np.isnan(arguments).any(axis=0))
        return pd.Series(result)

    def _truth(self, node: ast.expr) -> pd.Series:
        numbers = self._numbers(node)
        return logical(numbers != 0, np.isnan(numbers))

    def _compare(self, node: ast.Compare) -> pd.Series:
        left = self._column(node.left)
        if isinstance(node.ops[0], ast.In):
            # As in R, a missing value is in no set, and its row stays.
            members = self._constants(node.comparators[0], node)
            if left.dtype.kind in "biuf" and not any(isinstance(each, str) for each in members):
                return logical(np.isin(self._numbers(node.left), np.array(members, dtype=float)))
            return logical(as_text(left).isin([text_of(member) for member in members]))
        right, compare = self._column(node.comparators[0]), COMPARISONS[type(node.ops[0])]
        known = ~(left.isna() | right.isna()).to_numpy()
        is_text = [is_factor(side) and side.dtype.kind != "b" for side in (left, right)]
        if compare in (operator.eq, operator.ne) and any(is_text):
            sides = [as_text(side).to_numpy() for side in (left, right)]
        else:
            sides = [self._numbers(side) for side in operands(node)]
        return logical(compare(*sides), ~known)

    def _column(self, node: ast.expr) -> pd.Series:
        values = self._by_row(node)
        if isinstance(values, pd.DataFrame):
            raise InputError(f"{label(node)} has several columns, where the formula needs one.")
        return values

    def _call(self, call: ast.Call) -> Any:
        name = ast.unparse(call.func)
        if function := numpy_function(name):
            return self._elementwise(function, call)
        bound = arguments_of(call, varies_by_row)
        for key, given in bound.arguments.items():
            parameter = bound.signature.parameters[key]
            if isinstance(given, tuple):
                bound.arguments[key] = [self._argument(each, parameter, call) for each in given]
            else:
                bound.arguments[key] = self._argument(given, parameter, call)
        state = {"state": self.state.setdefault(ast.unparse(call), {})} if learns(name) else {}
        result = FUNCTIONS[name](*bound.args, **bound.kwargs, **state)
        if name == "cbind":
            result.columns = [label(part) for part in call.args]
        if isinstance(result, np.ndarray):
            # Such as log(2), which an option may need as one number.
            return pd.Series(result) if varies_by_row(call) else result[:1].tolist() or [np.nan]
        return result

    def _argument(self, node: ast.expr, parameter: inspect.Parameter, call: ast.Call) -> Any:
        kind = parameter.annotation
        if kind == FloatArray:
            return self._numbers(node)
        if kind is pd.Series:
            return self._column(node)
        if kind == pd.Series | pd.DataFrame:
            return self._by_row(node)
        values = self._constants(node, call)
        if kind in (Constants, Constants | None):
            return values
        if len(values) != 1:
            raise InputError(f"In {label(call)}, {label(node)} must be one value.")
        return values[0]
