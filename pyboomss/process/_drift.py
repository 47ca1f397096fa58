"""How a level, a trend and a season move over a block of steps."""

from functools import lru_cache

import numpy as np

from pyboomss._types import FloatArray
from pyboomss.process._autoregression import Block, autoregression_block, lags_in_block


@lru_cache(maxsize=128)
def level_block(length: int) -> Block:
    return autoregression_block(np.ones(1), length)


def trend_block(damping: float, length: int) -> Block:
    """The state is the trend and its slope. A step damps the slope, shocks it, and adds it on."""
    left = damping ** np.arange(length + 1)  # of a change in the slope, so many steps later
    added = np.cumsum(left[:-1])
    reach = np.ones((length + 2, 2))
    reach[:length, 1] = damping * added
    reach[length] = reach[length - 1]
    reach[length + 1] = 0.0, left[-1]
    loadings = np.empty((length + 2, length))
    loadings[:length] = np.append(added, 0.0)[lags_in_block(0, length)]
    loadings[length] = added[::-1]
    loadings[length + 1] = left[-2::-1]
    return Block.of(reach, loadings)


@lru_cache(maxsize=128)
def season_shares(period: float, orders: tuple[int, ...]) -> FloatArray:
    """By entry of the state: its harmonic's share of the variance, less for the faster ones."""
    shares = 1 / np.array(orders, dtype=float)
    return np.repeat(shares / shares.sum(), 2)[: _entries(period, orders)]


@lru_cache(maxsize=128)
def season_block(period: float, orders: tuple[int, ...], length: int) -> Block:
    """Each harmonic is a pair of numbers that turns with each step, and is shocked in both."""
    size = _entries(period, orders)
    angles = 2 * np.pi * np.outer(np.arange(1, length + 1), orders) / period
    values = np.stack([np.cos(angles), np.sin(angles)], axis=2).reshape(length, -1)
    turned = np.zeros((2 * len(orders),) * 2)
    for first in range(0, len(turned), 2):
        cosine, sine = values[-1, first : first + 2]
        turned[first : first + 2, first : first + 2] = [[cosine, sine], [-sine, cosine]]
    reach = np.vstack([values[:, :size], turned[:size, :size]])
    # Turned back, each entry is a random walk. Two rows share the shocks up to the earlier one.
    shocks = np.arange(1, length + size + 1).clip(max=length)
    spread = np.minimum.outer(shocks, shocks) * (reach * season_shares(period, orders) @ reach.T)
    variances, axes = np.linalg.eigh(spread)
    return Block(reach, axes * np.sqrt(variances.clip(0)) @ axes.T, spread)


def _entries(period: float, orders: tuple[int, ...]) -> int:
    """At two steps a wave, the second of the pair never shows."""
    return 2 * len(orders) - (2 * orders[-1] == period)
