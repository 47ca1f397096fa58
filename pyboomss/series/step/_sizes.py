"""An exposure or the trials. They reach the grid as one more covariate, and are then set apart."""

import numbers
from dataclasses import replace
from typing import Any

import pandas as pd

from pyboomss._checks import number_between, unknown_name, whole_number
from pyboomss.errors import InputError
from pyboomss.series.frames._frames import Columns, as_frame, has_labels, with_time_index
from pyboomss.series.frames._options import SeriesOptions
from pyboomss.series.frames._outcomes import Outcome
from pyboomss.series.step._inputs import read_series


def with_sizes(
    y: Any, target: Columns, covariates: Columns | None, options: SeriesOptions
) -> tuple[Outcome | None, Columns | None]:
    """The declared outcome, and the covariates with its sizes among them."""
    if not options.counts:
        return None, covariates
    outcome = Outcome("binary" if options.outcome == "binary" else "counts")
    keyword, given = outcome.size_keyword, getattr(options, outcome.size_keyword)
    if given is None:
        return outcome, covariates
    if isinstance(given, numbers.Real):
        size = whole_number(keyword, given, 1) if outcome.is_binary else given
        return replace(outcome, size=number_between(keyword, size, 0)), covariates
    if isinstance(given, str):
        if covariates is None or given not in covariates.values:
            columns = covariates.values if covariates else ()
            raise unknown_name(f"{keyword}, as a column of numbers in X", given, columns)
        return replace(outcome, size_name=given), covariates

    if not has_labels(y):  # it has taken those of X
        y = pd.DataFrame(target.values, target.index)
    sizes = _read(y, given, keyword, options.resamples)
    (name,) = sizes.values
    if name in target.values or (covariates and name in covariates.values):
        raise InputError(
            f"{keyword} is called {name!r}, as another series is. Rename it; or, if it is that "
            f"column of X, pass {keyword}={name!r}."
        )
    return replace(outcome, size_name=name), _joined(covariates, sizes)


def summed(options: SeriesOptions, outcome: Outcome | None, target: str) -> SeriesOptions:
    """In resampling, counts and their sizes add up, and an event is one at any time of a period."""
    if outcome is None or not options.resamples:
        return options
    if outcome.size != 1 and outcome.is_binary:
        raise InputError("With freq, the trials of a period add up. Give trials as a series.")
    usual: dict[str, Any] = {target: "max" if outcome.is_event else "sum"}
    if outcome.size_name and outcome.size_name not in options.hold:
        usual[outcome.size_name] = "sum"
    return replace(options, aggregate=usual | dict(options.aggregate or {}))


def _read(y: Any, given: Any, keyword: str, resampled: bool) -> Columns:
    frame = as_frame(given, keyword, None if hasattr(given, "columns") else [keyword])
    timed = with_time_index(frame, keyword)
    if timed.shape[1] != 1:
        raise InputError(f"{keyword} must be one series, but has {timed.shape[1]} columns.")
    (name,) = timed.columns
    by_position = not has_labels(given) and timed.shape == frame.shape
    try:
        sizes = read_series(y, timed.to_numpy() if by_position else timed, resampled)[1]
    except InputError as error:
        raise InputError(f"{keyword} is aligned with y as X is. {error}") from error
    assert sizes is not None
    if sizes.levels:
        raise InputError(f"{keyword} holds text or categories; it must be numbers.")
    return sizes._replace(values=dict(zip([name], sizes.values.values(), strict=True)))


def _joined(covariates: Columns | None, sizes: Columns) -> Columns:
    if covariates is None:
        return sizes
    frames = [pd.DataFrame(each.values, each.index) for each in (covariates, sizes)]
    both = frames[0].join(frames[1], how="outer")
    return Columns(both.index, {name: both[name].to_numpy() for name in both}, covariates.levels)
