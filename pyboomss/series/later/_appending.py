"""New and corrected observations of the target, on the grid of a fit's history."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from pyboomss._checks import how_many, quoted, warn
from pyboomss._types import Data, FloatArray, IntArray, Reads
from pyboomss.errors import InputError
from pyboomss.series.fills._history import History
from pyboomss.series.fills._preparation import nearest_lag, refuse_gaps
from pyboomss.series.frames._frames import (
    Columns,
    as_frame,
    describe,
    is_time,
    target_column,
    with_time_index,
)
from pyboomss.series.grid._alignment import on_grid, place, refuse_sparse
from pyboomss.series.later._future import next_steps, over_next_periods, steps_until
from pyboomss.series.later._late_values import with_corrected_target, with_late_values
from pyboomss.series.later._later_sizes import sizes_among_covariates, sizes_apart
from pyboomss.series.later._new_data import (
    after_the_end,
    are_next_rows,
    comparable_with,
    decoded,
    fit_covariates,
    is_counted,
    last_tick,
    real_covariates,
    repeats_the_past,
)
from pyboomss.series.step import _resampling as resampling
from pyboomss.series.step._calendar import DAY
from pyboomss.series.step._inputs import require_rows
from pyboomss.series.step._restamping import restamped
from pyboomss.series.step._step import snapped, with_twins_averaged

_RAGGED = 7  # the steps by which a given X may fall short before that looks like an oversight


def extended(
    history: History, y: Data, X: Data | None, reads: Reads, needed: Collection[str]
) -> History:
    """`history` with new observations after its end, filled by the same seasonal shapes.

    The grid so far stays as it is. `needed` lists the series that the forecast reads.
    """
    learned = history.learned
    assert learned is not None
    is_linked = history.link is not None
    history = sizes_among_covariates(history.unlinked())
    target, covariates = _new_rows(history, y, X)
    is_new = after_the_end(history, target.index)
    history, notes = with_corrected_target(history, target.take(~is_new))
    if covariates is not None:
        history, on_late = with_late_values(history, covariates)
        notes += on_late
    if is_new.any():
        history = _with_new_rows(history, target.take(is_new), covariates, X, reads, needed, notes)
    elif covariates is not None:
        history = _with_new_future(history, covariates, notes)
    history = sizes_apart(history)
    history.require_possible("fit again with another outcome")
    history = history.linked() if is_linked else history
    return replace(history.filled(learned), notes=[*history.notes, *notes])


def _with_new_future(history: History, covariates: Columns, notes: list[str]) -> History:
    """With the covariates' values after the target's end, which stays where it is."""
    calendar = history.calendar
    like = history.times
    end = history.last
    if calendar.aggregate is not None:
        count = steps_until(history, covariates.index)
        covariates = over_next_periods(history, covariates, max(count, 1))
    anchor = Columns(like[end : end + 1], {history.names[-1]: np.zeros(1)}, {})
    tail = place(calendar, anchor, _later(history, covariates), history.period, 0, notes)
    return _joined(history, tail.times[1:], tail.values[:, 1:])


def _joined(history: History, times: pd.Index, new: FloatArray) -> History:
    """With `new`, on the user's scale, in place of all that follows the target's end."""
    stop = history.last + 1
    actual = np.append(history.y[:stop], new[-1])
    new[-1] = history.treatment.transform.checked(new[-1], history.names[-1], times)
    return replace(
        history,
        times=history.times[:stop].append(times),
        y=actual,
        values=np.concatenate([history.values[:, :stop], new], axis=1),
        observed=np.concatenate([history.observed[:, :stop], ~np.isnan(new)], axis=1),
    )


def _with_new_rows(
    history: History,
    target: Columns,
    covariates: Columns | None,
    X: Data | None,
    reads: Reads,
    needed: Collection[str],
    notes: list[str],
) -> History:
    calendar, like, name, end = history.calendar, history.times, history.names[-1], history.last
    last, ends, treatment = last_tick(history), history.ends, history.treatment
    resampled = calendar.aggregate is not None
    if calendar.spacing:
        target = snapped(target, calendar, last)
    own = (
        resampling.periods_of(calendar, target.index, last)
        if resampled
        else on_grid(calendar, target.index, "y", last)
    )
    if own[0] <= last:
        raise InputError(
            f"y has a value at {describe(target.index[0])}, within the step at which the data end. "
            "Leave it out, or date it by that step."
        )
    real = np.flatnonzero(history.observed[-1, : end + 1])
    times, ticks = like[real].append(target.index), np.append(calendar.ticks(like[real]), own)
    refuse_sparse(calendar, name, times, ticks, treatment.max_gap)
    if resampled:
        target, covariates, readings = resampling.resample(
            calendar, target, covariates, last, history.ended, notes
        )
        ends = np.append(ends, readings) if isinstance(ends, np.ndarray) else int(readings[-1])
        if X is None and history.observed[:-1, end + 1 :].any():
            _refuse_early_readings(history, np.unique(own), readings)

    # The last row so far anchors the new ones on the grid.
    anchored = Columns(
        like[end : end + 1].append(target.index).rename(like.name),
        {name: np.append(history.y[end], target.values[name])},
        {},
    )
    tail = place(calendar, anchored, _later(history, covariates), history.period, 0, notes)
    times, new = tail.times[1:], tail.values[:, 1:]
    count = int(np.flatnonzero(~np.isnan(new[-1]))[-1]) + 1
    longer = replace(_joined(history, times, new), last=end + count, ends=ends)
    _require_covariates(history, longer, X, covariates, reads, needed)
    refuse_gaps(longer, reads, end + 1)
    gaps = (~longer.observed[:, end + 1 : longer.last + 1]).sum(axis=1)
    notes += _notes_on_fills(longer.names, gaps[:-1] if calendar.spacing else gaps)
    return longer


def _notes_on_fills(names: Sequence[str], gaps: IntArray) -> list[str]:
    """Series that lack equally many values share a note."""
    notes = []
    for count in pd.unique(gaps[gaps > 0]):
        alike = [names[series] for series in np.flatnonzero(gaps == count).tolist()]
        whose = quoted(alike) if len(alike) == 1 else f"each of {quoted(alike)}"
        notes.append(f"Filled {how_many(count, 'missing value')} of {whose} among those appended.")
    return notes


def values_at(history: History, y: Data, times: pd.Index) -> FloatArray:
    """The target at `times` of the grid: the history's own values, and later ones from `y`."""
    calendar, last = history.calendar, last_tick(history)
    name, span = history.names[-1], history.span
    target = _new_rows(history, y, None, "observed")[0]
    target = target.take(after_the_end(history, target.index))
    if calendar.dated and calendar.aggregate is None:
        notes: list[str] = []
        target = with_twins_averaged(target, notes)
        for note in notes:
            warn(note)
    if len(target.index) and calendar.spacing:
        target = snapped(target, calendar, last)
    if len(target.index) and calendar.aggregate is not None:
        target = resampling.resample(calendar, target, None, last, history.ended, [])[0]
    later = on_grid(calendar, target.index, "observed", last)
    ticks = np.r_[calendar.ticks(history.times[span]), later]
    values = pd.Series(np.r_[history.actual("original")[span], target.values[name]], ticks)
    return values.reindex(calendar.ticks(times)).to_numpy()


