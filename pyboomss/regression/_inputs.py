"""A user's response and predictors, or formula, as the matrix that `lm.spike` would get."""

from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from pyboomss._checks import quoted, warn
from pyboomss._types import Data, FloatArray
from pyboomss.errors import InputError
from pyboomss.regression._responses import Sizes, named_column, response_frame
from pyboomss.regression.formula._matrix import Formula, build
from pyboomss.samplers._families import GAUSSIAN, Family
from pyboomss.samplers._priors import SelectionPrior
from pyboomss.samplers._problem import Problem
from pyboomss.series._frames import (
    INTERCEPT,
    Levels,
    as_frame,
    has_labels,
    numeric_columns,
    require_distinct,
    sources,
)
from pyboomss.storage._schema import stored

_LARGEST, _FURTHEST_IN_SDS = 1e50, 1e6
AnyPrior = TypeVar("AnyPrior", bound=SelectionPrior)


@stored("ModelMatrix")
@dataclass(frozen=True)
class ModelMatrix:
    response: str
    columns: list[str]
    index: pd.Index
    rows: FloatArray  # [X, y]
    offered: list[str]  # the columns before any were left out
    levels: Levels
    formula: Formula | None
    notes: list[str]
    intercept: bool = True  # without one, a column of that name is the user's own
    sizes: FloatArray | None = None  # by row: the trials or the exposure
    classes: tuple[str, str] | None = None

    @property
    def X(self) -> FloatArray:
        return self.rows[:, :-1]

    @property
    def y(self) -> FloatArray:
        return self.rows[:, -1]

    def posed(self, prior: SelectionPrior, family: Family) -> tuple[Problem, SelectionPrior]:
        """For a sampler: with the response, and so the coefficients, in the family's `unit`."""
        rows, unit = self.rows, family.unit
        if unit != 1:
            rows, changes = np.c_[self.X, self.y / unit], dict[str, Any]()
            for name in ("mean_y", "sdy", "optional_coefficient_estimate", "prior_beta_sd"):
                if (value := getattr(prior, name, None)) is not None:
                    changes[name] = np.divide(value, unit).tolist()
            prior = replace(prior, **changes)
        return replace(Problem.of_rows(rows), sizes=self.sizes), prior

    def prior_in_order(self, prior: AnyPrior) -> AnyPrior:
        kept = set(self.columns)
        positions = [i for i, name in enumerate(self.offered) if name in kept]
        return prior._in_order(self.offered)._subset(positions)

    def for_new(self, data: Data) -> pd.DataFrame:
        """The same columns, for new data."""
        if self.formula is not None:
            return self.formula.matrix(data)[self.columns]
        added = [INTERCEPT] * self.intercept
        offered = [name for name in self.offered if name not in added]
        frame = as_frame(data, "X_new", list(dict.fromkeys(sources(offered, self.levels))))
        needed = list(
            dict.fromkeys(sources([c for c in self.columns if c not in added], self.levels))
        )
        if absent := [name for name in needed if name not in frame]:
            raise InputError(f"X_new lacks {quoted(absent)}, which the fit uses. Add it.")
        values = numeric_columns(frame[needed], self.levels).values
        return pd.DataFrame({INTERCEPT: np.ones(len(frame))} | values, frame.index)[self.columns]


