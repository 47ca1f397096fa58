"""Which counterfactual to take: a synthetic control's, or the automatic model's."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import fdtri

from pyboomss.auto._cross_validation import CrossValidation
from pyboomss.effects._panel import Panel
from pyboomss.effects._placebos import FEWEST
from pyboomss.intervals._calibration import independent_windows
from pyboomss.predict._observation import Observation
from pyboomss.results._results import SpikeSlabARResults

# The keywords that a synthetic control honours, and those that only say how hard `fit` samples.
_OF_THE_DATA = ("transform", "bounds", "ignore", "freq", "aggregate", "stamps", "zero_before")
_OF_THE_SAMPLER = ("seed", "niter", "burn", "chains", "backend")
_CLEARLY = 0.95  # the quantile of F that a ratio of squared errors must pass


def keywords_of_a_model(keywords: Mapping[str, Any]) -> list[str]:
    """Those that only the automatic model can honour."""
    return [
        name
        for name, value in keywords.items()
        if value is not None
        and name not in (*_OF_THE_DATA, *_OF_THE_SAMPLER)
        and not (name == "outcome" and value == "continuous")
    ]


def reason_for_synthetic(panel: Panel, fit: SpikeSlabARResults, cv: CrossValidation) -> str | None:
    """None if the automatic model is to be preferred. Only the earlier data have a say.

    Regions with too few dates for placebos get a synthetic control, and series of mixed kinds get
    the automatic model. Either gives way only if the other forecasts clearly better. Between
    those cases, the better one is taken.
    """
    if fit.outcome == "binary":
        return None
    ratio, forecasts, placebos = _compared(panel, cv)
    clearly = fdtri(forecasts, forecasts, _CLEARLY) if forecasts else np.inf
    is_of_one_kind = panel.is_of_one_kind
    # A few that explain the target, among series with nothing in common, are a regression's inputs.
    are_inputs = forecasts > 0 and bool(fit._inputs.leading) and not panel.moves_together
    if is_of_one_kind and not are_inputs and placebos < FEWEST:
        return "the earlier dates are too few for placebos" if ratio <= clearly else None
    bar = 1.0 if is_of_one_kind else 1 / clearly
    return "it forecast the earlier data better than the automatic model" if ratio < bar else None


def _compared(panel: Panel, cv: CrossValidation) -> tuple[float, float, float]:
    """The synthetic control's squared errors over the automatic model's, out of sample.

    Also what those forecasts are worth as ones that do not overlap, and what the whole ones are.
    """
    if not cv.folds:
        return 1.0, 0.0, 0.0
    history, steps = cv.history, cv.job.h
    cutoffs, actual, forecasts, _ = cv.held_out(cv.weights(history.last), history.last)
    actual = history.on_user_scale(actual)
    automatic = Observation(history, history.last).on_scale(forecasts, "original").mean
    synthetic = np.array([panel.forecast(cutoff - panel.first, steps) for cutoff in cutoffs])
    both = np.isfinite(actual - synthetic)
    if not both.any():
        return 1.0, 0.0, 0.0
    ours, theirs = (np.sum((actual - each)[both] ** 2) for each in (synthetic, automatic))
    whole = cutoffs[cutoffs + steps <= history.last]
    placebos = independent_windows(whole, steps) if len(whole) else 0.0
    worth = independent_windows(cutoffs[both.any(axis=1)], steps)
    return float(ours / max(theirs, 1e-300)), worth, placebos
