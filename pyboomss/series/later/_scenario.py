"""A history with other values of the covariates, or later or earlier ones."""

from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd

from pyboomss._checks import quoted, unknown_name, warn
from pyboomss._types import BoolArray, Data, FloatArray
from pyboomss.errors import InputError
from pyboomss.series.fills._history import History
from pyboomss.series.frames._frames import (
    Columns,
    as_frame,
    describe,
    indicator_name,
    is_time,
    with_time_index,
)
from pyboomss.series.grid._gaps import gap_runs, own_step
from pyboomss.series.later._future import next_steps, past_values, steps_in
from pyboomss.series.later._later_sizes import (
    has_sizes,
    sizes_ahead,
    sizes_among_covariates,
    sizes_through,
)
from pyboomss.series.later._new_data import are_next_rows, comparable_with, fit_covariates
from pyboomss.series.step._calendar import DAY, steps_found, wall_clock
from pyboomss.series.step._restamping import restamped

# A gap of up to a month is interpolated, but within these numbers of steps.
_FILLED_STEPS = 3, 48
_WITHOUT_A_CYCLE = 100  # steps that stand for a year
_MOST_FILLED = 0.05
_FEWEST_YEARS = 2


class Scenario(NamedTuple):
    history: History
    earlier: int  # the steps that it has before those of the fit
    unknown: BoolArray  # covariates x time: long gaps, whose values only give a neutral start
    given: BoolArray  # by time: whether `exog` has a value

    @classmethod
    def of(
        cls, history: History, exog: Data | None, needed: BoolArray, may_start_earlier: bool
    ) -> "Scenario":
        """Where `exog` has a value, it takes the place of the fit's. `needed` is by covariate."""
        assert history.learned is not None
        earlier, given, changed = 0, np.zeros(len(history.times), dtype=bool), history
        if exog is not None:
            _check_names(history, exog, needed)
            if may_start_earlier:
                earlier = _steps_before(history, exog)
            changed, given = _overlaid(_started_earlier(history, earlier), exog)
            if history.given_sizes is not None:
                later = len(changed.times) - history.last - 1
                sizes_ahead(history, later, exog)  # so that a missing one is an error
                changed = replace(changed, given_sizes=sizes_through(history, later, exog))
                given = given | has_sizes(history, exog)
        unknown = _long_gaps(changed, earlier)
        if unknown.any():
            changed = _with_usual_values(changed, unknown)
        if changed is not history:
            changed = changed.filled(history.learned + earlier)
        return cls(changed, earlier, unknown, given)


def _check_names(history: History, exog: Data, needed: BoolArray) -> None:
    """It may hold only some of the covariates, but a column that is none of them may be a slip."""
    owners = list(dict.fromkeys(history.owners))
    columns = with_time_index(as_frame(exog, "exog", owners), "exog").columns
    absent = [name for name in owners if name not in columns]
    ours = [*owners, *sizes_among_covariates(history).names]
    strangers = [name for name in columns if name not in ours]
    missed = [name for name in absent if name in compress(history.owners, needed)]
    if missed and strangers:
        error = unknown_name("exog", strangers[0], missed)
        raise InputError(f"{error} Rename that column, or leave it out to keep the fit's values.")
    if owners and len(absent) == len(owners) and not has_sizes(history, exog):
        raise InputError(f"exog has none of the covariates, {quoted(owners)}. Give one or more.")


def _dated(history: History, exog: Data) -> Columns | None:
    """Its values at their own times; None if they are just the next rows, or will be resampled."""
    columns = fit_covariates(history, exog, "exog")
    if history.calendar.aggregate is not None or are_next_rows(history, exog, columns, "exog", 0):
        return None
    return restamped(comparable_with(history, columns, "exog"), history.calendar, history.times)


