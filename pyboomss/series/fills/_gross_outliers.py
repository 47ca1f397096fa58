"""Gross outliers: readings far beyond all the others, such as a slip of the decimal point.

Student errors can give such a reading no weight. But it would still set the target's scale, the
knots of ramps and the target's own lags, so it is set aside before anything is learned.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from pyboomss._types import BoolArray, FloatArray
from pyboomss.series.fills._history import History
from pyboomss.series.frames._frames import describe

_FAR = 10.0  # times the range of the others, with no reading in between
_NAMED = 3
_FEWEST = 5  # readings that show a level


def gross_outliers(history: History, learned: int, reach: int) -> BoolArray:
    """By time. After `learned`, each is judged by the earlier readings alone.

    A reading is none if a covariate was as far out at most `reach` steps before, unless that
    has the very same value, as when a logger writes one code into every column.
    Nor is a count, which an outbreak can take as far.
    """
    if history.outcome:
        return np.zeros(len(history.y), dtype=bool)
    # One that was set aside before may be the first of a run.
    aside, target = set_aside(history), history.values[-1].copy()
    aside[:learned] = False
    if aside.any():
        target[aside] = history.treatment.transform.forward(history.y[aside])
    gross = _far_out(target, history.observed[-1] | aside, learned) & ~aside
    if not gross.any():
        return gross
    for series, values in enumerate(history.values[:-1]):
        delay = history.delays.get(series, 0)
        far = _far_out(values, history.observed[series], learned - delay, is_covariate=True)
        for time in np.flatnonzero(far):
            # A value can excuse no reading that is judged before it is published.
            after = slice(time if time + delay <= learned else time + delay, time + reach + 1)
            gross[after] &= history.y[after] == values[time]
    gross[: history.first] = False
    gross[history.last + 1 :] = False
    return gross


def without_readings(history: History, which: BoolArray) -> History:
    """They become gaps, which are yet to be filled. `history.y` keeps their values."""
    observed = history.observed.copy()
    observed[-1] &= ~which
    return replace(history, observed=observed, values=np.where(observed, history.values, np.nan))


def set_aside(history: History) -> BoolArray:
    """By time: the readings that `without_readings` took out."""
    return ~np.isnan(history.y) & ~history.observed[-1]


def at_its_old_level(history: History) -> tuple[History, float]:
    """Without a change of level that came after the fit; and its size, on the transformed scale.

    The fit's coefficients know of no such change, and would take years to follow it.
    """
    assert history.learned is not None
    read, target = np.flatnonzero(history.observed[-1, : history.last + 1]), history.values[-1]
    # Only the first reading at a new level is set aside, as nothing bore it out at the time.
    for time in np.flatnonzero(set_aside(history)).tolist():
        since = read[read > time]
        if time < history.learned or len(since) == 0:
            continue
        before = read[read < time][-max(len(since), _FEWEST) :]
        old, latest = np.median(history.y[before]), history.y[since[[0, -1]]]
        if (abs(latest - history.y[time]) < abs(latest - old)).all():
            change = float(np.median(target[since]) - np.median(target[before]))
            values = history.values.copy()
            values[-1, time:] -= change
            return replace(history, values=values).filled(history.learned), change
    return history, 0.0


def listing(history: History, which: BoolArray) -> str:
    """Such as "-999 at 2021-03-04"; the furthest from the median first."""
    times = np.flatnonzero(which)
    times = times[np.argsort(-abs(history.y[times] - np.nanmedian(history.y)), kind="stable")]
    labels = history.labels(history.times)
    named = [f"{history.y[time]:.6g} at {describe(labels[time])}" for time in times[:_NAMED]]
    more = f", and {len(times) - _NAMED:,} more" if len(times) > _NAMED else ""
    return ", ".join(named) + more


def note_on(history: History, gross: BoolArray, why: str = "far beyond all") -> str:
    return (
        f"Set aside as {why} the other readings of {history.names[-1]!r}, and neither "
        f"trained on nor scored: {listing(history, gross)}."
    )


def _far_out(
    values: FloatArray, observed: BoolArray, learned: int, is_covariate: bool = False
) -> BoolArray:
    """A covariate may be all but constant, as one that marks an event is."""
    far = np.zeros(len(values), dtype=bool)
    seen = np.sort(values[: learned + 1][observed[: learned + 1]])
    if len(seen) < _FEWEST:
        return far
    outer = max(len(seen) // (50 if is_covariate else 10), 1)
    low, high = seen[outer], seen[-1 - outer]
    if low == high and not is_covariate:
        return far
    while True:  # the ordinary range grows to take in all that is near it
        near = seen[_within(seen, low, high)]
        if (near[0], near[-1]) == (low, high):
            break
        low, high = near[0], near[-1]
    times = np.flatnonzero(observed)
    far[times] = ~_within(values[times], low, high)
    if not far.any():
        return far

    # A run that lasts to the end of what is learned is a change of level.
    known = times[times <= learned]
    run = known[np.flatnonzero(~far[known])[-1] + 1 :]
    if any(_bears_out(*pair, low, high) for pair in pairwise(values[run])):
        far[run] = False
        low, high = min(low, values[run].min()), max(high, values[run].max())

    suspect = values[known[-1]] if far[known[-1]] else None  # the reading before, if far out
    for time in times[times > learned].tolist():
        value = values[time]
        is_change = suspect is not None and _bears_out(suspect, value, low, high)
        far[time] = not (_within(value, low, high) or is_change)
        suspect = value if far[time] else None
        if not far[time]:
            low, high = min(low, value), max(high, value)
    return far


def _bears_out(first: float, second: float, low: float, high: float) -> bool:
    """Of two far readings in a row. A code repeats itself; so does zero, but it is not huge."""
    return bool(first != second or abs(second) <= _FAR * max(abs(low), abs(high)))


def _within(values: FloatArray, low: float, high: float) -> BoolArray:
    margin = _FAR * (high - low)
    return (values >= low - margin) & (values <= high + margin)
