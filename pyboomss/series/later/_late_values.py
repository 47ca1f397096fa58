"""Values that come after a fit, for times up to its end: late ones, and corrections."""

from dataclasses import replace
from itertools import compress

import numpy as np
import pandas as pd

from pyboomss._checks import how_many, quoted, warn
from pyboomss._types import BoolArray, Data, FloatArray, IntArray
from pyboomss.errors import InputError
from pyboomss.series.fills._history import History
from pyboomss.series.frames._frames import Columns, describe
from pyboomss.series.grid._alignment import on_grid, scatter
from pyboomss.series.grid._unfinished import unfinished_periods
from pyboomss.series.later._new_data import (
    after_the_end,
    are_next_rows,
    comparable_with,
    fit_covariates,
    last_tick,
)
from pyboomss.series.step import _resampling as resampling
from pyboomss.series.step._calendar import Calendar, instants, regular_calendar
from pyboomss.series.step._restamping import restamped
from pyboomss.series.step._step import snapped, with_twins_averaged

_MOST_CORRECTED = 0.25  # of a covariate's past, not counting zeros
_SLIGHT = 0.25  # of its sd: the median change of a revision, or of rounding
_FEWEST_FOR_A_RULE = 5


def with_late_values(
    history: History, given: Columns, may_be_scenario: bool = False
) -> tuple[History, list[str]]:
    """With the covariates' past as it is `given`, and yet to be filled anew."""
    calendar, stop = history.calendar, history.last + 1
    old, had = history.values[:-1, :stop], history.observed[:-1, :stop]
    notes: list[str] = []
    if may_be_scenario and _has_a_row_a_period(history, given):
        past = np.full(old.shape, np.nan)
        scatter(past, calendar.ticks(history.times[:stop]), given, calendar.ticks(given.index))
    elif calendar.aggregate is not None:
        unfinished = history.unfinished | unfinished_periods(calendar, given, last_tick(history))
        history = replace(history, unfinished=unfinished)
        past = _whole_periods_only(history, given, _on_past_steps(history, given), notes)
    else:
        past = _on_past_steps(history, given)
    still_open = ~np.logical_or.accumulate(had[:, ::-1], axis=1)[:, ::-1]
    # Values before a covariate's first would move the start of the rows that were fitted.
    taken = ~np.isnan(past) & (np.arange(stop) >= history.begins[:-1, None])
    taken &= ~(had & _are_same(past, old))
    if may_be_scenario:
        rows = zip(past, old, had, strict=True)
        is_scenario = np.array(
            [_is_scenario(new[real], own[real]) for new, own, real in rows], bool
        )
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


def _is_scenario(new: FloatArray, old: FloatArray) -> bool:
    """As in X + 1: if the past moved too, the errors' lags would cancel the change."""
    given = ~np.isnan(new)
    changed = given & ~_are_same(new, old)
    if not changed.any():
        return False
    changes, rule = (new - old)[changed], np.c_[np.ones(changed.sum()), old[changed]]
    left = changes - rule @ np.linalg.lstsq(rule, changes, rcond=None)[0]
    unexplained = left @ left / (changes @ changes)
    if changed.sum() > _MOST_CORRECTED * max(int(np.count_nonzero(old)), 1):
        return bool(unexplained < 0.5 or np.median(abs(changes)) > _SLIGHT * old.std())
    # A short stretch is one if all of it was shifted or scaled.
    is_whole = changed[given & (old != 0)].all() and changed.sum() >= _FEWEST_FOR_A_RULE
    return bool(is_whole and unexplained < 0.01)


def _has_a_row_a_period(history: History, given: Columns) -> bool:
    """One row in the past may as well be a single reading."""
    calendar, last = history.calendar, last_tick(history)
    is_so = resampling.one_row_a_period(calendar, given.index, history.times, last)
    return is_so and (len(given.index) > 1 or bool(after_the_end(history, given.index).all()))


def _whole_periods_only(
    history: History, given: Columns, past: FloatArray, notes: list[str]
) -> FloatArray:
    """The fit keeps only each period's aggregate, which some of its readings cannot correct."""
    ends, stop = _period_ends(history), history.last + 1
    periods = np.searchsorted(ends, instants(given.index))
    for series, (name, column) in enumerate(given.values.items()):
        real, had = ~np.isnan(column), history.observed[series, :stop]
        times, own = given.index[real], periods[real]
        touched = had & np.isin(np.arange(stop), own)
        touched[0] = False  # nothing says where that one began
        if not touched.any():
            continue
        if not isinstance(history.ends, np.ndarray) and history.calendar.own_period is None:
            past[series, had] = np.nan
            notes.append(
                f"Left out the past values of {name!r}: this fit was saved without the ends of its "
                "periods. To correct one, fit again."
            )
            continue
        is_run = _is_run(times)
        if not (is_run or (had & _are_same(past[series], history.values[series, :stop])).any()):
            past[series, had] = np.nan
        if not (parts := np.flatnonzero(touched & np.isnan(past[series]))).size:
            continue
        start, end = Calendar("fixed").labels(ends[parts[0] - 1 :][:2], history.times.as_unit("us"))
        problem = (
            f"{name!r} has only part of the past period after {describe(start.floor('s'))} and up "
            f"to {describe(end.floor('s'))}, and a resampled fit keeps no single readings."
        )
        advice = "To correct one, pass all the rows of its period, or all of X."
        # Rows that only overlap the fit's by chance run on from there.
        if np.isnan(past[series]).all() and not (is_run and own[-1] == stop):
            raise InputError(f"{problem} {advice} Otherwise, leave those rows out.")
        notes.append(f"{problem} That period stays as it was. {advice}")
    return past


def _is_run(times: pd.Index) -> bool:
    """Whether these are all the readings of some stretch, and not a few picked out."""
    own = regular_calendar(times) if len(times) > 2 else None
    return own is not None and own.absent(own.ticks(times)).sum() <= len(times) / 4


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
        ends = _period_ends(history)
        given = resampling.without_first_parts(given, ends)
        given = resampling.whole_periods(calendar, given, ticks, ends, history.times, last, [])
    past = np.full((len(given.values), len(ticks)), np.nan)
    scatter(past, ticks, given, calendar.ticks(given.index))
    return past


def _period_ends(history: History) -> IntArray:
    """By step up to the end of the data: at the target's last reading, if it has one."""
    calendar, like = history.calendar, history.times
    ticks = calendar.ticks(like[: history.last + 1])
    ends = resampling.period_ends(calendar, ticks, like)
    if history.ends is not None:
        read = np.atleast_1d(history.ends)
        times = Calendar("fixed").labels(read, like.as_unit("us"))
        ends[np.searchsorted(ticks, resampling.periods_of(calendar, times, ticks[-1]))] = read
    return ends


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
    if not _has_a_row_a_period(history, columns):
        columns = restamped(columns, history.calendar, history.times)
    changed, notes = with_late_values(history, columns, may_be_scenario=True)
    for note in notes:
        warn(note)
    assert history.learned is not None
    return changed if changed.values is history.values else changed.filled(history.learned)
