"""From the user's series and options to a checked history, with notes on what was done."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from pyboomss._checks import how_many, quoted, unknown_name
from pyboomss._types import BoolArray, FloatArray, Reads, longest_lag
from pyboomss.errors import InputError
from pyboomss.series.fills._fills import default_period
from pyboomss.series.fills._history import History, Treatment
from pyboomss.series.frames._frames import Columns, describe
from pyboomss.series.frames._options import SeriesOptions, checked_bounds
from pyboomss.series.frames._outcomes import Outcome
from pyboomss.series.frames._transforms import Transform
from pyboomss.series.grid._alignment import Grid, align
from pyboomss.series.grid._gaps import gap_runs, own_step, refuse_invented
from pyboomss.series.step._calendar import Calendar, UnalignedError, steps_found
from pyboomss.series.step._resampling import periods_of

_NOTES_ON_GAPS = 12
# A fill has none of a covariate's own noise, so rows on a longer one would weaken its effect.
_LONGEST_FILL = 7
NOT_TRAINED_ON = " They are shown, but not trained on."


def prepare_history(
    target: Columns,
    covariates: Columns | None,
    period: str | None,
    options: SeriesOptions,
    reads: Reads,
    lead: int,
    ignored: Sequence[pd.Index] = (),
    outcome: Outcome | None = None,
    like: Calendar | None = None,
) -> History:
    """The history, from up to `lead` steps before the target, with its gaps not yet filled.

    Each of `ignored` holds the first and the last time of a stretch. A series that is `like`
    others with a known step may have a single value, or never change.
    """
    transform = Transform.of(options.transform)
    grid, missing = align(target, covariates, period, options, lead, like), options.missing
    grid, sizes = _sizes_apart(_with_zeros_before(grid, options.zero_before), outcome)
    season = (
        (options.period or default_period(grid.calendar)) if missing in ("auto", "stl") else None
    )
    longest_fill = _LONGEST_FILL if missing == "auto" and options.max_gap is None else None
    bounds = checked_bounds(options.bounds)
    treatment = Treatment(
        transform, missing, options.max_gap, season, longest_fill, bounds, outcome
    )
    unwanted = _readings_within(grid, ignored)
    history = _history_of(grid, treatment, reads, unwanted)
    if like is None:
        _refuse_constant(history)
    _refuse_unfit(history, reads)
    notes = [*history.notes, *_notes_on_gaps(history, reads)]
    if ignored:
        # Only now, as gaps that were asked for are neither refused nor counted as missing.
        history = _without(history, unwanted)
        notes.append(f"Ignored {how_many(unwanted.sum(), 'reading')} of {grid.names[-1]!r}.")
    history = replace(history, notes=notes, given_cycle=options.period, given_sizes=sizes)
    history.require_possible()
    if outcome is None:
        return history
    if not (history.sizes[history.observed[-1]] > 0).any():
        raise InputError(f"{outcome.size_name!r} is 0 at every reading, so they tell nothing.")
    return history.linked()


def _sizes_apart(grid: Grid, outcome: Outcome | None) -> tuple[Grid, FloatArray | None]:
    if outcome is None or outcome.size_name is None:
        return grid, None
    row = grid.names.index(outcome.size_name)
    names = [name for name in grid.names if name != outcome.size_name]
    return replace(grid, names=names, values=np.delete(grid.values, row, 0)), grid.values[row]


def _readings_within(grid: Grid, stretches: Sequence[pd.Index]) -> BoolArray:
    """By time. A month or any other period counts if a stretch has part of it."""
    calendar, ticks = grid.calendar, grid.calendar.ticks(grid.times)
    within = np.zeros(len(ticks), dtype=bool)
    for ends in stretches:
        if ends[0] > ends[1]:
            raise InputError(
                f"ignore has a stretch from {describe(ends[0])} that ends before it starts. "
                "Give the earlier time first."
            )
        resampled = calendar.aggregate is not None
        first, last = periods_of(calendar, ends, ticks[0]) if resampled else calendar.ticks(ends)
        within |= (ticks >= first) & (ticks <= last)
    return within & ~np.isnan(grid.values[-1])


def _without(history: History, unwanted: BoolArray) -> History:
    """The data still end where they did, so that no forecast is of the past."""
    values, observed = history.values.copy(), history.observed.copy()
    values[-1, unwanted], observed[-1, unwanted] = np.nan, False
    kept = history.first + np.flatnonzero(observed[-1, history.span])
    if len(kept if history.outcome else np.unique(values[-1, kept])) < 2:
        raise InputError(
            f"ignore leaves no two different readings of {history.names[-1]!r}. Ignore less."
        )
    y = np.where(unwanted, np.nan, history.y)
    first, ignored = int(kept[0]), tuple(np.flatnonzero(unwanted).tolist())
    return replace(history, y=y, values=values, observed=observed, first=first, ignored=ignored)


def _with_zeros_before(grid: Grid, names: Sequence[str]) -> Grid:
    if not names:
        return grid
    values, notes = grid.values.copy(), list(grid.notes)
    for name in names:
        if name not in grid.names[:-1]:
            raise unknown_name("zero_before", name, grid.names[:-1])
        row = values[grid.names.index(name)]
        if begins := int(np.argmax(~np.isnan(row))):
            row[:begins] = 0.0
            notes.append(f"Took {name!r} to be zero before {describe(grid.times[begins])}.")
    return replace(grid, values=values, notes=notes)


def _history_of(grid: Grid, treatment: Treatment, reads: Reads, unwanted: BoolArray) -> History:
    values, notes, name = grid.values, list(grid.notes), grid.names[-1]
    y, observed = values[-1].copy(), ~np.isnan(values)
    values[-1] = treatment.transform.checked(np.where(unwanted, np.nan, y), name, grid.times)
    first, last = np.flatnonzero(observed[-1])[[0, -1]].tolist()
    if (nearest := nearest_lag(reads, name)) is not None and observed[:-1].any():
        begin, end = np.flatnonzero(observed[:-1].any(axis=0))[[0, -1]]
        reach = end + nearest
        if first < begin <= last:
            first = int(begin + observed[-1, begin:].argmax())
        # The other ways with gaps would refuse those rows, or train on invented covariates.
        if first <= reach < last and treatment.missing not in ("auto", "drop"):
            notes.append(
                f"Left out {name!r} after {describe(grid.times[reach])} "
                f"({how_many(observed[-1, reach + 1 :].sum(), 'value')}), where the covariates "
                "have ended. Pass missing='auto' to keep them."
            )
            last = int(np.flatnonzero(observed[-1, : reach + 1])[-1])
    return History(
        treatment=treatment,
        calendar=grid.calendar,
        times=grid.times,
        period=grid.period,
        names=grid.names,
        levels=grid.levels,
        y=y,
        values=values,
        observed=observed,
        first=first,
        last=last,
        learned=None,
        seasons={},
        notes=notes,
        unfinished=grid.unfinished,
        ends=None if grid.readings is None else grid.readings[: observed[-1, : last + 1].sum()],
    )


def nearest_lag(reads: Reads, target: str) -> int | None:
    """The shortest lag at which any covariate is read."""
    return min((min(lags) for name, lags in reads.items() if name != target), default=None)


def _refuse_constant(history: History) -> None:
    readings = history.values[-1, history.span][history.observed[-1, history.span]]
    is_constant = len(readings) > 1 and np.ptp(readings) == 0
    if is_constant and not history.outcome:  # a run of zeros tells of a rate
        name = history.names[-1]
        raise InputError(f"The target {name!r} is constant, so there is nothing to explain.")


def _refuse_unfit(history: History, reads: Reads) -> None:
    name, span, max_gap = history.names[-1], history.span, history.treatment.max_gap
    observed = history.observed[-1, span]
    _refuse_coarser_columns(history, reads)
    if not history.calendar.spacing:
        absent = np.diff(np.flatnonzero(observed)) - 1
        refuse_invented(name, history.calendar, history.times[span][observed], absent, max_gap)
    refuse_gaps(history, reads, history.first)


def _interval(history: History) -> str:
    """The usual time between scattered readings."""
    calendar = history.calendar
    return str(replace(calendar, step=calendar.step * calendar.spacing))


def _refuse_coarser_columns(history: History, reads: Reads) -> None:
    """A weekly column among daily ones is no series with gaps."""
    for series in _gappy_in_model(history, reads):
        observed = history.observed[series]
        if series != history.target and own_step(observed) > 1:
            raise UnalignedError(
                f"y has steps of {history.calendar}, but the steps of {history.names[series]!r} "
                f"are {steps_found(history.times[observed])}, so most of it would be invented."
            )


def refuse_gaps(history: History, reads: Reads, since: int) -> None:
    """With missing="raise", refuse any gap that the rows from `since` on would read."""
    for series in _gappy_in_model(history, reads) if history.treatment.missing == "raise" else ():
        start = (
            _read_from(history, reads, series, since) if history.observed[series].any() else since
        )
        if not (present := history.observed[series, start : history.last + 1]).all():
            raise InputError(
                f"{history.names[series]!r} has no value for "
                f"{describe(history.labels(history.times)[start + present.argmin()])}, and "
                "missing='raise'. Fill it, or choose missing='auto'."
            )


def _gappy_in_model(history: History, reads: Reads) -> list[int]:
    """The target comes first."""
    gappy = [series for series in history.gappy.tolist() if history.names[series] in reads]
    has_gaps = history.target in history.gappy and not history.calendar.spacing
    return list(dict.fromkeys([history.target] * has_gaps + gappy))


def _read_from(history: History, reads: Reads, series: int, since: int) -> int:
    """The first time of `series` that the rows from `since` on read."""
    return max(since - max(reads.get(history.names[series], [0])), int(history.begins[series]))


def _notes_on_gaps(history: History, reads: Reads) -> list[str]:
    treatment, filled = history.treatment, []
    usable = history.mostly_observed(history.first, history.last)
    for series in _gappy_in_model(history, reads):
        observed = history.observed[series, : history.last + 1]
        starts, stops = gap_runs(observed)
        read = stops > _read_from(history, reads, series, history.first)
        if not (read.any() and usable[series]):
            continue
        lengths, name = (stops - starts)[read], history.names[series]
        if series == history.target and history.calendar.spacing:
            # The steps between scattered readings are not filled; the filter crosses them.
            if treatment.max_gap is not None and lengths.max() > treatment.max_gap:
                filled.append((name, _note_on_long_waits(name, treatment.max_gap)))
            continue
        extent = np.ptp(np.flatnonzero(observed)) + 1
        seasonal = treatment.season_length and extent >= 2 * treatment.season_length
        how = f"STL with period {treatment.season_length}" if seasonal else "linear interpolation"
        how = "the last reading" if series == history.target and history.outcome else how
        note = (
            f"Filled {how_many(lengths.sum(), 'missing value')} of {name!r} by {how} "
            f"(gaps: {len(lengths):,}; longest: {lengths.max():,})."
        )
        if series == history.target and treatment.missing == "auto":
            note += NOT_TRAINED_ON
        if not observed[-1]:
            note += f" The last {lengths[-1]:,} are carried forward"
            note += "." if treatment.invents else ", and not trained on."
            note += " A forecast estimates them anew, and its intervals allow for that."
        if treatment.max_gap == 0:
            note += " Rows that rest on them are left out of the fit."
        elif treatment.max_gap is not None and lengths.max() > treatment.max_gap:
            note += (
                f" Rows that rest on the {lengths[lengths > treatment.max_gap].sum():,} values in "
                f"gaps longer than {treatment.max_gap} are left out of the fit."
            )
        elif series != history.target:
            closed = lengths if observed[-1] else lengths[:-1]
            note += _note_on_long_fills(history, reads, int(closed.max(initial=0)))
        filled.append((name, note))
    notes = [note for _, note in filled[:_NOTES_ON_GAPS]]
    if history.calendar.spacing:
        notes.append(
            f"The {history.observed[-1, history.span].sum():,} readings of {history.names[-1]!r} "
            f"are about {_interval(history)} apart, and are used as they are. Lags and forecasts "
            f"count steps of {history.calendar}."
        )
    if more := filled[_NOTES_ON_GAPS:]:
        notes.append(f"Filled missing values likewise in {quoted(name for name, _ in more)}.")
    return notes


def _note_on_long_waits(name: str, max_gap: int) -> str:
    return (
        f"Readings of {name!r} that follow a gap of over {max_gap} steps are left out of the fit, "
        "as their target lag lies in it."
    )


def _note_on_long_fills(history: History, reads: Reads, longest: int) -> str:
    limit, start = history.treatment.longest_fill, max(history.begun({}), longest_lag(reads))
    if limit is None or longest <= limit:
        return ""
    if history.needs_long_fills(reads, start, history.last):
        return (
            " Most rows rest on a long fill, so they are trained on, which weakens the effects. "
            f"Pass max_gap={limit} to leave them out."
        )
    return (
        f" Rows that rest on a gap longer than {limit} are not trained on; pass max_gap={longest} "
        "to train on them."
    )
