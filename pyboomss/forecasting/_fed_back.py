"""The terms that read the target, one step at a time.

Hundreds of products share a few dozen factors. So each factor is computed once, and all the
products are then taken together.
"""

from collections.abc import Sequence

import numpy as np

from pyboomss._types import FloatArray
from pyboomss.terms._derived import Product, Ramp
from pyboomss.terms._term import CLOCK, Series, Term

_MOST_AT_ONCE = 40_000  # products times paths; more would not stay in the cache


class FedBack:
    """Over the times [start, stop) of `series`, which the caller fills in as it goes."""

    def __init__(
        self,
        terms: Sequence[Term],
        slopes: FloatArray,
        series: Series,
        target: str,
        span: tuple[int, int],
    ) -> None:
        self.series = series
        self.start = span[0]
        self.slopes = slopes.T
        paths = series[target].shape[:-1]
        pairs = [term.parts if isinstance(term, Product) else (term,) for term in terms]
        factors = list(dict.fromkeys(factor for pair in pairs for factor in pair))
        rows = {factor: row for row, factor in enumerate(factors)}
        # The last row stays at 1, as the second factor of what is no product.
        self.values = np.ones((len(factors) + 1, *paths))
        self.firsts = np.array([rows[pair[0]] for pair in pairs])
        self.seconds = np.array([rows[pair[1]] if len(pair) > 1 else -1 for pair in pairs])
        size = max(_MOST_AT_ONCE // self.values[0].size, 1)
        self.chunks = [slice(first, first + size) for first in range(0, len(terms), size)]

        def is_settled(factor: Term) -> bool:
            """Whether it is the same on every path, and can be computed for all steps now."""
            keys = (*factor.reads, *factor.levels, *[CLOCK] * factor.timed)
            return target not in factor.reads and all(series[key].ndim == 1 for key in keys)

        settled = list(filter(is_settled, factors))
        self.settled_rows = [rows[factor] for factor in settled]
        columns = np.array([factor.values(series, *span) for factor in settled])
        self.settled = columns.T.reshape(span[1] - span[0], len(settled), *[1] * len(paths))

        moving = [factor for factor in factors if not is_settled(factor)]
        self.others = {rows[factor]: factor for factor in moving if not isinstance(factor, Ramp)}
        ramps = [factor for factor in moving if isinstance(factor, Ramp)]
        self.ramps = {}
        for base in dict.fromkeys(ramp.of for ramp in ramps):
            own = [ramp for ramp in ramps if ramp.of == base]
            knots = np.array([[ramp.start, ramp.end - ramp.start] for ramp in own])
            starts, widths = knots.T.reshape(2, len(own), *[1] * len(paths))
            self.ramps[base] = ([rows[ramp] for ramp in own], starts, widths)

    def share_at(self, time: int) -> FloatArray:
        """By path."""
        values = self.values
        values[self.settled_rows] = self.settled[time - self.start]
        for row, factor in self.others.items():
            values[row] = factor.values(self.series, time, time + 1)[..., 0]
        for base, (rows, starts, widths) in self.ramps.items():
            along = (base.values(self.series, time, time + 1)[..., 0] - starts) / widths
            values[rows] = np.minimum(np.maximum(along, 0.0), 1.0)
        share = np.zeros(values.shape[1:])
        for chunk in self.chunks:
            firsts, seconds = values[self.firsts[chunk]], values[self.seconds[chunk]]
            share += np.einsum("j...,j...,j...->...", self.slopes[chunk], firsts, seconds)
        return share
