"""Planning and running a rolling-origin backtest."""

import numbers
import sys
import time
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from tqdm.auto import tqdm

from pyboomss._checks import number_between, one_of, warn, whole_number
from pyboomss._parallel import check_n_jobs, one_blas_thread, run_tasks
from pyboomss._stored import FilePath
from pyboomss.data._arguments import switch
from pyboomss.data._design import Window
from pyboomss.data._history import History
from pyboomss.data._preparation import rows_needed
from pyboomss.errors import InputError
from pyboomss.forecasting._backtest_results import Backtest, BacktestResults, forecast_table
from pyboomss.forecasting._checkpoint import Checkpoint
from pyboomss.forecasting._conformal import conformal_bounds, trial_forecasts
from pyboomss.forecasting._intervals import INTERVALS, SCALES, checked_levels, far_outside
from pyboomss.forecasting._unknown import known_mask
from pyboomss.forecasting._windows import Outcomes, Schedule, run_block
from pyboomss.methods._estimate import Plan
from pyboomss.methods._fitting import left_out_note
from pyboomss.samplers._backends import versions
from pyboomss.samplers.native._kernels import kernels

_LONG_RUN_SECONDS = 30


def make_schedule(
    history: History,
    *,
    h: Any,
    n_windows: Any,
    initial: Any,
    step_size: Any,
    input_size: Any,
    refit: Any,
    warm_start: bool,
    known: Any,
    level: Any,
    intervals: str,
) -> Schedule:
    h, step = whole_number("h", h, 1), whole_number("step_size", step_size, 1)
    rows, last = history.last + 1 - history.first, history.last - h
    if n_windows is not None and initial is not None:
        raise InputError("Give n_windows or initial, not both: each sets the first cutoff.")
    if n_windows is not None:
        count = whole_number("n_windows", n_windows, 1)
    else:
        if isinstance(initial, numbers.Integral):
            trained = whole_number("initial", initial, 1)
        else:
            share = (
                2 / 3 if initial is None else number_between("initial, as a share,", initial, 0, 1)
            )
            trained = int(rows * share + 1e-9)
        count = (last - (history.first + trained - 1)) // step + 1
    earliest = history.first + rows_needed(history.spec.ar_lags) - 1
    if count < 1 or last - (count - 1) * step < earliest:
        most = max((last - earliest - history.spec.candidates.longest) // step + 1, 0)
        raise InputError(
            f"Too few rows for this backtest: the {rows:,} rows leave room for {most:,} windows "
            f"with h={h} and step_size={step}. Lower n_windows (--windows) or h, or change initial."
        )
    if isinstance(refit, bool | np.bool_):
        refit = 1 if refit else count
    schedule = Schedule(
        h,
        last - min(step, rows) * np.arange(count)[::-1],
        None if input_size is None else min(whole_number("input_size", input_size, 1), 2**62),
        whole_number("refit", refit, 1),
        switch("warm_start", warm_start),
        known_mask(history, known),
        checked_levels(level),
        one_of("intervals", intervals, INTERVALS),
    )
    schedule.check_size()
    return schedule


def run_backtest(
    history: History,
    plan: Plan,
    schedule: Schedule,
    n_jobs: Any,
    checkpoint: FilePath | None,
    progress: bool,
) -> BacktestResults:
    first, n_jobs = int(schedule.cutoffs[0]), check_n_jobs(n_jobs)
    history, progress = history.filled(first), switch("progress", progress)
    Window.ending(history, first, schedule.input_size)
    done = Checkpoint(checkpoint, history, plan, schedule)
    if schedule.intervals == "conformal":
        with one_blas_thread():
            trial = trial_forecasts(
                history, plan, schedule.known, first, schedule.h, schedule.input_size
            )
    outcomes = _run_blocks(history, plan, schedule, done, n_jobs, progress)
    if schedule.intervals == "conformal":
        cutoffs, means = np.r_[trial[0], schedule.cutoffs], np.r_[trial[1], outcomes.mean]
        bounds = conformal_bounds(history, cutoffs, means, schedule.levels)
        outcomes = replace(outcomes, bounds=bounds[len(trial[0]) :])

    names, always, ever = (
        history.spec.candidates.names,
        outcomes.active.all(0),
        outcomes.active.any(0),
    )
    notes = left_out_note(plan, names, ever) + left_out_note(
        plan, names, always | ~ever, " in some windows"
    )
    notes += _unseasonal_note(history)
    for note in notes:
        warn(note)
    tables = {scale: forecast_table(history, schedule, outcomes, scale) for scale in SCALES}
    notes += far_outside(history, tables["original"]["mean"].to_numpy())
    return BacktestResults(
        Backtest.of(
            history, plan, schedule, outcomes, tables, notes, versions(plan.settings.backend)
        )
    )


def _unseasonal_note(history: History) -> list[str]:
    """The model's notes speak of STL where all the data allow it; the first window may not."""
    period, learned = history.spec.season_length or 0, history.learned or 0
    short = learned + 1 - history.first < 2 * period <= history.last + 1 - history.first
    note = f"The first window has under two periods of {period}, so gaps were filled linearly."
    return [note] if short and not history.observed[:, history.span].all() else []


def _run_blocks(
    history: History, plan: Plan, schedule: Schedule, done: Checkpoint, n_jobs: int, progress: bool
) -> Outcomes:
    blocks = schedule.blocks(plan.settings.backend)
    todo = [number for number in range(len(blocks)) if number not in done.blocks]
    total, serial = len(schedule.cutoffs), n_jobs == 1 or len(todo) == 1
    finished = total - sum(len(blocks[number]) for number in todo)
    with tqdm(
        total=total, initial=finished, unit="window", leave=False, disable=not progress or None
    ) as bar:
        tick = bar.update if serial else None
        tasks = [
            partial(run_block, history, plan, schedule, blocks[number], tick) for number in todo
        ]
        began = time.monotonic()
        for number, outcomes in zip(todo, run_tasks(tasks, n_jobs), strict=True):
            done.add(number, outcomes)
            if not serial:
                bar.update(len(blocks[number]))
            # numba may have compiled during the first block, so that one says little.
            if progress and todo.index(number) == (
                plan.settings.backend == "numpy" and kernels().compiled
            ):
                _announce(
                    plan, time.monotonic() - began, len(todo) - todo.index(number) - 1, n_jobs
                )
            began = time.monotonic()
    return Outcomes.joined([done.blocks[number] for number in range(len(blocks))])


def _announce(plan: Plan, seconds_a_block: float, blocks_left: int, n_jobs: int) -> None:
    from joblib import effective_n_jobs

    seconds = seconds_a_block * blocks_left / effective_n_jobs(n_jobs)
    if seconds < _LONG_RUN_SECONDS:
        return
    cures = ["refit=50 (--refit 50) to refit less often", "n_jobs=-1 (--jobs -1) to use every core"]
    if plan.settings.backend == "r":
        cures.insert(0, "backend='numpy' (--backend numpy), which has the same posterior")
    elif not kernels().compiled:
        cures.insert(0, "numba (the 'fast' extra)")
    duration = f"{seconds / 60:.0f} minutes" if seconds > 90 else f"{seconds:.0f} seconds"
    tqdm.write(
        f"This backtest will take about {duration} more. For a faster one, use "
        f"{'; or '.join(cures)}.",
        sys.stderr,
    )
