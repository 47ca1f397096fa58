"""Whether an autoregression is stationary. numba compiles `is_stationary` for the joint sampler."""

import numpy as np

from pyboomss._types import BoolArray, FloatArray


def is_stationary(phi: FloatArray) -> bool:
    """Levinson's recursion, backwards: every partial autocorrelation must lie inside (-1, 1)."""
    work = phi.copy()
    for order in range(len(phi) - 1, -1, -1):
        partial = work[order]
        if not abs(partial) < 1:
            return False
        for i in range((order + 1) // 2 if partial != 0 else 0):
            near, far = work[i], work[order - 1 - i]
            work[i] = (near + partial * far) / (1 - partial**2)
            work[order - 1 - i] = (far + partial * near) / (1 - partial**2)
    return True


def are_stationary(phis: FloatArray) -> BoolArray:
    """`is_stationary` for each row."""
    order = phis.nonzero()[1].max(initial=0) + 1
    work, inside = phis.T[:order], np.ones(len(phis), bool)
    while len(work):
        inside &= abs(work[-1]) < 1
        partial = work[-1] * inside
        work = (work[:-1] + partial * work[-2::-1]) / (1 - partial**2)
    return inside


def made_stationary(phi: FloatArray) -> FloatArray:
    """`phi`, with all its roots moved outwards by one factor until they clear the unit circle."""
    if phi.ndim > 1:
        return phi if are_stationary(phi).all() else np.array([*map(made_stationary, phi)])
    while not is_stationary(phi):
        phi = phi * 0.999 ** np.arange(1, len(phi) + 1)
    return phi


def growth_of(phi: FloatArray) -> float:
    """The factor by which a shock grows with each step in the long run: below 1 if it fades."""
    return float(np.abs(np.roots(np.append(1.0, -phi))).max(initial=0.0))
