"""The times at which series are summed."""

from collections.abc import Hashable, Mapping
from typing import NamedTuple

import pandas as pd

from pyboomss._checks import quoted
from pyboomss.errors import InputError
from pyboomss.predict._options import ForecastOptions
from pyboomss.series.fills._history import History
from pyboomss.series.frames._frames import describe
from pyboomss.series.later._future import next_steps
from pyboomss.series.later._moments import horizon_until


class Horizon(NamedTuple):
    times: pd.Index
    steps: dict[Hashable, int]  # by series: how many take it to the last of those

    @classmethod
    def shared_by(
        cls,
        histories: Mapping[Hashable, History],
        ahead: ForecastOptions,
        exog: Mapping[Hashable, pd.DataFrame],
    ) -> "Horizon":
        """The steps after the last reading of any series."""
        first = next(iter(histories))
        for name, history in histories.items():
            if _step(history) != _step(histories[first]):
                raise _out_of_step(histories, first, name)
        ends = {name: history.times[history.last] for name, history in histories.items()}
        latest = max(ends, key=lambda name: ends[name])

        def times_of(name: Hashable, h: int) -> pd.Index:
            return histories[name].labels(next_steps(histories[name], h, exog.get(name))[0])

        h = ahead.h
        if ahead.until is not None:
            h = horizon_until(histories[latest], ahead.until, exog.get(latest))
        times = times_of(latest, h)
        steps = {}
        for name, history in histories.items():
            steps[name] = h
            if ends[name] != ends[latest]:
                steps[name] = horizon_until(history, times[-1], exog.get(name))
            if not times_of(name, steps[name])[-h:].equals(times):
                raise _out_of_step(histories, latest, name)
        return cls(times, steps)

    def steps_of(self, name: Hashable) -> int:
        """One that had no history is still tried, so that it fails with its own cause."""
        return self.steps.get(name, len(self.times))

    @property
    def notes(self) -> list[str]:
        early = [name for name, steps in self.steps.items() if steps > len(self.times)]
        if not early:
            return []
        return [
            f"The readings of {quoted(early, 3)} end before the others'. For the totals, every "
            f"series is forecast for the same times, from {describe(self.times[0])}. If one has "
            "closed, drop it or give it zeros."
        ]


def _step(history: History) -> tuple[object, ...]:
    calendar = history.calendar
    has_zone = getattr(history.times, "tz", None) is not None
    return calendar.kind, calendar.step, history.period, has_zone


def _out_of_step(
    histories: Mapping[Hashable, History], one: Hashable, other: Hashable
) -> InputError:
    first, second = (
        f"{name!r} has steps of {histories[name].calendar} up to "
        f"{describe(histories[name].times[histories[name].last])}"
        for name in (one, other)
    )
    return InputError(
        f"totals needs series on the same steps, but {first}, and {second}. Put them on one step "
        "with freq, as in freq='MS'."
    )
