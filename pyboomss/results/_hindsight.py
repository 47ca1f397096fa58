"""What all the readings together say of each step, as tables."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import ndtri

from pyboomss._parallel import one_blas_thread
from pyboomss._progress import working
from pyboomss.forecasting._intervals import forecast_columns
from pyboomss.forecasting._smoothing import Smooth, smoothed
from pyboomss.results._fit import Fit


class Hindsight:
    def __init__(self, fit: Fit) -> None:
        self.fit = fit

    def smooth(self, levels: Sequence[float], scale: str) -> pd.DataFrame:
        mean, sds, _ = self._smooth
        widths = np.outer(sds, ndtri(0.5 + np.array(levels, dtype=float) / 200))
        bounds = mean[:, None, None] + widths[..., None] * [-1, 1]
        columns = forecast_columns(self.fit.history, mean, bounds, levels, scale)
        return pd.DataFrame(columns, self.fit.times)

    def components(self) -> pd.DataFrame:
        return pd.DataFrame(self._smooth.parts, self.fit.times)

    def outliers(self) -> pd.DataFrame:
        history, doubts = self.fit.history, self.fit.doubts
        times = np.flatnonzero(doubts.doubted)
        columns = {
            "value": history.y[times],
            "expected": history.on_user_scale(doubts.expected[times]),
            "probability": doubts.probabilities[times],
        }
        return pd.DataFrame(columns, history.labels(history.times[times]))

    @cached_property
    def _smooth(self) -> Smooth:
        with one_blas_thread(), working("Smoothing"):
            return smoothed(self.fit.setup, self.fit.estimate, self.fit.plan.settings.seed)
