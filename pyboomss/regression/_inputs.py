"""A user's response and predictors, or formula, as the matrix that `lm.spike` would get."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np
import pandas as pd

from pyboomss._checks import quoted, switch, warn
from pyboomss._types import Data, FloatArray, IntArray
from pyboomss.errors import InputError
from pyboomss.regression._responses import (
    Classes,
    has_two_columns,
    named_column,
    one_class_error,
    response_frame,
)
from pyboomss.regression._subset import chosen_rows, rows_of
from pyboomss.regression.formula._matrix import Coding, Formula, build, formula_data
from pyboomss.samplers._draws import Draws, Shifts
from pyboomss.samplers._families import GAUSSIAN, Family
from pyboomss.samplers._multinomial import Multinomial
from pyboomss.samplers._priors import SelectionPrior
from pyboomss.samplers._problem import Problem
from pyboomss.samplers._zellner import SpikeSlabGlmPrior
from pyboomss.series.frames._frames import (
    INTERCEPT,
    Levels,
    as_frame,
    has_labels,
    numeric_columns,
    require_distinct,
    sources,
)
from pyboomss.storage._schema import stored

# Past a column of this size, or a mean so many sds from zero, sums of squares are not accurate.
_LARGEST, _FURTHEST_IN_SDS = 1e50, 1e6
NO_COLUMNS = "There are no columns to choose from. Give X, or keep the intercept."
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
    classes: Classes = None
    centres: FloatArray | None = None  # by column, if the samplers get the columns less these

    @property
    def coefficient_names(self) -> list[str]:
        return self.columns

    @property
    def X(self) -> FloatArray:
        return self.rows[:, :-1]

    @property
    def y(self) -> FloatArray:
        return self.rows[:, -1]

    @cached_property
    def constant_column(self) -> int | None:
        """The intercept's place, or that of the user's own."""
        return next((j for j, x in enumerate(self.X.T) if _is_constant(x)), None)

    @property
    def intercepts(self) -> IntArray:
        """The places of that column's coefficients."""
        return np.array([] if self.constant_column is None else [self.constant_column], dtype=int)

    def centred(self) -> Self:
        """As it is, if there is no intercept to take up the columns' means."""
        if self.constant_column is None:
            return self
        centres = self.X.mean(axis=0)
        centres[self.constant_column] = 0.0
        return replace(self, centres=centres)

    def centred_rows(self) -> FloatArray:
        return self.rows if self.centres is None else self.rows - np.append(self.centres, 0.0)

    def shifts(self) -> Shifts:
        if self.centres is None:
            return {}
        classes, columns = np.divmod(np.arange(len(self.coefficient_names)), len(self.columns))
        steps = self.centres[columns] / self.X[0, self.constant_column]
        places = self.intercepts.tolist()
        return {place: steps * (classes == number) for number, place in enumerate(places)}

    def posed(self, prior: SelectionPrior, family: Family) -> tuple[Problem, SelectionPrior]:
        """For a sampler: with the response, and so the coefficients, in the family's `unit`."""
        rows, unit = self.centred_rows(), family.unit
        if unit != 1:
            rows, prior = np.c_[rows[:, :-1], self.y / unit], prior._in_units_of(unit)
        return replace(Problem.of_rows(rows), sizes=self.sizes), prior

    def in_units(self, draws: Draws, family: Family) -> Draws:
        """A sampler's draws, for the user's own columns and response."""
        return replace(draws, values=draws.values * family.unit).uncentred(self.shifts())

    def prior_in_order(self, prior: AnyPrior) -> AnyPrior:
        if isinstance(prior, SpikeSlabGlmPrior):
            prior._check_rows(len(self.rows))
        return prior._in_order(self.offered)._subset(self.positions_offered())

    def positions_offered(self) -> list[int]:
        kept = set(self.columns)
        return [i for i, name in enumerate(self.offered) if name in kept]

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


