"""Data that arrives after a fit: the covariates' future, and new observations."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from pyboomss._checks import quoted, warn
from pyboomss._types import BoolArray, Data, FloatArray, IntArray, Reads
from pyboomss.errors import InputError
from pyboomss.series import _resampling as resampling
from pyboomss.series._alignment import on_grid, place, refuse_sparse, scatter
from pyboomss.series._calendar import DAY
from pyboomss.series._frames import (
    Columns,
    as_frame,
    describe,
    has_labels,
    is_numbered,
    is_time,
    numeric_columns,
    target_column,
    with_time_index,
)
from pyboomss.series._history import History
from pyboomss.series._inputs import comparable, in_order, require_rows
from pyboomss.series._preparation import nearest_lag, refuse_gaps
from pyboomss.series._restamping import restamped
from pyboomss.series._step import snapped


def next_steps(history: History, h: int, exog: Data | None) -> tuple[pd.Index, FloatArray]:
    """The next `h` times, and each covariate's values there (NaN where it has none)."""
    calendar, like, last = history.calendar, history.times, _last_tick(history)
    ticks = calendar.ticks(like[history.last + 1 :][:h])
    values = np.full((history.target, h), np.nan)
    if exog is None:
        values[:, : len(ticks)] = _real(history, history.last + 1, history.last + 1 + h)
        return _times(history, ticks, h), values

    columns = _covariates(history, exog, "exog")
    if _are_next_rows(history, exog, columns, "exog", h):
        for row, given in zip(values, columns.values.values(), strict=True):
            row[: len(given)] = given[:h]
        return _times(history, ticks, h), values
    columns = _comparable(history, columns, "exog")
    if calendar.aggregate is None:
        columns = restamped(columns, calendar, like)
    else:
        columns = _resampled(history, columns, h)
    columns = columns.take(calendar.ticks(columns.index) > last)
    theirs = on_grid(calendar, columns.index, "exog", last)
    if calendar.kind == "trading":
        # Its dates are the trading days, unless it has weekends too, or empty rows for holidays.
        days = calendar.ticks(columns.times())
        days = days if len(days) else theirs
        ticks = calendar.span(np.append(last, days[calendar.is_open(days)][:h]))
        ticks = ticks[1 : h + 1]
    elif calendar.kind == "given":
        ticks = theirs[:h]
    times = _times(history, ticks, h)
    if is_time(times) or not is_time(like):
        scatter(values, calendar.ticks(times), columns, theirs)
    else:
        scatter(values[:, : len(ticks)], ticks, columns, theirs)
    return times, values


def steps_in(history: History, exog: Data) -> int:
    """How far `exog` reaches past the end of the data."""
    columns = _covariates(history, exog, "exog")
    if _are_next_rows(history, exog, columns, "exog", 0):
        return len(columns.index)
    last = _last_tick(history)
    columns = _comparable(history, columns, "exog")
    if history.calendar.kind == "given":
        return int((history.calendar.ticks(columns.index) > last).sum())
    if history.calendar.aggregate is None:
        columns = restamped(columns, history.calendar, history.times)
    return steps_until(history, columns.index)


def steps_until(history: History, times: pd.Index) -> int:
    """From the end of the data to the last of `times`. Holidays may make them fewer."""
    calendar, last = history.calendar, _last_tick(history)
    times = comparable(Columns(times[-1:], {}, {}), history.times, "until").index
    resampled = calendar.aggregate is not None
    ticks = (
        resampling.periods_of(calendar, times, last) if resampled else calendar.floor(times, last)
    )
    if len(ticks) == 0 or ticks[0] <= last:
        return 0
    calendar.check_length(history.times[history.last :][:1].append(times), np.append(last, ticks))
    return int(replace(calendar, longest_holiday=0).absent(np.append(last, ticks))[0]) + 1


def past_values(history: History, exog: Data) -> FloatArray:
    """Those of `exog` up to the end of the data, and NaN where it has none."""
    calendar, like, columns = history.calendar, history.times, _covariates(history, exog, "exog")
    values, ticks = (
        np.full((history.target, history.last + 1), np.nan),
        calendar.ticks(like[: history.last + 1]),
    )
    if _are_next_rows(history, exog, columns, "exog", 0):
        return values
    columns = restamped(_comparable(history, columns, "exog"), calendar, like)
    if calendar.aggregate is not None:
        if not after_the_end(history, columns.index).all():
            warn(
                "A resampled fit keeps its own covariates up to its end; exog gives the later ones."
            )
        return values
    scatter(values, ticks, columns, calendar.ticks(columns.index))
    return values


