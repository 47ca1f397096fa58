"""Where an input leaves the range that the fit has seen, and how much that may matter.

A drought is made of ordinary days, so single values do not show it. Each input is therefore passed
through its own mean response. That gives its effect if all went on in a straight line, in the
target's units; and what lies beyond the training range of that is the excess. A ramp stops at the
edge and a lag goes on. The truth may do either, so the excess counts as one standard deviation,
at the steeper slopes that the fit has seen.
"""

from collections.abc import Mapping
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd

from pyboomss._checks import quoted, warn
from pyboomss._types import BoolArray, FloatArray, IntArray
from pyboomss.design._window import Window
from pyboomss.forecasting._intervals import is_more_than_stray
from pyboomss.forecasting._recursion import feeds_back
from pyboomss.forecasting._response import drawn_gains, responses_by_start
from pyboomss.methods._estimate import Estimate

_MATTERS, _TOLD = 0.25, 0.5  # of the target's sd: what widens a band, and what gets a warning
_STEEP = 0.9  # a quantile
_FEWEST_YEARS = 5  # to tell the range of a year's mean


class _Effect(NamedTuple):
    """By time, from the start of each history."""

    trained: FloatArray
    now: FloatArray


class Ranges:
    def __init__(self, trained: Window, fit: Estimate) -> None:
        self.trained = trained
        self.fit = fit
        self.history = trained.setup.history
        self.rows = slice(trained.start, trained.cutoff + 1)
        self.sd = float(np.nanstd(self.history.actual("transformed")[self.rows]))
        self.matters = _MATTERS * self.sd
        self._found: dict[str, FloatArray] = {}  # not a `cache`, which cannot be pickled

    def covariates(self, bent_only: bool) -> list[str]:
        """Those that the selected terms read."""
        candidates = self.trained.setup.candidates
        bent = np.array([not term.linear for term in candidates.terms], dtype=bool)
        reads = candidates.reads(self.fit.selected & bent if bent_only else self.fit.selected)
        return [name for name in self.history.names[:-1] if name in reads]

    def doubt(self, values: Mapping[str, FloatArray], shown: BoolArray, what: str) -> FloatArray:
        """By step that is `shown`, of the last of `values`: an sd to add. It warns of the cause."""
        effects = {name: self._effect(name, own) for name, own in values.items()}
        if not effects:
            return np.zeros(shown.sum())
        excesses = {name: self._excess(each, shown) for name, each in effects.items()}
        named = [name for name in effects if is_more_than_stray(excesses[name] > self.matters)]
        squares = [(self._steepening(name) * excesses[name]) ** 2 for name in named]
        doubt = np.sqrt(sum(squares, np.zeros(shown.sum())))
        # Little rain and much sun may each have been seen, but never together.
        trained, now = (np.sum(each, axis=0) for each in zip(*effects.values(), strict=True))
        together = self._excess(_Effect(trained, now), shown)
        if is_more_than_stray(is_far := together > self.matters):
            doubt = np.maximum(doubt, together)
            times = len(now) - len(shown) + np.flatnonzero(shown)[is_far]
            named = named or _main_causes(effects, times)
        if is_more_than_stray(np.max([together, *excesses.values()], axis=0) > _TOLD * self.sd):
            warn(
                f"The values of {quoted(named)} leave the range of the training data, far enough "
                f"and long enough to matter. The fit cannot know what happens there, so the {what} "
                "is wider. Trust the mean less."
            )
        return doubt

    def beyond_own_bends(self, mean: FloatArray) -> FloatArray:
        """By step: how far a forecast leaves the target's range, if the target's ramps steer it."""
        selected = list(compress(self.trained.setup.candidates.terms, self.fit.selected))
        seen = self.history.actual("transformed")[self.rows]
        excess = abs(mean - mean.clip(np.nanmin(seen), np.nanmax(seen)))
        is_steered = feeds_back(selected, self.history.names[-1])
        return excess * (is_steered and is_more_than_stray(excess > self.matters))

    def after_gaps(self, unknown: Mapping[str, BoolArray]) -> FloatArray | float:
        """By step: the sd of what is left of the values that are `unknown`."""
        variance: FloatArray | float = 0.0
        for name, gap in unknown.items():
            if not gap.any():
                continue
            squares = self._kernel(name) ** 2
            left = np.convolve(gap, squares)[: len(gap)] / max(squares.sum(), 1e-300)
            variance = variance + left * self._passed(name, self._own(name))[self.rows].var()
        return np.minimum(np.sqrt(variance), self.sd)

    def _responses(self, name: str) -> FloatArray:
        if name not in self._found:
            self._found[name] = responses_by_start(self.trained, self.fit, name)
        return self._found[name]

    def _kernel(self, name: str) -> FloatArray:
        return np.asarray(self._responses(name).mean(axis=0))

    def _steepening(self, name: str) -> float:
        """How much more than on average the input does, in the states where it does most."""
        sizes = abs(self._responses(name)).sum(axis=1)
        return float(np.quantile(sizes, _STEEP) / sizes.mean()) if sizes.any() else 1.0

    def _own(self, name: str) -> FloatArray:
        return self.history.values[self.history.position[name], : self.rows.stop]

    def _effect(self, name: str, values: FloatArray) -> _Effect:
        trained, now = self._passed(name, self._own(name)), self._passed(name, values)
        if name not in self.trained.setup.signs:
            return _Effect(trained, now)
        # The user vouches for the straight line, so only its slope is in doubt.
        gains = drawn_gains(self.trained, self.fit, name)
        share = min(gains.std() / max(abs(gains.mean()), 1e-300), 1.0)
        return _Effect(share * trained, share * now)

    def _passed(self, name: str, values: FloatArray) -> FloatArray:
        """Through the response, about the training mean. One that is not known is at that mean."""
        from scipy.signal import oaconvolve

        kernel = self._kernel(name)
        values = np.nan_to_num(values - self._own(name)[self.rows].mean())
        # Before its record, an input is taken to have been as in the first steps.
        earlier = np.full(len(kernel), values[: len(kernel)].mean())
        return oaconvolve(np.r_[earlier, values], kernel)[len(kernel) : len(kernel) + len(values)]

    def _excess(self, effect: _Effect, shown: BoolArray) -> FloatArray:
        """Of the effect or of its mean over a year, in which the season hides no slow change."""
        year = round(max(self.history.cycles, default=1))
        has_years = self.rows.stop - self.rows.start >= _FEWEST_YEARS * year
        excess = np.zeros(len(effect.now))
        for steps in {1, year if has_years else 1}:
            trained, now = (pd.Series(each).rolling(steps).mean().to_numpy() for each in effect)
            low, high = np.nanmin(trained[self.rows]), np.nanmax(trained[self.rows])
            excess = np.fmax(excess, abs(now - now.clip(low, high)))
        return excess[-len(shown) :][shown]


def _main_causes(effects: Mapping[str, _Effect], times: IntArray) -> list[str]:
    sizes = {name: abs(effect.now[times].mean()) for name, effect in effects.items()}
    return [name for name, size in sizes.items() if size >= max(sizes.values()) / 4]
