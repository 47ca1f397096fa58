"""The recipes for changes that no covariate records: a step, and a trend."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pyboomss._checks import is_list
from pyboomss._types import Until
from pyboomss.errors import InputError
from pyboomss.series.frames._frames import describe
from pyboomss.series.later._moments import as_written, first_step_from
from pyboomss.series.step._cycles import YEAR
from pyboomss.storage._schema import stored
from pyboomss.terms._clock import Jump, Slope
from pyboomss.terms._recipes import Recipe
from pyboomss.terms._term import Term
from pyboomss.terms._training import Training


@stored("Step")
@dataclass(frozen=True)
class Step(Recipe):
    """A lasting shift of the target, such as from a new weir, named as "step at 2017-03-01".

    Parameters
    ----------
    at : time, or list of times, optional
        The first time after the shift. By default up to three are looked for, and the dates round
        each are offered, so that their inclusion probabilities tell how sure the date is.

    Examples
    --------
    >>> import pyboomss as pb
    >>> y, _ = pb.simulate(n=305, p=1, beta=[3])
    >>> pb.SpikeSlabAR(y, terms=pb.terms.Step(100)).candidates
    ['step at 100']
    """

    at: Until | Sequence[Until] | None = None

    def __post_init__(self) -> None:
        if self.at is not None:
            given = self.at if is_list(self.at) else [self.at]
            vars(self)["at"] = tuple(as_written(each, "Step") for each in given)

    def _terms(self, training: Training) -> list[Term]:
        if not is_list(self.at):
            raise InputError("Step: inside another term it needs its time, as in Step('2017-03').")
        return [jump_at(training, _place(training, each, "Step")) for each in self.at]


@stored("TrendRecipe")
@dataclass(frozen=True)
class Trend(Recipe):
    """A straight line in time. Its coefficient is the change in a year, or in a numbered row.

    For a slope that drifts, see `states`.

    Parameters
    ----------
    start, end : time, optional
        It is flat before and after these. By default it starts with the training data, and goes on
        for ever.

    Examples
    --------
    >>> import pyboomss as pb
    >>> y, _ = pb.simulate(n=305, p=1, beta=[3])
    >>> pb.SpikeSlabAR(y, terms=pb.terms.Trend(start=100)).candidates
    ['trend per row from 100']
    """

    start: Until | None = None
    end: Until | None = None

    def __post_init__(self) -> None:
        for name in ("start", "end"):
            if (given := getattr(self, name)) is not None:
                vars(self)[name] = as_written(given, "Trend")

    def _terms(self, training: Training) -> list[Term]:
        clock = training.source.clock
        name = f"trend per {'year' if training.dated else 'row'}"
        start, end = float(clock[training.history.begun({})]), np.inf
        if self.start is not None:
            place = _place(training, self.start, "Trend")
            start = float(clock[place])
            name += f" from {_label(training, place)}"
        if self.end is not None:
            place = _place(training, self.end, "Trend")
            end = float(clock[place])
            name += f" to {_label(training, place)}"
        if end <= start:
            raise InputError(f"Trend: its end, {self.end!r}, must come after its start.")
        return [Slope(start, end, YEAR if training.dated else 1.0, name)]


def jump_at(training: Training, place: int) -> Jump:
    return Jump(float(training.source.clock[place]), f"step at {_label(training, place)}")


def _label(training: Training, place: int) -> str:
    history = training.history
    return describe(history.labels(history.times[place : place + 1])[0])


def _place(training: Training, time: Until, role: str) -> int:
    history = training.history
    place = first_step_from(history, time, role)
    too_early = place == 0 and role == "Step"
    if too_early or place == len(history.times):
        span = f"{_label(training, 0)} to {_label(training, len(history.times) - 1)}"
        raise InputError(f"{role}: {time!r} lies outside the data, which run from {span}.")
    return place
