"""Predicted beside observed, for groups of rows."""

import numpy as np
import pandas as pd

from pyboomss._checks import whole_number
from pyboomss._types import BoolArray, FloatArray


def calibration_table(
    fitted: FloatArray,
    predicted: FloatArray,
    observed: FloatArray | BoolArray,
    variances: FloatArray,
    groups: int,
) -> pd.DataFrame:
    """In `groups` of equal size, by the `fitted` value."""
    shares = np.linspace(0, 1, whole_number("groups", groups, 1) + 1)[1:-1]
    group = np.searchsorted(np.quantile(fitted, shares), fitted)
    columns = {"predicted": predicted, "observed": observed, "margin": variances}
    grouped = pd.DataFrame(columns).groupby(group)
    table = grouped.mean()
    table.insert(0, "rows", grouped.size())
    table["margin"] = 1.96 * np.sqrt(table["margin"] / table["rows"])
    return table.set_axis(pd.RangeIndex(1, len(table) + 1, name="group"))
