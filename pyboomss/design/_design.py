"""The standardized design of one training window."""

from dataclasses import dataclass

import numpy as np

from pyboomss._types import BoolArray, FloatArray, IntArray
from pyboomss.design._sums import RunningSums
from pyboomss.design._window import Window
from pyboomss.errors import InputError
from pyboomss.process._feedback import OwnLags
from pyboomss.series.frames._frames import describe

# A variance this far below the squares that it was computed from is rounding error.
_FLAT = 1e-13
_REDUNDANT = 1e-10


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
        total, history = sums.at(window), window.setup.history
        n, offset = total[0, 0], total[0] / total[0, 0]
        squares = total.diagonal()
        spread = squares - n * offset**2
        mean = sums.shift + offset
        varies = (spread > _FLAT * squares) & (spread > n * (1e-14 * mean) ** 2)
        # A run of zeros tells of a rate, and what never varied here may have done so in others.
        is_known = np.zeros(len(varies), dtype=bool)
        is_known[-1] = bool(history.link) or window.setup.leans_on_pool
        if window.setup.leans_on_pool:
            is_known[1:-1] = window.setup.known_to_pool[window.offered]
        spread[is_known & ~varies] = max(n - 1, 1)
        varies |= is_known
        if not varies[-1]:
            raise InputError(
                f"The target {history.names[-1]!r} is constant in the window that ends at "
                f"{describe(history.times[window.cutoff])}. Use a longer window."
            )
        varies[0] = True
        sd = np.sqrt(spread[varies].clip(0) / max(n - 1, 1))
        centres, scales = np.zeros(len(sd)), np.ones(len(sd))
        if window.setup.standardize:
            centres[1:], scales[1:] = mean[varies][1:], sd[1:]
        gram = rescale(total[np.ix_(varies, varies)], centres - sums.shift[varies], scales)
        active = np.flatnonzero(window.offered)[varies[1:-1]]
        return cls(
            window, active, centres, scales, (mean[varies] - centres) / scales, sd / scales, gram
        )

    @property
    def n(self) -> int:
        return int(self.window.usable.sum())

    @property
    def fixed(self) -> BoolArray:
        """By active candidate: whether it is always in."""
        return self.window.setup.candidates.fixed[self.active]

    def on_link_scale(self) -> "Design":
        """With the target about its usual link, or that of its set, and not scaled."""
        history, times = self.window.setup.history, self.window.times
        assert history.outcome is not None
        centres, scales = self.centres.copy(), self.scales.copy()
        centres[-1] = history.outcome.pooled_link(history.counts[times], history.sizes[times])
        if height := self.window.setup.pooled_height:
            centres[-1] = height.mean
        scales[-1] = 1.0
        ratios = scales / self.scales
        gram = rescale(self.gram.copy(), (centres - self.centres) / self.scales, ratios)
        means = np.append(self.means[:-1], 0.0)
        return Design(self.window, self.active, centres, scales, means, self.sds / ratios, gram)

    def without_redundant(self) -> "Design":
        """Without the candidates that are combinations of earlier ones, if rows can show it."""
        if len(self.active) >= self.n - 1:
            return self
        own = (
            self.gram[1:-1, 1:-1]
            - np.outer(self.gram[0, 1:-1], self.gram[0, 1:-1]) / self.gram[0, 0]
        )
        # The ridge keeps the factor defined; what a column adds beyond it is its own.
        left = np.linalg.cholesky(own + np.diag(_REDUNDANT * own.diagonal())).diagonal() ** 2
        kept = np.r_[True, (left > 100 * _REDUNDANT * own.diagonal()) | self.fixed, True]
        centres, scales, means, sds = np.array([self.centres, self.scales, self.means, self.sds])[
            :, kept
        ]
        active, gram = self.active[kept[1:-1]], self.gram[np.ix_(kept, kept)]
        return Design(self.window, active, centres, scales, means, sds, gram)

    def series(self) -> FloatArray:
        """Columns x time over the whole window, fills included."""
        window, which = self.window, np.append(self.active, -1)
        data = np.ones((len(self.scales), len(window.usable)))
        for begin, end in window.chunks(window.start, window.cutoff + 1, len(which)):
            data[1:, begin - window.start : end - window.start] = window.columns(which, begin, end)
        data -= self.centres[:, None]
        data /= self.scales[:, None]
        return data

    def rows(self, first_column: int = 0) -> FloatArray:
        """Those of `gram`: the usable ones, each times its weight."""
        data, usable = self.series()[first_column:], self.window.usable
        data *= self.window.weights
        return (data if usable.all() else data[:, usable]).T

    def rows_at(self, places: IntArray) -> FloatArray:
        """Any rows of the window, not weighted."""
        window, which = self.window, np.append(self.active, -1)
        columns = window.columns(which, window.start, window.cutoff + 1, places)
        return (np.c_[np.ones(len(places)), columns.T] - self.centres) / self.scales

    def own_lags(self) -> OwnLags:
        setup = self.window.setup
        own = setup.candidates.lags.get(setup.history.names[-1], {})
        lags, places = np.array(list(own.items()), dtype=np.int64).reshape(-1, 2).T
        kept = np.isin(places, self.active)
        columns = np.append(np.searchsorted(self.active, places[kept]), len(self.active)) + 1
        return OwnLags(columns, np.append(lags[kept], 0), self.scales[-1] / self.scales[columns])

    def residuals(self, coefficients: FloatArray) -> FloatArray:
        """y less the regression, by time, fills included."""
        window, weights = self.window, np.append(-coefficients, 1.0) / self.scales
        used = np.flatnonzero(weights[1:])
        which, centres = np.append(self.active, -1)[used], self.centres[1:][used, None]
        parts = [
            weights[1:][used] @ (window.columns(which, begin, end) - centres)
            for begin, end in window.chunks(window.start, window.cutoff + 1, len(which))
        ]
        return np.concatenate(parts) + weights[0]

    def select(self, terms: FloatArray, sums: RunningSums) -> FloatArray:
        """Cross-products from `sums`, on their first and last axes, in this design's terms."""
        kept = np.r_[True, np.isin(np.flatnonzero(self.window.offered), self.active), True]
        return rescale(
            np.ascontiguousarray(terms.compress(kept, 0).compress(kept, -1)),
            self.centres - sums.shift[kept],
            self.scales,
        )


class Designs:
    """Those of windows in order of time. The last is kept, in case it is asked for again."""

    def __init__(self) -> None:
        self._sums = RunningSums()
        self._last: Design | None = None

    def of(self, window: Window) -> Design:
        if self._last and self._last.window.setup is window.setup:
            held = self._last.window
            if (held.start, held.cutoff) == (window.start, window.cutoff):
                return self._last
        self._last = Design.of(window, self._sums)
        return self._last


def rescale(products: FloatArray, centres: FloatArray, scales: FloatArray) -> FloatArray:
    """In place: the cross-products of (column - centre) / scale, where column 0 is all ones."""
    for view in (products, products.swapaxes(0, -1)):
        ones, column = view[0].copy(), (-1, *[1] * (view.ndim - 1))
        for begin in range(0, len(view), 500):
            part = slice(begin, begin + 500)
            view[part] -= centres[part].reshape(column) * ones
            view[part] /= scales[part].reshape(column)
    return products