class _Paired(NamedTuple):
    """The response and the predictors, row for row."""

    response: str
    y: pd.DataFrame  # its values beside its sizes
    X: pd.DataFrame
    index: pd.Index
    formula: Formula | None
    intercept: bool
    classes: Classes
    notes: list[str]


def model_matrix(
    y: Data | str,
    X: Data | None,
    given: Mapping[str, Any],
    family: Family = GAUSSIAN,
    one_class: bool = False,
) -> ModelMatrix:
    """`given` has the `DataArguments`, and any sizes. `one_class` allows outcomes all alike."""
    role = "classes" if isinstance(family, Multinomial) else family.size_name
    paired = _paired(y, X, given, family, role, one_class)
    response, intercept, classes, notes = (
        paired.response,
        paired.intercept,
        paired.classes,
        paired.notes,
    )
    target, sizes = paired.y.to_numpy().T
    _, values, levels = numeric_columns(paired.X)
    if response in values and np.array_equal(values[response], target, equal_nan=True):
        raise InputError(f"The response {response!r} is also a column of X. Drop it there.")
    offered = [INTERCEPT] * intercept + list(values)
    require_distinct(offered)

    kept, empty = _complete_rows(target + sizes, values, notes)
    target, sizes = target[kept], sizes[kept].copy()
    if role == "trials":
        if target.sum() in (0, sizes.sum()) and not one_class:
            raise one_class_error(response, " in the complete rows", len(target), target.any())
    elif _is_constant(target):
        raise InputError(f"The response {response!r} is constant, so there is nothing to explain.")
    if role == "classes" and classes is not None:  # of which some may have had no complete row
        present, target = np.unique(target.astype(int), return_inverse=True)
        classes = tuple(classes[place] for place in present)

    left_out = empty | _constant_columns(values, kept, empty, intercept)
    if left_out:
        notes.append(f"Left out {quoted(n for n in values if n in left_out)}: constant or empty.")
    columns = [name for name in offered if name not in left_out]
    if not columns and role != "classes":  # whose choices may have columns
        raise InputError(NO_COLUMNS)
    rows = np.empty((len(target), len(columns) + 1), order="F")
    for j, name in enumerate(columns):
        rows[:, j] = values[name][kept] if name in values else 1.0
    rows[:, -1] = target
    check_magnitudes(columns if role else [*columns, response], rows)
    notes += [] if role else _rounding_note(response, target)
    for note in notes:
        warn(note)
    return ModelMatrix(
        response,
        columns,
        paired.index[kept],
        rows,
        offered,
        levels,
        paired.formula,
        notes,
        intercept,
        sizes if family.size_name else None,
        classes,
    )


def _paired(
    y: Data | str,
    X: Data | None,
    given: Mapping[str, Any],
    family: Family,
    role: str | None,
    one_class: bool,
) -> _Paired:
    data, intercept, sizes = given["data"], given["intercept"], given.get(family.size_name or "")
    if not isinstance(intercept, bool | np.bool_):
        raise InputError(f"intercept must be True or False; got {intercept!r}.")
    formula, text = None, y if isinstance(y, str) else None
    example = f"pb.{family.r_function.replace('.', '_')}('y ~ .', data=frame)"
    if text is not None and (data is None) == (X is None):
        raise InputError(f"A formula needs its data, once: {example}.")
    for name in ("data", "contrasts"):
        if text is None and given[name] is not None:
            raise InputError(f"{name} goes with a formula: {example}.")
    X = X if data is None else data

    rows, index, y_names = None, pd.Index([]), ["y"]
    if given["subset"] is not None:
        y_names = ["successes", "failures"] if has_two_columns(y) else y_names
        table = _table_to_subset(y, X, y_names)
        rows, index = chosen_rows(given["subset"], table), table.index
    if isinstance(sizes, str):
        sizes, X = named_column(X, sizes, str(role), text or "")
    if text is not None:
        coding = Coding(
            given["contrasts"], switch("drop_unused_levels", given["drop_unused_levels"])
        )
        is_outcome = role in ("trials", "classes")
        y, built, formula = build(text if intercept else f"{text} - 1", X, is_outcome, rows, coding)
        intercept, X = INTERCEPT in built, built.drop(columns=INTERCEPT, errors="ignore")
    elif rows is not None:
        y, X = rows_of(y, rows, index, "y", y_names), rows_of(X, rows, index, "X", None)
    if rows is not None:
        sizes = rows_of(sizes, rows, index, str(role), [str(role)])

    notes: list[str] = []
    x_frame = None if X is None else as_frame(X, "X")
    labels = x_frame.index if x_frame is not None and has_labels(X) else None
    response, y_frame, classes = response_frame(y, sizes, role, labels, one_class)
    x_frame = pd.DataFrame(index=y_frame.index) if x_frame is None else x_frame
    if has_labels(y) and has_labels(X) and not y_frame.index.equals(x_frame.index):
        y_frame, x_frame = _by_label(y_frame, x_frame, notes)
    if len(y_frame) != len(x_frame):
        raise InputError(f"y has {len(y_frame):,} rows, but X has {len(x_frame):,}.")
    index = (y_frame if has_labels(y) else x_frame).index
    return _Paired(response, y_frame, x_frame, index, formula, bool(intercept), classes, notes)


