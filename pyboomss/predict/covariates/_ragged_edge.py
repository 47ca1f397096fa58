"""The covariates at the end of a fit's data, where each may end at another time."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from pyboomss._checks import quoted, warn
from pyboomss._limits import check_paths
from pyboomss._parallel import with_warnings
from pyboomss._types import WHOLE_FUTURE, Data, Exog, FloatArray, IntArray, Reads
from pyboomss.errors import InputError
from pyboomss.predict._options import ForecastOptions
from pyboomss.predict.covariates._known import in_scenario, scenarios_of
from pyboomss.series.fills._history import History
from pyboomss.series.frames._frames import describe
from pyboomss.series.later._future import next_steps
from pyboomss.series.later._late_values import with_edge_of
from pyboomss.series.later._moments import horizon_until
from pyboomss.series.later._new_data import fit_covariates


def steps_given(history: History, ahead: ForecastOptions, exog: Exog) -> IntArray:
    """As from `known_steps`: how far into the horizon `exog`, or else X, has each covariate."""
    steps = np.zeros(history.target, dtype=np.int64)
    for label, scenario in scenarios_of(exog).items():
        # The forecast itself will warn of whatever is odd in these rows.
        with in_scenario(label):
            own, _ = with_warnings(partial(_steps_in, history, ahead, scenario))
        steps = np.maximum(steps, own)
    return steps


def _steps_in(history: History, ahead: ForecastOptions, exog: Data | None) -> IntArray:
    """A period that has begun counts, as its value is estimated from its first part."""
    h = ahead.h if ahead.until is None else horizon_until(history, ahead.until, exog)
    check_paths(1, h, 0)
    times, given = next_steps(history, h, exog)
    if exog is not None:
        history = with_edge_of(history, exog, h)
    edge = Edge(history, given, times, np.full(history.target, WHOLE_FUTURE), exog)
    steps = [edge.reach(name) + edge.is_unfinished(name) for name in history.names[:-1]]
    return np.array([WHOLE_FUTURE if each >= h else each for each in steps], dtype=np.int64)


class Edge(NamedTuple):
    history: History
    given: FloatArray  # covariates x the steps of the horizon, NaN where there is no value
    times: pd.Index  # of those steps
    known: IntArray
    exog: Data | None

    def reach(self, name: str) -> int:
        """The step of a covariate's last value, counted from the end of the target."""
        ahead = np.flatnonzero(~np.isnan(self.given[self.history.position[name]]))
        return int(ahead[-1]) + 1 if len(ahead) else -self.history.overdue(name, self.history.last)

    def as_known(self) -> IntArray:
        """`known`, but no further than the data reach. Earlier cutoffs are tried in that way."""
        history, pairs = self.history, zip(self.history.names, self.known, strict=False)
        reach = [
            self.reach(k) if steps > 0 else -history.overdue(k, history.last) for k, steps in pairs
        ]
        # One that ended long ago must leave the earlier cutoffs some of its values.
        earliest = -((history.last - history.first) // 4)
        return np.minimum(self.known, np.maximum(reach, earliest)).astype(np.int64)

    def ragged(self, active: Reads) -> list[str]:
        """The covariates whose missing end is no oversight, as it is if all end with y."""
        history = self.history
        names = [name for name in history.names[:-1] if name in active]
        if self.exog is not None:
            columns = fit_covariates(history, self.exog, "exog").values
            names = [name for name in names if not np.isnan(columns[name]).all()]
        ends = {self.reach(name) for name in names}
        # A scenario that is too short for the horizon is an oversight too.
        even = len(ends) == 1 and (min(ends) == 0 or (min(ends) > 0 and self.exog is not None))
        return [] if even and not any(map(self.is_unfinished, names)) else names

    def futures(self, reads: Reads, needed: Reads, ragged: list[str]) -> FloatArray:
        """Of the covariates in `reads`, with NaN where they are to be forecast."""
        history, h = self.history, len(self.times)
        names = [name for name in history.names[:-1] if name in reads]
        futures = self.given[[history.position[name] for name in names]]
        guessed = []
        for row, name in zip(futures, names, strict=True):
            series = history.position[name]
            # A covariate that enters only at lag 2 or more is not needed for the last two steps.
            row[max(h - min(reads[name]), 0) :] = history.first_value(series)
            steps = max(int(self.known[series]), 0)
            row[steps:] = np.nan
            required = min(steps, h - min(needed.get(name, [h])))
            if name in ragged:
                required = min(required, self.reach(name))
            absent = np.isnan(row[: max(required, 0)])
            if self.exog is None:  # a gap in X is estimated, after the target's end as before it
                absent[: max(self.reach(name), 0)] = False
            if absent.any():
                raise self._lacks(history.owners[series], int(absent.argmax()))
            if np.isnan(row[:steps]).any() or self.reach(name) < min(self.known[series], 0):
                guessed.append(history.owners[series])
            if self.is_unfinished(name):
                self._tell_of_unfinished(name)
        if guessed:
            warn(
                f"Forecast the missing values at the end of {quoted(dict.fromkeys(guessed))}. "
                "The intervals allow for that."
            )
        return futures

    def is_unfinished(self, name: str) -> bool:
        """Whether the first step that it lacks is a period that it has begun, and may be read."""
        history, step = self.history, self.reach(name) + 1
        if name not in history.unfinished or step > len(self.times):
            return False
        readable = step <= self.known[history.position[name]]
        return readable and history.unfinished_at(name) == history.last + step

    def _tell_of_unfinished(self, name: str) -> None:
        history = self.history
        labels = history.labels(history.times[: history.last + 1]).append(self.times)
        done = "its whole value is estimated from that part"
        if np.isnan(history.unfinished[name][1]):
            done = "with too few earlier periods to compare it with, that part is left out"
        period = describe(labels[history.unfinished_at(name)])
        warn(f"{name!r} has only part of the period {period}; {done}.")

    def _lacks(self, owner: str, step: int) -> InputError:
        where = "Pass it in" if self.exog is None else "Add it to"
        return InputError(
            f"{owner!r} has no value for {describe(self.times[step])}, which a "
            f"{len(self.times)}-step forecast needs.\n{where} exog, or pass known=[] "
            "(--known none) to have the covariates forecast too."
        )
