"""The data of a multinomial logit: the subject's columns, and those of each class on offer."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from pyboomss._checks import each_warning_once, quoted, warn
from pyboomss._limits import check_candidates
from pyboomss._types import Data, FloatArray, IntArray
from pyboomss.errors import InputError
from pyboomss.regression._inputs import (
    NO_COLUMNS,
    AnyPrior,
    ModelMatrix,
    check_magnitudes,
    model_matrix,
)
from pyboomss.regression._responses import mentions
from pyboomss.regression._subset import chosen_rows
from pyboomss.regression.formula._matrix import Coding, Formula, build, formula_data
from pyboomss.regression.formula._values import text_of
from pyboomss.samplers._families import Family
from pyboomss.samplers._multinomial import Multinomial
from pyboomss.samplers._priors import IndependentSpikeSlabPrior, SelectionPrior
from pyboomss.samplers._problem import Problem
from pyboomss.series.frames._frames import require_distinct
from pyboomss.storage._schema import stored

_CLASS = "potential.choice"  # R's name for the column of each long row's class
_ANY_RESPONSE = "(response)"
_FEWEST_ROWS_A_CLASS = 2  # on average


@stored("ChoiceMatrix")
@dataclass(frozen=True, kw_only=True)
class ChoiceMatrix(ModelMatrix):
    """Its `columns` and `rows` are the subject's, and its y counts the classes from 0."""

    choice: FloatArray  # rows x classes x columns
    choice_columns: list[str]
    choice_formula: Formula | None
    separator: str

    @property
    def class_names(self) -> list[str]:
        return [text_of(each) for each in self.classes or ()]

    @property
    def coefficient_names(self) -> list[str]:
        return self._names_for(self.columns)

    @property
    def family(self) -> Multinomial:
        return Multinomial(len(self.class_names), len(self.columns))

    @property
    def intercepts(self) -> IntArray:
        firsts = len(self.columns) * np.arange(len(self.class_names) - 1)
        return np.add.outer(firsts, super().intercepts).ravel()

    def posed(self, prior: SelectionPrior, family: Family) -> tuple[Problem, SelectionPrior]:
        wide = self.choice.transpose(0, 2, 1).reshape(len(self.rows), -1)
        problem = Problem.of_rows(np.c_[self.centred_rows()[:, :-1], wide, self.y])
        return replace(problem, coefficients=len(self.coefficient_names)), prior

    def prior_in_order(self, prior: AnyPrior) -> AnyPrior:
        offered = self._names_for(self.offered)
        if isinstance(prior, IndependentSpikeSlabPrior) and not prior.optional_coefficient_estimate:
            prior = replace(prior, optional_coefficient_estimate=[0.0] * len(offered))
        return prior._in_order(offered)._subset(self.positions_offered())

    def positions_offered(self) -> list[int]:
        kept = set(self.coefficient_names)
        return [i for i, name in enumerate(self._names_for(self.offered)) if name in kept]

    def choices_for_new(self, data: Data, rows: int) -> FloatArray:
        if self.choice_formula is None:
            return np.empty((rows, len(self.class_names), 0))
        stems = self.choice_formula.columns_needed()
        long = _long(formula_data(data), stems, self.class_names, self.separator)
        return _by_class(self.choice_formula.matrix(long), len(self.class_names))

    def _names_for(self, columns: list[str]) -> list[str]:
        own = [f"{column}:{name}" for name in self.class_names[1:] for column in columns]
        return [*own, *self.choice_columns]


def choice_matrix(y: Data | str, X: Data | None, given: Mapping[str, Any]) -> ChoiceMatrix:
    text, separator = given["choice_formula"], given["choice_name_separator"]
    if text is None:
        subject = model_matrix(y, X, given, Multinomial())
        _check_classes(subject)
        none = np.empty((len(subject.rows), len(subject.classes or ()), 0))
        return _joined(subject, none, [], None, separator)
    if not (isinstance(text, str) and isinstance(y, str) and isinstance(separator, str)):
        raise InputError(
            "The subject's formula, choice_formula and its separator are all text, as in "
            "pb.mlm_spike('mode ~ income', choice_formula='~ price', data=frame)."
        )
    with each_warning_once():
        return _with_choices(y, X, given, text, separator)


def _with_choices(
    y: str, X: Data | None, given: Mapping[str, Any], text: str, separator: str
) -> ChoiceMatrix:
    if (given["data"] is None) == (X is None):
        raise InputError("A formula needs its data, once: pb.mlm_spike('y ~ .', data=frame).")
    labelled = formula_data(X if given["data"] is None else given["data"])
    own_contrasts, coding = _split_contrasts(given, y, text)
    rows = chosen_rows(given["subset"], labelled)
    # Numbered rows tell which ones the subject's matrix keeps.
    frame, notes = labelled.reset_index(drop=True), []
    while True:
        own = {**given, "data": frame, "subset": rows, "contrasts": own_contrasts}
        subject = model_matrix(y, None, own, Multinomial())
        _check_classes(subject)
        notes += [note for note in subject.notes if note not in notes]
        rows, names = subject.index.to_numpy(), [text_of(each) for each in subject.classes or ()]
        built, formula = _built_choices(frame, rows, names, text, separator, coding)
        choice = _by_class(built, len(names))
        is_complete = ~np.isnan(choice).any(axis=(1, 2))
        if np.all(is_complete):
            break
        notes.append(f"Dropped {np.sum(~is_complete):,} rows that lack a value for some choice.")
        warn(notes[-1])
        rows = rows[is_complete]
    for name, column in built.items():
        if (np.ptp(column.to_numpy().reshape(len(names), -1), axis=0) == 0).all():
            raise InputError(
                f"{name!r} is the same for every class, so it cannot explain a choice among them. "
                "Move it from choice_formula to the subject's formula."
            )
    check_magnitudes(list(built), built.to_numpy())
    subject = replace(subject, index=labelled.index[rows], notes=notes)
    return _joined(subject, choice, list(built), formula, separator)


