"""Finding the good models before sampling.

Correlated lags give the posterior separate modes, which flips and swaps do not cross. Short walks
from the empty model end in different modes. What they find becomes the table of modes, which is
then frozen, so that jumps within it leave the posterior exactly as it is.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pyboomss._types import BoolArray, FloatArray, IntArray
from pyboomss.samplers.native._structures import ModeTable

NEGLIGIBLE = 10.0  # in log weight, below the best model
_FIRST_SEARCHES = 10
_ITERATIONS_A_WALK, _FEWEST_WALKS = 100, 2


class Found(NamedTuple):
    """Distinct models with their log weights."""

    keys: IntArray
    models: BoolArray
    phis: FloatArray
    log_weights: FloatArray

    def take(self, which: IntArray | BoolArray) -> "Found":
        return Found._make(array[which] for array in self)

    def merged(self, other: "Found") -> "Found":
        both = Found._make(map(np.concatenate, zip(self, other, strict=True)))
        order, starts = groups(both.keys)
        return both.take(order[starts[:-1]])

    def best(self, count: int) -> "Found":
        """At most `count` models that are not negligible, in order of key."""
        top = np.argsort(-self.log_weights, kind="stable")[:count]
        top = top[self.log_weights[top] >= self.log_weights.max() - NEGLIGIBLE]
        return self.take(top[np.argsort(self.keys[top])])

    def probabilities(self) -> FloatArray:
        weights = np.exp(self.log_weights - self.log_weights.max())
        return weights / weights.sum()

    def mode_table(self) -> ModeTable:
        return ModeTable(self.keys, self.models, self.probabilities().cumsum())


def keys_of(models: BoolArray, column_keys: IntArray) -> IntArray:
    used = models.any(axis=0)
    return np.bitwise_xor.reduce(models[:, used] * column_keys[used], axis=1)


def commonest(keys: IntArray, count: int) -> IntArray:
    """Where the `count` most frequent keys first stand."""
    order, starts = groups(keys)
    return order[starts[np.argsort(starts[:-1] - starts[1:], kind="stable")[:count]]]


def groups(keys: IntArray) -> tuple[IntArray, IntArray]:
    """An order that brings equal keys together, and where each group starts in it."""
    order, edges = keys.argsort(kind="stable"), np.ones(len(keys) + 1, bool)
    ordered = keys[order]
    edges[1:-1] = ordered[1:] != ordered[:-1]
    return order, edges.nonzero()[0]


def walks_for(iterations: int) -> int:
    """The most that a search may make, lest it cost more than the run that it serves."""
    return max(iterations // _ITERATIONS_A_WALK, _FEWEST_WALKS)


def search(one_walk: Callable[[], Found], thin: int, usual: int, most: int) -> Found:
    """Repeat short walks: a few if they all end in one place, else the `usual` number.

    If many end far below the best, better modes may still be hiding: then make `most`.
    """
    found, separate, scale = one_walk(), False, min(thin, 4)
    ends = [found.log_weights.max()]
    while True:
        far_below = np.count_nonzero(np.less(ends, max(ends) - NEGLIGIBLE / 2)) / len(ends)
        rugged = far_below > 0.25 or len(ends) > usual * scale
        enough = _FIRST_SEARCHES if not separate else most if rugged else usual
        if len(ends) >= scale * min(enough, most):
            return found
        latest = one_walk()
        separate |= set(found.keys.tolist()).isdisjoint(latest.keys.tolist())
        found = found.merged(latest)
        ends.append(latest.log_weights.max())
