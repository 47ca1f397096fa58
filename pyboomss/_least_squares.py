"""Forward selection by least squares."""

import numpy as np

from pyboomss._types import FloatArray

_MOST_STEPS = 100
_WINSOR_ROUNDS, _WINSOR_LIMIT = 30, 4.5  # median absolute residuals: 3 sds, for a normal


def stepwise(
    gram: FloatArray, n: int, first: int = 0, penalty: float | None = None, most: int = _MOST_STEPS
) -> FloatArray:
    """Least squares on the `first` columns of [X, y], and on those that forward selection adds.

    It is a quick first fit, for what must be settled before a sampler runs.
    """
    p = len(gram) - 1
    penalty = max(np.log(n), 2 * np.log(max(p, 1))) if penalty is None else penalty
    left, with_y, floor = gram.diagonal().copy(), gram[-1].copy(), 1e-9 * gram.diagonal()
    factor, members = np.zeros((0, p + 1)), list[int]()
    while len(members) < min(p, n // 3, most) and left[-1] > floor[-1]:
        gains = (with_y**2 / np.where(left > floor, left, np.inf))[:-1]
        best = len(members) if len(members) < first else int(gains.argmax())
        if len(members) >= first and gains[best] <= -np.expm1(-penalty / n) * left[-1]:
            break
        row = (gram[best] - factor[:, best] @ factor) / np.sqrt(left[best])
        left, with_y = left - row**2, with_y - row * row[-1]
        factor, members = np.vstack([factor, row]), [*members, best]
    coefficients = np.zeros(p)
    coefficients[members] = np.linalg.solve(factor[:, members], factor[:, -1])
    return coefficients


def winsorized(rows: FloatArray) -> FloatArray:
    """[X, y], with each outlying y drawn in towards a stepwise fit, as in Huber's regression."""
    X, y = rows[:, :-1], rows[:, -1]
    rows, gram = rows.copy(), rows.T @ rows
    fitted = np.full(len(y), np.median(y))
    for _ in range(_WINSOR_ROUNDS):
        before = rows[:, -1].copy()
        distances = np.abs(y - fitted)
        limit = _WINSOR_LIMIT * np.median(distances[distances > 0]) if distances.any() else 0.0
        rows[:, -1] = y.clip(fitted - limit, fitted + limit)
        gram[-1] = gram[:, -1] = rows[:, -1] @ rows
        fitted = X @ stepwise(gram, len(y))
        if np.abs(rows[:, -1] - before).max() <= 0.01 * limit:
            break
    return rows
