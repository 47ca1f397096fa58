"""The target's own lags among the columns of a regression."""

from typing import NamedTuple

import numpy as np

from pyboomss._types import FloatArray, IntArray
from pyboomss.process._filter import Filter
from pyboomss.process._process import Process
from pyboomss.process._readings import Readings

_NUDGE = 1e-6


class OwnLags(NamedTuple):
    """By lag of the target on offer, and last for the target itself."""

    columns: IntArray
    lags: IntArray
    factors: FloatArray  # what the column gains from a unit more of the target

    def feedback(self, beta: FloatArray) -> FloatArray:
        """The target's coefficients on its lags 1, 2, ..., from those of all the columns."""
        feedback = np.zeros(self.lags.max())
        feedback[self.lags[:-1] - 1] = beta[self.columns[:-1]] * self.factors[:-1]
        return feedback

    def shift(self, data: FloatArray, shifts: FloatArray) -> None:
        """Add `shifts` to the target wherever it stands in `data`, which is columns x steps."""
        for column, lag, factor in zip(self.columns, self.lags, self.factors, strict=True):
            data[column, lag:] += factor * shifts[: max(len(shifts) - lag, 0)]


class UnreadLag:
    """A regression on one lag of a target that is read now and then, with independent shocks.

    The lag is never known, but given its coefficient the filter can whiten the other columns.
    """

    def __init__(self, data: FloatArray, own: OwnLags, readings: Readings) -> None:
        self.data = data
        self.column, self.lag, self.factor = own.columns[0], own.lags[0], own.factors[0]
        self.readings = readings

    def coefficient(self, correlation: float) -> float:
        """That which gives this correlation at the usual interval between the readings."""
        return correlation ** (self.lag / self.readings.usual_interval)

    def whitened(self, coefficient: float) -> tuple[FloatArray, FloatArray]:
        """The rows of [X, y], with the lag's share taken out; and the sds of their errors."""
        data = self.data.copy()
        data[-1] -= coefficient / self.factor * data[self.column]
        data[self.column] = 0.0
        feedback = np.append(np.zeros(self.lag - 1), coefficient)
        filtered = Filter(Process(feedback=feedback), self.readings)
        return filtered.whiten(data.T), filtered.sds

    def linearized(self, coefficient: float, beta: FloatArray) -> FloatArray:
        """The rows, where the lag's column is how its coefficient moves each reading's forecast."""
        combination = np.append(-beta, 1.0)
        rows, sds = self.whitened(coefficient)
        nudged, nudged_sds = self.whitened(coefficient + _NUDGE)
        moves = (rows @ combination - nudged @ combination * nudged_sds / sds) / _NUDGE
        rows[:, self.column] = moves * self.factor
        rows[:, -1] += moves * coefficient
        return rows
