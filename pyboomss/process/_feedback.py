"""The target's own lags among the columns of a regression."""

from typing import NamedTuple

import numpy as np

from pyboomss._types import FloatArray, IntArray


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
