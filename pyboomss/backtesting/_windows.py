"""A backtest's windows, worked through in blocks that do not depend on one another.

A block starts from fresh sums and a cold sampler. That bounds drift, and makes the result the same
however the blocks are shared out, or wherever a run is resumed.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pyboomss._parallel import one_blas_thread
from pyboomss._streams import Stream
from pyboomss._types import BoolArray, FloatArray
from pyboomss.backtesting._schedule import PATHS, Schedule
from pyboomss.design._setup import Setup
from pyboomss.design._window import Window
from pyboomss.methods._fitting import Fitter, fit_seconds
from pyboomss.methods._plan import Plan
from pyboomss.predict._paths import Paths, shares_for
from pyboomss.predict._predictor import Forecaster, Predictor
from pyboomss.predict.covariates._forecast import CovariateForecaster
from pyboomss.samplers.native._effort import part_of_job
from pyboomss.storage._schema import stored

_STALE = 0.1  # the share of a window's rows that may be new


@stored("Outcomes")
@dataclass(frozen=True)
class Outcomes:
    """One row for each window."""

    forecasts: Paths  # as quantiles
    inclusion: FloatArray
    ar_inclusion: FloatArray
    selected: BoolArray
    active: BoolArray
    refitted: BoolArray

    @classmethod
    def joined(cls, parts: list["Outcomes"], shares: FloatArray) -> "Outcomes":
        forecasts, *others = zip(*(vars(part).values() for part in parts), strict=True)
        joined = Paths.joined([each.at(shares) for each in forecasts])
        return cls(joined, *map(np.concatenate, others))


def run_block(
    setup: Setup,
    plan: Plan,
    schedule: Schedule,
    block: range,
    tick: Callable[[], object] | None = None,
    paths: int = PATHS,
) -> Outcomes:
    """The forecasts are the model's own, on the transformed scale."""
    setup = setup.with_common_terms(int(schedule.cutoffs[block[0]]))
    fitter, forecasts, rows = Fitter(plan, schedule.warm_start), [], []
    refits, shares = set(schedule.refits(setup.history).tolist()), shares_for(schedule.levels)
    stale_after, learned_with = -1, np.zeros(0, dtype=bool)
    with one_blas_thread(), part_of_job(backtest_seconds(setup, plan, schedule)):
        for number in block:
            cutoff = int(schedule.cutoffs[number])
            seed = plan.settings.seed_for(Stream.WINDOWS, number)
            if number in refits:
                window = Window.ending(setup, cutoff, schedule.input_size)
                fit = fitter.fit(window, seed)
                # The covariates' own models change slowly, so they are kept until they go stale.
                if cutoff > stale_after or (fit.active & ~learned_with).any():
                    covariates, learned_with = CovariateForecaster(window), fit.active
                    stale_after = cutoff + int(_STALE * len(window.usable))
                predictor = Predictor(setup, fit, paths, seed)
                forecaster = Forecaster(predictor, covariates, schedule.known)
            futures = forecaster.recorded(cutoff, schedule.h)
            drawn = forecaster.paths(cutoff, futures, np.random.default_rng(seed))
            forecasts.append(drawn.at(shares))
            inclusion = fit.draws.inclusion[1:], fit.ar_draws.inclusion
            rows.append((*inclusion, fit.selected, fit.active, any(fit.refitted)))
            if tick:
                tick()
    return Outcomes(Paths.stacked(forecasts), *map(np.array, zip(*rows, strict=True)))


def backtest_seconds(setup: Setup, plan: Plan, schedule: Schedule) -> float:
    """Roughly what the whole backtest's fits take in plain NumPy."""
    later = (len(schedule.refits(setup.history)) - 1) * fit_seconds(
        setup, plan, schedule.warm_start
    )
    return (fit_seconds(setup, plan) + later) * (plan.settings.backend == "numpy")
