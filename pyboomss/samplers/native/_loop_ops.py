"""The operations of `_vector_ops` as loops, which numba compiles sooner and runs faster."""

import math
from typing import Any

import numpy as np

from pyboomss._types import BoolArray, FloatArray, IntArray
from pyboomss.samplers.native._structures import Slab


def assign(target: Any, source: Any) -> None:
    for i in range(len(target)):
        target[i] = source[i]


def places(mask: BoolArray) -> IntArray:
    found, count = np.empty(len(mask) + 1, np.int64), 0
    for i in range(len(mask)):
        found[count] = i
        count += mask[i]
    return found[:count]


def record(models: BoolArray, keys: IntArray, start: int, stop: int, tableau: Any) -> None:
    for row in range(start, stop):
        keys[row] = tableau.key[0]
        for j in range(models.shape[1]):
            models[row, j] = tableau.included[j]


def add_multiple(total: FloatArray, factor: float, values: FloatArray) -> None:
    for i in range(len(total)):
        total[i] += factor * values[i]


def dot(first: FloatArray, second: FloatArray) -> float:
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


def times(matrix: FloatArray, vector: FloatArray) -> FloatArray:
    product = np.zeros(len(matrix))
    for i in range(len(matrix)):
        for k in range(len(vector)):
            product[i] += matrix[i, k] * vector[k]
    return product


def pick(cumulative: Any, target: float) -> int:
    low, high = 0, len(cumulative) - 1
    while low < high:
        middle = (low + high) // 2
        if cumulative[middle] > target:
            high = middle
        else:
            low = middle + 1
    return low


def slab_block(slab: Slab, columns: IntArray) -> FloatArray:
    block = np.empty((len(columns), len(columns)))
    for i in range(len(columns)):
        for k in range(len(columns)):
            block[i, k] = slab.weight * slab.base[columns[i], columns[k]]
        block[i, i] += slab.ridge[columns[i]]
    return block


def gammas(shapes: FloatArray, rng: np.random.Generator) -> FloatArray:
    values = np.empty(len(shapes))
    for i in range(len(shapes)):
        values[i] = rng.standard_gamma(shapes[i])
    return values


def log_normal_cdf(z: FloatArray) -> FloatArray:
    values = np.empty(len(z))
    for i in range(len(z)):
        x = -z[i]
        if x < 35:
            values[i] = math.log(math.erfc(x / math.sqrt(2)) / 2)
        else:  # where that underflows, Laplace's continued fraction
            hazard = x + 1 / (x + 2 / (x + 3 / (x + 4 / x)))
            values[i] = -x * x / 2 - math.log(hazard * math.sqrt(2 * math.pi))
    return values


def cholesky(matrix: FloatArray) -> FloatArray:
    factor = np.zeros(matrix.shape)
    for i in range(len(matrix)):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= factor[i, k] * factor[j, k]
            if j < i:
                factor[i, j] = rest / factor[j, j]
            elif rest > 0:
                factor[i, i] = np.sqrt(rest)
            else:
                raise np.linalg.LinAlgError("Matrix is not positive definite.")
    return factor


def solve_lower(factor: FloatArray, vector: FloatArray) -> FloatArray:
    solution = np.empty(len(vector))
    for i in range(len(vector)):
        rest = vector[i]
        for k in range(i):
            rest -= factor[i, k] * solution[k]
        solution[i] = rest / factor[i, i]
    return solution


def solve_upper_rows(factor: FloatArray, rows: FloatArray) -> FloatArray:
    solution = rows.copy()
    for row in range(len(rows)):
        for i in range(len(factor) - 1, -1, -1):
            value = solution[row, i] / factor[i, i]
            solution[row, i] = value
            for k in range(i):
                solution[row, k] -= factor[i, k] * value
    return solution


def spread_about(centre: FloatArray, scales: FloatArray, noise: FloatArray) -> FloatArray:
    for i in range(len(scales)):
        for k in range(len(centre)):
            noise[i, k] = centre[k] + noise[i, k] * scales[i] * np.copysign(1.0, centre[k])
    return noise


def scatter(target: FloatArray, rows: IntArray, columns: IntArray, values: FloatArray) -> None:
    for i in range(len(rows)):
        for k in range(len(columns)):
            target[rows[i], columns[k]] = values[i, k]
