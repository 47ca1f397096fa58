"""From the user's series and options to a checked history, with notes on what was done."""

from dataclasses import replace
from typing import Any

import numpy as np

from pyboomss._checks import one_of, quoted, whole_number
from pyboomss._limits import check_candidates
from pyboomss.data._alignment import Grid, align
from pyboomss.data._calendar import RESAMPLE, steps_found
from pyboomss.data._frames import describe, sources
from pyboomss.data._gaps import default_period, gap_runs
from pyboomss.data._history import History, Spec
from pyboomss.data._lags import offer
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
    transform = Transform.of(transform)

    target, covariates, user_period = read_series(y, X)
    names = list(covariates.values) if covariates else []
    owners = sources(names, covariates.levels if covariates else {})
    candidates = offer(names, owners, next(iter(target.values)), lags, target_lags, causal, fixed)
    grid = align(target, covariates, freq, aggregate, user_period, candidates.longest)
    spec = Spec(
        candidates,
        ar_lags,
        transform,
        missing,
        0 if missing == "drop" else max_gap,
        (period or default_period(grid.calendar)) if missing == "stl" else None,
        bool(standardize),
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
        reach = (
            np.flatnonzero(observed[:-1].any(axis=0))[-1] + spec.candidates.lags[covariates].min()
        )
        if first < reach < last:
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
    )


def rows_needed(ar_lags: int) -> int:
    return ar_lags + 5


def _refuse_unfit(history: History) -> None:
    spec, name, span = history.spec, history.names[-1], history.span
    observed = history.observed[-1, span]
    if np.ptp(history.values[-1, span][observed]) == 0:
        raise InputError(f"The target {name!r} is constant, so there is nothing to explain.")
    rows = history.last + 1 - history.first_row
    if rows < rows_needed(spec.ar_lags):
        raise InputError(
            f"Too few rows for the lags: {len(observed):,} rows of {name!r} leave {max(rows, 0):,} "
            f"once lags up to {spec.candidates.longest} are taken, and "
            f"ar_lags={spec.ar_lags} needs "
            f"{rows_needed(spec.ar_lags)}. Give more data, or lower lags, target_lags or ar_lags."
        )
    starts, stops = gap_runs(observed)
    lengths = stops - starts
    invented = lengths[lengths <= (np.inf if spec.max_gap is None else spec.max_gap)].sum()
    if invented > observed.sum():
        longest, times = lengths.argmax(), history.times[span]
        raise InputError(
            f"At steps of {history.calendar}, {invented:,} of the {len(observed):,} values of "
            f"{name!r} would be invented. The steps found are {steps_found(times[observed])}; the "
            f"longest gap is from {describe(times[starts[longest] - 1])} to "
            f"{describe(times[stops[longest]])}. Look for a mistyped date, or leave long gaps out "
            f"with max_gap. {RESAMPLE}"
        )
    if spec.missing == "raise":
        for series in history.gappy:
            if not (present := history.observed[series, span]).all():
                raise InputError(
                    f"{history.names[series]!r} has no value for "
                    f"{describe(history.times[span][present.argmin()])}, and missing='raise'. "
                    "Fill it, or choose missing='stl', 'linear' or 'drop'."
                )


def _notes(history: History) -> list[str]:
    spec, span, notes = history.spec, history.span, []
    begun = history.first + spec.candidates.longest
    if history.first_row > begun:
        notes.append(
            f"Left out the {history.first_row - history.first:,} rows before "
            f"{describe(history.times[history.first_row])}, where not every covariate has begun."
        )
    usable = history.mostly_observed(history.first, history.last)
    usable[-1] = True
    in_model = np.isin(np.arange(len(usable)), [*spec.candidates.series, history.target])
    filled = []
    for series in [history.target, *history.gappy[history.gappy != history.target]]:
        observed = history.observed[series, span]
        starts, stops = gap_runs(observed)
        lengths = (stops - starts)[starts > 0]
        if not (len(lengths) and usable[series] and in_model[series]):
            continue
        seasonal = spec.season_length and len(observed) >= 2 * spec.season_length
        how = f"STL with period {spec.season_length}" if seasonal else "linear interpolation"
        note = (
            f"Filled {lengths.sum():,} missing values of {history.names[series]!r} by {how} "
            f"(gaps: {len(lengths):,}; longest: {lengths.max():,})."
        )
        if stops[-1] == len(observed):
            note += f" The last {lengths[-1]:,} are carried forward."
        if spec.max_gap is not None and lengths.max() > spec.max_gap:
            note += (
                f" Rows that rest on the {lengths[lengths > spec.max_gap].sum():,} values in gaps "
                f"longer than {spec.max_gap} are left out of the fit."
            )
        filled.append((history.names[series], note))
    notes += [note for _, note in filled[:_NOTES_ON_GAPS]]
    if more := filled[_NOTES_ON_GAPS:]:
        notes.append(f"Filled missing values likewise in {quoted(name for name, _ in more)}.")
    return notes
