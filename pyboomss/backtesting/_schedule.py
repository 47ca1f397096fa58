"""The cutoffs of a backtest, and what is asked at each."""

import numbers
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pyboomss._checks import Options, number_between, switch, whole_number
from pyboomss._limits import MAX_DRAW_BYTES, check_paths
from pyboomss._types import IntArray
from pyboomss.backtesting._known import end_of_known
from pyboomss.design._setup import Setup
from pyboomss.errors import InputError
from pyboomss.intervals._held_out import recent_steps
from pyboomss.predict._options import ForecastOptions, Intervals
from pyboomss.predict._paths import shares_for
from pyboomss.predict.covariates._known import known_steps
from pyboomss.series.fills._history import History
from pyboomss.storage._schema import stored

PATHS, _REFITS_IN_A_BLOCK = 1000, 25


@dataclass(frozen=True)
class WindowOptions(Options):
    """Where a backtest cuts the series, and what it refits.

    Parameters
    ----------
    n_windows : int, optional
        The number of cutoffs. The last is `h` steps before the end.
    initial : float or int, optional
        In place of `n_windows`: the first window, as a share of the data (2/3 by default) or a
        number of rows.
    step_size : int
        Steps between cutoffs.
    input_size : int, optional
        Train on this many rows, so that the window slides instead of expanding.
    refit : bool or int
        k refits each k-th window, and False only the first. Residuals are always current.
    warm_start : bool
        On NumPy, start a window where the last ended, with fewer iterations.
    """

    n_windows: int | None = None
    initial: float | None = None  # a whole number counts rows, and any other is a share of them
    step_size: int = 1
    input_size: int | None = None
    refit: bool | int = True
    warm_start: bool = True

    def __post_init__(self) -> None:
        if self.n_windows is not None and self.initial is not None:
            raise InputError("Give n_windows or initial, not both: each sets the first cutoff.")
        for name in ("n_windows", "step_size", "input_size"):
            if (value := getattr(self, name)) is not None or name == "step_size":
                self._settle(**{name: min(whole_number(name, value, 1), 2**62)})
        if isinstance(self.initial, numbers.Integral):
            self._settle(initial=whole_number("initial", self.initial, 1))
        elif self.initial is not None:
            self._settle(initial=number_between("initial, as a share,", self.initial, 0, 1))
        on_off = isinstance(self.refit, bool | np.bool_)
        self._settle(refit=int(self.refit) if on_off else whole_number("refit", self.refit, 1))
        self._settle(warm_start=switch("warm_start", self.warm_start))


@stored("Schedule")
@dataclass(frozen=True)
class Schedule:
    h: int
    cutoffs: IntArray
    input_size: int | None
    refit: int  # each how many windows
    warm_start: bool
    known: IntArray  # by covariate, as from `known_steps`
    levels: list[float]
    intervals: Intervals

    @classmethod
    def of(cls, setup: Setup, windows: WindowOptions, ahead: ForecastOptions) -> "Schedule":
        history, h, step = setup.history, ahead.h, windows.step_size
        known, levels = known_steps(history.owners, ahead.known), ahead.levels
        end, initial = end_of_known(setup, known)[0], windows.initial
        rows = end + 1 - history.first
        trained = initial if isinstance(initial, int) else int(rows * (initial or 2 / 3) + 1e-9)
        earliest = (setup.first_row if setup.pooled else history.first) + setup.rows_needed - 1
        cutoffs = history.worth_scoring(np.arange(end - h, earliest - 1, -min(step, rows))[::-1], h)
        asked = (end - h - (history.first + trained - 1)) // step + 1
        first = end - h - (asked - 1) * step
        count = windows.n_windows or (asked if first < earliest else int((cutoffs >= first).sum()))
        if setup.pooled:  # one call serves the new series and the old
            count = min(max(count, 1), len(cutoffs))
        if not 1 <= count <= len(cutoffs):
            most = (cutoffs >= earliest + setup.candidates.longest).sum()
            raise InputError(
                f"Too few rows for this backtest: the {rows:,} rows leave room for {most:,} "
                f"windows with h={h} and step_size={step}. Lower n_windows or the horizon, or "
                "set initial= otherwise."
            )
        check_paths(PATHS, h, int((known < h).any()))
        if 8 * count * h * len(shares_for(levels)) * 3 > MAX_DRAW_BYTES:
            raise InputError(
                f"{count:,} windows of {h:,} steps are past the limit of "
                f"{MAX_DRAW_BYTES // 10**9} GB of stored results. Lower n_windows or h."
            )
        cutoffs, refit = cutoffs[-count:].copy(), windows.refit or count
        size, warm = windows.input_size, windows.warm_start
        can_calibrate = recent_steps(setup, int(cutoffs[0]), h, required=False) > 0
        intervals = ahead.intervals or ("conformal" if can_calibrate else "posterior")
        return cls(h, cutoffs, size, refit, warm, known, levels, intervals)

    def arguments(self) -> dict[str, object]:
        """Those of `backtest` that can be read back."""
        step = int(np.diff(self.cutoffs).min()) if len(self.cutoffs) > 1 else 1
        same = {
            name: getattr(self, name) for name in ("input_size", "refit", "warm_start", "intervals")
        }
        return {
            "h": self.h,
            "n_windows": len(self.cutoffs),
            "step_size": step,
            "level": self.levels,
            **same,
        }

    def refits(self, history: History) -> IntArray:
        """The numbers of the windows that are fitted. Between scattered readings none is."""
        numbers = np.arange(len(self.cutoffs))
        if history.calendar.spacing:
            readings = np.cumsum(history.observed[-1])[self.cutoffs]
            numbers = numbers[np.diff(readings, prepend=-1) > 0]
        return numbers[:: self.refit]

    def blocks(self, history: History, backend: str) -> list[range]:
        # R cannot start warm, and is slow enough that each of its fits is worth a checkpoint.
        starts = self.refits(history)[:: 1 if backend == "r" else _REFITS_IN_A_BLOCK].tolist()
        return [range(*pair) for pair in pairwise([*starts, len(self.cutoffs)])]
