"""How a model was chosen, and whether it did well enough on readings that it had not seen."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pyboomss._types import FloatArray
from pyboomss.display._summary import Check, Summary
from pyboomss.errors import InputError
from pyboomss.storage._schema import stored

_WORST_RATIO = 1.1  # to the naive forecast's RMSE; a random walk can do no better than 1
_LEAST_NSE = 0.5  # the usual bar for a satisfactory simulation (Moriasi et al., 2007)


@stored("Judgement")
@dataclass(frozen=True)
class Judgement:
    scores: dict[str, float]
    trusted: bool | None  # None if it was never tested
    reason: str


def untested(reason: str) -> Judgement:
    return Judgement({}, None, reason)


def judge_forecasts(
    y: FloatArray, mean: FloatArray, naives: Sequence[FloatArray], historical: FloatArray | None
) -> Judgement:
    """Against the best of the `naives`, and the `historical` mean, which older backtests lack."""
    rmse, naive = _rmse(y, mean), min(_rmse(y, each) for each in naives)
    ratio = _ratio(rmse, naive)
    scores = {"n": len(y), "rmse": rmse, "rmse_naive": naive, "rmse_ratio": ratio}
    reason = (
        f"out of sample, the RMSE was {ratio:.2f} of that of the better of the naive and the "
        "seasonal naive forecast."
    )
    better = "that one" if ratio > _WORST_RATIO else None
    if historical is not None:
        of_mean = scores["rmse_historical_mean"] = _rmse(y, historical)
        if (over_mean := round(_ratio(rmse, of_mean), 2)) > 1:
            reason += f" It was {over_mean:.2f} of that of the historical mean."
            better = "the mean" if of_mean < naive else "the naive forecast"
    if better:
        reason += f" Prefer {better}, or look for a covariate that explains more."
    return Judgement(scores, better is None, reason)


def judge_simulation(y: FloatArray, mean: FloatArray) -> Judgement:
    rmse = _rmse(y, mean)
    nse = 1 - rmse**2 / float(y.var()) if np.ptp(y) else math.nan
    trusted = nse >= _LEAST_NSE
    reason = f"on {len(y):,} readings out of sample, the simulation's NSE was {nse:.2f}."
    if not trusted:
        reason += " The covariates explain too little: look for another input."
    return Judgement({"n": len(y), "rmse": rmse, "nse": nse}, trusted, reason)


def _ratio(ours: float, theirs: float) -> float:
    return 1.0 if ours == theirs else ours / theirs if theirs else math.inf


def _rmse(y: FloatArray, mean: FloatArray) -> float:
    return float(np.sqrt(np.mean((y - mean) ** 2)))


@stored("Choice")
@dataclass(frozen=True)
class Choice:
    table: pd.DataFrame  # by model: its settings, score, weight and a remark
    sentence: str
    judgement: Judgement  # of the average, on the held-out data, by weights that had not seen it

    @classmethod
    def given(cls) -> "Choice":
        """Of a model that the user specified."""
        return cls(pd.DataFrame(), "", untested("the model was given."))

    @property
    def is_automatic(self) -> bool:
        return not self.table.empty

    def shown_as(self, name: str) -> "Choice":
        if not self.is_automatic:
            raise _NotAutomatic(
                f"Only a result of AutoSpikeSlabAR has {name}; this model was given."
            )
        return self

    @property
    def check(self) -> Check:
        return Check("Validation", self.judgement.trusted, self.judgement.reason)

    def leading(self, summary: Summary) -> Summary:
        """`summary`, with this ahead of its other facts and tables."""
        if not self.is_automatic:
            return summary
        heading = "Models tried (score: the held-out error over the best one's)"
        shown = self.table[["score", "weight", "remark"]].round(2)
        return Summary(
            summary.heading,
            {"Chosen": self.sentence, **summary.facts},
            {heading: shown, **summary.tables},
            summary.checks,
            summary.notes,
        )


class _NotAutomatic(InputError, AttributeError):
    """So that `hasattr` works."""
