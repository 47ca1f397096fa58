"""Where an input leaves the range that the fit has seen, and how much that may matter.

A drought is made of ordinary days, so single values do not show it. Each input is therefore passed
through its own mean response. That gives its effect if all went on in a straight line, in the
target's units; and what lies beyond the training range of that is the excess. A ramp stops at the
edge and a lag goes on. The truth may do either, so the excess counts as one standard deviation,
at the steeper slopes that the fit has seen.
"""

from collections.abc import Mapping, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd

from pyboomss._checks import quoted, warn
from pyboomss._streams import Stream, derive_seed
from pyboomss._types import BoolArray, FloatArray, IntArray
from pyboomss.design._window import Window
from pyboomss.display._summary import Check
from pyboomss.methods._estimate import Estimate
from pyboomss.predict._paths import Paths
from pyboomss.predict._recursion import feeds_back
from pyboomss.predict._responses import drawn_responses, responses_by_start
from pyboomss.predict._simulation import Simulator
from pyboomss.predict.covariates._ragged_edge import Edge
from pyboomss.process._stationarity import growth_of
from pyboomss.series.fills._history import History
from pyboomss.series.frames._frames import describe
from pyboomss.terms._term import Series, Term

_MATTERS, _TOLD = 0.25, 0.5  # of the target's sd: what widens a band, and what gets a warning
_STEEP = 0.9  # a quantile
_FEWEST_YEARS = 5  # to tell the range of a year's mean
_STRAY_SHARE, _STRAY_STEPS = 0.1, 30
_SLIGHT = 0.05  # of the target's range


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

    def sds(self, values: Mapping[str, FloatArray], shown: BoolArray, what: str) -> FloatArray:
        """Of the extrapolation, by step `shown` of the last of `values`. It warns of the cause."""
        effects = {name: self._effect(name, own) for name, own in values.items()}
        if not effects:
            return np.zeros(shown.sum())
        excesses = {name: self._excess(each, shown) for name, each in effects.items()}
        named = [name for name in effects if _is_more_than_stray(excesses[name] > self.matters)]
        squares = [(self._steepening(name) * excesses[name]) ** 2 for name in named]
        sds = np.sqrt(sum(squares, np.zeros(shown.sum())))
        # Little rain and much sun may each have been seen, but never together.
        trained, now = (np.sum(each, axis=0) for each in zip(*effects.values(), strict=True))
        together = self._excess(_Effect(trained, now), shown)
        if _is_more_than_stray(is_far := together > self.matters):
            sds = np.maximum(sds, together)
            times = len(now) - len(shown) + np.flatnonzero(shown)[is_far]
            named = named or _main_causes(effects, times)
        if _is_more_than_stray(np.max([together, *excesses.values()], axis=0) > _TOLD * self.sd):
            warn(
                f"The values of {quoted(named)} leave the range of the training data, far enough "
                f"and long enough to matter. The fit cannot know what happens there, so the {what} "
                "is wider. Trust the mean less."
            )
        return sds

    def widened(self, paths: Paths, edge: Edge, seed: int) -> Paths:
        sds = np.hypot(self.sds_ahead(edge), self._beyond_own_bends(paths.mean))
        return paths.widened(sds, np.random.default_rng(derive_seed(seed, Stream.EXTRAPOLATION)))

    def sds_ahead(self, edge: Edge) -> FloatArray:
        """A forecast's, where a bend meets values that it has not seen. Lags may well trend."""
        history, h = edge.history, len(edge.times)
        inputs = {}
        for name in self.covariates(bent_only=True):
            series = history.position[name]
            future = np.where(np.arange(h) < edge.known[series], edge.given[series], np.nan)
            inputs[name] = np.r_[history.values[series, : history.last + 1], future]
        return self.sds(inputs, np.ones(h, dtype=bool), "interval")

    def _beyond_own_bends(self, mean: FloatArray) -> FloatArray:
        """By step: how far a forecast leaves the target's range, if the target's ramps steer it."""
        selected = list(compress(self.trained.setup.candidates.terms, self.fit.selected))
        seen = self.history.actual("transformed")[self.rows]
        excess = abs(mean - mean.clip(np.nanmin(seen), np.nanmax(seen)))
        is_steered = feeds_back(selected, self.history.names[-1])
        return excess * (is_steered and _is_more_than_stray(excess > self.matters))

    def after_gaps(self, unknown: Mapping[str, BoolArray]) -> FloatArray | float:
        """By step: the sd of what is left of the values that are `unknown`."""
        variance: FloatArray | float = 0.0
        for name, gap in unknown.items():
            if not gap.any():
                continue
            squares = self.response(name) ** 2
            left = np.convolve(gap, squares)[: len(gap)] / max(squares.sum(), 1e-300)
            variance = variance + left * self._passed(name, self._own(name))[self.rows].var()
        return np.minimum(np.sqrt(variance), self.sd)

    def _responses(self, name: str) -> FloatArray:
        if name not in self._found:
            self._found[name] = responses_by_start(self.trained, self.fit, name)
        return self._found[name]

    def response(self, name: str) -> FloatArray:
        """To a pulse, under the posterior mean."""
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
        # The user vouches for the straight line, so only its slope is in sds.
        gains = drawn_responses(self.trained, self.fit, name, len(self.response(name))).sum(axis=1)
        share = min(gains.std() / max(abs(gains.mean()), 1e-300), 1.0)
        return _Effect(share * trained, share * now)

    def _passed(self, name: str, values: FloatArray) -> FloatArray:
        """Through the response, about the training mean. One that is not known is at that mean."""
        from scipy.signal import oaconvolve

        kernel = self.response(name)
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


