"""BoomSpikeSlab's spline bases, for use outside a formula."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pyboomss._signatures import described
from pyboomss._types import Data
from pyboomss.errors import InputError
from pyboomss.regression.formula._splines import boom_basis
from pyboomss.regression.formula._values import State
from pyboomss.series.frames._frames import as_frame, target_column


def BsplineBasis(x: Data, knots: Sequence[float] | None = None, numknots: int = 3) -> pd.DataFrame:
    """R's `BsplineBasis`: cubic B-splines, which are zero beyond the outer knots.

    Parameters
    ----------
    x : series or array
        The points. A missing one gives a missing row.
    knots : list, optional
        All of them, the two ends included. For new points, pass those of the first basis.
    numknots : int
        How many to place at quantiles of `x`, from 1 / `numknots` to 1 - 1 / `numknots`.

    Returns
    -------
    DataFrame
        Points x (knots + 2). `.attrs["knots"]` has the knots.

    Examples
    --------
    >>> import pyboomss as pb
    >>> pb.BsplineBasis([2.0], knots=[1, 2, 3]).round(2).to_numpy().tolist()
    [[0.0, 0.25, 0.5, 0.25, 0.0]]
    """
    return _basis("B", x, knots, numknots)


@described(BsplineBasis)
def MsplineBasis(x: Data, knots: Sequence[float] | None = None, numknots: int = 3) -> pd.DataFrame:
    """R's `MsplineBasis`: the B-splines, each scaled to an area of 1.

    Returns
    -------
    DataFrame
        Likewise.
    """
    return _basis("M", x, knots, numknots)


@described(BsplineBasis)
def IsplineBasis(x: Data, knots: Sequence[float] | None = None, numknots: int = 3) -> pd.DataFrame:
    """R's `IsplineBasis`: the integrals of the M-splines, each of which rises from 0 to 1.

    Returns
    -------
    DataFrame
        Likewise.
    """
    return _basis("I", x, knots, numknots)


def _basis(kind: str, x: Data, knots: Sequence[float] | None, numknots: int) -> pd.DataFrame:
    frame = as_frame(x, "x")
    points = target_column(frame, "x")[1]
    learned: State = {}
    try:
        places = None if knots is None else np.ravel(knots).tolist()
        basis = boom_basis(kind, points, places, numknots, state=learned)
    except InputError:
        raise
    except (TypeError, ValueError, IndexError) as error:
        raise InputError(f"Cannot make the {kind}splineBasis: {error}.") from error
    basis = basis.set_axis(frame.index)
    basis.attrs.update(learned)
    return basis
