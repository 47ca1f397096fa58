"""What one series takes from the others of its set."""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from pyboomss._types import FloatArray
from pyboomss.series.fills._history import History
from pyboomss.series.frames._outcomes import Outcome
from pyboomss.series.step._calendar import Calendar
from pyboomss.storage._schema import stored
from pyboomss.terms._clock import clock_of
from pyboomss.terms._common import Common, Movement
from pyboomss.terms._term import Term

Goal = Literal["forecast", "simulate"]
NOISE, HEIGHT = "noise", "height"  # the second is the link of counts


@stored("Normal")
@dataclass(frozen=True)
class Normal:
    """A prior or a posterior. A coefficient is zero, but for this `chance`."""

    mean: float
    sd: float
    chance: float = 1.0

    def widened_for(self, own: "Normal") -> "Normal":
        """Until a series' `own` estimate agrees with it, so that an unlike one goes its own way."""
        beyond_chance = max(abs(own.mean - self.mean) - 2 * own.sd, 0.0)
        return replace(self, sd=max(self.sd, own.chance**0.5 * beyond_chance))


@stored("Spreads")
@dataclass(frozen=True)
class Spreads:
    """How much the series of a set vary: in their changes or, to simulate, in their readings."""

    goal: Goal
    log_sd: Normal  # over the series
    proportional: bool  # that sd is a share of a series' mean

    def of(self, values: FloatArray) -> float:
        """A few readings move it only part of the way from what is usual in the set."""
        readings = values[~np.isnan(values)]
        height = abs(readings.mean()) if self.proportional else 1.0
        usual = self.log_sd.mean + np.log(height or 1.0)
        own = spread_of(readings, self.goal)
        if not own:
            return float(np.exp(usual))
        found = Normal(float(np.log(own)), (len(readings) - 1) ** -0.5)
        sd = Normal(usual, self.log_sd.sd).widened_for(found).sd
        return float(np.exp(usual + (found.mean - usual) * sd**2 / (sd**2 + found.sd**2)))


@stored("Pooled")
@dataclass(frozen=True)
class Pooled:
    """Priors are in units of the series' `size`. Those of the process are of the logs of sds."""

    calendar: Calendar
    steps: int  # of the usual record in the set
    outcome: Outcome | None
    takes_log: bool  # the automatic model does
    spreads: Spreads
    siblings: int = 0
    movement: Movement | None = None
    terms: tuple[Term, ...] = ()  # that the others had, and this one may be too short to get
    coefficients: dict[str, Normal] = field(default_factory=dict)
    parameters: dict[str, Normal] = field(default_factory=dict)
    noise: float | None = None  # the log of its sigma, by its own first fit

    def spread(self, history: History) -> float:
        assert history.learned is not None
        return self.spreads.of(history.actual("transformed")[: history.learned + 1])

    def size(self, history: History) -> float:
        """On a log or a link, series of any size are alike."""
        return 1.0 if is_relative(history) else self.spread(history)

    def common_terms(self, history: History, cutoff: int) -> list[Common]:
        if self.movement is None:
            return []
        return self.movement.terms(float(clock_of(history.times[cutoff : cutoff + 1])[0]))

    def has_steps_of(self, history: History) -> bool:
        return steps_of(history.calendar) == steps_of(self.calendar)


def is_relative(history: History) -> bool:
    return bool(history.link) or history.treatment.transform.is_log


def steps_of(calendar: Calendar) -> tuple[object, ...]:
    """What series must share to be pooled."""
    return calendar.kind, calendar.step, calendar.day, calendar.month, calendar.clock


def spread_of(readings: FloatArray, goal: Goal) -> float:
    if len(readings) < 2:
        return 0.0
    return float(readings.std() if goal == "simulate" else np.sqrt(np.mean(np.diff(readings) ** 2)))
