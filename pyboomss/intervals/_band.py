"""The spread of a simulation: from its errors on held-out blocks, or from its states."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from pyboomss._streams import Stream, derive_seed
from pyboomss._types import FloatArray, IntArray
from pyboomss.predict._paths import Paths
from pyboomss.predict._simulation import Simulator

BLOCKS = 4
_STRETCHES = 16
_FEWEST_NEIGHBOURS = 100  # a 95% band needs a few errors beyond each bound
_KNOTS = 21


def spread_of_states(simulator: Simulator, start: int, stop: int, shares: FloatArray) -> FloatArray:
    """steps x shares, about zero. States wander ever further, which no block can show."""
    rng = np.random.default_rng(derive_seed(simulator.seed, Stream.PATHS))
    sample, errors = simulator.drift(start, stop).paths(rng)
    draws = simulator.paths(sample.regression, simulator.series(start, stop), errors)
    deviations = (draws - np.median(draws, axis=0)).T
    return Paths.of(np.c_[deviations, -deviations]).quantiles(shares)


@dataclass(frozen=True)
class HeldOutErrors:
    """By reading, in order of time, on the transformed scale."""

    steps: IntArray
    simulated: FloatArray
    errors: FloatArray  # the reading less the simulation

    def spread(self, steps: IntArray, mean: FloatArray, shares: FloatArray) -> FloatArray:
        """steps x shares: the quantiles of the error about `mean`.

        An error's slow part is the mean over its stretch of time, and its fast part the rest.
        Only the fast part has been seen often enough to show a shape.
        """
        count = min(_STRETCHES, len(self.errors) // 2)
        stretches = np.array_split(self.errors, count)
        fast = np.concatenate([stretch - stretch.mean() for stretch in stretches])
        sides = np.sign(shares - 0.5)
        reach = (sides * self._quantiles_near(mean, fast, shares)).clip(0)
        return sides * np.hypot(reach, self._slow_margins(stretches, steps, shares))

    def _quantiles_near(self, mean: FloatArray, fast: FloatArray, shares: FloatArray) -> FloatArray:
        """steps x shares. Of the third of `fast` that was simulated nearest to each mean."""
        neighbours = min(max(len(fast) // 3, _FEWEST_NEIGHBOURS), len(fast))
        ordered = np.sort(self.simulated)
        ranks = np.searchsorted(ordered, self.simulated)  # equal values share a rank
        knots = np.quantile(ordered, np.linspace(0, 1, _KNOTS), method="nearest")
        at_knots = []
        for rank in np.searchsorted(ordered, knots):
            distances = abs(ranks - rank)
            near = distances <= np.sort(distances)[neighbours - 1]
            # The default method gives too narrow a band from few errors.
            at_knots.append(np.quantile(fast[near], shares, method="weibull"))
        return np.column_stack([np.interp(mean, knots, each) for each in np.transpose(at_knots)])

    def _slow_margins(
        self, stretches: list[FloatArray], steps: IntArray, shares: FloatArray
    ) -> FloatArray:
        """steps x shares. Outside the training data, the slow part goes on as a random walk."""
        variance = np.mean([stretch.mean() ** 2 for stretch in stretches])
        # Noise alone gives a stretch's mean some variance, which does not grow.
        from_noise = np.mean([stretch.var(ddof=1) / len(stretch) for stretch in stretches])
        first, last = self.steps[0], self.steps[-1]
        # A walk's held-out errors have about the variance that it gains in a third of the span.
        rate = 3 * max(variance - from_noise, 0) / (last - first)
        steps_outside = abs(steps - np.clip(steps, first, last))
        seen = np.sqrt(variance) * ndtri(shares)
        # Student's quantile, because only a few blocks tell the walk's rate.
        drift = np.outer(np.sqrt(rate * steps_outside), stdtrit(BLOCKS - 1, shares))
        return np.asarray(np.hypot(seen, drift))
