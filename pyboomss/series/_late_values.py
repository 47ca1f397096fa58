"""Covariates' values that come after a fit, for times at which the target was already in."""

from dataclasses import replace

import numpy as np

from pyboomss._checks import quoted
from pyboomss._types import Data
from pyboomss.series import _resampling as resampling
from pyboomss.series._alignment import scatter
from pyboomss.series._frames import Columns
from pyboomss.series._history import History
from pyboomss.series._new_data import are_next_rows, comparable_with, fit_covariates, last_tick
from pyboomss.series._restamping import restamped
from pyboomss.series._unfinished import unfinished_periods


def with_late_values(history: History, given: Columns) -> tuple[History, list[str]]:
    """With open gaps closed, and yet to be filled anew. All else about the past stays as it was."""
    calendar, stop, last = history.calendar, history.last + 1, last_tick(history)
    ticks = calendar.ticks(history.times[:stop])
    resampled = calendar.aggregate is not None
    if resampled:
        unfinished = history.unfinished | unfinished_periods(calendar, given, last)
        history = replace(history, unfinished=unfinished)
        ends = resampling.period_ends(calendar, ticks, history.times)
        ends[-1] = ends[-1] if history.ended is None else history.ended
        given = resampling.without_first_parts(calendar, given, ends)
        given = resampling.whole_periods(calendar, given, ticks, ends, history.times, last)
    given = given.take(calendar.ticks(given.index) <= last)
    if len(given.index) == 0:
        return history, []
    past = np.full((history.target, stop), np.nan)
    scatter(past, ticks, given, calendar.ticks(given.index))
    had, present = history.observed[:-1, :stop], ~np.isnan(past)
    still_open = ~np.logical_or.accumulate(had[:, ::-1], axis=1)[:, ::-1]
    late = present & still_open
    revised = (present & ~late & (past != history.values[:-1, :stop])).any(axis=1)
    # The fit's periods ended at its readings, so other aggregates are no sign of a revision.
    names = [] if resampled else [history.names[series] for series in np.flatnonzero(revised)]
    if late.any():
        values, observed = history.values.copy(), history.observed.copy()
        values[:-1, :stop][late], observed[:-1, :stop][late] = past[late], True
        history = replace(history, values=values, observed=observed)
    note = f"Left out revised past values of {quoted(names)}: refit to use them."
    return history, [note] * bool(names)


def with_edge_of(history: History, exog: Data, h: int) -> History:
    """With what `exog` has of overdue values, and of periods that are not finished."""
    last = last_tick(history)
    # Of the future, `exog` alone speaks.
    past = {name: each for name, each in history.unfinished.items() if each[0] <= last}
    history = replace(history, unfinished=past)
    columns = fit_covariates(history, exog, "exog")
    if are_next_rows(history, exog, columns, "exog", h):
        return history
    columns = comparable_with(history, columns, "exog")
    if resampling.one_row_a_period(history.calendar, columns.index, history.times, last):
        columns = columns.take(slice(0))
    columns = restamped(columns, history.calendar, history.times)
    changed, _ = with_late_values(history, columns)
    assert history.learned is not None
    return changed if changed.values is history.values else changed.filled(history.learned)
