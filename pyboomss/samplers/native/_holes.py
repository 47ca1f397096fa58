"""The joint sampler's step for the target's missing values.

Given the coefficients they are normal, with a banded precision. A new draw changes only the
cross-products of the target and its lags, and only through the rows near a gap.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solveh_banded

from pyboomss._types import FloatArray, IntArray
from pyboomss.samplers.native._lagged import pair_terms
from pyboomss.samplers.native._structures import Gram, StoredGram


class Gaps(NamedTuple):
    """The stretches of a design round its gaps, end to end."""

    data: FloatArray  # columns x time
    weights: FloatArray  # by time: that of a row in the likelihood which a hole can change, else 0
    holes: IntArray
    times: IntArray  # where each time is in the whole design
    columns: IntArray  # of the target's lags, and last of itself
    lags: IntArray
    factors: FloatArray  # what each of those columns gains from a unit more of the target
    share: float  # of the holes among all the rows


class Holes:
    """The missing values as one chain has them. They start from a pilot's beta, phi and sigma."""

    reported = np.zeros(0)

    def __init__(self, gaps: Gaps, beta: FloatArray, phi: FloatArray, sigma: float) -> None:
        self.gaps, self.data, self.q = gaps, gaps.data.copy(), len(phi)
        self.pilot = beta, phi, sigma
        reach = self.q + gaps.lags.max() + 1  # of a hole, over the later shocks
        self.reached = gaps.holes[:, None] + np.arange(reach)
        self.weights = gaps.weights[self.reached]
        self.shifts = np.add.outer(np.arange(reach), np.arange(reach + 1)).clip(max=reach)
        # For each cell of the band: the later of its two holes, and how far apart they are.
        count = len(gaps.holes)
        bands = np.arange(min(int(reach), count))
        later = np.add.outer(bands, np.arange(count)).clip(max=count - 1)
        apart = (gaps.holes[later] - gaps.holes).clip(max=reach)
        depth = sum(row[: count - d].min() < reach for d, row in enumerate(apart))
        self.cells = (later * (reach + 1) + apart)[:depth]
        # A draw costs as much as many iterations, and a few holes move the posterior little.
        self.every = 2 * int(np.clip(1.25 / gaps.share, 2, 100))

    def begin(
        self, products: FloatArray | None, data: FloatArray | None, rng: np.random.Generator
    ) -> tuple[FloatArray | None, FloatArray | None]:
        """Copies with a first draw in them. `redraw` keeps the products up to date."""
        self.products = None if products is None else products.copy()
        self._take(self._draw(*self.pilot, rng))
        if data is not None:
            data = data.copy()
            self._write(data)
        return self.products, data

    def redraw(
        self,
        gram: Gram,
        diagonals: FloatArray,
        beta: FloatArray,
        phi: FloatArray,
        sigma: float,
        rng: np.random.Generator,
    ) -> None:
        own, gain = self.gaps.columns, pair_terms(self._take(self._draw(beta, phi, sigma, rng)))
        diagonals[own] += 2 * gain[np.arange(len(own)), own]
        if isinstance(gram, StoredGram):
            gram.terms[own] += gain
            gram.terms[:, own] += gain.swapaxes(0, 1)
        else:
            self._write(gram.data)

    def _draw(
        self, beta: FloatArray, phi: FloatArray, sigma: float, rng: np.random.Generator
    ) -> FloatArray:
        """By time: a new draw of the missing values, less the present one."""
        gaps, taps, combination = self.gaps, np.append(1.0, -phi), np.append(-beta, 1.0)
        own = np.bincount(gaps.lags, combination[gaps.columns] * gaps.factors)
        effect, length = np.convolve(taps, own), len(gaps.weights)  # of a hole on the later shocks
        shocks = np.convolve(combination @ self.data, taps)[:length]
        # Least squares on shocks with fresh noise added is a draw from the conditional.
        wanted = sigma * rng.standard_normal(length) - shocks * gaps.weights
        weighted = effect * self.weights
        shifted = np.append(effect, 0.0)[self.shifts]
        band = (weighted * self.weights @ shifted).take(self.cells)
        change, pull = np.zeros(length), (weighted * wanted[self.reached]).sum(axis=1)
        change[gaps.holes] = solveh_banded(band, pull, lower=True, check_finite=False)
        return change

    def _gain(self, change: FloatArray) -> FloatArray:
        """What `change` adds to `products[own]`. The transpose adds as much to the other side."""
        gaps, q, length = self.gaps, self.q, len(change)
        depth = q + gaps.lags.max()
        padded = np.append(np.zeros(depth), change)
        lagged = np.lib.stride_tricks.sliding_window_view(padded, length)[::-1, q:]
        weighted = lagged * gaps.weights[q:] ** 2
        cross = np.stack(
            [weighted @ self.data[:, q - b : length - b].T for b in range(q + 1)], axis=1
        )
        rows = gaps.lags[:, None] + np.arange(q + 1)
        cross[:, :, gaps.columns] += (weighted @ lagged.T)[:, rows.T] * gaps.factors / 2
        return cross[rows] * gaps.factors[:, None, None, None]

    def _take(self, change: FloatArray) -> FloatArray:
        """Make the change, and return its `_gain`."""
        gaps, gain = self.gaps, self._gain(change)
        if self.products is not None:
            self.products[gaps.columns] += gain
            self.products[..., gaps.columns] += gain.T
        for column, lag, factor in zip(gaps.columns, gaps.lags, gaps.factors, strict=True):
            self.data[column, gaps.holes + lag] += factor * change[gaps.holes]
        return gain

    def _write(self, data: FloatArray) -> None:
        gaps, inside = self.gaps, self.gaps.times < data.shape[1]
        data[np.ix_(gaps.columns, gaps.times[inside])] = self.data[gaps.columns][:, inside]
