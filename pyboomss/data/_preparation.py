"""From the user's series and options to a checked history, with notes on what was done."""

from dataclasses import replace
from typing import Any

import numpy as np

from pyboomss._checks import one_of, quoted, whole_number
from pyboomss._limits import check_candidates
from pyboomss.data._alignment import Grid, align
from pyboomss.data._arguments import switch
from pyboomss.data._calendar import RESAMPLE, steps_found
from pyboomss.data._frames import describe, sources
from pyboomss.data._gaps import default_period, gap_runs, refuse_invented
from pyboomss.data._history import History, Spec
from pyboomss.data._lags import offer
from pyboomss.data._resampling import is_resampling
from pyboomss.data._series import read_series
from pyboomss.data._transforms import Transform
from pyboomss.errors import InputError

MISSING = ("stl", "linear", "drop", "raise")
_NOTES_ON_GAPS = 12


def prepare(
    y: Any,
    X: Any,
    *,
    lags: Any,
    ar_lags: Any,
    target_lags: Any,
    causal: bool,
    fixed: Any,
    transform: Any,
    missing: str,
    max_gap: Any,
    period: Any,
    standardize: bool,
    freq: Any,
    aggregate: Any,
) -> History:
    """The history, with its gaps not yet filled."""
    ar_lags, missing = whole_number("ar_lags", ar_lags), one_of("missing", missing, MISSING)
    check_candidates(ar_lags)
    max_gap = None if max_gap is None else whole_number("max_gap", max_gap)
    period = None if period is None else whole_number("period", period, 2)
    max_gap = 0 if missing == "drop" else max_gap
    causal, standardize = switch("causal", causal), switch("standardize", standardize)
    transform = Transform.of(transform)

    target, covariates, user_period = read_series(y, X, is_resampling(freq))
    names = list(covariates.values) if covariates else []
    owners = sources(names, covariates.levels if covariates else {})
    candidates = offer(names, owners, next(iter(target.values)), lags, target_lags, causal, fixed)
    grid = align(target, covariates, freq, aggregate, user_period, candidates.longest, max_gap)
    spec = Spec(
        candidates,
        ar_lags,
        transform,
        missing,
        max_gap,
        (period or default_period(grid.calendar)) if missing == "stl" else None,
        standardize,
    )
    history = history_of(grid, spec)
    _refuse_unfit(history)
    return replace(history, notes=[*history.notes, *_notes(history)])


def history_of(grid: Grid, spec: Spec) -> History:
    values, notes, name = grid.values, list(grid.notes), grid.names[-1]
    y, observed = values[-1].copy(), ~np.isnan(values)
    values[-1] = spec.transform.checked(y, name, grid.times)
    first, last = np.flatnonzero(observed[-1])[[0, -1]].tolist()
    covariates = spec.candidates.series < len(values) - 1
    if covariates.any() and observed[:-1].any():
        begin, end = np.flatnonzero(observed[:-1].any(axis=0))[[0, -1]]
        reach = end + spec.candidates.lags[covariates].min()
        if first < begin <= last:
            notes.append(
                f"Left out {name!r} before {describe(grid.times[begin])} "
                f"({observed[-1, :begin].sum():,} values), where the covariates have not begun."
            )
            first = int(begin + observed[-1, begin:].argmax())
        if first <= reach < last:
            notes.append(
                f"Left out {name!r} after {describe(grid.times[reach])} "
                f"({observed[-1, reach + 1 :].sum():,} values), where the covariates have ended."
            )
            last = int(np.flatnonzero(observed[-1, : reach + 1])[-1])
    return History(
        spec=spec,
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
        ended=None if grid.readings is None else int(grid.readings[observed[-1, :last].sum()]),
    )


def rows_needed(ar_lags: int) -> int:
    return ar_lags + 5


