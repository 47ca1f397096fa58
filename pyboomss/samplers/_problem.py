"""One regression, as a sampler sees it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from pyboomss._types import FloatArray


@dataclass(frozen=True)
class Problem:
    """The sums that the Gaussian posterior needs, and a way to the rows for who needs those."""

    gram: FloatArray  # of [X, y]
    n: int
    y_mean: float
    y_sd: float
    rows: Callable[[], FloatArray]  # [X, y], built on request
    x_sd: FloatArray | None = None
    sizes: FloatArray | None = None  # each row's trials or exposure, if the family has those
    coefficients: int | None = None  # their number, unless each column has one

    @classmethod
    def of_rows(cls, rows: FloatArray) -> "Problem":
        y = rows[:, -1]
        return cls(rows.T @ rows, len(y), y.mean(), y.std(ddof=1), partial(np.asarray, rows))

    @property
    def p(self) -> int:
        return len(self.gram) - 1 if self.coefficients is None else self.coefficients

    @property
    def y(self) -> FloatArray:
        return self.rows()[:, -1]

    def column_sds(self) -> FloatArray:
        if self.x_sd is not None:
            return self.x_sd
        return np.array([x.std(ddof=1) if np.ptp(x) else 0.0 for x in self.rows().T[:-1]])
