"""Whether forecasts or a simulation did well enough, on readings that they had not seen."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pyboomss._types import FloatArray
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


def judge_forecasts(y: FloatArray, mean: FloatArray, naives: Sequence[FloatArray]) -> Judgement:
    """Against the best of the `naives`."""
    rmse, naive = _rmse(y, mean), min(_rmse(y, each) for each in naives)
    ratio = 1.0 if rmse == naive else rmse / naive if naive else math.inf
    trusted = ratio <= _WORST_RATIO
    reason = (
        f"out of sample, the RMSE was {ratio:.2f} of that of the better of the naive and the "
        "seasonal naive forecast."
    )
    if not trusted:
        reason += " Prefer that one, or look for a covariate that explains more."
    scores = {"n": len(y), "rmse": rmse, "rmse_naive": naive, "rmse_ratio": ratio}
    return Judgement(scores, trusted, reason)


def judge_simulation(y: FloatArray, mean: FloatArray) -> Judgement:
    rmse = _rmse(y, mean)
    nse = 1 - rmse**2 / float(y.var()) if np.ptp(y) else math.nan
    trusted = nse >= _LEAST_NSE
    reason = f"on {len(y):,} readings out of sample, the simulation's NSE was {nse:.2f}."
    if not trusted:
        reason += " The covariates explain too little: look for another input."
    return Judgement({"n": len(y), "rmse": rmse, "nse": nse}, trusted, reason)


def _rmse(y: FloatArray, mean: FloatArray) -> float:
    return float(np.sqrt(np.mean((y - mean) ** 2)))
