"""The states in a simulation: as estimated over the training data, and carried on beyond it."""

from functools import cached_property

import numpy as np

from pyboomss._types import FloatArray
from pyboomss.design._setup import Setup
from pyboomss.forecasting._conditioning import Conditioned
from pyboomss.forecasting._sample import Sample
from pyboomss.forecasting._smoothing import draws_for
from pyboomss.methods._estimate import Estimate
from pyboomss.process._paths import ErrorPaths
from pyboomss.process._process import ERRORS, NOISE
from pyboomss.process._shocks import future_shocks
from pyboomss.process._smoother import draw, smooth

_PATHS, _NUMBERS = 1000, 10_000_000


class Drift:
    """Over the times [start, stop). Readings that were appended play no part."""

    def __init__(self, setup: Setup, fit: Estimate, seed: int, start: int, stop: int) -> None:
        history = setup.history
        assert history.learned is not None
        self.steps = stop - start
        self.shown = slice(start - history.first, stop - history.first)
        self.beyond = max(stop - history.learned - 1, 0)
        self.conditioned = Conditioned(setup, fit, draws_for(stop - history.first), seed)
        self.stretch = self.conditioned.stretch(history.first, history.learned)

    @cached_property
    def means(self) -> dict[str, FloatArray]:
        """By state."""
        found: dict[str, list[FloatArray]] = {}
        for filtered, residuals in self.conditioned.filters(self.stretch, self.beyond):
            for name, path in smooth(filtered, residuals).paths.parts.items():
                if name not in (ERRORS, NOISE):
                    found.setdefault(name, []).append(path[self.shown, 0])
        return {name: np.mean(paths, axis=0) for name, paths in found.items()}

    def paths(self, rng: np.random.Generator) -> tuple[Sample, ErrorPaths]:
        """The states are drawn given the readings, and the errors and the noise afresh."""
        processes = self.conditioned.processes
        copies = max(min(_PATHS, _NUMBERS // self.shown.stop) // len(processes), 1)
        sample = self.conditioned.sample.take(np.arange(len(processes)).repeat(copies))
        drifts = []
        for filtered, residuals in self.conditioned.filters(self.stretch, self.beyond):
            paths, _ = draw(filtered, residuals.repeat(copies, axis=1), rng)
            drifts.append(paths.drift[self.shown].T)
        noise = np.repeat([process.noise for process in processes], copies)
        drift = np.concatenate(drifts) + future_shocks(noise, sample.nu, None, self.steps, rng)
        shocks = future_shocks(sample.sigma, sample.nu, None, self.steps, rng)
        return sample, ErrorPaths(sample.phi, shocks, np.zeros_like(sample.phi), drift)