def extended(
    history: History, y: Data, X: Data | None, reads: Reads, needed: Collection[str]
) -> History:
    """`history` with new observations after its end, filled by the same seasonal shapes.

    The grid so far stays as it is. `needed` lists the series that the forecast reads.
    """
    calendar, like, name, end = history.calendar, history.times, history.names[-1], history.last
    last, ended, treatment = _last_tick(history), None, history.treatment
    notes: list[str] = []
    target, covariates = _new_rows(history, y, X)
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
            f"append takes observations after {describe(history.labels(like)[end])}, where the "
            f"data end, but y starts at {describe(target.index[0])}. Pass only the new ones."
        )
    real = np.flatnonzero(history.observed[-1, : end + 1])
    times, ticks = like[real].append(target.index), np.append(calendar.ticks(like[real]), own)
    refuse_sparse(calendar, name, times, ticks, treatment.max_gap)
    if resampled:
        target, covariates, readings = resampling.resample(
            calendar, target, covariates, last, history.ended, notes
        )
        ended = int(readings[-1])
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
    actual = np.append(history.y[: end + 1], new[-1])
    new[-1] = treatment.transform.checked(new[-1], name, times)
    values = np.concatenate([history.values[:, : end + 1], new], axis=1)
    observed = np.concatenate([history.observed[:, : end + 1], ~np.isnan(new)], axis=1)
    if covariates is not None and not resampled:
        notes += _close_open_gaps(history, covariates, values, observed)
    longer = replace(
        history,
        times=like[: end + 1].append(times),
        y=actual,
        values=values,
        observed=observed,
        last=end + count,
        ended=ended,
    )
    _require_covariates(history, longer, X, covariates, reads, needed)
    refuse_gaps(longer, reads, end + 1)
    gaps = (~observed[:, end + 1 : longer.last + 1]).sum(axis=1)
    notes += [
        f"Filled {gaps[series]:,} missing values of {longer.names[series]!r} among those appended."
        for series in np.flatnonzero(gaps[:-1] if calendar.spacing else gaps)
    ]
    assert history.learned is not None
    return replace(longer.filled(history.learned), notes=[*history.notes, *notes])


def after_the_end(history: History, times: pd.DatetimeIndex) -> BoolArray:
    """Which of `times` belong to a later step than the target's last value."""
    calendar, last = history.calendar, _last_tick(history)
    times = comparable(Columns(times, {}, {}), history.times, "the new data").index
    if calendar.aggregate is None:
        return calendar.ticks(times) > last
    return resampling.periods_of(calendar, times, last) > last


def values_at(history: History, y: Data, times: pd.Index) -> FloatArray:
    """The target at `times` of the grid: the history's own values, and later ones from `y`."""
    calendar, last = history.calendar, _last_tick(history)
    name, span = history.names[-1], history.span
    target = _new_rows(history, y, None, "observed")[0]
    target = target.take(after_the_end(history, target.index))
    if len(target.index) and calendar.spacing:
        target = snapped(target, calendar, last)
    if len(target.index) and calendar.aggregate is not None:
        target = resampling.resample(calendar, target, None, last, history.ended, [])[0]
    later = on_grid(calendar, target.index, "observed", last)
    ticks = np.r_[calendar.ticks(history.times[span]), later]
    values = pd.Series(np.r_[history.y[span], target.values[name]], ticks)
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
    target = Columns(frame.index, {name: target_column(frame)[1]}, {})
    if np.isnan(target.values[name]).all():
        raise InputError(f"{role} needs at least one new value.")
    covariates = None if X is None else _covariates(history, X, "X")
    counted = covariates is None or _are_next_rows(history, X, covariates, "X", len(frame))
    if _is_counted(history, y, target) and not _repeats_the_past(history, target):
        target = target._replace(index=_next(history, len(target.index), None if counted else X))
        if covariates is not None and counted:
            covariates = covariates._replace(index=_next(history, len(covariates.index), None))
    elif covariates is not None and counted:
        require_rows(len(covariates.index), len(target.index), exactly=True)
        covariates = covariates._replace(index=target.index)
    if covariates is not None:
        covariates = _comparable(history, covariates, "X")
        if not counted:
            covariates = restamped(covariates, history.calendar, history.times)
    return _comparable(history, target, role).without_empty_rows(), covariates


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
    known = pd.DataFrame(_real(history, history.last + 1, len(like)).T, ticks, names)
    if new is not None:
        new = new.take(calendar.ticks(new.index) > _last_tick(history)).without_empty_rows()
        ticks = on_grid(calendar, new.index, "X", _last_tick(history))
        known = pd.DataFrame(new.values, ticks).combine_first(known).sort_index()
    values = {name: known[name].to_numpy(float) for name in names}
    return Columns(calendar.labels(known.index.to_numpy(np.int64), like), values, history.levels)


