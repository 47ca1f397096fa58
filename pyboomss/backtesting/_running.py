"""Running a rolling-origin backtest."""

import math
import sys
import time
from dataclasses import replace
from functools import partial

import numpy as np
from tqdm.auto import tqdm

from pyboomss._checks import switch, warn
from pyboomss._parallel import check_n_jobs, run_tasks
from pyboomss._progress import counting
from pyboomss.backtesting._checkpoint import Checkpoint
from pyboomss.backtesting._known import Fills, end_of_known
from pyboomss.backtesting._results import BacktestResults, results_of
from pyboomss.backtesting._schedule import Schedule
from pyboomss.backtesting._windows import Outcomes, backtest_seconds, run_block
from pyboomss.design._setup import Setup
from pyboomss.design._window import Window
from pyboomss.intervals._calibration import Calibration, HeldOut
from pyboomss.intervals._extrapolation import far_outside
from pyboomss.intervals._held_out import Recent, readings_after
from pyboomss.methods._fitting import left_out_note, planned
from pyboomss.methods._plan import FitOptions, Plan
from pyboomss.predict._observation import Observation
from pyboomss.predict._paths import shares_for
from pyboomss.samplers.native._effort import compiles, part_of_job
from pyboomss.series.fills._history import History

_LONG_RUN_SECONDS = 30


def run_backtest(
    setup: Setup,
    options: FitOptions,
    schedule: Schedule,
    done: Checkpoint,
    n_jobs: int,
    progress: bool,
    must_calibrate: bool,
) -> BacktestResults:
    first = int(schedule.cutoffs[0])
    n_jobs = check_n_jobs(n_jobs)
    progress = switch("progress", progress)
    given = setup.with_delays(schedule.known)
    setup, plan, notes = planned(given, first, done.options(options))
    Window.ending(setup, first, schedule.input_size)
    if not plan.settings.family.conjugate:
        given, _ = given.without_gross_outliers(first)
    setup, plan = done.resumed(given.history, setup, plan, schedule)
    history = setup.history.unlinked()
    earlier = None
    if schedule.intervals == "conformal":
        recent = Recent(setup, plan, schedule.known, first, schedule.h, schedule.input_size)
        with part_of_job(backtest_seconds(setup, plan, schedule)):
            earlier = recent.held_out(must_calibrate, schedule.levels)
    outcomes = _run_blocks(setup, plan, schedule, done, n_jobs, progress)
    fills = Fills.of(setup, schedule.known, schedule.cutoffs, schedule.h, outcomes.selected)
    forecasts = Observation(history, schedule.cutoffs).bounded(outcomes.forecasts)
    if schedule.intervals == "conformal":
        actual = readings_after(history, schedule.cutoffs, schedule.h)
        actual = np.where(fills.set_apart, np.nan, actual)
        own = HeldOut(schedule.cutoffs, actual, forecasts, history.outcome)
        held_out = own if earlier is None else earlier.followed_by(own)
        calibration = Calibration.by_window(held_out, len(own.cutoffs))
        forecasts = calibration.applied(forecasts, history.outcome)
    outcomes = replace(outcomes, forecasts=forecasts)

    names, windows = setup.candidates.names, np.sum(outcomes.active, axis=0)
    notes += left_out_note(plan, names, windows > 0)
    notes += left_out_note(
        plan, names, np.isin(windows, [0, len(outcomes.active)]), " in some windows"
    )
    notes += _unseasonal_note(history) + end_of_known(setup, schedule.known)[1] + done.notes
    notes += fills.notes()
    if outcomes.refitted.any() and not plan.many_terms:
        notes.append(
            f"In {outcomes.refitted.sum():,} windows the terms under the threshold carried a "
            "material part of the fit, so the likeliest were kept or the rest estimated again."
        )
    for note in notes:
        warn(note)
    notes += plan.repairs + far_outside(history, history.on_user_scale(forecasts.mean))
    return results_of(setup, plan, schedule, outcomes, fills, notes)


def _unseasonal_note(history: History) -> list[str]:
    """The model's notes speak of STL where all the data allow it; the first window may not."""
    if history.outcome:
        return []
    period, learned = history.treatment.season_length or 0, history.learned or 0
    short = learned + 1 - history.first < 2 * period <= history.last + 1 - history.first
    gaps = not history.observed[: -1 if history.calendar.spacing else None, history.span].all()
    note = f"The first window has under two periods of {period}, so gaps were filled linearly."
    return [note] if short and gaps else []


def _run_blocks(
    setup: Setup, plan: Plan, schedule: Schedule, done: Checkpoint, n_jobs: int, progress: bool
) -> Outcomes:
    blocks = schedule.blocks(setup.history, plan.settings.backend)
    todo = [number for number in range(len(blocks)) if number not in done.blocks]
    total, serial = len(schedule.cutoffs), n_jobs == 1 or len(todo) == 1
    compiled = plan.settings.backend == "numpy" and compiles(
        backtest_seconds(setup, plan, schedule)
    )
    finished = total - sum(len(blocks[number]) for number in todo)
    with counting(total, "window", progress, finished) as bar:
        tick = bar.update if serial else None
        tasks = [partial(run_block, setup, plan, schedule, blocks[number], tick) for number in todo]
        began = time.monotonic()
        for number, outcomes in zip(todo, run_tasks(tasks, n_jobs), strict=True):
            done.add(number, outcomes)
            if not serial:
                bar.update(len(blocks[number]))
            # numba may have compiled during the first block, so that one says little.
            if progress and todo.index(number) == compiled:
                _announce(
                    plan, time.monotonic() - began, len(todo) - todo.index(number) - 1, n_jobs
                )
            began = time.monotonic()
    parts = [done.blocks[number] for number in range(len(blocks))]
    return Outcomes.joined(parts, shares_for(schedule.levels))


def _announce(plan: Plan, seconds_a_block: float, blocks_left: int, n_jobs: int) -> None:
    from joblib import effective_n_jobs

    seconds = seconds_a_block * blocks_left / effective_n_jobs(n_jobs)
    if seconds < _LONG_RUN_SECONDS:
        return
    cures = ["refit=50 (--refit 50) to refit less often", "n_jobs=-1 (--jobs -1) to use every core"]
    if plan.settings.backend == "r":
        cures.insert(0, "backend='numpy' (--backend numpy), which has the same posterior")
    elif not compiles(math.inf):
        cures.insert(0, "numba (the 'fast' extra)")
    duration = f"{seconds / 60:.0f} minutes" if seconds > 90 else f"{seconds:.0f} seconds"
    tqdm.write(
        f"This backtest will take about {duration} more. For a faster one, use "
        f"{'; or '.join(cures)}.",
        sys.stderr,
    )
