"""What the automatic model tried, and what it settled on."""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
import pandas as pd

from pyboomss._types import IntArray, Known
from pyboomss.display._summary import Check, Summary
from pyboomss.errors import InputError
from pyboomss.forecasting._average import Member, with_stand_ins
from pyboomss.forecasting._calibration import Calibration
from pyboomss.forecasting._edge import steps_given
from pyboomss.forecasting._known import known_of, known_steps
from pyboomss.forecasting._options import ForecastOptions
from pyboomss.results._judgement import Judgement
from pyboomss.series._history import History
from pyboomss.storage._schema import stored


@stored("Choice")
@dataclass(frozen=True)
class Choice:
    table: pd.DataFrame  # by model: its settings, score, weight and a remark
    sentence: str
    judgement: Judgement  # of the average, on the held-out data, by weights that had not seen it

    @property
    def check(self) -> Check:
        return Check("Validation", self.judgement.trusted, self.judgement.reason)

    def leading(self, summary: Summary) -> Summary:
        """`summary`, with this ahead of its other facts and tables."""
        heading = "Models tried (score: the held-out error over the best one's)"
        shown = self.table[["score", "weight", "remark"]].round(2)
        return Summary(
            summary.heading,
            {"Chosen": self.sentence, **summary.facts},
            {heading: shown, **summary.tables},
            summary.checks,
            summary.notes,
        )


@stored("Average")
@dataclass(frozen=True)
class Average:
    """What a fit of the automatic model forecasts with, beside the model that it describes."""

    own_weight: float
    others: tuple[Member, ...]
    calibration: Calibration
    h: int  # that it was chosen for
    known: Known  # likewise; or as far as rows that were appended since reach

    def with_own(self, own: Member) -> list[Member]:
        return [replace(own, weight=self.own_weight), *self.others]

    def known_given(self, history: History, given: IntArray) -> Known:
        """`known`, but as far as the steps of a future that is `given` where those go further."""
        own = known_steps(history.owners, self.known)
        return known_of(history.owners, np.where(given > own.clip(0), given, own))

    def newly_known(self, history: History, known: Known) -> list[str]:
        """The covariates of which `known` has more of the future than the choice allowed for."""
        own, steps = (known_steps(history.owners, each) for each in (self.known, known))
        return list(dict.fromkeys(compress(history.owners, steps > own.clip(0))))

    def appended(self, members: list[Member], before: History) -> "Average":
        """With these longer members. A future that came with their rows is read from now on."""
        history = members[0].setup.history
        is_longer = _ends(history) > _ends(before)
        given = steps_given(history, ForecastOptions(self.h), None)
        known = self.known_given(history, given * is_longer)
        moved = with_stand_ins(members, self.newly_known(history, known))
        # A member whose stand-in took over would pass for a stand-in itself.
        own, *others = (
            new for old, new in zip(members, moved, strict=True) if new.weight or not old.weight
        )
        return replace(self, own_weight=own.weight, others=tuple(others), known=known)


def _ends(history: History) -> IntArray:
    """By covariate: the time of its last value."""
    return len(history.times) - 1 - history.observed[:-1, ::-1].argmax(axis=1)


def require_choice(choice: Choice | None, name: str) -> Choice:
    if choice is None:
        raise _NotAutomatic(f"Only a result of AutoSpikeSlabAR has {name}; this model was given.")
    return choice


class _NotAutomatic(InputError, AttributeError):
    """So that `hasattr` works."""
