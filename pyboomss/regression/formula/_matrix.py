"""Model matrices from formulas, with the columns, order and values of R's `model.matrix`.

The columns have formulaic's names, such as "soil[T.sand]" and "rain:soil[T.sand]".
"""

import ast
import copy
import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pyboomss._checks import unknown_name
from pyboomss._limits import check_candidates
from pyboomss._types import BoolArray, FloatArray, IntArray
from pyboomss.errors import InputError
from pyboomss.regression.formula._contrasts import (
    Contrast,
    check_polynomial_levels,
    checked_contrast,
    contrast_columns,
    contrast_width,
)
from pyboomss.regression.formula._evaluator import Evaluator
from pyboomss.regression.formula._expressions import columns_read, label
from pyboomss.regression.formula._factors import learn_levels, level_codes
from pyboomss.regression.formula._terms import Terms, parse, parse_expression
from pyboomss.regression.formula._values import as_numbers, is_factor
from pyboomss.series.frames._frames import INTERCEPT
from pyboomss.storage._schema import stored


class Coding(NamedTuple):
    """How factors become columns, as the user asked."""

    contrasts: Mapping[str, Any] | None = None
    drop_unused_levels: bool = True


DEFAULT_CODING = Coding()


@stored("Formula")
@dataclass(frozen=True)
class Formula:
    """A formula with what it learned from the training data, as plain values that can be saved.

    `data_columns` settles what "." stands for. `factors` has each factor's levels and whether
    they are ordered, `contrasts` those that were asked for, and `transforms` what functions such
    as `scale` and `bs` learned.
    """

    text: str
    data_columns: tuple[str, ...]
    factors: dict[str, tuple[list[Any], bool]]
    transforms: dict[str, dict[str, Any]]
    contrasts: dict[str, Contrast] = field(default_factory=dict)

    def contrast_of(self, factor: str) -> Contrast:
        _, is_ordered = self.factors[factor]
        return self.contrasts.get(factor, "contr.poly" if is_ordered else "contr.treatment")

    def columns_needed(self) -> list[str]:
        """Of new data."""
        used = _used(parse(self.text, self.data_columns, quiet=True))
        return list(dict.fromkeys(name for node in used.values() for name in columns_read(node)))

    def matrix(self, new_data: Any) -> pd.DataFrame:
        """The training columns for new rows, which need no response. Incomplete rows are NaN."""
        frame = formula_data(new_data)
        terms = parse(self.text, self.data_columns, quiet=True)
        used = _used(terms)
        evaluator = Evaluator(_columns(frame, used.values()), copy.deepcopy(self.transforms))
        values = {key: evaluator.evaluate(node) for key, node in used.items()}
        return _assemble(terms, values, self, _complete(values.values(), frame), frame)


