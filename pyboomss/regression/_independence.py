"""Whether a regression's rows, in their order, can pass for independent."""

import numpy as np

from pyboomss._types import BoolArray, FloatArray
from pyboomss.display._summary import Check
from pyboomss.regression._inputs import ModelMatrix
from pyboomss.samplers._diagnostics import BY_CHANCE

_NOTICEABLE = 0.1  # the product of two autocorrelations, at which a variance is 22% too small


def independence(matrix: ModelMatrix, residuals: FloatArray | BoolArray) -> Check:
    """Persistent residuals mislead the selection only about columns that are persistent too."""
    own = _persistence(residuals)
    if own == 0:
        return Check("Independence", True, "each row's residual says nothing about the next.")
    # Sorting the rows by y makes its true causes look persistent, but not once y is given.
    y = matrix.y - matrix.y.mean()
    harm = np.zeros(len(matrix.columns))
    for j, x in enumerate(matrix.X.T):
        given_y = x - y * (x @ y) / (y @ y) if y.any() and np.ptp(x) else x
        harm[j] = min(own * _persistence(x), own * _persistence(given_y))
    found = f"the residuals of neighbouring rows have a correlation of {own:.2f}"
    if harm.max() < _NOTICEABLE:
        detail = f"{found}, but too little of it is shared by any column to mislead the selection."
        return Check("Independence", True, detail)
    detail = (
        f"the rows are not independent: {found}, and {matrix.columns[harm.argmax()]!r} is "
        "persistent too. Such columns are selected by chance, and their intervals are too narrow. "
        "If the rows are a time series, add lags of y as columns, or for a continuous y use "
        "pb.SpikeSlabAR. Otherwise, add what neighbouring rows have in common."
    )
    return Check("Independence", False, detail)


def _persistence(values: FloatArray | BoolArray) -> float:
    """The correlation of neighbours, or zero if chance could explain it."""
    if values.min() == values.max():
        return 0.0
    centred = values - values.mean()
    centred /= np.abs(centred).max()
    products = centred[1:] * centred[:-1]
    # The error comes from the products themselves, so two rare events in a row prove nothing.
    if abs(products.sum()) <= BY_CHANCE * np.linalg.norm(products):
        return 0.0
    return float(products.sum() / (centred @ centred))
