"""Values that come after a fit, for times up to its end: late ones, and corrections."""

from dataclasses import replace
from itertools import compress

import numpy as np

from pyboomss._checks import how_many, quoted, warn
from pyboomss._types import BoolArray, Data, FloatArray
from pyboomss.series import _resampling as resampling
from pyboomss.series._alignment import on_grid, scatter
from pyboomss.series._frames import Columns
from pyboomss.series._history import History
from pyboomss.series._new_data import are_next_rows, comparable_with, fit_covariates, last_tick
from pyboomss.series._restamping import restamped
from pyboomss.series._step import snapped, with_twins_averaged
from pyboomss.series._unfinished import unfinished_periods

_MOST_CORRECTED = 0.25  # of a covariate's past, not counting zeros


def with_late_values(
    history: History, given: Columns, may_be_scenario: bool = False
) -> tuple[History, list[str]]:
    """With the covariates' past as it is `given`, and yet to be filled anew."""
    calendar, stop = history.calendar, history.last + 1
    if calendar.aggregate is not None:
        unfinished = history.unfinished | unfinished_periods(calendar, given, last_tick(history))
        history = replace(history, unfinished=unfinished)
    past = _on_past_steps(history, given)
    had = history.observed[:-1, :stop]
    still_open = ~np.logical_or.accumulate(had[:, ::-1], axis=1)[:, ::-1]
    # Values before a covariate's first would move the start of the rows that were fitted.
    taken = ~np.isnan(past) & (np.arange(stop) >= history.begins[:-1, None])
    taken &= ~(had & _are_same(past, history.values[:-1, :stop]))
    if calendar.aggregate is not None and calendar.own_period is None:
        # The fit's periods ended at its readings, so other aggregates are no sign of a correction.
        taken &= still_open
    notes = []
    if may_be_scenario:
        # As in X + 1: if the past moved too, the errors' lags would cancel the change.
        count = (had & (history.values[:-1, :stop] != 0)).sum(axis=1)
        is_scenario = (taken & had).sum(axis=1) > _MOST_CORRECTED * count.clip(1)
        taken[is_scenario] &= still_open[is_scenario]
        note = (
            f"exog changes much of the past of {quoted(compress(history.names, is_scenario))}, so "
            "it was taken for a scenario of the future alone. To correct the past, use append."
        )
        notes += [note] * bool(is_scenario.any())
    if not taken.any():
        return history, notes
    values, observed = history.values.copy(), history.observed.copy()
    values[:-1, :stop][taken], observed[:-1, :stop][taken] = past[taken], True
    notes += _note_on(history.names[:-1], taken & ~still_open)
    return replace(history, values=values, observed=observed), notes


def with_corrected_target(history: History, given: Columns) -> tuple[History, list[str]]:
    """Likewise for the target."""
    name = history.names[-1]
    calendar = history.calendar
    stop = history.last + 1
    if len(given.index) == 0:
        return history, []
    if calendar.aggregate is not None and calendar.own_period is None:
        return history, [
            f"Left out the past values of {name!r}, as their own times set the periods of the "
            "resampling. To correct one, fit again."
        ]
    if calendar.spacing:
        given = snapped(with_twins_averaged(given, []), calendar, last_tick(history))
    if calendar.aggregate is None:
        on_grid(calendar, given.index, "y", last_tick(history))
    (past,) = _on_past_steps(history, given)
    taken = ~np.isnan(past) & ~_are_same(past, history.y[:stop])
    taken[: history.first] = False
    taken[list(history.ignored)] = False
    if not taken.any():
        return history, []
    y, values, observed = history.y.copy(), history.values.copy(), history.observed.copy()
    times = np.flatnonzero(taken)
    y[times], observed[-1, times] = past[times], True
    values[-1, times] = history.treatment.transform.checked(y[times], name, history.times[times])
    return replace(history, y=y, values=values, observed=observed), _note_on([name], taken[None])


def _on_past_steps(history: History, given: Columns) -> FloatArray:
    """Columns x the steps up to the end of the data, with NaN where they have no value."""
    calendar, last = history.calendar, last_tick(history)
    ticks = calendar.ticks(history.times[: history.last + 1])
    if calendar.aggregate is not None:
        ends = resampling.period_ends(calendar, ticks, history.times)
        ends[-1] = ends[-1] if history.ended is None else history.ended
        given = resampling.without_first_parts(given, ends)
        given = resampling.whole_periods(calendar, given, ticks, ends, history.times, last, [])
    past = np.full((len(given.values), len(ticks)), np.nan)
    scatter(past, ticks, given, calendar.ticks(given.index))
    return past


def _are_same(new: FloatArray, old: FloatArray) -> BoolArray:
    """Close is enough, since text and single precision round."""
    return np.isclose(new, old, rtol=2e-7, atol=0)


def _note_on(names: list[str], corrected: BoolArray) -> list[str]:
    if not corrected.any():
        return []
    return [
        f"Took in {how_many(corrected.sum(), 'corrected past value')} of "
        f"{quoted(compress(names, map(np.any, corrected)))}. The coefficients stay as they were."
    ]


def with_edge_of(history: History, exog: Data, h: int) -> History:
    """With what `exog` has of overdue and corrected values, and of unfinished periods."""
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
    changed, notes = with_late_values(history, columns, may_be_scenario=True)
    for note in notes:
        warn(note)
    assert history.learned is not None
    return changed if changed.values is history.values else changed.filled(history.learned)
