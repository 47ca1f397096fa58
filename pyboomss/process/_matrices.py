"""Operations on one matrix, or on a batch of them along a first axis."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from pyboomss._types import FloatArray


def transpose(matrix: FloatArray) -> FloatArray:
    return matrix.swapaxes(-1, -2)


def by_matrix(values: FloatArray | float) -> FloatArray:
    """One number for each matrix of a batch, in the shape to multiply them by."""
    return np.asarray(values)[..., None, None]


def cholesky(matrix: FloatArray) -> FloatArray:
    if matrix.size == 0:
        return matrix
    if matrix.ndim > 2:
        return np.asarray(np.linalg.cholesky(matrix), float)
    factor, failed = lapack.dpotrf(matrix, 1)
    if failed:
        raise np.linalg.LinAlgError("The readings' covariance is not positive definite.")
    return factor


def solve(factor: NDArray[np.floating], right: FloatArray, transposed: bool = False) -> FloatArray:
    """With a lower triangular factor."""
    if right.size == 0:
        return right
    if factor.ndim == 2:
        return lapack.dtrtrs(factor, right, 1, int(transposed))[0]
    # NumPy has no triangular solver, and its general one is slower than this loop. LAPACK takes
    # the transposes without a copy.
    pairs = zip(factor.swapaxes(1, 2), right, strict=True)
    return np.array([lapack.dtrtrs(upper, own, 0, int(not transposed))[0] for upper, own in pairs])
