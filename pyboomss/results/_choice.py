"""What the automatic model tried, and what it settled on."""

from dataclasses import dataclass, replace

import pandas as pd

from pyboomss.display._summary import Check, Summary
from pyboomss.errors import InputError
from pyboomss.forecasting._average import Member
from pyboomss.forecasting._calibration import Calibration
from pyboomss.results._judgement import Judgement
from pyboomss.storage._schema import stored


@stored("Choice")
@dataclass(frozen=True)
class Choice:
    table: pd.DataFrame  # by model: its settings, score, weight and a remark
    sentence: str
    judgement: Judgement  # of the average, on the held-out data

    @property
    def check(self) -> Check:
        return Check("Validation", self.judgement.trusted, self.judgement.reason)

    @property
    def uses_covariates(self) -> bool:
        members = self.table[self.table["weight"] > 0]
        return bool((members["covariates"] != "").any())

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
    known: str | dict[str, int]

    def with_own(self, own: Member) -> list[Member]:
        return [replace(own, weight=self.own_weight), *self.others]


def require_choice(choice: Choice | None, name: str) -> Choice:
    if choice is None:
        raise _NotAutomatic(f"Only a result of AutoSpikeSlabAR has {name}; this model was given.")
    return choice


class _NotAutomatic(InputError, AttributeError):
    """So that `hasattr` works."""
