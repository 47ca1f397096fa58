"""The expressions inside a formula: which are allowed, and what they come to.

A saved fit holds its formula, and loading one must not run a stranger's code. So expressions are
checked against a short list and then interpreted here; none is handed to `eval`.
"""

import ast
import functools
import operator
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pyboomss._checks import number_between, quoted, warn, whole_number
from pyboomss._limits import check_candidates
from pyboomss._types import FloatArray
from pyboomss.errors import InputError
from pyboomss.regression.formula._factors import sorted_categories

NAME = r"(?:[^\W\d]|\.)[\w.]*"

_ARITHMETIC: dict[type, Callable[..., Any]] = {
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
_COMPARISONS: dict[type, Callable[..., Any]] = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
_FACTORS = ("factor", "C")
_ELEMENTWISE = {"abs": np.abs, "ceiling": np.ceil} | {
    function.__name__: function
    for function in (
        np.exp,
        np.expm1,
        np.log10,
        np.log1p,
        np.log2,
        np.sqrt,
        np.floor,
        np.sin,
        np.cos,
    )
}
# The arguments after the first, with their defaults.
_OPTIONS: dict[str, dict[str, Any]] = {
    "I": {},
    "log": {"base": None},
    "poly": {"degree": 1, "raw": False},
    "scale": {"center": True, "scale": True},
    "center": {},
    **{name: {} for name in _FACTORS},
}


def column_node(name: str) -> ast.Name:
    """A column as a node that prints as the user would write it."""
    return ast.Name(name if name.replace(".", "_").isidentifier() else f"`{name}`")


def _column_name(node: ast.Name) -> str:
    return node.id[1:-1] if node.id.startswith("`") else node.id


def label(node: ast.expr) -> str:
    return _column_name(node) if isinstance(node, ast.Name) else ast.unparse(node)


def columns_read(node: ast.expr) -> list[str]:
    if isinstance(node, ast.Name):
        return [_column_name(node)]
    return [column for operand in _operands(node) for column in columns_read(operand)]


def check_expression(node: ast.expr) -> None:
    for operand in _operands(node):
        check_expression(operand)


def _operands(node: ast.expr) -> list[ast.expr]:
    """The parts of an allowed expression. This is the list of what is allowed."""
    match node:
        case ast.Name() | ast.Constant(value=int() | float() | str()):
            return []
        case ast.BinOp() if type(node.op) in _ARITHMETIC:
            return [node.left, node.right]
        case ast.UnaryOp() if type(node.op) in (ast.USub, ast.UAdd, ast.Not):
            return [node.operand]
        case ast.BoolOp():
            return node.values
        case ast.Compare(ops=[comparison]) if type(comparison) in _COMPARISONS:
            return [node.left, *node.comparators]
        case ast.Call(func=ast.Name(id="cbind"), args=[_, _], keywords=[]):
            return node.args
        case ast.Call() if ast.unparse(node.func) in _OPTIONS or _ufunc(ast.unparse(node.func)):
            _check_arguments(node)
            return [*node.args, *(keyword.value for keyword in node.keywords)]
    raise InputError(
        f"{ast.unparse(node):.200} is not allowed in a formula. It may hold columns, numbers, "
        "arithmetic, comparisons, NumPy's elementwise functions such as np.log, and "
        f"{', '.join([*_OPTIONS, *_ELEMENTWISE])}. Compute anything else as a column of the data."
    )


def _ufunc(name: str) -> np.ufunc | None:
    module, _, member = name.partition(".")
    found = vars(np).get(member) if module in ("np", "numpy") else _ELEMENTWISE.get(name)
    return (
        found if isinstance(found, np.ufunc) and found.nout == 1 and not found.signature else None
    )


def _check_arguments(call: ast.Call) -> None:
    name = ast.unparse(call.func)
    options = list(_OPTIONS.get(name, ()))
    needed = ufunc.nin if (ufunc := _ufunc(name)) else 1
    extra = len(call.args) - needed
    if not 0 <= extra <= len(options) or any(k.arg not in options[extra:] for k in call.keywords):
        optional = f", and optionally {quoted(options)}" if options else ""
        raise InputError(
            f"{ast.unparse(call)} in the formula: {name} takes {needed} argument(s){optional}."
        )


def is_factor(values: Any) -> bool:
    return isinstance(values, pd.Series) and values.dtype.kind in "bOU"


class Evaluator:
    """Gives a Series for an expression, or a DataFrame for `poly` and `cbind`.

    In training, `poly` and `scale` record what they learn in `state`; later they reuse it.
    """

    def __init__(self, data: Mapping[str, pd.Series], state: dict[str, Any]) -> None:
        self.data, self.state = data, state
        self.rows = len(next(iter(data.values()), ()))

    def evaluate(self, node: ast.expr) -> pd.Series | pd.DataFrame:
        try:
            with np.errstate(all="ignore"):
                values = self._value(node)
        except InputError:
            raise
        except (TypeError, ValueError, LookupError, OverflowError) as error:
            raise InputError(f"Cannot compute {label(node)} in the formula: {error}.") from error
        given = ~np.any([self.data[name].isna() for name in columns_read(node)], axis=0)
        if lost := (pd.DataFrame(values).isna().any(axis=1) & given).sum():
            warn(f"{label(node)} is undefined in {lost} row(s), which count as missing.")
        return values

    def numbers(self, node: ast.expr) -> FloatArray:
        return as_numbers(self._value(node), node)

    def _value(self, node: Any) -> Any:
        match node:
            case ast.Name():
                return _typed(self.data[_column_name(node)], _column_name(node))
            case ast.Constant():
                return pd.Series(node.value, index=range(self.rows))
            case ast.Call():
                return self._call(node)
            case ast.Compare():
                return self._compare(node)
            case ast.UnaryOp(op=ast.Not()):
                return ~self._truth(node.operand)
            case ast.BoolOp():
                join = operator.and_ if isinstance(node.op, ast.And) else operator.or_
                return functools.reduce(join, map(self._truth, node.values))
        return pd.Series(_ARITHMETIC[type(node.op)](*map(self.numbers, _operands(node))))

    def _truth(self, node: ast.expr) -> pd.Series:
        numbers = self.numbers(node)
        return _logical(numbers != 0, np.isnan(numbers))

    def _compare(self, node: ast.Compare) -> pd.Series:
        left, right = map(self._value, _operands(node))
        compare = _COMPARISONS[type(node.ops[0])]
        known = ~(left.isna() | right.isna()).to_numpy()
        if compare in (operator.eq, operator.ne) and is_factor(left) and is_factor(right):
            sides = [side.to_numpy(dtype=object, na_value=None) for side in (left, right)]
        else:
            sides = [self.numbers(side) for side in _operands(node)]
        return _logical(compare(*sides), ~known)

    def _call(self, call: ast.Call) -> Any:
        name, first = ast.unparse(call.func), call.args[0]
        if ufunc := _ufunc(name):
            arguments = [self.numbers(argument) for argument in call.args]
            result = ufunc(*arguments)
            missing = np.isnan(arguments).any(axis=0)
            return _logical(result, missing) if result.dtype == bool else pd.Series(result)
        if name == "cbind":
            return pd.DataFrame({label(part): self.numbers(part) for part in call.args})
        if name == "I":
            return self._value(first)
        if name in _FACTORS:
            if isinstance(values := self._value(first), pd.DataFrame):
                raise TypeError("a factor is made from one column")
            return sorted_categories(values)
        given = dict(zip(_OPTIONS[name], call.args[1:], strict=False))
        given.update({str(keyword.arg): keyword.value for keyword in call.keywords})
        options = _OPTIONS[name] | {key: _constant(node, call) for key, node in given.items()}
        x = self.numbers(first)
        if name == "log":
            base = options["base"]
            divisor = 1.0 if base is None else np.log(number_between("log's base", base, 0))
            return pd.Series(np.log(x) / divisor)
        if np.isinf(x).any():
            raise InputError(f"{label(first)} is infinite in some rows, so {label(call)} fails.")
        state = self.state.setdefault(ast.unparse(call), {})
        if name == "poly":
            return _poly(x, state, label(call), **options)
        return _scale(x, state, label(call), **(options or {"center": True, "scale": False}))


def as_numbers(values: Any, node: ast.expr) -> FloatArray:
    if isinstance(values, pd.DataFrame):
        raise InputError(f"{label(node)} has several columns, where the formula needs one.")
    if values.dtype.kind not in "biuf" and values.notna().any():
        raise InputError(
            f"{label(node)!r} holds text or categories, such as {values.dropna().iloc[0]!r}, "
            "where the formula needs numbers. Convert it with pd.to_numeric."
        )
    return values.to_numpy(dtype=float, na_value=np.nan)


def _typed(column: pd.Series, name: str) -> pd.Series:
    """The column as numbers, truth values, text or categories."""
    if isinstance(column.dtype, pd.CategoricalDtype) or column.dtype.kind in "iuf":
        return column
    held = pd.api.types.infer_dtype(column.dropna(), skipna=True)
    if held == "boolean":
        return column.astype("boolean")
    if held in ("integer", "floating", "mixed-integer-float", "decimal", "empty"):
        return pd.Series(column.to_numpy(dtype=object, na_value=np.nan).astype(float))
    if held == "string":
        return column
    raise InputError(
        f"The column {name!r} holds {held} values, which a formula cannot use. "
        "Convert it to numbers or to text, or leave it out."
    )


def _logical(truth: Any, missing: Any) -> pd.Series:
    return pd.Series(pd.arrays.BooleanArray(np.asarray(truth, dtype=bool), np.array(missing)))


def _constant(node: ast.expr, call: ast.Call) -> Any:
    try:
        value = ast.literal_eval(node)
    except ValueError:
        value = None
    if not isinstance(value, int | float):
        raise InputError(f"In {label(call)}, {label(node)} must be a number, TRUE or FALSE.")
    return value


def _poly(x: FloatArray, state: dict[str, Any], name: str, degree: Any, raw: bool) -> pd.DataFrame:
    from formulaic.transforms import poly

    degree = whole_number(f"The degree in {name}", degree, 1)
    check_candidates(degree)
    known = ~np.isnan(x)
    if not raw and not state and degree >= len(np.unique(x[known])):
        raise InputError(f"{name} needs more than {degree} distinct values. Lower the degree.")
    values = np.full((len(x), degree), np.nan)
    values[known] = np.asarray(poly(x[known], degree, raw=bool(raw), _state=state))
    # formulaic numbers raw powers from 0 and orthogonal ones from 1.
    return pd.DataFrame(values, columns=np.arange(degree) + (0 if raw else 1))


def _scale(x: FloatArray, state: dict[str, Any], name: str, center: Any, scale: Any) -> pd.Series:
    if not state:
        known = x[~np.isnan(x)]
        if len(known) == 0 or (scale is True and center is True and np.ptp(known) == 0):
            raise InputError(f"{name} needs a column that varies. Leave this one out.")
        shift = known.mean() if center is True else center
        # As in R, the spread is taken about the centre in use, even where that is zero.
        spread = np.sqrt(np.sum((known - shift) ** 2) / max(len(known) - 1, 1))
        state["center"] = float(shift)
        state["scale"] = float(spread if scale is True else 1 if scale is False else scale)
    return pd.Series((x - state["center"]) / state["scale"])