def _split_contrasts(given: Mapping[str, Any], subject: str, choice: str) -> tuple[Any, Coding]:
    """Those for the subject's formula, and the coding of the choices."""
    own, shared = given["contrasts"], None
    if isinstance(own, Mapping):
        shared = {name: each for name, each in own.items() if mentions(choice, str(name))}
        own = {
            name: each
            for name, each in own.items()
            if name not in shared or mentions(subject, str(name))
        }
    return own, Coding(shared, given["drop_unused_levels"])


def _built_choices(
    frame: pd.DataFrame,
    rows: IntArray,
    classes: list[str],
    text: str,
    separator: str,
    coding: Coding,
) -> tuple[pd.DataFrame, Formula]:
    """The model matrix of the `rows`, one class after another. As in R it has no intercept."""
    right, names = text.rpartition("~")[2], [str(name) for name in frame.columns]
    endings = [f"{separator}{name}" for name in classes]
    stems = [name.removesuffix(end) for name in names for end in endings if name.endswith(end)]
    if not stems:
        raise InputError(
            "choice_formula needs a column for each class, such as "
            f"{quoted(f'price{end}' for end in endings[:3])}, and no name ends like that. Rename "
            "the columns, or pass choice_name_separator."
        )
    wanted = [name for name in (*stems, *names, _CLASS) if mentions(right, name)]
    wanted += stems if mentions(right, ".") else []
    wanted += [stem for stem in stems if all(stem + end in names for end in endings)]
    long = _long(frame, list(dict.fromkeys(wanted)), classes, separator)
    long_rows = (np.arange(len(classes))[:, None] * len(frame) + rows).ravel()
    formula = f"`{_ANY_RESPONSE}` ~ {right} - 1"
    _, built, learned = build(
        formula, long.assign(**{_ANY_RESPONSE: 0.0}), False, long_rows, coding
    )
    return built, learned


def _long(
    frame: pd.DataFrame, wanted: list[str], classes: list[str], separator: str
) -> pd.DataFrame:
    """All rows for the first class, then all for the second, and so on."""
    frame, columns = frame.rename(columns=str), {}
    for name in wanted:
        own = [f"{name}{separator}{each}" for each in classes]
        absent = [column for column in own if column not in frame]
        if not absent:
            columns[name] = pd.concat([frame[column] for column in own], ignore_index=True)
        elif name in frame:
            columns[name] = pd.concat([frame[name]] * len(classes), ignore_index=True)
        elif name == _CLASS:
            columns[name] = pd.Series(np.repeat(classes, len(frame)))
        else:
            raise InputError(
                f"The choices' {name!r} needs a column for every class. Add {quoted(absent)}."
            )
    return pd.DataFrame(columns, pd.RangeIndex(len(frame) * len(classes)))


def _by_class(long: pd.DataFrame, classes: int) -> FloatArray:
    values = long.to_numpy(float).reshape(classes, len(long) // classes, long.shape[1])
    return np.ascontiguousarray(values.transpose(1, 0, 2))


def _check_classes(subject: ModelMatrix) -> None:
    count = len(subject.classes or ())
    if count * _FEWEST_ROWS_A_CLASS > len(subject.rows):
        raise InputError(
            f"{subject.response!r} has {count:,} classes in {len(subject.rows):,} rows. If it is a "
            "measurement, use lm_spike; otherwise group the classes."
        )


def _joined(
    subject: ModelMatrix,
    choice: FloatArray,
    names: list[str],
    formula: Formula | None,
    separator: str,
) -> ChoiceMatrix:
    matrix = ChoiceMatrix(
        **{each.name: getattr(subject, each.name) for each in fields(subject)},
        choice=choice,
        choice_columns=names,
        choice_formula=formula,
        separator=separator,
    )
    if not matrix.coefficient_names:
        raise InputError(NO_COLUMNS)
    check_candidates(len(matrix.coefficient_names))
    require_distinct(matrix.coefficient_names)
    for place in np.flatnonzero(np.ptp(subject.X, axis=0) == 0):
        if place > 0 or subject.X[0, 0] != 1:
            raise InputError(
                f"{subject.columns[place]!r} is constant, and R's prior would divide by its sd of "
                "zero. Drop it, and keep the intercept."
            )
    return matrix
