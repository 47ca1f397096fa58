"""A backtest's windows, worked through in blocks that do not depend on one another.

A block starts from fresh sums and a cold sampler. That bounds drift, and makes the result the same
however the blocks are shared out, or wherever a run is resumed.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pyboomss import metrics
from pyboomss._limits import MAX_DRAW_BYTES
from pyboomss._parallel import one_blas_thread
from pyboomss._stored import stored
from pyboomss._types import BoolArray, FloatArray, IntArray
from pyboomss.data._design import Window
from pyboomss.data._history import History
from pyboomss.errors import InputError
from pyboomss.forecasting._intervals import bounds_of_paths, check_paths
from pyboomss.forecasting._origin import Forecaster
from pyboomss.forecasting._recursion import Predictor
from pyboomss.forecasting._unknown import CovariateForecaster
from pyboomss.methods._estimate import Plan
from pyboomss.methods._fitting import Fitter
from pyboomss.samplers._sampling import derive_seed

_PATHS, _REFITS_IN_A_BLOCK = 1000, 25
_STALE = 0.1  # the share of a window's rows that may be new


@stored("Schedule")
@dataclass(frozen=True)
class Schedule:
    h: int
    cutoffs: IntArray
    input_size: int | None
    refit: int  # each how many windows
    warm_start: bool
    known: BoolArray
    levels: list[float]
    intervals: str

    def check_size(self) -> None:
        check_paths(_PATHS, self.h, int((~self.known).any()))
        numbers = len(self.cutoffs) * self.h * (7 + 2 * len(self.levels)) * 3
        if 8 * numbers > MAX_DRAW_BYTES:
            raise InputError(
                f"{len(self.cutoffs):,} windows of {self.h:,} steps are past the limit of "
                f"{MAX_DRAW_BYTES // 10**9} GB of stored results. Lower n_windows or h."
            )

    def blocks(self, backend: str) -> list[range]:
        # R cannot start warm, and is slow enough that each of its fits is worth a checkpoint.
        length, count = (
            self.refit * (1 if backend == "r" else _REFITS_IN_A_BLOCK),
            len(self.cutoffs),
        )
        return [range(start, min(start + length, count)) for start in range(0, count, length)]


@stored("Outcomes")
@dataclass(frozen=True)
class Outcomes:
    """One row for each window. Forecasts are on the transformed scale."""

    mean: FloatArray
    bounds: FloatArray
    crps: FloatArray  # windows x steps x (the user's scale, the transformed one)
    inclusion: FloatArray
    ar_inclusion: FloatArray
    selected: BoolArray
    active: BoolArray

    @classmethod
    def joined(cls, parts: list["Outcomes"]) -> "Outcomes":
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))


def run_block(
    history: History,
    plan: Plan,
    schedule: Schedule,
    block: range,
    tick: Callable[[], object] | None = None,
) -> Outcomes:
    fitter, rows = Fitter(plan, history.spec, schedule.warm_start), []
    stale_after, learned_with = -1, np.zeros(0, dtype=bool)
    with one_blas_thread():
        for number in block:
            cutoff, seed = int(schedule.cutoffs[number]), derive_seed(plan.settings.seed, 6, number)
            if number % schedule.refit == 0:
                window = Window.ending(history, cutoff, schedule.input_size)
                fit = fitter.fit(window, seed)
                # The covariates' own models are costly, so they are kept until they go stale.
                if cutoff > stale_after or (fit.active & ~learned_with).any():
                    covariates, learned_with = CovariateForecaster(window, seed), fit.active
                    stale_after = cutoff + int(_STALE * len(window.usable))
                predictor = Predictor(history, fit, plan.method == "joint", _PATHS)
                forecaster = Forecaster(predictor, covariates, schedule.known)
            futures = forecaster.recorded(cutoff, schedule.h)
            mean, paths = forecaster.paths(cutoff, futures, np.random.default_rng(seed))
            bounds, scores = bounds_of_paths(paths, schedule.levels), _crps(history, cutoff, paths)
            inclusion = fit.draws.inclusion[1:], fit.ar_draws.inclusion
            rows.append((mean, bounds, scores, *inclusion, fit.selected, fit.active))
            if tick:
                tick()
    return Outcomes(*map(np.array, zip(*rows, strict=True)))


def _crps(history: History, cutoff: int, paths: FloatArray) -> FloatArray:
    """Scored here, since the paths are not kept."""
    transform, actual = history.spec.transform, history.y[cutoff + 1 :][: paths.shape[1]]
    scores = metrics._crps_by_row(transform.forward(actual), paths.T)
    if transform.name is None:
        return np.c_[scores, scores]
    return np.c_[metrics._crps_by_row(actual, history.on_user_scale(paths.T)), scores]