def _refuse_early_readings(history: History, ticks: IntArray, readings: IntArray) -> None:
    """The fit's later covariates are already aggregated, up to each period's regular end."""
    calendar, like = history.calendar, history.times
    ends = resampling.period_ends(calendar, ticks, like)
    lengths = ends - resampling.period_ends(calendar, ticks - calendar.step, like)
    if (early := ends - readings >= np.minimum(DAY, lengths // 10)).any():
        raise InputError(
            f"y has its last reading for {describe(calendar.labels(ticks, like)[early.argmax()])} "
            "before that period ends, so the fit's own later rows of X would bring in later "
            "weather. Pass X to append."
        )


def _new_rows(
    history: History, y: Data, X: Data | None, role: str = "y"
) -> tuple[Columns, Columns | None]:
    name = history.names[-1]
    frame = with_time_index(as_frame(y, role, None if hasattr(y, "columns") else [name]), role)
    target = Columns(frame.index, {name: decoded(history, name, target_column(frame)[1])}, {})
    if np.isnan(target.values[name]).all():
        raise InputError(f"{role} needs at least one new value.")
    covariates = None if X is None else fit_covariates(history, X, "X")
    counted = covariates is None or are_next_rows(history, X, covariates, "X", len(frame))
    if is_counted(history, y, target) and not repeats_the_past(history, target):
        target = target._replace(index=_next(history, len(target.index), None if counted else X))
        if covariates is not None and counted:
            covariates = covariates._replace(index=_next(history, len(covariates.index), None))
    elif covariates is not None and counted:
        require_rows(len(covariates.index), len(target.index), exactly=True)
        covariates = covariates._replace(index=target.index)
    if covariates is not None:
        covariates = comparable_with(history, covariates, "X")
        if not counted:
            covariates = restamped(covariates, history.calendar, history.times)
    return comparable_with(history, target, role).without_empty_rows(), covariates


def _next(history: History, count: int, X: Data | None) -> pd.Index:
    """Times for rows that came without any."""
    times = next_steps(history, count, X)[0]
    if is_time(times) != is_time(history.times):
        raise InputError("With freq=None there is no step to date new rows by. Index them by time.")
    resampled = history.calendar.aggregate is not None
    return resampling.at_period_ends(history.calendar, times) if resampled else times


def _later(history: History, new: Columns | None) -> Columns:
    """The covariates after the last row: those given now, or else those that the fit had."""
    calendar, like, names = history.calendar, history.times, history.names[:-1]
    ticks = calendar.ticks(like[history.last + 1 :])
    known = pd.DataFrame(real_covariates(history, history.last + 1, len(like)).T, ticks, names)
    if new is not None:
        new = new.take(calendar.ticks(new.index) > last_tick(history)).without_empty_rows()
        ticks = on_grid(calendar, new.index, "X", last_tick(history))
        known = pd.DataFrame(new.values, ticks).combine_first(known).sort_index()
    values = {name: known[name].to_numpy(float) for name in names}
    return Columns(calendar.labels(known.index.to_numpy(np.int64), like), values, history.levels)


def _require_covariates(
    old: History,
    longer: History,
    X: Data | None,
    given: Columns | None,
    reads: Reads,
    needed: Collection[str],
) -> None:
    nearest, ticks = nearest_lag(reads, old.names[-1]), longer.calendar.ticks(longer.times)
    if nearest is None:
        return
    # An empty row is a gap, but no row at all is a mistake.
    rows = np.flatnonzero(longer.observed[:-1].any(axis=0)).max(initial=0)
    if given is not None and len(given.index):
        rows = max(
            rows, np.searchsorted(ticks, longer.calendar.ticks(given.index)[-1], "right") - 1
        )
    ragged = 0 if X is None else _RAGGED
    had_ended = rows + nearest + _RAGGED < old.last
    if rows + nearest + ragged < longer.last and longer.observed[:-1].any() and not had_ended:
        raise InputError(
            f"X has no values after {describe(longer.labels(longer.times)[rows])}, but y has. "
            "Pass the covariates for the new times too."
        )
    owners = old.owners
    passed = () if X is None else as_frame(X, "X", list(dict.fromkeys(owners))).columns
    for series in {old.position[name] for name in needed} - {old.target}:
        lacking = not longer.observed[series, old.last + 1 : longer.last + 1].any()
        if X is not None and lacking and owners[series] not in passed:
            raise InputError(f"X has no column {owners[series]!r}, which is selected. Add it.")