def _steps_before(history: History, exog: Data) -> int:
    calendar, columns = history.calendar, _dated(history, exog)
    if columns is None or calendar.kind in ("trading", "given") or len(columns.times()) == 0:
        return 0
    ends = columns.times()[:1].append(history.times[:1])
    ticks = calendar.ticks(ends)
    calendar.check_length(ends, ticks)
    return max(int(ticks[1] - ticks[0]) // calendar.step, 0)


def _started_earlier(history: History, steps: int) -> History:
    if steps == 0:
        return history
    assert history.learned is not None
    calendar = history.calendar
    ticks = calendar.ticks(history.times[:1]) - calendar.step * np.arange(steps, 0, -1)
    return replace(
        history,
        times=calendar.labels(ticks, history.times).append(history.times),
        y=np.pad(history.y, (steps, 0), constant_values=np.nan),
        values=np.pad(history.values, ((0, 0), (steps, 0)), constant_values=np.nan),
        observed=np.pad(history.observed, ((0, 0), (steps, 0))),
        first=history.first + steps,
        last=history.last + steps,
        learned=history.learned + steps,
        seasons={series: np.roll(season, steps) for series, season in history.seasons.items()},
    )


def _overlaid(history: History, exog: Data) -> tuple[History, BoolArray]:
    """The fit's later rows serve until those of `exog` begin, and for columns that it lacks."""
    stop = history.last + 1
    times, later = next_steps(history, steps_in(history, exog), exog)
    given = np.c_[past_values(history, exog), later]
    _refuse_coarser(history, exog, given)
    _, own_later = next_steps(history, len(times), None)
    own = np.where(history.observed[:, :stop], history.values[:, :stop], np.nan)
    values = np.c_[own, np.r_[own_later, np.full((1, len(times)), np.nan)]]
    has_begun = np.logical_or.accumulate(~np.isnan(given), axis=1)
    replaces = np.where(np.arange(given.shape[1]) < stop, ~np.isnan(given), has_begun)
    values[:-1][replaces] = given[replaces]
    changed = replace(
        history,
        times=history.times[:stop].append(times),
        y=np.r_[history.y[:stop], values[-1, stop:]],
        values=values,
        observed=~np.isnan(values),
    )
    return changed, ~np.isnan(given).all(axis=0)


def _refuse_coarser(history: History, exog: Data, given: FloatArray) -> None:
    for series, row in enumerate(given):
        real = ~np.isnan(row)
        was_so = own_step(history.observed[series]) > 1
        apart = np.diff(np.flatnonzero(real))
        if len(apart) and np.median(apart) > 1 and not was_so:
            name = history.owners[series]
            times = with_time_index(as_frame(exog, "exog", history.owners), "exog").index
            found = steps_found(
                times.to_timestamp() if isinstance(times, pd.PeriodIndex) else times
            )
            raise InputError(
                f"exog has {name!r} at only one step in {np.median(apart):g}, and the fit needs it "
                f"at steps of {history.calendar}; its own steps are {found}. Give a value for "
                f"every step, or fit with hold={[name]!r} to have each last through its period."
            )


def _long_gaps(history: History, earlier: int) -> BoolArray:
    """Those outside the span of the fit's own data, which are closed at both ends."""
    longest = _FILLED_STEPS[1]
    if is_time(history.times):
        longest = int(np.clip(31 * DAY // history.calendar.length, *_FILLED_STEPS))
    unknown = np.zeros_like(history.observed[:-1])
    for row, observed in zip(unknown, history.observed, strict=False):
        for start, stop in zip(*gap_runs(observed), strict=True):
            is_closed = start > 0 and stop < len(observed)
            if is_closed and stop - start > longest and (stop > history.last or start < earlier):
                row[start:stop] = True
    unknown[:, history.span] = False
    return unknown


def _with_usual_values(history: History, unknown: BoolArray) -> History:
    """A long gap gets the mean of the year after it, made up from the one before if need be."""
    values = history.values.copy()
    year = round(max(history.cycles, default=_WITHOUT_A_CYCLE))
    for series, row in enumerate(unknown):
        real = np.flatnonzero(history.observed[series])
        for start, stop in zip(*gap_runs(~row), strict=True):
            nearest = real[: real.searchsorted(stop) + year][-year:]
            values[series, start:stop] = values[series, nearest].mean()
    observed = history.observed.copy()
    observed[:-1] |= unknown
    return replace(history, values=values, observed=observed)


def past_years(history: History, h: int, columns: list[str] | None) -> dict[int, pd.DataFrame]:
    """By the year in which each stretch began. The other covariates keep their later rows."""
    owners = list(dict.fromkeys(history.owners))
    if not owners or not is_time(history.times) or history.calendar.kind == "given":
        raise InputError("Past years need covariates, and dates at regular steps.")
    for name in columns or ():
        if name not in owners:
            raise unknown_name("columns", name, owners)
    replayed = np.isin(history.owners, columns or owners)
    times, planned = next_steps(history, h, None)
    clock, first = wall_clock(history.times), times[0].tz_localize(None)
    members, gappy = {}, []
    for year in range(history.times[0].year, first.year):
        then = wall_clock(pd.DatetimeIndex([first - pd.DateOffset(years=first.year - year)]))[0]
        start = int(abs(clock - then).argmin())
        if then < clock[0] - history.calendar.length / 2 or start + h > history.last + 1:
            continue
        stretch = slice(start, start + h)
        if (~history.observed[:-1, stretch][replayed]).mean(axis=1).max() > _MOST_FILLED:
            gappy.append(year)
            continue
        values = np.where(replayed[:, None], history.values[:-1, stretch], planned)
        members[year] = _as_given(history, values, history.labels(times))
    if len(members) < _FEWEST_YEARS:
        raise InputError(
            f"The fit holds {len(members)} whole stretches of {h:,} steps from that day of the "
            f"year, as its covariates start at {describe(history.times[0])}. An ensemble needs "
            f"{_FEWEST_YEARS}. Shorten the horizon, or fit on a longer record."
        )
    if gappy:
        warn(f"Left out the years {quoted(gappy)}, in which many values are missing.")
    return members


def _as_given(history: History, values: FloatArray, times: pd.Index) -> pd.DataFrame:
    """With categories in place of their indicators."""
    frame = pd.DataFrame(values.T, times, history.names[:-1])
    for name, levels in history.levels.items():
        indicators = [indicator_name(name, level) for level in levels[1:] or levels]
        shares = frame[indicators].to_numpy()
        codes = np.c_[1 - shares.sum(axis=1), shares][:, -len(levels) :].argmax(axis=1)
        codes[np.isnan(shares).any(axis=1)] = -1
        frame[name] = pd.Categorical.from_codes(codes, levels)
    return frame[list(dict.fromkeys(history.owners))]