def build(
    formula: str,
    data: Any,
    outcomes: bool = False,
    rows: IntArray | None = None,
    coding: Coding = DEFAULT_CODING,
) -> tuple[Any, pd.DataFrame, Formula]:
    """The response and the model matrix on the index of `data`, and the means to repeat it.

    A row that lacks any variable is NaN throughout. As in R, that includes a variable that the
    formula only removes; and functions such as `scale` learn from all of a column, before the
    `rows` are taken. A response of `outcomes` is left as it comes: it may be categories, or the
    two columns of a `cbind`.
    """
    if not isinstance(formula, str):
        raise InputError(f"A formula is text such as 'y ~ a + b'; got {formula!r}.")
    frame = formula_data(data)
    names = tuple(map(str, frame.columns))
    terms = parse(formula, names)
    used = _used(terms)
    columns = _columns(frame, [terms.response, *terms.variables.values()])
    evaluator = Evaluator(columns, {})
    response = evaluator.evaluate(terms.response)
    if not outcomes:
        response = pd.Series(as_numbers(response, label(terms.response)))
    values = {key: evaluator.evaluate(node) for key, node in used.items()}
    removed = [
        columns[label(node)] if isinstance(node, ast.Name) else evaluator.evaluate(node)
        for key, node in terms.variables.items()
        if key not in used
    ]
    if rows is not None:
        frame, response = frame.iloc[rows], _taken(response, rows)
        values = {key: _taken(value, rows) for key, value in values.items()}
        removed = [_taken(value, rows) for value in removed]
        columns = {name: _taken(column, rows) for name, column in columns.items()}
    complete = _complete([response, *values.values(), *removed], frame)
    if not complete.any():
        gaps = {name: int(column.isna().sum()) for name, column in columns.items()}
        worst = max(gaps, key=gaps.__getitem__)
        raise InputError(
            f"No row of the data has a value for every variable of the formula; {worst!r} lacks "
            f"{gaps[worst]} of {len(frame)}. Fill the gaps, or drop such columns from the data."
        )
    if not outcomes:
        _check_finite(response[complete], label(terms.response))
    factors = {
        key: learn_levels(value[complete], label(used[key]), coding.drop_unused_levels)
        for key, value in values.items()
        if is_factor(value)
    }
    y = response[complete].reindex(response.index).set_axis(frame.index)
    y = y.rename(label(terms.response)) if y.ndim == 1 else y
    contrasts = _asked_contrasts(coding.contrasts, factors, used)
    state = {call: learned for call, learned in evaluator.state.items() if learned}
    built = Formula(formula, names, factors, state, contrasts)
    for key, (levels, _) in factors.items():
        if built.contrast_of(key) == "contr.poly":
            check_polynomial_levels(label(used[key]), len(levels))
    return y, _assemble(terms, values, built, complete, frame), built


def evaluate_condition(text: str, data: Any) -> pd.Series:
    """By position: what a condition on the columns comes to, such as "age > 50"."""
    frame = formula_data(data)
    node = parse_expression(text, [str(name) for name in frame.columns])
    return Evaluator(_columns(frame, [node]), {}).evaluate(node)


def _taken(values: Any, rows: IntArray) -> Any:
    return values.iloc[rows].reset_index(drop=True)


def _asked_contrasts(
    given: Any, factors: dict[str, tuple[list[Any], bool]], used: dict[str, ast.expr]
) -> dict[str, Contrast]:
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise InputError(
            f"contrasts is a dict by factor, such as {{'soil': 'contr.sum'}}; got {given!r:.80}."
        )
    keys = {_bare(label(used[key])): key for key in factors}
    contrasts = {}
    for name, contrast in given.items():
        if (key := keys.get(_bare(str(name)))) is None:
            known = [label(used[key]) for key in factors]
            raise unknown_name("contrasts, among the formula's factors", name, known)
        contrasts[key] = checked_contrast(contrast, name, factors[key][0])
    return contrasts


def _bare(text: str) -> str:
    """Without what may be written in several ways."""
    return "".join(text.split()).replace('"', "'").replace("as.factor(", "factor(")


def formula_data(data: Any) -> pd.DataFrame:
    if isinstance(data, pd.DataFrame):
        return data
    if hasattr(data, "to_pandas") and hasattr(data, "columns"):
        return data.to_pandas()
    if not isinstance(data, Mapping):
        raise InputError(
            f"A formula needs a DataFrame or a dict of columns; got {type(data).__name__}."
        )
    try:
        return pd.DataFrame(dict(data))
    except (TypeError, ValueError) as error:
        raise InputError(f"The data must be columns of equal length ({error}).") from error


def _used(terms: Terms) -> dict[str, ast.expr]:
    return {key: terms.variables[key] for term in terms.terms for key in term}