def model_matrix(
    y: Data | str,
    X: Data | None,
    data: Data | None,
    intercept: bool,
    family: Family = GAUSSIAN,
    given_sizes: Sizes = None,
) -> ModelMatrix:
    if not isinstance(intercept, bool | np.bool_):
        raise InputError(f"intercept must be True or False; got {intercept!r}.")
    notes: list[str] = []
    formula, role, text = None, family.size_name, y if isinstance(y, str) else None
    example = f"pb.{family.r_function.replace('.', '_')}('y ~ .', data=frame)"
    if text is not None and (data is None) == (X is None):
        raise InputError(f"A formula needs its data, once: {example}.")
    if text is None and data is not None:
        raise InputError(f"data goes with a formula: {example}.")
    X = X if data is None else data
    if isinstance(given_sizes, str):
        given_sizes, X = named_column(X, given_sizes, str(role), text or "")
    if text is not None:
        y, built, formula = build(text if intercept else f"{text} - 1", X, role == "trials")
        intercept, X = INTERCEPT in built, built.drop(columns=INTERCEPT, errors="ignore")
    x_frame = None if X is None else as_frame(X, "X")
    labels = x_frame.index if x_frame is not None and has_labels(X) else None
    response, y_frame, classes = response_frame(y, given_sizes, role, labels)
    x_frame = pd.DataFrame(index=y_frame.index) if x_frame is None else x_frame
    if has_labels(y) and has_labels(X) and not y_frame.index.equals(x_frame.index):
        y_frame, x_frame = _by_label(y_frame, x_frame, notes)
    if len(y_frame) != len(x_frame):
        raise InputError(f"y has {len(y_frame):,} rows, but X has {len(x_frame):,}.")
    target, sizes = y_frame.to_numpy().T
    _, values, levels = numeric_columns(x_frame)
    if response in values and np.array_equal(values[response], target, equal_nan=True):
        raise InputError(f"The response {response!r} is also a column of X. Drop it there.")
    require_distinct([INTERCEPT] * bool(intercept) + list(values))
    offered = [INTERCEPT] * bool(intercept) + list(values)

    complete, empty = ~np.isnan(target + sizes), []
    for name, column in values.items():
        if (count := np.count_nonzero(missing := np.isnan(column))) == len(column):
            empty.append(name)
        elif count:
            complete &= ~missing
    if not complete.all():
        notes.append(
            f"Dropped {(~complete).sum():,} of {len(complete):,} rows with missing values."
        )
    if complete.sum() < 3:
        raise InputError(f"Too few rows: {complete.sum()} are complete, and a fit needs 3.")
    kept: Any = slice(None) if complete.all() else complete
    if role == "trials":
        if target[kept].sum() in (0, sizes[kept].sum()):
            raise InputError(
                f"{response!r} has only one class in the complete rows, and needs two."
            )
    elif _is_constant(target[kept]):
        raise InputError(f"The response {response!r} is constant, so there is nothing to explain.")

    left_out, has_level = set(empty), intercept
    for name, column in values.items():
        if name not in left_out and _is_constant(column[kept]):
            # Without an intercept, the first constant column is the user's own.
            if has_level or column[kept][0] == 0:
                left_out.add(name)
            else:
                has_level = True
    if left_out:
        notes.append(f"Left out {quoted(n for n in values if n in left_out)}: constant or empty.")
    columns = [name for name in offered if name not in left_out]
    if not columns:
        raise InputError("There are no columns to choose from. Give X, or keep the intercept.")
    rows = np.empty((complete.sum(), len(columns) + 1), order="F")
    for j, name in enumerate(columns):
        rows[:, j] = values[name][kept] if name in values else 1.0
    rows[:, -1] = target[kept]
    notes += _check_sizes([*columns, response], rows, counted=role is not None)
    for note in notes:
        warn(note)
    index = (y_frame if has_labels(y) else x_frame).index[kept]
    sizes = sizes[kept].copy() if role else None
    return ModelMatrix(
        response,
        columns,
        index,
        rows,
        offered,
        levels,
        formula,
        notes,
        bool(intercept),
        sizes,
        classes,
    )


def _is_constant(values: FloatArray) -> bool:
    return bool(values[0] == values[-1] and np.ptp(values) == 0)


def _check_sizes(names: list[str], rows: FloatArray, counted: bool) -> list[str]:
    """Both backends multiply raw sums of squares, which extreme values spoil."""
    for name, size in zip(names, np.maximum(rows.max(axis=0), -rows.min(axis=0)), strict=True):
        if not 1 / _LARGEST < size < _LARGEST:
            raise InputError(
                f"The values of {name!r} are of size {size:.1g}, outside the range from "
                f"{1 / _LARGEST:g} to {_LARGEST:g} in which a fit is accurate. Rescale it."
            )
    if counted:
        return []
    distance = abs(rows[:, -1].mean()) / rows[:, -1].std()
    note = (
        f"The mean of {names[-1]!r} is {distance:.1g} times its sd, so rounding may spoil the fit. "
        "Subtract a constant from it."
    )
    return [note] if distance > _FURTHEST_IN_SDS else []


def _by_label(
    y: pd.DataFrame, X: pd.DataFrame, notes: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    shared = y.index.isin(X.index)
    if not (y.index.is_unique and X.index.is_unique and shared.any()):
        raise InputError(
            "y and X have different indexes, with repeated labels or none in common, so their rows "
            "cannot be paired. Give them one index, or pass arrays to pair them by position."
        )
    if unpaired := len(y) + len(X) - 2 * shared.sum():
        notes.append(f"Dropped {unpaired:,} rows whose label is in only one of y and X.")
    return y[shared], X.loc[y.index[shared]]
