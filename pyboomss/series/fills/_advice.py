"""Ways out of an error in the times, each tried on the user's own data before it is offered."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from pyboomss.errors import InputError
from pyboomss.series.fills._history import History
from pyboomss.series.frames._frames import Columns, sources
from pyboomss.series.grid._gaps import gap_runs
from pyboomss.series.step._calendar import DAY, UnalignedError, instants

_DAYS_IN = {
    "s": 1 / 86400,
    "min": 1 / 1440,
    "5min": 1 / 288,
    "15min": 1 / 96,
    "h": 1 / 24,
    "6h": 1 / 4,
}
_DAYS_IN |= {"D": 1, "W": 7, "2W": 14, "MS": 31, "QS": 92, "6MS": 184, "YS": 366}
_MOST_GAPS = 0.1
_OUTAGE = 14  # steps

Attempt = Callable[[Mapping[str, object]], History]


def with_advice(
    error: UnalignedError, target: Columns, covariates: Columns | None, attempt: Attempt
) -> InputError:
    """`attempt` prepares the model with some options changed."""
    steps = {
        name: _usual_step(each.index[~np.isnan(column)])
        for each in filter(None, (covariates, target))
        for name, column in each.values.items()
    }
    theirs, finest = list(steps.items())[:-1], min(filter(None, steps.values()))
    coarser = [name for name, step in theirs if step > 1.5 * finest]
    owners = sources(coarser, covariates.levels if covariates else {})
    ways: dict[str, Mapping[str, object]] = dict(error.ways_out)
    if owners:
        ways["hold each value through its period"] = {"hold": list(dict.fromkeys(owners))}
    ways = {purpose: options for purpose, options in ways.items() if _gaps(attempt, options) <= 1}
    if isinstance(target.index, pd.DatetimeIndex):
        freq = _workable(attempt, max(steps.values()))
        ways = {"resample": {"freq": freq}, **ways} if freq else ways
    if not ways and _gaps(attempt, {"freq": None}) <= 1:
        ways = {"take the rows as they come": {"freq": None}}
    offers = [
        f"{', '.join(f'{name}={value!r}' for name, value in options.items())} to {purpose}"
        for purpose, options in ways.items()
    ]
    nothing = "No coarser step leaves enough rows: give more data, or lower the lags."
    return InputError(f"{error} {'Pass ' + '; or '.join(offers) + '.' if offers else nothing}")


def _workable(attempt: Attempt, coarsest: float) -> str | None:
    """The finest step that leaves few gaps; failing that, the one that leaves the fewest.

    Outages are no reason to go beyond a day: a coarser step would hide them, and cost the rows.
    """
    gaps = {}
    for freq in (freq for freq, days in _DAYS_IN.items() if 1.2 * days * DAY >= coarsest):
        gaps[freq] = _gaps(attempt, {"freq": freq})
        if gaps[freq] <= _MOST_GAPS:
            return freq
        if _DAYS_IN[freq] >= 1 and _gaps(attempt, {"freq": freq}, _OUTAGE) <= _MOST_GAPS:
            return freq
    return min((freq for freq in gaps if gaps[freq] <= 1), key=gaps.__getitem__, default=None)


def _gaps(attempt: Attempt, options: Mapping[str, object], longest: float = np.inf) -> float:
    """The share of steps in the target's gaps up to the `longest`; infinite if the options fail."""
    try:
        history = attempt(options)
    except InputError:
        return np.inf
    observed = history.observed[-1, history.span]
    starts, stops = gap_runs(observed)
    lacking = (stops - starts)[stops - starts <= longest].sum()
    return lacking / (lacking + observed.sum())


def _usual_step(times: pd.Index) -> float:
    ticks = instants(times) if isinstance(times, pd.DatetimeIndex) else times
    return float(np.median(np.diff(ticks))) if len(times) > 1 else 0.0