def _close_open_gaps(
    history: History, given: Columns, values: FloatArray, observed: BoolArray
) -> list[str]:
    """Take in covariates' values that came late. Anything else about the past stays as it was."""
    calendar, stop = history.calendar, history.last + 1
    given = given.take(calendar.ticks(given.index) <= _last_tick(history))
    if len(given.index) == 0:
        return []
    past = np.full((history.target, stop), np.nan)
    scatter(past, calendar.ticks(history.times[:stop]), given, calendar.ticks(given.index))
    had, present = history.observed[:-1, :stop], ~np.isnan(past)
    still_open = ~np.logical_or.accumulate(had[:, ::-1], axis=1)[:, ::-1]
    late = present & still_open
    values[:-1, :stop][late], observed[:-1, :stop][late] = past[late], True
    revised = (present & ~late & (past != history.values[:-1, :stop])).any(axis=1)
    names = [history.names[series] for series in np.flatnonzero(revised)]
    return [f"Left out revised past values of {quoted(names)}: refit to use them."] * bool(names)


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
    if rows + nearest < longer.last and longer.observed[:-1].any():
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


def _covariates(history: History, data: Data, role: str) -> Columns:
    """The fit's covariates out of `data`, by name; NaN for those that it lacks."""
    names = history.names[:-1]
    owners = list(dict.fromkeys(history.owners))
    frame = with_time_index(as_frame(data, role, owners), role)
    wanted = frame[[name for name in owners if name in frame]]
    found, absent = numeric_columns(wanted, history.levels).values, np.full(len(frame), np.nan)
    return Columns(frame.index, {name: found.get(name, absent) for name in names}, history.levels)


def _comparable(history: History, columns: Columns, role: str) -> Columns:
    resampled = history.calendar.aggregate is not None
    return comparable(in_order(columns, role, resampled), history.times, role)


def _resampled(history: History, columns: Columns, h: int) -> Columns:
    """`columns` over the next `h` periods, unless they have one row a period already."""
    calendar, like, last = history.calendar, history.times, _last_tick(history)
    periods = resampling.periods_of(calendar, columns.index, last)
    if (calendar.labels(periods, like) == columns.index).all():
        return columns
    columns = restamped(columns, calendar, like)
    ticks = np.append(last, calendar.following(last, h))
    ends = resampling.period_ends(calendar, ticks, like, history.ended)
    for note in resampling.short_sums(calendar, columns, ends):
        warn(f"In exog, {note}")
    return resampling.whole_periods(calendar, columns, ticks, ends, like, last)


def _is_counted(history: History, data: Data | None, columns: Columns) -> bool:
    """Whether the rows are only numbered from 0, with no labels that place them."""
    if not is_numbered(columns.index) or is_time(history.times):
        return is_numbered(columns.index)
    return not (has_labels(data) and _last_tick(history) + history.calendar.step in columns.index)


def _are_next_rows(
    history: History, data: Data | None, columns: Columns, role: str, wanted: int
) -> bool:
    """Whether counted rows are the next ones, and not all of X from its start.

    Their length decides. Where it allows both, they are refused unless they do repeat the past.
    """
    if not _is_counted(history, data, columns):
        return False
    count, ticks = len(columns.index), history.calendar.ticks(history.times)
    numbered = not is_time(history.times) and ticks[0] >= 0 and history.calendar.step == 1
    past = _last_tick(history) + 1 if numbered else history.last + 1 - history.first
    if count == wanted or count < past:
        return True
    if numbered:
        if count in (past, past + wanted, ticks[-1] + 1) or _repeats_the_past(history, columns):
            return False
        if count < past + wanted:
            return True  # as all of X, it would be too short
    raise InputError(
        f"{role} has {count:,} rows and no times, so it could start at the first of the fit's "
        f"{past:,} rows or after the last. Pass only the next {wanted:,}, or index it as X was."
    )


def _repeats_the_past(history: History, columns: Columns) -> bool:
    rows = np.asarray(history.times[history.span])
    if is_time(history.times) or rows[0] < 0 or rows[-1] >= len(columns.index):
        return False
    old = np.r_[_real(history, history.first, history.last + 1), [history.y[history.span]]]
    pairs = ((old[history.position[name]], given[rows]) for name, given in columns.values.items())
    # Close is enough, since single precision rounds.
    return any(
        len(np.unique(then)) > 1 and np.allclose(then, now, 1e-6, 0, equal_nan=True)
        for then, now in pairs
    )


def _real(history: History, start: int, stop: int) -> FloatArray:
    """The covariates over [start, stop), without their fills."""
    return np.where(history.observed[:-1, start:stop], history.values[:-1, start:stop], np.nan)


def _last_tick(history: History) -> int:
    return int(history.calendar.ticks(history.times[history.last :][:1])[0])


def _times(history: History, ticks: IntArray, h: int) -> pd.Index:
    calendar, like = history.calendar, history.times
    if calendar.kind == "given" and is_time(like) and len(ticks) < h:
        # With no step to go by, the future has no dates: count the steps instead.
        return pd.RangeIndex(1, h + 1, name="h")
    more = calendar.following(int(ticks[-1]) if len(ticks) else _last_tick(history), h - len(ticks))
    try:
        return calendar.labels(np.append(ticks, more).astype(np.int64), like)
    except (pd.errors.OutOfBoundsDatetime, OverflowError) as error:
        raise InputError(f"h={h} runs past the last date that pandas can hold. Lower h.") from error
