"""Moving the parts' forecasts towards what the forecasts of their sums say.

It is MinT (Wickramasuriya, Athanasopoulos and Hyndman, 2019). The parts' errors have the low-rank
covariance of `_coupling`, and each sum's forecast counts as separate evidence. In sample a sum's
errors are nearly those of its parts, and weights that lean on the difference are unsteady.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from pyboomss._types import FloatArray
from pyboomss.many._coupling import own_shares
from pyboomss.predict._paths import Paths

_FURTHEST = 0.5  # of the way to a bound, that a mean may move
_STRAYS = 0.01  # the share of paths that may lie beyond a bound which still holds a series


def reconciled_means(
    parts: list[Paths], sums: list[Paths], members: sparse.csr_array, loadings: FloatArray
) -> FloatArray:
    """Parts x steps. `members` is sums x parts, with 1 where a sum has the part."""
    means = np.array([part.mean for part in parts])
    if not sums:
        return means
    gaps = np.array([each.mean for each in sums]) - members @ means
    sds = np.array([part.draws.std(axis=1) for part in parts])
    variances = np.array([each.draws.var(axis=1) for each in sums])
    for step in range(means.shape[1]):
        means[:, step] += _changes(
            gaps[:, step], variances[:, step], members, sds[:, step], loadings
        )
    return means


def _changes(
    gaps: FloatArray,
    variances: FloatArray,
    members: sparse.csr_array,
    sds: FloatArray,
    loadings: FloatArray,
) -> FloatArray:
    """What to expect of the parts' errors, where each sum's forecast is `gaps` above theirs.

    Conjugate gradients need only products with the covariance, which take linear time.
    """
    common = sds[:, None] * loadings
    own = sds**2 * own_shares(loadings)
    # Each gap is measured in its own sds. One without any, as of zeros alone, moves nothing.
    spreads = np.sqrt(variances + members @ own + ((members @ common) ** 2).sum(axis=1))
    scales = np.divide(1, spreads, out=np.zeros(len(gaps)), where=spreads > 0)

    def changes(weights: FloatArray) -> FloatArray:
        by_part = members.T @ (scales * weights)
        return own * by_part + common @ (by_part @ common)

    def covariance_times(weights: FloatArray) -> FloatArray:
        return scales * (members @ changes(weights) + variances * scales * weights)

    covariance = LinearOperator((len(gaps), len(gaps)), covariance_times, dtype=float)
    weights, _ = cg(covariance, scales * gaps, atol=0.0)
    return changes(weights)


def moved(paths: Paths, means: FloatArray, bounds: FloatArray, rng: np.random.Generator) -> Paths:
    """To these means, as far as the `bounds` allow, which are 2 x steps. Counts stay whole.

    The draws' own average moves there too. Else the small differences between the two would add
    up over many series, and leave a sum's mean outside its interval.
    """
    low, high = bounds
    if (low == high).all():
        return paths
    lowest = np.where(paths.mean >= low, paths.mean - _FURTHEST * (paths.mean - low), -np.inf)
    means = means.clip(lowest, paths.mean + _FURTHEST * (high - paths.mean).clip(0))

    draws = paths.draws
    change = (means - draws.mean(axis=1))[:, None]
    result = draws + change
    for bound, sign in ((low, 1), (high, -1)):
        room = sign * (draws - bound[:, None])
        holds = np.isfinite(bound) & ((room < 0).mean(axis=1) <= _STRAYS)
        # Towards a bound, each path moves in proportion to the room that it has.
        rows = holds & (sign * change[:, 0] < 0) & (room > 0).any(axis=1)
        room = room[rows].clip(0)
        left = (room + sign * change[rows] * room / room.mean(axis=1, keepdims=True)).clip(0)
        result[rows] = bound[rows, None] + sign * left
    if not (draws % 1).any():  # to round at random keeps the mean
        result = np.floor(result + rng.random(draws.shape))
    return Paths(result, means)
