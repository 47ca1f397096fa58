"""The gaps that a series has on its grid, and when they are too many to fill."""

import numpy as np
import pandas as pd

from pyboomss._types import BoolArray, IntArray
from pyboomss.errors import InputError
from pyboomss.series.frames._frames import describe
from pyboomss.series.step._calendar import Calendar, UnalignedError, steps_found

_ABSURD = 20  # times all the rest of a series, for one gap
_LONGEST_ADVISED = 30


def gap_runs(observed: BoolArray) -> tuple[IntArray, IntArray]:
    """Where each gap starts, and where it has ended."""
    changes = np.flatnonzero(np.diff(~observed, prepend=False, append=False))
    return changes[::2], changes[1::2]


def own_step(observed: BoolArray) -> float:
    """The rows between a column's values, if it keeps to a coarser step of its own; else 1."""
    steps = np.diff(np.flatnonzero(observed))
    usual = float(np.median(steps)) if len(steps) > 2 else 1.0
    return usual if usual >= 2 and np.mean(np.abs(steps - usual) <= 0.15 * usual) >= 0.75 else 1.0


def refuse_invented(
    name: str, calendar: Calendar, times: pd.Index, absent: IntArray, max_gap: int | None
) -> None:
    """`absent` counts the steps missing after each of `times`; -1 if the next shares its step."""
    lengths, real = absent.clip(0), int((absent >= 0).sum()) + 1
    invented = lengths.sum() if max_gap is None else lengths[lengths <= max_gap].sum()
    if invented <= real:
        return
    longest, ordered = lengths.argmax(), np.sort(lengths)
    cause = (
        f"At steps of {calendar}, {invented:,} of the {real + lengths.sum():,} values of "
        f"{name!r} would be invented. The steps found are {steps_found(times)}; the longest "
        f"gap is from {describe(times[longest])} to {describe(times[longest + 1])}."
    )
    if ordered[-1] > _ABSURD * (real + ordered[:-1].sum()):
        raise InputError(f"{cause} Look for a mistyped date.")
    fillable = min(int(ordered[(ordered.cumsum() > real).argmax()]) - 1, _LONGEST_ADVISED)
    raise UnalignedError(cause, {"leave the long gaps out": {"max_gap": fillable}})
