"""The automatic model's backtest. Each refit's windows become one more fold of the validation."""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pyboomss._checks import warn
from pyboomss._progress import counting
from pyboomss._types import FilePath, FloatArray
from pyboomss.auto._contenders import Given
from pyboomss.auto._jobs import Fold, Forecasting, Trial
from pyboomss.auto._race import Race, trials_of
from pyboomss.auto._validation import validate
from pyboomss.auto._verdict import calibration_of, choice_of, described, notes_on_target
from pyboomss.backtesting._checkpoint import Checkpoint
from pyboomss.backtesting._known import Fills, end_of_known
from pyboomss.backtesting._results import BacktestResults, results_of
from pyboomss.backtesting._schedule import Schedule
from pyboomss.backtesting._windows import Outcomes, crps_of
from pyboomss.design._setup import Setup
from pyboomss.errors import InputError
from pyboomss.forecasting._calibration import quantile_at
from pyboomss.terms._candidates import Candidates

_DRAWS_FOR_CRPS = 100


class _Block(NamedTuple):
    """The windows of one refit."""

    average: Trial
    shown: Trial  # of the member whose selection is reported


def backtest_auto(
    given: Given,
    base: Setup,
    schedule: Schedule,
    n_jobs: int,
    checkpoint: FilePath | None,
    progress: bool,
    on_known: list[str],
) -> BacktestResults:
    """`on_known` holds the notes of `known_as_begun`."""
    first = int(schedule.cutoffs[0])
    setup, notes = base.with_delays(schedule.known).without_wild(first)
    history = setup.history
    job = Forecasting(schedule.h, schedule.known, tuple(schedule.levels))
    edges = [*schedule.refits(history).tolist(), len(schedule.cutoffs)]
    folds = [_fold(schedule, history.first, start, stop) for start, stop in pairwise(edges)]

    validated = validate(given, history, job, folds[0].start, first, n_jobs, progress)
    race = validated.race
    lead = race.contenders[described(race, race.weights(first))]
    choice = choice_of(validated, first, lead)
    _, plan, _ = lead.learned(folds[0].start, first, job.known, **job.sampling(lead))
    entered = [
        (each.setup.candidates, each.setup.offer, each.setup.states) for each in race.contenders
    ]
    done = Checkpoint(checkpoint, setup, plan, schedule, models=[*entered, *race.running])

    blocks = []
    with counting(len(schedule.cutoffs), "window", progress) as bar:
        for number, fold in enumerate(folds):
            if number not in done.blocks:
                done.add(number, list(trials_of(job, race.runners, fold, n_jobs)))
            # A checkpoint gives each trial back as a plain tuple.
            kept = [each if isinstance(each, str) else Trial(*each) for each in done.blocks[number]]
            blocks.append(_block(race, fold, kept))
            bar.update(len(fold.cutoffs))

    terms = {term.name: term for block in blocks for term in _candidates(block).terms}
    setup = replace(
        setup,
        history=history.filled(first),
        candidates=Candidates.of(list(terms.values()), None),
        ar_lags=max(race.contenders[number].setup.ar_lags for number in race.running),
    )
    outcomes = Outcomes.joined(
        [_outcomes(setup, job, fold, block) for fold, block in zip(folds, blocks, strict=True)]
    )
    fills = Fills.of(setup, schedule.known, schedule.cutoffs, schedule.h, outcomes.selected)
    notes += [*filter(None, [validated.fallback]), *notes_on_target(history, first)]
    notes += end_of_known(setup, schedule.known)[1] + fills.notes() + on_known
    for note in notes:
        warn(note)
    results = results_of(setup, plan, schedule, outcomes, fills, notes)
    cure = "Look for a covariate that explains more, or use the naive forecast."
    return replace(results, _choice=choice, _cure=cure)


def _fold(schedule: Schedule, first: int, start: int, stop: int) -> Fold:
    cutoffs = schedule.cutoffs[start:stop]
    if schedule.input_size:
        first = max(first, int(cutoffs[0]) + 1 - schedule.input_size)
    return Fold(first, cutoffs)


def _block(race: Race, fold: Fold, outcomes: list[Trial | str]) -> _Block:
    """The weights and the calibration are those known at its first cutoff."""
    assert isinstance(race.job, Forecasting)
    now = int(fold.cutoffs[0])
    by_contender = dict(zip(race.running, outcomes, strict=True))
    race.out |= {number: each for number, each in by_contender.items() if isinstance(each, str)}
    trials = {number: each for number, each in by_contender.items() if isinstance(each, Trial)}
    if not trials:
        raise InputError(f"Every model {outcomes[0]}")
    weights = race.weights(now)
    calibration = calibration_of(race, weights, now).on_scale_of(race.history)
    race.add(fold, list(trials.values()))

    members = np.flatnonzero(weights).tolist()
    mean = np.average([trials[each].mean for each in members], 0, weights[members])
    quantiles = np.average([trials[each].quantiles for each in members], 0, weights[members])
    average = Trial(
        calibration.within_limits(mean), calibration.applied(quantiles, race.job.shares)
    )
    return _Block(average, trials[described(race, weights)])


def _candidates(block: _Block) -> Candidates:
    assert block.shown.candidates is not None
    return block.shown.candidates


def _outcomes(setup: Setup, job: Forecasting, fold: Fold, block: _Block) -> Outcomes:
    """With a column for each of the candidates and error lags that any refit had."""
    own, quantiles = block.shown.outcomes, block.average.quantiles
    assert own is not None
    places = [setup.candidates.names.index(name) for name in _candidates(block).names]

    def spread_out(values: np.ndarray) -> np.ndarray:
        whole = np.zeros((len(values), len(setup.candidates.terms)), values.dtype)
        whole[:, places] = values
        return whole

    def at(shares: FloatArray) -> FloatArray:
        found = np.empty((*quantiles.shape[:2], len(shares)))
        for column, share in enumerate(shares):
            found[..., column] = quantile_at(quantiles, job.shares, share)
        return found

    tails = (100 - np.array(job.levels, dtype=float)) / 200
    draws = at((np.arange(_DRAWS_FOR_CRPS) + 0.5) / _DRAWS_FOR_CRPS)
    pairs = zip(fold.cutoffs.tolist(), draws, strict=True)
    return Outcomes(
        block.average.mean,
        np.stack([at(tails), at(1 - tails)], axis=-1),
        np.array([crps_of(setup.history, cutoff, each.T) for cutoff, each in pairs]),
        spread_out(own.inclusion),
        np.pad(own.ar_inclusion, ((0, 0), (0, setup.ar_lags - own.ar_inclusion.shape[1]))),
        spread_out(own.selected),
        spread_out(own.active),
        own.refitted,
    )
