"""What all the readings together say of each step, as tables."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import ndtri

from pyboomss._parallel import one_blas_thread
from pyboomss._progress import working
from pyboomss._streams import Stream, derive_seed
from pyboomss._types import FloatArray
from pyboomss.design._setup import Setup
from pyboomss.design._spec import TermOptions
from pyboomss.design._window import Window
from pyboomss.explain._smoothing import Smooth, smoothed
from pyboomss.methods._estimate import Estimate
from pyboomss.methods._fitting import Fitter
from pyboomss.predict._counts import DrawnCounts
from pyboomss.predict._observation import Observation, on_shared_scale
from pyboomss.predict._paths import Paths, shares_for
from pyboomss.predict._sample import Sample
from pyboomss.results._checks import first_stage_failed
from pyboomss.results._fit import Fit

_PATHS = 1000


class Hindsight:
    def __init__(self, fit: Fit) -> None:
        self.fit = fit

    def smooth(self, levels: Sequence[float], scale: str) -> pd.DataFrame:
        mean, sds, _ = self._best
        history = self.fit.history
        paths = Paths.normal(mean, sds, shares_for(levels))
        if history.link and scale != "original":
            return paths.table(levels, self.fit.times)
        if history.link:
            paths = self._counts(mean, sds, shares_for(levels))
        else:
            paths = on_shared_scale(paths, history)
        observation = Observation(history, history.last, history.sizes[history.span])
        return observation.on_scale(paths, scale).table(levels, self.fit.times)

    def _counts(self, links: FloatArray, sds: FloatArray, shares: FloatArray) -> Paths:
        """The readings; and in each gap, what would have been read."""
        fit, history = self.fit, self.fit.history
        mean = history.actual("original")[history.span]
        quantiles, gaps = np.outer(mean, np.ones(len(shares))), np.flatnonzero(np.isnan(mean))
        rng = np.random.default_rng(derive_seed(fit.plan.settings.seed, Stream.SMOOTHING))
        dispersion = Sample.of(fit.setup, fit.estimate, _PATHS).dispersion
        drawn = DrawnCounts(
            history, history.last, history.sizes[history.span][gaps], dispersion, rng
        )
        normals = rng.permutation(ndtri((np.arange(_PATHS) + 0.5) / _PATHS))
        for number, gap in enumerate(gaps.tolist()):
            drawn(number, links[gap] + sds[gap] * normals)
        quantiles[gaps], mean[gaps] = drawn.paths().quantiles(shares), drawn.means
        return Paths(quantiles, mean, shares)

    def components(self) -> pd.DataFrame:
        return pd.DataFrame(self._own.parts, self.fit.times)

    def outliers(self) -> pd.DataFrame:
        history, outliers = self.fit.history, self.fit.outliers
        times = np.flatnonzero(outliers.flagged)
        columns = {
            "value": history.y[times],
            "expected": history.on_user_scale(outliers.expected[times]) * history.sizes[times],
            "probability": outliers.probabilities[times],
        }
        return pd.DataFrame(columns, history.labels(history.times[times]))

    @cached_property
    def _own(self) -> Smooth:
        return self._under(self.fit.setup, self.fit.estimate)

    @cached_property
    def _best(self) -> Smooth:
        """A gap is bridged by how the target moves from step to step.

        A stride never sees that, and a first stage that failed misjudges it. So a quick joint fit
        to the same candidates stands in for those.
        """
        fit = self.fit
        misjudged = fit.setup.strides != (1,) or first_stage_failed(fit)
        if not misjudged or fit.history.observed[-1, fit.history.span].all():
            return self._own
        setup = replace(fit.setup, strides=(1,))
        plan = replace(fit.plan.quick(), method="joint")
        if fit.setup.strides != (1,) and setup.ar_lags and not fit.scattered:
            # The stride left one error lag on offer.
            setup = replace(setup, ar_lags=min(TermOptions.ar_lags, max(fit.nobs // 10, 1)))
            plan = replace(plan, ar_prior=type(plan.ar_prior)())
        window = Window.ending(setup, fit.window.cutoff)
        if (
            not plan.needs_filter(setup)
            and window.complete(setup.ar_lags).sum() < setup.rows_needed
        ):
            return self._own
        seed = derive_seed(plan.settings.seed, Stream.SMOOTHING)
        return self._under(setup, Fitter(plan).fit(window, seed))

    def _under(self, setup: Setup, estimate: Estimate) -> Smooth:
        with one_blas_thread(), working("Smoothing"):
            return smoothed(setup, estimate, self.fit.plan.settings.seed)