def far_outside(history: History, mean: FloatArray) -> list[str]:
    """Warn where a forecast leaves the data's range by more than that range."""
    seen = history.actual("original")
    low, high = np.nanmin(seen), np.nanmax(seen)
    high = max(high, low + 1) if history.outcome else high  # as where all were zero
    outside = ~((mean >= 2 * low - high) & (mean <= 2 * high - low))
    if not outside.any():
        return []
    note = (
        f"{outside.sum():,} forecasts lie far outside the range of {history.names[-1]!r} "
        f"({low:.4g} to {high:.4g}), one at {mean[outside][-1]:.4g}. Check the covariates' future "
        "values, the AR roots and the transform."
    )
    warn(note)
    return [note]


def range_check(
    history: History, terms: Sequence[Term], mean: FloatArray, what: str = "forecasts"
) -> list[Check]:
    """Ramps and stores know only the range on which they were learned. `mean` is transformed."""
    if history.outcome or all(term.linear for term in terms):
        return []
    seen = history.actual("transformed")[: (history.learned or 0) + 1]
    low, high = np.nanmin(seen), np.nanmax(seen)
    outside = (mean < low) | (mean > high)
    span = "the range of the training data ({:.4g} to {:.4g})".format(
        *np.sort(history.on_user_scale(np.array([low, high])))
    )
    if not outside.any():
        return [Check("Range", True, f"the {what} stay within {span}.")]
    detail = f"{outside.sum():,} of {mean.size:,} {what} leave {span}, where ramps are flat."
    margin = _SLIGHT * (high - low)
    if not _is_more_than_stray((mean < low - margin) | (mean > high + margin)):
        return [Check("Range", True, f"{detail} They are too few, or too near, to matter.")]
    return [Check("Range", False, f"{detail} Trust those less.")]


def _is_more_than_stray(outside: BoolArray) -> bool:
    return bool(outside.sum() > min(_STRAY_SHARE * outside.size, _STRAY_STEPS))


def warn_of_range(
    history: History, terms: Sequence[Term], mean: FloatArray, what: str = "forecasts"
) -> None:
    for check in range_check(history, terms, mean, what):
        if not check.passed:
            warn(check.detail, topic=check.name)


def warn_if_explosive(
    simulator: Simulator, series: Series, mean: FloatArray, times: pd.Index
) -> bool:
    """Whether the target's lags feed on themselves: they grow, or run into the limits on paths."""
    history, target = simulator.fitted.history, simulator.target
    if history.link or target not in simulator.reads:
        return False
    seen = history.actual("transformed")
    low, high = np.nanmin(seen), np.nanmax(seen)
    limits = simulator.limits(series)
    if limits is None:
        feedback = simulator.setup.candidates.feedback(target, simulator.fit.central_params[1:])
        if growth_of(feedback) < 1:
            return False
        limits = 2 * low - high, 2 * high - low
    slack = 0.05 * (high - low)  # the mean of paths that are held at a limit lies near it
    outside = ~((mean > limits[0] + slack) & (mean < limits[1] - slack))
    if outside.any():
        warn(
            f"The simulation is explosive: from {describe(times[outside.argmax()])}, the lags of "
            f"{target!r} carry it far from anything that was read. Do not use it. Fit without "
            "target_lags, or let AutoSpikeSlabAR (--auto) choose with goal='simulate'."
        )
    return bool(outside.any())