def _refuse_unfit(history: History) -> None:
    spec, name, span = history.spec, history.names[-1], history.span
    observed = history.observed[-1, span]
    if observed.sum() > 1 and np.ptp(history.values[-1, span][observed]) == 0:
        raise InputError(f"The target {name!r} is constant, so there is nothing to explain.")
    _refuse_coarser_columns(history)
    rows = history.last + 1 - history.first_row
    if rows < rows_needed(spec.ar_lags):
        raise InputError(
            f"Too few rows for the lags: {len(observed):,} rows of {name!r} leave {max(rows, 0):,} "
            f"once lags up to {spec.candidates.longest} are taken, and "
            f"ar_lags={spec.ar_lags} needs "
            f"{rows_needed(spec.ar_lags)}. Give more data, or lower lags, target_lags or ar_lags."
        )
    absent = np.diff(np.flatnonzero(observed)) - 1
    refuse_invented(name, history.calendar, history.times[span][observed], absent, spec.max_gap)
    refuse_gaps(history, history.first)


def _refuse_coarser_columns(history: History) -> None:
    """A weekly column among daily ones is no series with gaps."""
    for series in _gappy_in_model(history):
        observed = history.observed[series]
        steps = np.diff(np.flatnonzero(observed))
        usual = np.median(steps) if len(steps) > 2 and series != history.target else 1
        if usual >= 2 and np.mean(np.abs(steps - usual) <= 0.15 * usual) >= 0.75:
            raise InputError(
                f"y has steps of {history.calendar}, but the steps of {history.names[series]!r} "
                f"are {steps_found(history.times[observed])}, so most of it would be invented. "
                f"Leave it out, or use a coarser step. {RESAMPLE}"
            )


def refuse_gaps(history: History, since: int) -> None:
    """With missing="raise", refuse any gap that the rows from `since` on would read."""
    for series in _gappy_in_model(history) if history.spec.missing == "raise" else ():
        start = _read_from(history, series, since) if history.observed[series].any() else since
        if not (present := history.observed[series, start : history.last + 1]).all():
            raise InputError(
                f"{history.names[series]!r} has no value for "
                f"{describe(history.labels(history.times)[start + present.argmin()])}, and "
                "missing='raise'. Fill it, or choose missing='stl', 'linear' or 'drop'."
            )


def _gappy_in_model(history: History) -> list[int]:
    """The target comes first."""
    used = dict.fromkeys([history.target, *history.spec.candidates.series.tolist()])
    gappy = set(history.gappy.tolist())
    return [series for series in used if series in gappy]


def _read_from(history: History, series: int, since: int) -> int:
    """The first time of `series` that the rows from `since` on read."""
    return max(since - history.spec.candidates.longest_of(series), int(history.begins[series]))


def _notes(history: History) -> list[str]:
    spec, notes, filled = history.spec, [], []
    if history.first_row > history.first + spec.candidates.longest:
        notes.append(
            f"Left out the {history.first_row - history.first:,} rows before "
            f"{describe(history.times[history.first_row])}, where not every covariate has begun."
        )
    usable = history.mostly_observed(history.first, history.last)
    for series in _gappy_in_model(history):
        observed = history.observed[series, : history.last + 1]
        starts, stops = gap_runs(observed)
        read = stops > _read_from(history, series, history.first)
        if not (read.any() and usable[series]):
            continue
        lengths, name = (stops - starts)[read], history.names[series]
        extent = np.ptp(np.flatnonzero(observed)) + 1
        seasonal = spec.season_length and extent >= 2 * spec.season_length
        how = f"STL with period {spec.season_length}" if seasonal else "linear interpolation"
        note = (
            f"Filled {lengths.sum():,} missing values of {name!r} by {how} "
            f"(gaps: {len(lengths):,}; longest: {lengths.max():,})."
        )
        if not observed[-1]:
            note += f" The last {lengths[-1]:,} are carried forward."
        if spec.max_gap == 0:
            note += " Rows that rest on them are left out of the fit."
        elif spec.max_gap is not None and lengths.max() > spec.max_gap:
            note += (
                f" Rows that rest on the {lengths[lengths > spec.max_gap].sum():,} values in gaps "
                f"longer than {spec.max_gap} are left out of the fit."
            )
        filled.append((name, note))
    notes += [note for _, note in filled[:_NOTES_ON_GAPS]]
    if more := filled[_NOTES_ON_GAPS:]:
        notes.append(f"Filled missing values likewise in {quoted(name for name, _ in more)}.")
    return notes
