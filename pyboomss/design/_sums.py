"""Cross-products that move with the window."""

import numpy as np

from pyboomss._types import FloatArray
from pyboomss.design._window import Window

# A variance this far below the squares that have passed through the sums is rounding error.
_DRIFT = 1e-7


class RunningSums:
    """The Gram matrix of the rows [1, candidates, y], over the usable rows.

    Given a `depth`, it has that many lagged copies beside them, and is over the complete rows.
    From one window to the next only the rows that enter and leave are touched. Rows inside a gap
    that is still open are summed anew each time, since their fills will change.
    """

    def __init__(self, depth: int | None = None) -> None:
        self.depth, self._bridges = depth or 0, depth is not None
        self._held: Window | None = None
        self._stop, self._peak = 0, np.empty(0)

    def at(self, window: Window) -> FloatArray:
        """The sums over `window`, about `self.shift`, for the candidates that it offers."""
        held, history = self._held, window.setup.history
        self._which = np.append(np.flatnonzero(window.offered), -1)
        read = [*window.setup.candidates.reads(window.offered), history.names[-1]]
        first = window.start + self.depth
        settled = max(history.settled(window.cutoff, read) + 1, first)
        if held is None or first >= self._stop or not self._agrees_with(held, window):
            self._restart(window, first, settled)
        else:
            self._sums += self._over(window, self._stop, settled)
            if window.start > held.start:
                self._peak = np.maximum(self._peak, self._sums.diagonal())
                self._sums -= self._over(held, held.start + self.depth, first)
                spread = self._sums.diagonal() - self._sums[0] ** 2 / max(self._sums[0, 0], 1)
                # Subtraction keeps the rounding error of what has left: an outlier, a trend.
                if ((spread < _DRIFT * self._peak) & (self._sums[0] != self._sums[0, 0])).any():
                    self._restart(window, first, settled)
        self._held, self._stop = window, settled
        if settled > window.cutoff:
            return self._sums
        return self._sums + self._over(window, settled, window.cutoff + 1)

    def _agrees_with(self, held: Window, window: Window) -> bool:
        """On the candidates, and on which of the rows that were summed are trained on."""
        start = max(held.start, window.start)
        before, now = (
            each.usable[start - each.start : self._stop - each.start] for each in (held, window)
        )
        return np.array_equal(held.offered, window.offered) and np.array_equal(before, now)

    def _restart(self, window: Window, first: int, settled: int) -> None:
        recent = window.columns(
            self._which, max(window.start, window.cutoff - 100), window.cutoff + 1
        )
        self.shift = np.concatenate(([0.0], np.median(recent, axis=1)))
        self._sums = self._over(window, first, settled)
        self._peak = self._sums.diagonal().copy()

    def _over(self, window: Window, start: int, stop: int) -> FloatArray:
        depth, width, total = self.depth, len(self.shift), None
        weights = window.weights * (window.complete(depth) if self._bridges else window.usable)
        for begin, end in window.chunks(start, stop, width * (depth + 1)):
            block = np.ones((width, end - begin + depth))
            block[1:] = window.columns(self._which, begin - depth, end)
            block -= self.shift[:, None]
            product = _lagged_gram(block, weights[begin - window.start : end - window.start])
            total = product if total is None else np.add(total, product, out=total)
        return np.zeros((width * (depth + 1),) * 2) if total is None else total


def _lagged_gram(block: FloatArray, weights: FloatArray) -> FloatArray:
    """The Gram matrix of [z(t), z(t - 1), ...] over the last times of `block`, times `weights`."""
    width, count = len(block), len(weights)
    depth, kept = block.shape[1] - count, weights > 0
    even = (weights == kept).all()
    if depth == 0 or count < 10 * depth or not even:
        wide = (
            np.concatenate([block[:, depth - k :][:, :count] for k in range(depth + 1)])
            if depth
            else block
        )
        wide = wide if kept.all() else wide[:, kept]
        wide = wide if even else wide * weights[kept]
        return wide @ wide.T
    # One step back in both lags changes a cross-product only where a run of rows starts or ends.
    steps = np.diff(kept, prepend=False, append=False).nonzero()[0]
    edges = np.concatenate([block[:, steps + depth - 1 - k] for k in range(depth)])
    changes = (edges * np.resize([1.0, -1.0], len(steps)) @ edges.T).reshape(
        depth, width, depth, width
    )
    gram, current = np.empty((depth + 1, width, depth + 1, width)), block[:, depth:] * kept
    for k in range(depth + 1):
        gram[0, :, k] = current @ block[:, depth - k :][:, :count].T
        gram[k, :, 0] = gram[0, :, k].T
    for k in range(depth):
        gram[k + 1, :, 1:] = gram[k, :, :-1] + changes[k]
    return gram.reshape(width * (depth + 1), -1)
