"""Keeping the stored cross-products of a series whose missing values are drawn.

A new draw changes only the cross-products of the target and its lags, and only through the rows
near a gap.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from pyboomss._types import FloatArray, IntArray
from pyboomss.process._autoregression import in_series, shocks_from_rest
from pyboomss.process._feedback import OwnLags
from pyboomss.process._filter import Filter
from pyboomss.process._process import Process
from pyboomss.process._readings import Readings
from pyboomss.process._smoother import draw
from pyboomss.samplers.native._structures import Gram, StoredGram
from pyboomss.samplers.native.joint._lagged import pair_terms


class Gaps(NamedTuple):
    """The stretches of a design round its gaps, end to end."""

    data: FloatArray  # columns x time
    weights: FloatArray  # by time: that of a row in the likelihood which a hole can change, else 0
    readings: Readings
    times: IntArray  # where each time is in the whole design
    own: OwnLags
    share: float  # of the holes among all the rows


class Holes:
    """The missing values as one chain has them. They start from a stepwise fit's parameters."""

    def __init__(self, gaps: Gaps, beta: FloatArray, phi: FloatArray, sigma: float) -> None:
        self.gaps = gaps
        self.data = gaps.data.copy()
        self.q = len(phi)
        self.stepwise = beta, phi, sigma
        self._near_holes = cache(gaps.readings.near_gaps)
        # A draw costs as much as many iterations, and a few holes move the posterior little.
        self.every = 2 * int(np.clip(2 / gaps.share - 2, 2, 150))

    def begin(
        self, products: FloatArray | None, data: FloatArray | None, rng: np.random.Generator
    ) -> tuple[FloatArray | None, FloatArray | None]:
        """Copies with a first draw in them. `redraw` keeps the products up to date."""
        self.products = None if products is None else products.copy()
        self._take(self._draw(*self.stepwise, rng))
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
        own = self.gaps.own.columns
        gain = pair_terms(self._take(self._draw(beta, phi, sigma, rng)))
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
        feedback = np.trim_zeros(in_series(phi, self.gaps.own.feedback(beta)), "b")
        shocks = shocks_from_rest(np.append(-beta, 1.0) @ self.data, phi)
        near, readings = self._near_holes(len(feedback))
        filtered = Filter(Process(sigma=sigma, feedback=feedback, unit=sigma), readings)
        change = np.zeros(len(shocks))
        change[near] = draw(filtered, shocks[near, None], rng)[1][:, 0]
        return change

    def _gain(self, change: FloatArray) -> FloatArray:
        """What `change` adds to `products[own]`. The transpose adds as much to the other side."""
        own, q, length = self.gaps.own, self.q, len(change)
        padded = np.append(np.zeros(q + own.lags.max()), change)
        lagged = np.lib.stride_tricks.sliding_window_view(padded, length)[::-1, q:]
        weighted = lagged * self.gaps.weights[q:] ** 2
        cross = np.stack(
            [weighted @ self.data[:, q - b : length - b].T for b in range(q + 1)], axis=1
        )
        rows = own.lags[:, None] + np.arange(q + 1)
        cross[:, :, own.columns] += (weighted @ lagged.T)[:, rows.T] * own.factors / 2
        return cross[rows] * own.factors[:, None, None, None]

    def _take(self, change: FloatArray) -> FloatArray:
        """Make the change, and return its `_gain`."""
        own = self.gaps.own
        gain = self._gain(change)
        if self.products is not None:
            self.products[own.columns] += gain
            self.products[..., own.columns] += gain.T
        own.shift(self.data, change)
        return gain

    def _write(self, data: FloatArray) -> None:
        columns, times = self.gaps.own.columns, self.gaps.times
        inside = times < data.shape[1]
        data[np.ix_(columns, times[inside])] = self.data[columns][:, inside]
