"""Small array operations under the kernels, in NumPy. `_loop_ops` mirrors them for numba."""

from bisect import bisect_right
from typing import Any

import numpy as np
from scipy.linalg import blas, lapack
from scipy.special import log_ndtr

from pyboomss._types import BoolArray, FloatArray, IntArray
from pyboomss.samplers.native._structures import Slab


def assign(target: Any, source: Any) -> None:
    target[:] = source


def places(mask: BoolArray) -> IntArray:
    return mask.nonzero()[0]


def record(models: BoolArray, keys: IntArray, start: int, stop: int, tableau: Any) -> None:
    """Write the tableau's model into the rows [start, stop)."""
    models[start:stop] = tableau.included
    keys[start:stop] = tableau.key[0]


def add_multiple(total: FloatArray, factor: float, values: FloatArray) -> None:
    blas.daxpy(values, total, len(total), factor)


def dot(first: FloatArray, second: FloatArray) -> float:
    return float(first.dot(second))


def times(matrix: FloatArray, vector: FloatArray) -> FloatArray:
    return matrix.dot(vector)


def pick(cumulative: Any, target: float) -> int:
    """The first place where `cumulative` passes `target`."""
    return bisect_right(cumulative, target, 0, len(cumulative) - 1)


def slab_block(slab: Slab, columns: IntArray) -> FloatArray:
    block = slab.base.take(columns, 0).take(columns, 1) * slab.weight
    block.ravel()[:: len(columns) + 1] += slab.ridge.take(columns)
    return block


def gammas(shapes: FloatArray, rng: np.random.Generator) -> FloatArray:
    return rng.standard_gamma(shapes)


def log_normal_cdf(z: FloatArray) -> FloatArray:
    return log_ndtr(z)


def cholesky(matrix: FloatArray) -> FloatArray:
    if len(matrix) == 0:
        return matrix
    factor, failed = lapack.dpotrf(matrix, lower=1)
    if failed:
        raise np.linalg.LinAlgError("Matrix is not positive definite.")
    return factor


def solve_lower(factor: FloatArray, vector: FloatArray) -> FloatArray:
    return lapack.dtrtrs(factor, vector, lower=1)[0] if len(vector) else vector


def solve_upper_rows(factor: FloatArray, rows: FloatArray) -> FloatArray:
    """Solve factor' x = row, for each row."""
    return lapack.dtrtrs(factor, rows.T, lower=1, trans=1)[0].T if rows.size else rows


def spread_about(centre: FloatArray, scales: FloatArray, noise: FloatArray) -> FloatArray:
    """centre + scale * noise by row. Signed by the centre, so a negated column's draws negate."""
    return centre + noise * scales[:, None] * np.copysign(1.0, centre)


def scatter(target: FloatArray, rows: IntArray, columns: IntArray, values: FloatArray) -> None:
    target[rows[:, None], columns] = values