def _columns(frame: pd.DataFrame, nodes: Iterable[ast.expr]) -> dict[str, pd.Series]:
    """The columns that `nodes` read, by position so that a repeated label does no harm."""
    names = [str(name) for name in frame.columns]
    position, count = {name: at for at, name in enumerate(names)}, Counter(names)
    columns = {}
    for name in dict.fromkeys(name for node in nodes for name in columns_read(node)):
        if name not in position:
            raise unknown_name("In the data for the formula", name, names)
        if count[name] > 1:
            raise InputError(f"The data have {count[name]} columns named {name!r}. Rename them.")
        columns[name] = frame.iloc[:, position[name]].reset_index(drop=True)
    return columns


def _complete(values: Iterable[Any], frame: pd.DataFrame) -> BoolArray:
    complete = np.ones(len(frame), dtype=bool)
    for value in values:
        missing = np.asarray(pd.isna(value))
        complete &= ~(missing.any(axis=1) if missing.ndim == 2 else missing)
    return complete


def _check_finite(values: FloatArray, name: str) -> None:
    if count := np.isinf(values).sum():
        raise InputError(
            f"{name!r} is infinite in {count} place(s). Correct those rows, or set them to NaN."
        )


def _full_rank(terms: Terms, factors: Mapping[str, Any]) -> list[set[str]]:
    """For each term, the factors that get a column for every level rather than contrasts.

    Contrasts do where the rest of the term is part of an earlier one. Without an intercept, the
    first factor takes its place.
    """
    earlier: list[set[str]] = [set()]
    full = []
    needs_constant = not terms.intercept
    for term in terms.terms:
        members = set(term)
        own = [key for key in term if key in factors]
        uncovered = {key for key in own if not any(members - {key} <= past for past in earlier)}
        if needs_constant and own:
            uncovered.add(own[0])
            needs_constant = False
        full.append(uncovered)
        earlier.append(members)
    return full


def _assemble(
    terms: Terms,
    values: dict[str, Any],
    formula: Formula,
    complete: BoolArray,
    frame: pd.DataFrame,
) -> pd.DataFrame:
    factors = formula.factors

    def width(key: str, full: bool) -> int:
        if key in factors:
            levels = factors[key][0]
            return len(levels) if full else contrast_width(formula.contrast_of(key), levels)
        return values[key].shape[1] if values[key].ndim == 2 else 1

    def part(key: str, full: bool) -> tuple[list[str], FloatArray]:
        node, value = terms.variables[key], values[key][complete]
        if key in factors:
            levels = factors[key][0]
            codes = level_codes(value, label(node), levels)
            contrast = None if full else formula.contrast_of(key)
            return contrast_columns(codes, label(node), levels, contrast)
        if value.ndim == 2:
            names, block = [f"{label(node)}[{at}]" for at in value.columns], value.to_numpy()
        else:
            names, block = [label(node)], as_numbers(value, label(node))[:, None]
        _check_finite(block, label(node))
        return names, block

    coded = list(zip(terms.terms, _full_rank(terms, factors), strict=True))
    count = sum(math.prod(width(key, key in full) for key in term) for term, full in coded)
    check_candidates(count)
    matrix = np.full((len(frame), count + terms.intercept), np.nan, order="F")
    names = [INTERCEPT] if terms.intercept else []
    matrix[complete, : len(names)] = 1
    for term, full in coded:
        labels, block = part(term[0], term[0] in full)
        for key in term[1:]:
            # The first variable of an interaction varies fastest.
            more, columns = part(key, key in full)
            labels = [f"{left}:{right}" for right in more for left in labels]
            block = (columns[:, :, None] * block[:, None, :]).reshape(len(block), len(labels))
        matrix[complete, len(names) : len(names) + len(labels)] = block
        names += labels
    # The name is reserved even without an intercept, since results recognise it by name.
    counts = Counter(names if terms.intercept else [INTERCEPT, *names])
    if clashes := [name for name, times in counts.items() if times > 1]:
        raise InputError(
            f"The formula gives {clashes[0]!r} two meanings. Rename that column of the data."
        )
    return pd.DataFrame(matrix, frame.index, names, copy=False)
