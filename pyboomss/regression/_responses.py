"""Outcomes and counts as users have them, as numbers beside their trials or exposure."""

import re
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pyboomss._checks import quoted, unknown_name
from pyboomss._limits import R_INTEGER_LIMIT
from pyboomss._types import BoolArray, Data, FloatArray
from pyboomss.errors import InputError
from pyboomss.regression.formula._factors import sorted_categories, storable
from pyboomss.series.frames._frames import as_frame, describe, has_labels, target_column

Sizes: TypeAlias = Data | float | str | None  # trials or exposure, or the name of their column
# Of single outcomes: the names of the failure and the success, or the several classes themselves.
Classes: TypeAlias = tuple[Any, ...] | None


def mentions(formula: str, name: str) -> bool:
    return re.search(rf"(?<![\w.]){re.escape(name)}(?![\w.])", formula) is not None


def has_two_columns(y: Any) -> bool:
    return np.shape(y)[1:] == (2,)


def named_column(table: Data | None, name: str, role: str, formula: str) -> tuple[Data, Data]:
    """The column, and the table without it unless the formula mentions it."""
    frame = as_frame({} if table is None else table, "data")
    if name not in frame:
        raise unknown_name(role, name, frame.columns)
    rest = frame if mentions(formula, name) else frame.drop(columns=name)
    if has_labels(table):
        return frame[name], rest
    return frame[name].to_numpy(), {name: column.array for name, column in rest.items()}


def response_frame(
    y: Any, given: Sizes, role: str | None, labels: pd.Index | None, one_class: bool = False
) -> tuple[str, pd.DataFrame, Classes]:
    """The response's name; and its values beside its trials or exposure as `role` says, or ones.

    Missing values stay NaN. `labels` are those of the predictors, which serve where `y` has none.
    A `role` of "classes" is for several of those. With `one_class`, outcomes may all be alike.
    """
    two_columns = role == "trials" and has_two_columns(y)
    names = ["successes", "failures"] if two_columns else ["y"]
    frame, classes = as_frame(y, "y", None if hasattr(y, "columns") else names), None
    if not has_labels(y) and labels is not None and len(labels) == len(frame):
        frame.index = labels
    sizes = np.ones(len(frame))
    if given is not None:
        sizes = sizes_by_row(frame.index, given, str(role), has_labels(y) or labels is not None)
    if role is None:
        name, values = target_column(frame)
    elif role == "classes":
        name, values, classes = _numbered_classes(frame)
    elif role == "exposure" or given is not None:
        name, values = _counts(frame, "y" if role == "exposure" else "With trials, y")
    elif frame.shape[1] == 2:
        (name, values), (_, failures) = (_counts(frame[[each]], "y") for each in frame.columns)
        sizes = values + failures
        _refuse(sizes == 0, sizes, frame.index, "Successes and failures must add up to 1 or more")
    else:
        name, values, classes = _outcomes(frame, one_class)
    if role == "trials":
        _require_whole(sizes, frame.index, "The trials")
        _refuse(values > sizes, values, frame.index, f"{name!r} must not exceed the trials")
    return name, pd.DataFrame(np.array([values, sizes]).T, frame.index), classes


def one_class_error(name: str, which: str, rows: int, all_succeed: bool) -> InputError:
    chance = (rows + 1 if all_succeed else 1) / (rows + 2)
    return InputError(
        f"{name!r} has only one class{which}, and needs two. If True and False, or 0 and 1, are "
        "meant, and the prior should answer as it does in R, pass "
        f"prior_success_probability={chance!r}."
    )


def _outcomes(y: pd.DataFrame, one_class: bool) -> tuple[str, FloatArray, Classes]:
    """The later of two classes is the success."""
    if y.shape[1] != 1:
        raise InputError(
            f"y has {y.shape[1]} columns. Give one of outcomes, or two of successes and failures."
        )
    name, values, found = _numbered_classes(y, fewest=0)
    classes = [f"{each:g}" if isinstance(each, float) else str(each) for each in found]
    if len(classes) == 1 and found[0] in (0, 1) and one_class:
        return (
            name,
            values + found[0],
            ("False", "True") if isinstance(found[0], bool) else ("0", "1"),
        )
    if len(classes) < 2:
        which = f", {quoted(classes) or 'missing'}"
        raise one_class_error(name, which, int(np.isfinite(values).sum()), found == (1,))
    if len(classes) > 2:
        raise InputError(
            f"{name!r} has {len(classes):,} classes ({quoted(classes, 5)}), and needs two. Group "
            "them into two, or use mlm_spike; or, if they count successes, pass trials=."
        )
    return name, values, (classes[0], classes[1])


def _numbered_classes(y: pd.DataFrame, fewest: int = 2) -> tuple[str, FloatArray, tuple[Any, ...]]:
    """Each row's class as its place among those that occur, and those."""
    if y.shape[1] != 1:
        raise InputError(f"y has {y.shape[1]} columns. Give one, with the class of each row.")
    name, column = y.columns[0], y.iloc[:, 0]
    seen = column.dropna().infer_objects()
    if seen.dtype.kind not in "biuf" and not isinstance(seen.dtype, pd.CategoricalDtype):
        seen = seen.astype(str)
    found = sorted_categories(seen).cat.remove_unused_categories().cat
    classes = tuple(storable(found.categories.tolist()))
    if len(classes) < fewest:
        raise InputError(
            f"{name!r} has only one class, {quoted(classes) or 'missing'}, and needs more."
        )
    values = np.full(len(column), np.nan)
    values[column.notna().to_numpy()] = found.codes
    return name, values, classes


def _counts(y: pd.DataFrame, role: str) -> tuple[str, FloatArray]:
    name, values = target_column(y, role)
    _refuse(values < 0, values, y.index, f"{name!r} holds counts, which cannot be negative")
    _require_whole(values, y.index, f"The counts in {name!r}")
    return name, values


def sizes_by_row(index: pd.Index, given: Any, role: str, labelled: bool) -> FloatArray:
    """Paired with the rows by label where both have labels, else by position."""
    if pd.api.types.is_scalar(given):
        given = np.full(len(index), given)
    frame = as_frame(given, role, None if hasattr(given, "columns") else [role])
    if labelled and has_labels(given) and not frame.index.equals(index):
        if not (frame.index.is_unique and index.isin(frame.index).all()):
            raise InputError(
                f"{role} has another index than the rows, so they cannot be paired. Give them one "
                "index, or pass an array to pair them by position."
            )
        frame = frame.loc[index]
    if len(frame) != len(index):
        raise InputError(f"There are {len(index):,} rows, but {role} has {len(frame):,} values.")
    sizes = target_column(frame, role)[1]
    _refuse(sizes <= 0, sizes, index, f"The {role} must be above zero")
    return sizes


def _require_whole(values: FloatArray, index: pd.Index, what: str) -> None:
    _refuse(values % 1 > 0, values, index, f"{what} must be whole numbers")
    _refuse(values >= R_INTEGER_LIMIT, values, index, f"{what} must be below 2**31")


def _refuse(wrong: BoolArray, values: FloatArray, index: pd.Index, rule: str) -> None:
    if wrong.any():
        row, more = int(wrong.argmax()), int(wrong.sum()) - 1
        others = f", and {more:,} more are wrong" * bool(more)
        raise InputError(f"{rule}, but row {describe(index[row])} has {values[row]:.12g}{others}.")
