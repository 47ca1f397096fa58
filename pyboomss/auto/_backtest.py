"""The automatic model's backtest. Each refit's windows become one more fold of the validation."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from pyboomss._checks import warn
from pyboomss._progress import counting
from pyboomss.auto._candidates import Given
from pyboomss.auto._cross_validation import CrossValidation, cross_validate, run_fold
from pyboomss.auto._jobs import Fold, FoldForecasts, Forecasting, quick
from pyboomss.auto._selection import choice_of, described, notes_on_target
from pyboomss.backtesting._checkpoint import Checkpoint
from pyboomss.backtesting._known import Fills, end_of_known
from pyboomss.backtesting._results import BacktestResults, results_of
from pyboomss.backtesting._schedule import Schedule
from pyboomss.backtesting._windows import Outcomes
from pyboomss.design._setup import Setup
from pyboomss.display._sections import as_typed
from pyboomss.errors import InputError
from pyboomss.intervals._calibration import Calibration
from pyboomss.series.fills._history import History
from pyboomss.terms._candidates import Candidates

_STALE = 0.15  # the share of the rows that may be new


def backtest_auto(
    given: Given,
    base: Setup,
    schedule: Schedule,
    done: Checkpoint,
    n_jobs: int,
    progress: bool,
    on_data: list[str],
) -> BacktestResults:
    first = int(schedule.cutoffs[0])
    setup, notes = base.with_delays(schedule.known).without_gross_outliers(first)
    history = setup.history.unlinked()
    job = Forecasting(schedule.h, schedule.known, tuple(schedule.levels))
    folds = _folds(schedule, history)

    cv = cross_validate(given, history, job, folds[0].start, first, n_jobs, progress)
    lead = cv.models[described(cv, cv.weights(first))]
    choice = choice_of(cv, first, lead)
    plan = lead.unlearned_plan(**quick(lead, first))
    options = ", ".join(f"{name}={as_typed(given.of_fit[name])}" for name in sorted(given.of_fit))
    tried = [each.signature for each in cv.models]
    keys = done.resume_automatic(setup, plan, schedule, tried, options)

    blocks = []
    with counting(len(schedule.cutoffs), "window", progress) as bar:
        for number, fold in enumerate(folds):
            stored = done.blocks.get(number, {})
            if missing := [each for each in cv.running if keys[each] not in stored]:
                runs = run_fold(cv.job, [cv.models[each] for each in missing], fold, n_jobs)
                stored = stored | {keys[each]: run for each, run in zip(missing, runs, strict=True)}
                done.add(number, stored)
            blocks.append(_block(cv, fold, {each: stored[keys[each]] for each in cv.running}))
            bar.update(len(fold.cutoffs))

    terms = {term.name: term for candidates, _ in blocks for term in candidates.terms}
    setup = replace(
        setup,
        history=history.filled(first),
        candidates=Candidates.of(list(terms.values()), None),
        ar_lags=max(cv.models[number].setup.ar_lags for number in cv.running),
    )
    outcomes = Outcomes.joined([_spread_out(setup, *block) for block in blocks], job.shares)
    fills = Fills.of(setup, schedule.known, schedule.cutoffs, schedule.h, outcomes.selected)
    notes += filter(None, [cv.fallback])
    notes += end_of_known(setup, schedule.known)[1] + fills.notes() + done.notes + on_data
    for note in notes:
        warn(note)
    notes += notes_on_target(given)
    results = results_of(setup, plan, schedule, outcomes, fills, notes)
    cure = "Look for a covariate that explains more, or use the naive forecast."
    return replace(results, _choice=choice, _cure=cure)


def _folds(schedule: Schedule, history: History) -> list[Fold]:
    """One for each refit. The terms are kept until enough of the rows are new."""
    folds: list[Fold] = []
    for start, stop in pairwise([*schedule.refits(history).tolist(), len(schedule.cutoffs)]):
        cutoffs = schedule.cutoffs[start:stop]
        now = int(cutoffs[0])
        first = max(history.first, now + 1 - (schedule.input_size or now + 1))
        learned = folds[-1].learned if folds and folds[-1].start == first else None
        if learned is None or now - learned > _STALE * (now - first):
            learned = now
        folds.append(Fold(first, cutoffs, learned))
    return folds


def _block(cv: CrossValidation, fold: Fold, found: dict) -> tuple[Candidates, Outcomes]:
    """The average's forecasts, beside one member's selection. The weights are those known then."""
    now, count = int(fold.cutoffs[0]), len(fold.cutoffs)
    failures = {number: found[number] for number in cv.running if isinstance(found[number], str)}
    cv.out |= failures
    if not cv.running:
        raise InputError(f"Every model {next(iter(failures.values()))}")
    # A checkpoint gives each back as a plain tuple.
    runs = {number: FoldForecasts(*found[number]) for number in cv.running}
    weights = cv.weights(now)
    cv.add(fold, list(runs.values()))
    held_out = cv.held_out(weights, cv.history.last)
    forecasts = held_out.forecasts.take(slice(-count, None))
    _, candidates, outcomes = runs[described(cv, weights)]
    assert candidates is not None and outcomes is not None
    calibration = Calibration.by_window(held_out, count)
    calibration = calibration.for_so_few(cv.readings(now), held_out.outcome)
    return candidates, replace(outcomes, forecasts=calibration.applied(forecasts, held_out.outcome))


def _spread_out(setup: Setup, candidates: Candidates, own: Outcomes) -> Outcomes:
    """With a column for each of the candidates and error lags that any refit had."""
    places = [setup.candidates.names.index(name) for name in candidates.names]

    def spread_out(values: np.ndarray) -> np.ndarray:
        whole = np.zeros((len(values), len(setup.candidates.terms)), values.dtype)
        whole[:, places] = values
        return whole

    lacking = setup.ar_lags - own.ar_inclusion.shape[1]
    return replace(
        own,
        inclusion=spread_out(own.inclusion),
        ar_inclusion=np.pad(own.ar_inclusion, ((0, 0), (0, lacking))),
        selected=spread_out(own.selected),
        active=spread_out(own.active),
    )
