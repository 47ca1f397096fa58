"""Where an input leaves the range that the fit has seen, and how much that may matter.

A drought is made of ordinary days, so single values do not show it. Each input is therefore passed
through its own mean response. That gives its effect if all went on in a straight line, in the
target's units; and what lies beyond the training range of that is the excess. A ramp stops at the
edge and a lag goes on. The truth may do either, so the excess counts as one standard deviation.
"""

from collections.abc import Mapping
from functools import cache

import numpy as np

from pyboomss._checks import quoted, warn
from pyboomss._types import BoolArray, FloatArray
from pyboomss.design._window import Window
from pyboomss.forecasting._intervals import is_more_than_stray
from pyboomss.forecasting._response import drawn_gains, mean_response
from pyboomss.methods._estimate import Estimate

_MATTERS = 0.25  # of the target's sd


class Ranges:
    def __init__(self, trained: Window, fit: Estimate) -> None:
        self.trained = trained
        self.fit = fit
        self.history = trained.setup.history
        self.rows = slice(trained.start, trained.cutoff + 1)
        self.sd = float(np.nanstd(self.history.actual("transformed")[self.rows]))
        self.matters = _MATTERS * self.sd
        self._kernel = cache(lambda name: mean_response(trained, fit, name))

    def covariates(self, bent_only: bool) -> list[str]:
        """Those that the selected terms read."""
        candidates = self.trained.setup.candidates
        bent = np.array([not term.linear for term in candidates.terms], dtype=bool)
        reads = candidates.reads(self.fit.selected & (bent | (not bent_only)))
        return [name for name in self.history.names[:-1] if name in reads]

    def doubt(self, values: Mapping[str, FloatArray], shown: BoolArray, what: str) -> FloatArray:
        """By step that is `shown`, of the last of `values`: an sd to add. It warns of the cause."""
        variance, named = np.zeros(shown.sum()), []
        for name, own in values.items():
            excess = self._excess(name, own)[-len(shown) :][shown]
            if is_more_than_stray(excess > self.matters):
                variance += excess**2
                named.append(name)
        if named:
            count = (np.sqrt(variance) > self.matters).sum()
            warn(
                f"{quoted(named)} leaves the range of the training data for {count:,} steps, far "
                f"enough to matter. The fit cannot know what happens there, so the {what} is "
                "wider; trust the mean less."
            )
        return np.sqrt(variance)

    def after_gaps(self, unknown: Mapping[str, BoolArray]) -> FloatArray | float:
        """By step: the sd of what is left of the values that are `unknown`."""
        variance: FloatArray | float = 0.0
        for name, gap in unknown.items():
            if not gap.any():
                continue
            own = self._own(name)
            squares = self._kernel(name) ** 2
            left = np.convolve(gap, squares)[: len(gap)] / max(squares.sum(), 1e-300)
            variance = variance + left * self._effect(name, own - own.mean())[self.rows].var()
        return np.minimum(np.sqrt(variance), self.sd)

    def _own(self, name: str) -> FloatArray:
        return self.history.values[self.history.position[name], : self.rows.stop]

    def _excess(self, name: str, values: FloatArray) -> FloatArray:
        own = self._own(name)
        if np.array_equal(values, own[: len(values)]):
            return np.zeros(len(values))
        centre = own[self.rows].mean()
        seen = self._effect(name, own - centre)[self.rows]
        effect = self._effect(name, np.nan_to_num(values - centre))
        excess = abs(effect - effect.clip(seen.min(), seen.max()))
        if name in self.trained.setup.signs and excess.any():
            # The user vouches for the straight line, so only its slope is in doubt.
            gains = drawn_gains(self.trained, self.fit, name)
            excess *= min(gains.std() / max(abs(gains.mean()), 1e-300), 1.0)
        return excess

    def _effect(self, name: str, values: FloatArray) -> FloatArray:
        from scipy.signal import oaconvolve

        kernel = self._kernel(name)
        # Before its record, an input is taken to have been as in the first steps.
        earlier = np.full(len(kernel), values[: len(kernel)].mean())
        return oaconvolve(np.r_[earlier, values], kernel)[len(kernel) : len(kernel) + len(values)]
