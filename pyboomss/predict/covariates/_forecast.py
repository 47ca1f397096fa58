"""Covariates that are not known: each is forecast by a model of its own."""

from collections.abc import Sequence
from functools import cache, cached_property

import numpy as np

from pyboomss._types import FloatArray, IntArray
from pyboomss.design._window import Window
from pyboomss.predict.covariates._model import ORDER, CovariateModel, fit_covariate, waves_of
from pyboomss.series.fills._fills import default_period

_LONGEST_TRAINING = 20_000
_FEWEST_CYCLES = 1.5
_POOLS, _SMALLEST_POOL = 12, 30  # residuals are drawn from a twelfth of the season, if that many
_SPELLS, _SEASONS_FOR_SPELLS = 4, 5  # in runs of a quarter of it, if that many were seen


class CovariateForecaster:
    """Models learned on one window, each when it is first needed.

    In its methods `given` is series x the steps after `origin`, with NaN for those to forecast.
    The series are read as they were known at `cutoff`, which is not before `origin`.
    """

    def __init__(self, window: Window) -> None:
        self.history, self.cutoff = window.setup.history, window.cutoff
        start = max(window.start, window.cutoff + 1 - _LONGEST_TRAINING)
        self.times = np.arange(start, window.cutoff + 1)
        cycles = self.history.cycles
        self.waves = waves_of([each for each in cycles if len(self.times) >= _FEWEST_CYCLES * each])
        # The spread follows the year, or the day in finer data.
        usual = self.history.given_cycle or default_period(self.history.calendar) or np.inf
        self.season = min(cycles, key=lambda each: abs(each - usual), default=np.inf)
        self._of = cache(self._fit)

    def mean(
        self, cutoff: int, origin: int, series: Sequence[str], given: FloatArray
    ) -> FloatArray:
        """series x steps."""
        return self._run(cutoff, origin, series, given, np.zeros((1, *given.shape)))[0]

    def paths(
        self,
        cutoff: int,
        origin: int,
        series: Sequence[str],
        given: FloatArray,
        rng: np.random.Generator,
    ) -> FloatArray:
        """paths x series x steps, as `given` is here."""
        count, _, steps = given.shape
        models = [self._of(name) for name in series]
        times = origin + 1 + np.arange(steps)
        residuals = np.array([model.residuals for model in models])
        # Whole days are resampled, so that the covariates move together.
        shared = np.isfinite(residuals).all(axis=0).sum() >= min(
            _SMALLEST_POOL, len(self.times) / 2
        )
        groups = [residuals] if shared else np.split(residuals, len(residuals))
        shocks = np.concatenate([self._resampled(each, times, count, rng) for each in groups], 1)
        sds = np.array([model.constant_sd for model in models])
        shocks += rng.normal(0, sds, (count, len(sds)))[:, :, None]
        return self._run(cutoff, origin, series, given, shocks)

    def _resampled(
        self, residuals: FloatArray, times: IntArray, count: int, rng: np.random.Generator
    ) -> FloatArray:
        """paths x series x times, each from about the same point of the season."""
        usable = np.isfinite(residuals).all(axis=0)
        residuals, seen = residuals[:, usable], self.times[usable]
        size = len(seen)
        order, firsts = np.arange(size), np.zeros(len(times), dtype=np.int64)
        if seen[-1] - seen[0] >= self.season:
            order = np.argsort(seen % self.season, kind="stable")
            phases, wanted = seen[order] % self.season, times % self.season
            middles = (
                np.searchsorted(phases, wanted) + np.searchsorted(phases, wanted, "right")
            ) // 2
            size = min(max(size // _POOLS, _SMALLEST_POOL), size)
            firsts = (middles - size // 2) % len(seen)
        # Twice over, as the end of the season lies next to its start.
        ring = np.tile(residuals[:, order], 2)
        sums = np.pad(ring.cumsum(axis=1), ((0, 0), (1, 0)))
        means = (sums[:, firsts + size] - sums[:, firsts]) / size
        places = order[(firsts + rng.integers(size, size=(count, len(times)))) % len(seen)]
        if len(seen) >= _SEASONS_FOR_SPELLS * self.season:
            places = _in_spells(places, seen, max(int(self.season / _SPELLS), 1))
        return residuals[:, places].swapaxes(0, 1) - means

    def _run(
        self, cutoff: int, origin: int, series: Sequence[str], given: FloatArray, shocks: FloatArray
    ) -> FloatArray:
        models = [self._of(name) for name in series]
        centres = np.array([model.centre for model in models])[:, None]
        phi = np.array([model.phi for model in models])
        steps = shocks.shape[-1]
        waves = self._waves_at(origin + 1 + np.arange(steps))
        pushes = shocks + np.array([model.constant + model.amplitudes @ waves for model in models])

        known = self.history.as_of(cutoff, series, max(origin + 1 - ORDER, 0), origin + 1)
        past = np.array([*known.values()])
        values = np.empty((ORDER + steps, len(shocks), len(series)))
        values[:ORDER] = (np.pad(past, ((0, 0), (ORDER - past.shape[1], 0)), "edge") - centres).T[
            :, None
        ]
        centred = given - centres
        for step in range(steps):
            own = np.einsum("sk,kds->ds", phi, values[step : step + ORDER]) + pushes[..., step]
            values[step + ORDER] = np.where(np.isnan(centred[..., step]), own, centred[..., step])
        paths = np.moveaxis(values[ORDER:], 0, -1) + centres
        for row, model in enumerate(models):
            if model.lowest == 0:
                paths[:, row] = _not_negative(paths[:, row])
        return paths

    def _waves_at(self, times: IntArray) -> FloatArray:
        return np.array([wave.at(times) for wave in self.waves]).reshape(-1, len(times))

    @cached_property
    def _training_waves(self) -> FloatArray:
        return self._waves_at(self.times)

    def _fit(self, name: str) -> CovariateModel:
        history, start = self.history, int(self.times[0])
        x = history.as_of(self.cutoff, [name], start, self.cutoff + 1)[name]
        real = history.published(history.position[name], self.cutoff)[start:]
        return fit_covariate(x, real, self.waves, self._training_waves)


def _in_spells(places: IntArray, seen: IntArray, length: int) -> IntArray:
    """Each place in `seen` runs on for `length` steps, or to a gap, so that a drought can last."""
    offsets = np.arange(places.shape[1]) % length
    starts = places[:, np.arange(places.shape[1]) - offsets]
    following = (starts + offsets).clip(max=len(seen) - 1)
    return np.where(seen[following] - seen[starts] == offsets, following, places)


def _not_negative(paths: FloatArray) -> FloatArray:
    """With the mean of each step kept, or else a dry season would gain rain from the cut."""
    cut = paths.clip(0)
    wanted, found = paths.mean(axis=0).clip(0), cut.mean(axis=0)
    return cut * np.divide(wanted, found, out=np.ones(len(found)), where=found > 0)
