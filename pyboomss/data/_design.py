"""The lagged, standardized design of one training window, from sums that move with the window."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyboomss._types import BoolArray, FloatArray, IntArray
from pyboomss.data._frames import describe
from pyboomss.data._history import History
from pyboomss.data._preparation import rows_needed
from pyboomss.errors import InputError

_CHUNK = 4_000_000  # numbers built at a time
# A variance this far below the squares that it was computed from is rounding error.
_FLAT, _DRIFT = 1e-13, 1e-7
_REDUNDANT = 1e-10


@dataclass(frozen=True)
class Window:
    """The rows [start, cutoff] that can be trained on, and the candidates that have data there."""

    history: History
    start: int
    cutoff: int
    usable: BoolArray  # by row
    offered: BoolArray  # by candidate

    @classmethod
    def ending(cls, history: History, cutoff: int, size: int | None = None) -> "Window":
        start = max(history.first_row, 0 if size is None else cutoff + 1 - size)
        enough = history.mostly_observed(min(start, cutoff), cutoff)
        offered = enough[history.spec.candidates.series]
        # A covariate that joins in a later window has no past before its first value.
        start = max(start, history.begun(offered))
        usable = history.trainable(cutoff, offered, min(start, cutoff + 1))
        if usable.sum() < (needed := rows_needed(history.spec.ar_lags)):
            raise InputError(
                f"Too few rows for the lags: the window that ends at "
                f"{describe(history.times[cutoff])} has {usable.sum()} to train on, and "
                f"ar_lags={history.spec.ar_lags} needs {needed}. Give it more data, or "
                "lower the lags."
            )
        return cls(history, start, cutoff, usable, offered)

    def complete(self, depth: int) -> BoolArray:
        """By row: whether it and the `depth` rows before it are all usable."""
        if depth == 0:
            return self.usable
        count = np.concatenate(([0], self.usable.cumsum()))
        return np.concatenate(
            (np.zeros(depth, bool), count[depth + 1 :] - count[: -depth - 1] > depth)
        )

    def columns(self, which: IntArray, start: int, stop: int) -> FloatArray:
        """Candidates over the times [start, stop), one to a row; -1 stands for the target."""
        history, candidates = self.history, self.history.spec.candidates
        series = np.append(candidates.series, history.target)[which]
        lags = np.append(candidates.lags, 0)[which]
        distinct, row = np.unique(series, return_inverse=True)
        longest = int(lags.max(initial=0))
        block = history.as_of(self.cutoff, distinct, start - longest, stop)
        out = np.empty((len(which), stop - start))
        for lag in np.unique(lags).tolist():
            out[lags == lag] = block[row[lags == lag], longest - lag : block.shape[1] - lag]
        return out

    def chunks(self, start: int, stop: int, width: int) -> Iterator[tuple[int, int]]:
        length = max(_CHUNK // width, 500)
        return ((begin, min(begin + length, stop)) for begin in range(start, stop, length))


class RunningSums:
    """The Gram matrix of the rows [1, candidates, y], with `depth` lagged copies beside them.

    From one window to the next only the rows that enter and leave are touched. Rows inside a gap
    that is still open are summed anew each time, since their fills will change.
    """

    def __init__(self, depth: int = 0) -> None:
        self.depth = depth
        self._held: Window | None = None
        self._stop, self._peak = 0, np.empty(0)

    def at(self, window: Window) -> FloatArray:
        """The sums over `window`, about `self.shift`, for the candidates that it offers."""
        held, history = self._held, window.history
        self._which = np.append(np.flatnonzero(window.offered), -1)
        series = np.append(history.spec.candidates.series[window.offered], history.target)
        first = window.start + self.depth
        settled = max(history.settled(window.cutoff, np.unique(series)) + 1, first)
        if held is None or first >= self._stop or not np.array_equal(held.offered, window.offered):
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

    def _restart(self, window: Window, first: int, settled: int) -> None:
        recent = window.columns(
            self._which, max(window.start, window.cutoff - 100), window.cutoff + 1
        )
        self.shift = np.concatenate(([0.0], np.median(recent, axis=1)))
        self._sums = self._over(window, first, settled)
        self._peak = self._sums.diagonal().copy()

    def _over(self, window: Window, start: int, stop: int) -> FloatArray:
        depth, width, total = self.depth, len(self.shift), None
        complete = window.complete(depth)
        for begin, end in window.chunks(start, stop, width * (depth + 1)):
            block = np.ones((width, end - begin + depth))
            block[1:] = window.columns(self._which, begin - depth, end)
            block -= self.shift[:, None]
            product = _lagged_gram(block, complete[begin - window.start : end - window.start])
            total = product if total is None else np.add(total, product, out=total)
        return np.zeros((width * (depth + 1),) * 2) if total is None else total


@dataclass(frozen=True)
class Design:
    """The columns [1, active candidates, y] of a window, less `centres` and over `scales`."""

    window: Window
    active: IntArray
    centres: FloatArray
    scales: FloatArray
    means: FloatArray  # as the sampler sees them
    sds: FloatArray
    gram: FloatArray

    @classmethod
    def of(cls, window: Window, sums: RunningSums) -> "Design":
        total = sums.at(window)
        n, offset = total[0, 0], total[0] / total[0, 0]
        squares = total.diagonal()
        spread = squares - n * offset**2
        mean = sums.shift + offset
        varies = (spread > _FLAT * squares) & (spread > n * (1e-14 * mean) ** 2)
        if not varies[-1]:
            raise InputError(
                f"The target {window.history.names[-1]!r} is constant in the window that ends at "
                f"{describe(window.history.times[window.cutoff])}. Use a longer window."
            )
        varies[0] = True
        sd = np.sqrt(spread[varies].clip(0) / (n - 1))
        centres, scales = np.zeros(len(sd)), np.ones(len(sd))
        if window.history.spec.standardize:
            centres[1:], scales[1:] = mean[varies][1:], sd[1:]
        gram = rescale(total[np.ix_(varies, varies)], centres - sums.shift[varies], scales)
        active = np.flatnonzero(window.offered)[varies[1:-1]]
        return cls(
            window, active, centres, scales, (mean[varies] - centres) / scales, sd / scales, gram
        )

    @property
    def n(self) -> int:
        return int(self.window.usable.sum())

    def without_redundant(self) -> "Design":
        """Without the candidates that are combinations of earlier ones, if rows can show it."""
        if len(self.active) >= self.n - 1:
            return self
        own = self.gram[1:-1, 1:-1] - np.outer(self.gram[0, 1:-1], self.gram[0, 1:-1]) / self.n
        # The ridge keeps the factor defined; what a column adds beyond it is its own.
        left = np.linalg.cholesky(own + np.diag(_REDUNDANT * own.diagonal())).diagonal() ** 2
        fixed = self.window.history.spec.candidates.fixed[self.active]
        kept = np.r_[True, (left > 100 * _REDUNDANT * own.diagonal()) | fixed, True]
        vectors = (values[kept] for values in (self.centres, self.scales, self.means, self.sds))
        parts: Any = (self.active[kept[1:-1]], *vectors, self.gram[np.ix_(kept, kept)])
        return self if kept.all() else Design(self.window, *parts)

    def series(self) -> FloatArray:
        """Columns x time over the whole window, with zeros in rows that are not usable."""
        window, which = self.window, np.append(self.active, -1)
        data = np.ones((len(self.scales), len(window.usable)))
        for begin, end in window.chunks(window.start, window.cutoff + 1, len(which)):
            data[1:, begin - window.start : end - window.start] = window.columns(which, begin, end)
        data -= self.centres[:, None]
        data /= self.scales[:, None]
        data[:, ~window.usable] = 0.0
        return data

    def rows(self, first_column: int = 0) -> FloatArray:
        data, usable = self.series()[first_column:], self.window.usable
        return (data if usable.all() else data[:, usable]).T

    def residuals(self, coefficients: FloatArray) -> FloatArray:
        """y less the regression, by time, with zeros in rows that are not usable."""
        window, weights = self.window, np.append(-coefficients, 1.0) / self.scales
        used = np.flatnonzero(weights[1:])
        which, centres = np.append(self.active, -1)[used], self.centres[1:][used, None]
        parts = [
            weights[1:][used] @ (window.columns(which, begin, end) - centres)
            for begin, end in window.chunks(window.start, window.cutoff + 1, len(which))
        ]
        return np.where(window.usable, np.concatenate(parts) + weights[0], 0.0)

    def select(self, terms: FloatArray, sums: RunningSums) -> FloatArray:
        """Cross-products from `sums`, on their first and last axes, in this design's terms."""
        kept = np.r_[True, np.isin(np.flatnonzero(self.window.offered), self.active), True]
        return rescale(
            np.ascontiguousarray(terms.compress(kept, 0).compress(kept, -1)),
            self.centres - sums.shift[kept],
            self.scales,
        )


def _lagged_gram(block: FloatArray, kept: BoolArray) -> FloatArray:
    """The Gram matrix of [z(t), z(t - 1), ...] over the `kept` among the last times of `block`."""
    width, count = len(block), len(kept)
    depth = block.shape[1] - count
    if depth == 0 or count < 10 * depth:
        wide = (
            np.concatenate([block[:, depth - k :][:, :count] for k in range(depth + 1)])
            if depth
            else block
        )
        wide = wide if kept.all() else wide[:, kept]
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


def rescale(products: FloatArray, centres: FloatArray, scales: FloatArray) -> FloatArray:
    """In place: the cross-products of (column - centre) / scale, where column 0 is all ones."""
    for view in (products, products.swapaxes(0, -1)):
        ones, column = view[0].copy(), (-1, *[1] * (view.ndim - 1))
        for begin in range(0, len(view), 500):
            part = slice(begin, begin + 500)
            view[part] -= centres[part].reshape(column) * ones
            view[part] /= scales[part].reshape(column)
    return products