def _table_to_subset(y: Data | str, X: Data | None, y_names: list[str]) -> pd.DataFrame:
    """The data, or else the predictors, with the labels of whichever has some."""
    if isinstance(y, str):
        return formula_data(X)
    response = as_frame(y, "y", None if hasattr(y, "columns") else y_names)
    table = response if X is None else as_frame(X, "X")
    if has_labels(X) and has_labels(y):
        return table
    if len(table) != len(response):
        raise InputError(f"y has {len(response):,} rows, but X has {len(table):,}.")
    return table if has_labels(X) else table.set_axis(response.index)


def _complete_rows(
    response: FloatArray, values: dict[str, FloatArray], notes: list[str]
) -> tuple[Any, set[str]]:
    """An index to them; and the columns that have no value at all, which cost no row."""
    complete, empty = ~np.isnan(response), set()
    for name, column in values.items():
        if (count := np.count_nonzero(missing := np.isnan(column))) == len(column):
            empty.add(name)
        elif count:
            complete &= ~missing
    if not complete.all():
        notes.append(
            f"Dropped {(~complete).sum():,} of {len(complete):,} rows with missing values."
        )
    if complete.sum() < 3:
        raise InputError(f"Too few rows: {complete.sum()} are complete, and a fit needs 3.")
    return slice(None) if complete.all() else complete, empty


def _constant_columns(
    values: dict[str, FloatArray], kept: Any, empty: set[str], has_level: bool
) -> set[str]:
    constant = set()
    for name, column in values.items():
        if name not in empty and _is_constant(column[kept]):
            # Without an intercept, the first constant column is the user's own.
            if has_level or column[kept][0] == 0:
                constant.add(name)
            else:
                has_level = True
    return constant


def _is_constant(values: FloatArray) -> bool:
    return bool(values[0] == values[-1] and np.ptp(values) == 0)


def check_magnitudes(names: list[str], rows: FloatArray) -> None:
    """Of the first columns. Both backends multiply raw sums of squares, which extremes spoil."""
    for name, size in zip(names, np.maximum(rows.max(axis=0), -rows.min(axis=0)), strict=False):
        if not 1 / _LARGEST < size < _LARGEST:
            raise InputError(
                f"The values of {name!r} are of size {size:.1g}, outside the range from "
                f"{1 / _LARGEST:g} to {_LARGEST:g} in which a fit is accurate. Rescale it."
            )


def _rounding_note(response: str, values: FloatArray) -> list[str]:
    distance = abs(values.mean()) / values.std()
    note = (
        f"The mean of {response!r} is {distance:.1g} times its sd, so rounding may spoil the fit. "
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
